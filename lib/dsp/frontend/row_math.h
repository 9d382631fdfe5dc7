// SPDX-License-Identifier: GPL-3.0-or-later
// Sums and searches along a block's rows and samples.
#pragma once

#include "periods.h"

namespace gr::hpm::dsp
{

double sum_of_products(const float* first, const float* second, int count);

// Over the first `count` columns.
inline double sum_of_squares(const period_row& row, int count)
{
    return sum_of_products(row.data(), row.data(), count);
}

// Sets each error to sqrt(variance + common).
using block_values = std::array<float, block_periods>;
void errors_from(const block_values& variances, float common, block_values& errors);

// Of the `count` steps from values[0] on, how many at the start are surely below `limit` in size.
int small_steps(const float* values, int count, float limit);

// The derivative per period at column `t`, from the five nearest of the first `count` columns.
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

// A harmonic's two rows, less `factor` times that rate of change.
void take_out_change(const period_row* harmonic, int count, std::complex<float> factor,
                     period_row* result);

struct extremes {
    float lowest, highest;
};

// NaN is passed over.
extremes find_extremes(const float* samples, int64_t count);
int64_t count_equal(const float* samples, int64_t count, float value);

// From frames of so many channels to a row of samples for each, `stride` apart.
void deinterleave(const float* frames, size_t channels, size_t count, float* rows, size_t stride);

} // namespace gr::hpm::dsp
