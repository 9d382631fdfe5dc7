// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace gr::hpm::dsp
{

// Rectangular pulses. Each sample is their mean over the interval from it to the next.
class pulse_train
{
public:
    // In samples. The period is 2 or more, and longer than the width.
    pulse_train(double period, double width) : d_period(period), d_width(width) {}

    void rewind() { d_place = 0; }

    void generate(double level, float* out, size_t count)
    {
        for (size_t i = 0; i < count; ++i) {
            const double into_next = d_place + 1 - d_period;
            out[i] = float(level * (std::clamp(d_width - d_place, 0.0, 1.0) +
                                    std::clamp(into_next, 0.0, d_width)));
            d_place = into_next >= 0 ? into_next : d_place + 1;
        }
    }

private:
    double d_period, d_width;
    double d_place = 0; // in the frame
};

} // namespace gr::hpm::dsp
