// SPDX-License-Identifier: GPL-3.0-or-later
// A sensor's harmonics change smoothly from period to period. What does not is noise or a jump,
// and is measured here with no model. See "Noise and jumps" in docs/estimator.md.
#pragma once

#include "periods.h"

namespace gr::hpm::dsp
{

class high_pass
{
public:
    explicit high_pass(const harmonic_layout& layout);

    static constexpr int least_count = 24; // periods
    static constexpr int reach = 4;        // periods to each side

    // The eighth difference at column `t`, with a gain of 1 at Nyquist.
    static float at(const period_row& row, int t)
    {
        const auto bend = [&](int lag) {
            return (row[t - lag] - row[t]) + (row[t + lag] - row[t]);
        };
        return (bend(4) - 8 * bend(3) + 28 * bend(2) - 56 * bend(1)) / 256;
    }
    // The ratio of a period's sum of squares to the usual one that noise alone hardly ever exceeds.
    static double outlier_ratio(const harmonic_layout& layout);

    // `floor` is a sum of squares over the I/Q components that rounding may explain.
    void measure(const period_span& span, double floor);

    // The variance of the median component, in the input's units.
    double noise() const { return d_noise; }
    double least_noise() const { return d_least_noise; }
    double most_noise() const { return d_most_noise; }
    // Whether some components hold far more than noise: the phase is too quick for the bank, or
    // harmonics alias.
    bool is_lively() const;
    // The first column from there on that stands out from its neighbours.
    std::optional<int> next_jump(int from) const;
    // For a jump that is first seen at this column.
    int middle_of_jump(int column) const;
    // Whether the span starts with a filter's settling transient: smaller than a jump, but far
    // above the other periods.
    bool starts_roughly() const;

private:
    bool jumps_at(int t) const;
    float largest_within(int from, int to) const;

    int d_dimensions, d_count = 0;
    double d_outlier_ratio, d_noise = 0, d_threshold = 0, d_floor = 0;
    double d_least_noise = 0, d_most_noise = 0;
    period_row d_rough{}, d_motion{}; // sums of squares of the eighth and the first difference
};

} // namespace gr::hpm::dsp
