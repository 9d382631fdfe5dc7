// SPDX-License-Identifier: GPL-3.0-or-later
// How far a moving phase spreads each harmonic. See "Two paths" in docs/estimator.md.
#pragma once

#include "dsp/angles.h"

#include <algorithm>
#include <array>

namespace gr::hpm::dsp
{

struct phase_band {
    double carriers; // Carson's rule: peak deviation plus modulating frequency
    double highest;  // rad rms of a tone at 0.4 carrier with the same fourth difference
};

// `phase_at` gives `count` periods in a row, each with noise of this variance.
template <typename Phase>
phase_band band_of(Phase&& phase_at, int count, double noise)
{
    constexpr double faintest = 1e-3; // rad rms in the fourth difference
    std::array<double, 6> last{};     // of the first difference, the second and so on
    double largest_step = 0, fourth = 0, sixth = 0;
    for (int t = 1; t < count; ++t) {
        double difference = wrap(phase_at(t) - phase_at(t - 1));
        largest_step = std::max(largest_step, std::abs(difference));
        for (double& before : last) {
            std::swap(before, difference);
            difference = before - difference;
        }
        fourth += t > 5 ? square(last[3]) / (count - 6) : 0;
        sixth += t > 5 ? square(last[5]) / (count - 6) : 0;
    }
    const double deviation = std::max(largest_step - 5 * std::sqrt(noise), 0.0) / two_pi;
    // Each difference multiplies a tone by 2 sin(pi f). The fourth and the sixth multiply white
    // noise's variance by 70 and 924.
    if (!(fourth > 3 * 70 * noise + square(faintest)))
        return {deviation, 0};
    const double gain = std::max(sixth - 924 * noise, 0.0) / (fourth - 70 * noise);
    return {deviation + std::asin(std::min(std::pow(gain, 0.25) / 2, 1.0)) / pi,
            std::sqrt(fourth - 70 * noise) / 13};
}

} // namespace gr::hpm::dsp
