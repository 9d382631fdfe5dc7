// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "periods.h"

namespace gr::hpm::dsp
{

// A thinned record of the past, in which a slow sweep of the phase shows as a fast one would
// in a single block. Each time it fills, it keeps every other period and goes on.
class sweep_history
{
public:
    void restart() { d_count = 0; }

    // Returns true when the record has just filled. It stays whole until the next call.
    bool add(const harmonic_rows& rows, int dimensions, int column, int64_t period)
    {
        if (d_count == block_periods) {
            for (int i = 0; i < dimensions; ++i)
                for (int t = 0; t < block_periods / 2; ++t)
                    d_rows[i][t] = d_rows[i][2 * t];
            d_count = d_stride < widest_stride ? block_periods / 2 : 0;
            d_stride *= 2;
        }
        if (d_count == 0) {
            d_first = period;
            d_stride = 2;
        }
        if (period != d_first + d_count * d_stride)
            return false;
        for (int i = 0; i < dimensions; ++i)
            d_rows[i][d_count] = rows[i][column];
        return ++d_count == block_periods;
    }

    period_span span() const { return {&d_rows, d_count, double(d_stride)}; }
    int64_t first() const { return d_first; }

private:
    static constexpr int64_t widest_stride = 4096;

    harmonic_rows d_rows{};
    int d_count = 0;
    int64_t d_first = 0, d_stride = 2;
};

} // namespace gr::hpm::dsp
