// SPDX-License-Identifier: GPL-3.0-or-later
// Sums and searches along a block's rows and samples.
#pragma once

#include "periods.h"

namespace gr::hpm::dsp
{

// Over the first `count` columns.
double sum_of_squares(const period_row& row, int count);

// For each period at column `t`, from the five nearest of the first `count` columns.
inline float rate_of_change(const period_row& row, int t, int count)
{
    constexpr std::array<std::array<float, 5>, 5> stencils{{{-25, 48, -36, 16, -3},
                                                            {-3, -10, 18, -6, 1},
                                                            {1, -8, 0, 8, -1},
                                                            {-1, 6, -18, 10, 3},
                                                            {3, -16, 36, -48, 25}}};
    if (count < 5)
        return (row[count - 1] - row[0]) / float(std::max(count - 1, 1));
    const int first = std::clamp(t - 2, 0, count - 5);
    float sum = 0;
    for (int i = 0; i < 5; ++i)
        sum += stencils[t - first][i] * (row[first + i] - row[t]);
    return sum / 12;
}

// The same, for all of them; 0 past `count`.
inline period_row rates_of_change(const period_row& row, int count)
{
    period_row rates{};
    for (int t = 2; t < count - 2; ++t)
        rates[t] = (8 * (row[t + 1] - row[t - 1]) - (row[t + 2] - row[t - 2])) / 12;
    for (const int t : {0, 1, count - 2, count - 1})
        if (t >= 0 && t < count)
            rates[t] = rate_of_change(row, t, count);
    return rates;
}

struct extremes {
    float lowest, highest;
};

// NaN is passed over.
extremes find_extremes(const float* samples, int64_t count);
int64_t count_equal(const float* samples, int64_t count, float value);

} // namespace gr::hpm::dsp
