// SPDX-License-Identifier: GPL-3.0-or-later
// The direct fit's inner loops.
#pragma once

#include <array>
#include <cstddef>

namespace gr::hpm::dsp
{

inline constexpr int chunk_samples = 128;
using chunk_row = std::array<double, chunk_samples>;

// Rows of doubles that the kernels read or write are a multiple of this long.
constexpr int padded_width(int width) { return (width + 3) / 4 * 4; }

// For angles under 30 000 rad.
void sine_and_cosine(const chunk_row& angles, int count, chunk_row& sines, chunk_row& cosines);

struct strided {
    const double* values;
    ptrdiff_t row_step, column_step;
};

// Adds a'b to `sums`. Both have `depth` rows; those of `b` are contiguous and `width` long.
void add_products(const strided& a, int columns, const double* b, ptrdiff_t b_step, int width,
                  int depth, double* sums, ptrdiff_t sums_step);

// A row of a bordered system holds this much of its band, from the diagonal on, then its border.
inline constexpr int band_width = 12;

// For each sample: the first knot that acts on it, and its share of the way to the next.
struct spline_places {
    std::array<int, chunk_samples> knots;
    chunk_row shares;
};

// Evaluates two quintic B-splines whose `values` alternate, and writes their weights, also
// alternating, at the start of each row of `jacobian`.
void weigh_splines(const spline_places& places, int count, const double* values, double* jacobian,
                   int width, chunk_row& first_sum, chunk_row& second_sum);
void scale_first_spline(const chunk_row& slopes, int count, double* jacobian, int width);

// `jacobian` has `count` rows of `width`: slopes by one band's unknowns, then by the border's.
// Adds their products to that band's rows of `system`.
void add_to_band(const double* jacobian, int count, int width, double* system);

// Gaussian elimination down the band, through the border too. `system` has band_width spare rows.
void eliminate_band(double* system, int rows, int width);

// A row of the band's inverse has its diagonal at band_width.
inline constexpr int inverse_width = 2 * band_width + 1;

// Takahashi's recurrence, after that elimination. `inverse` has band_width spare rows too.
void invert_band(const double* system, int rows, int width, double* inverse);

} // namespace gr::hpm::dsp
