// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "waveform.h"

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace gr::hpm::dsp
{

// A drive that does not drift: its phase is a 64-bit fraction of a turn, which wraps exactly.
class oscillator
{
public:
    // Keeps the phase of the next sample.
    void set_frequency(double frequency, double samp_rate);
    void set_start_phase(double start_phase);
    void set_waveform(waveform shape) { d_waveform = std::move(shape); }
    void rewind();

    void generate(double amplitude, float* out, size_t count);

private:
    // Samples are rotations of an exact value that is renewed this often.
    static constexpr size_t span = 1024;

    void anchor();
    void generate_shaped(double amplitude, float* out, size_t count) const;

    waveform d_waveform;
    std::array<double, span> d_cos{}, d_sin{};
    uint64_t d_step = 0, d_anchor_phase = 0; // 2^-64 turns
    double d_start_phase = 0, d_anchor_cos = 1, d_anchor_sin = 0;
    size_t d_position = 0; // samples since the anchor
};

} // namespace gr::hpm::dsp
