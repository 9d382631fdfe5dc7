// SPDX-License-Identifier: GPL-3.0-or-later
// Narrows the bandwidth where noise would cost fringes. See "Dim signals" in docs/estimator.md.
#pragma once

#include "dsp/follow/projected.h"

namespace gr::hpm::dsp
{

class smoother
{
public:
    static constexpr int longest_reach = 8; // periods to each side

    // For a block that starts at period `first`, whose phase has this variance from noise.
    void run(projection& seen, int64_t first, double variance);
    // Keeps the first `count` periods of the last run as the filter's history for the next run.
    void keep(int count);

private:
    using point = std::complex<float>; // Um e^(i phase)

    struct distortion {
        double total, sideways; // mean squares, over that of Um
    };

    distortion smooth(int reach, double variance, double power);

    std::array<point, longest_reach + block_periods> d_raw{};
    std::array<point, block_periods> d_smooth{};
    std::array<point, longest_reach> d_past{};
    int64_t d_first = 0, d_past_end = 0;
    int d_count = 0, d_lead = 0, d_past_count = 0;
};

} // namespace gr::hpm::dsp
