// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/angles.h"
#include "dsp/drive/oscillator.h"

#include <gtest/gtest.h>

using namespace gr::hpm::dsp;

TEST(oscillator, is_exact_after_an_hour)
{
    // The frequency is a whole number of eighths of a hertz, so integers give the exact phase.
    constexpr int64_t rate = 192'000, eighths = 64'003;
    oscillator source;
    source.set_frequency(eighths / 8.0, rate);
    source.set_start_phase(0.3);
    std::vector<float> second(rate);
    for (int i = 0; i <= 3600; ++i)
        source.generate(2.1, second.data(), second.size());
    for (int64_t i = 0; i < rate; ++i) {
        const double turns = double((3600 * rate + i) * eighths % (8 * rate)) / (8 * rate);
        ASSERT_NEAR(second[i], 2.1 * std::sin(two_pi * turns + 0.3), 2e-7);
    }
}
