// SPDX-License-Identifier: GPL-3.0-or-later
// What an SDR transmits drives a sensor, whose light it receives.
//
// Options: upconverter and tx_converter, in Hz; generator, the Hz of a drive of 2.1 rad that needs
// no transmitter; tuning_error in Hz; droop in dB at 0.4 of the rate; image; power, the laser's
// modulation at 2.1 rad; tx_buffer in s; overflow_at in s; stamp_error in samples, of the time
// after it; log, a file that gets each transmitted level, 2000 a second; and those of
// bench.h.
#pragma once

#include "bench.h"

#include <array>

#include <complex>
#include <deque>
#include <fstream>

namespace bench
{

using sample = std::complex<float>;

class radio_bench
{
public:
    struct tuning {
        double rate, receiver, transmitter; // Hz
        double passband;                    // to each side
        double gain, tx_gain;               // as factors
        double sustained_rate;              // S/s; above it, samples are lost now and then
    };

    radio_bench();

    // These two return how many samples they could take or give by now. The receiver's rate is
    // `ratio` times the transmitter's `rate`.
    size_t write(const sample* samples, size_t count, double rate, size_t ratio);
    size_t read(sample* samples, size_t count, const tuning& tuned);
    // True once, when samples have just been lost.
    bool overflows(const tuning& tuned);
    double stamp(double rate) const
    {
        return double(d_index - long(d_received.size()) + d_stamp_error) / rate;
    }

    void set_transmitting(bool transmitting);
    void restart_clock();
    // As a calibration does.
    void send_full_scale();

private:
    static constexpr size_t harmonics = 11, piece = 32;
    using spectrum = std::array<std::complex<double>, harmonics>;

    double samples_due(double rate);
    void lose(long count);
    spectrum light(double level, double seconds);
    void receive(sample* samples, const float* levels, const tuning& tuned);

    options d_options;
    std::deque<float> d_sent;
    std::vector<sample> d_received;
    bool d_transmitting = false;
    float d_last_sent = 0;
    long d_index = 0, d_stamp_error = 0, d_logged = 0, d_index_at_start = 0;
    double d_overflow_at, d_level = -1;
    std::array<double, harmonics + 2> d_bessel{};
    device_clock d_clock;
    noise d_noise;
    std::ofstream d_log;

    struct {
        double rad_per_level, fringe, generator, upconverter, tx_converter, tuning_error;
        double droop, image, power, tx_buffer, buffer;
    } d_rig;
};

} // namespace bench
