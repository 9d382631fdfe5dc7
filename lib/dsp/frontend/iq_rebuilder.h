// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "harmonic_bank.h"
#include "image_rejecter.h"
#include "oscillator_follower.h"

namespace gr::hpm::dsp
{

// Measures each harmonic in IQ, takes out the DC spike, the image and the oscillator, and adds
// the harmonics up again as a real signal. Output m is at nominal period m / samples_per_period.
class iq_rebuilder
{
public:
    // Throws std::invalid_argument, with settings that work, if the band cannot serve.
    iq_rebuilder(double samp_rate, double mod_freq, double center_freq, int samples_per_period);

    int samples_per_period() const { return d_output_period; }
    double input_period() const { return d_layout.samples_per_period; }
    receiver_band band() const;
    double oscillator_rate() const
    {
        return d_oscillator.latest().oscillator;
    } // rad for each period

    // Takes samples until a hop is complete, and returns how many it took.
    size_t feed(const std::complex<float>* samples, size_t count);
    void finish() { d_finished = true; }

    // Copies out up to `room` samples. Fewer means that it must be fed.
    size_t read(float* out, size_t room);

private:
    static constexpr int hop = oscillator_follower::hop;
    static constexpr int reach = harmonic_bank::reach_periods;

    int64_t samples_wanted() const;
    bool advance();
    void measure();
    void remove_spike(harmonic_block& block) const;
    void synthesise(const harmonic_block& block, const phase_line& oscillator);

    std::array<harmonic_rows, 2> d_rows{};
    int d_output_period;
    harmonic_layout d_layout;
    double d_shift; // center_freq, in harmonics
    harmonic_bank d_bank;
    std::array<sample_queue, 2> d_parts;      // real and imaginary
    harmonic_block d_measured{}, d_cleaned{}; // the last two hops
    harmonic_block d_mirrored{}, d_image{};   // the last two hops of the conjugate IQ
    image_rejecter d_rejecter;
    oscillator_follower d_oscillator;
    std::array<bool, block_periods> d_present{};
    std::vector<std::complex<float>> d_waves; // 2 e^(ikx) for each harmonic and output step
    std::array<std::complex<double>, block_periods> d_spike; // how it turns in the harmonics
    std::vector<float> d_taps;             // that smooth from one period to the next
    std::vector<float> d_frames, d_output; // one period's waveform for each period; the result
    int64_t d_next_period = 0, d_taken = 0, d_written = 0;
    size_t d_output_at;
    double d_beat = 0; // rad in a period, by which the image turns against the signal
    bool d_finished = false;
};

} // namespace gr::hpm::dsp
