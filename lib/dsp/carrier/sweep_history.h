// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frontend/periods.h"

#include <optional>
#include <utility>

namespace gr::hpm::dsp
{

// A thinned record of the past, in which a slow sweep of the phase shows as a fast one would
// in a single block. Each time it fills, it keeps every other period and goes on.
class sweep_history
{
public:
    struct record {
        period_span span;
        int64_t first;
    };

    void restart()
    {
        d_count = 0;
        d_full.reset();
    }

    void add(const harmonic_rows& rows, int dimensions, int column, int64_t period)
    {
        if (d_count == 0) {
            d_first = period;
            d_stride = 2;
        }
        if (period != d_first + d_count * d_stride)
            return;
        for (int i = 0; i < dimensions; ++i)
            d_rows[i][d_count] = rows[i][column];
        if (++d_count < block_periods)
            return;
        std::copy_n(d_rows.begin(), dimensions, d_full_rows.begin());
        d_full = {{&d_full_rows, block_periods, double(d_stride)}, d_first};
        for (int i = 0; i < dimensions; ++i)
            for (int t = 0; t < block_periods / 2; ++t)
                d_rows[i][t] = d_rows[i][2 * t];
        d_count = d_stride < widest_stride ? block_periods / 2 : 0;
        d_stride *= 2;
    }

    // The record as it was when it last filled, if that has not been taken yet.
    std::optional<record> take() { return std::exchange(d_full, std::nullopt); }

private:
    static constexpr int64_t widest_stride = 4096;

    harmonic_rows d_rows{}, d_full_rows{};
    std::optional<record> d_full;
    int d_count = 0;
    int64_t d_first = 0, d_stride = 2;
};

} // namespace gr::hpm::dsp
