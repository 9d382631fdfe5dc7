// SPDX-License-Identifier: GPL-3.0-or-later
// The harmonic bank's vector kernels. Each takes a tile of consecutive periods.
#pragma once

#include "periods.h"

#include <cstddef>

namespace gr::hpm::dsp
{

inline constexpr int bank_reach = 6;         // periods of the window, to each side
inline constexpr size_t bank_tile = 16;      // periods; a whole number of vectors
inline constexpr size_t longest_piece = 512; // samples; keeps the phasors in the fastest cache
inline constexpr size_t piece_group = 4;     // periods that share each load of a phasor

// Where a tile's harmonics go.
struct tile_place {
    harmonic_rows& rows;
    size_t harmonics, column, count;
};

// Adds up the window's periods, for each of `count` windows one period apart. Results are `width`
// long and lie `stride` apart. It reads and writes whole vectors.
void fold(const float* samples, const float* taps, size_t period, size_t width, size_t count,
          size_t stride, float* folded);

// Of a period's samples, those whose phasors stand for all the others by symmetry.
inline size_t distinct_samples(size_t period) { return period / (period % 2 ? 2 : 4) + 1; }

// The harmonics of folded periods of up to longest_piece samples. `phasors` has max_dimensions
// for each distinct sample, halved where that is its own mirror image.
void transform_folded(const float* folded, size_t period, size_t stride, const float* phasors,
                      const tile_place& to);

// Each dimension's products with a piece of each period's window, yet to be added across lanes.
struct alignas(64) lane_sums : std::array<float, (max_dimensions + 4) * bank_tile * 16> {
};

// For each dimension, a row of phasors that runs outward from a piece's centre.
constexpr size_t phasor_place(size_t row, size_t sample)
{
    return row * (longest_piece / 2 + 16) + sample; // or the rows would share cache sets
}
struct alignas(64) piece_phasors : std::array<float, phasor_place(max_dimensions + 4, 0)> {
};

// The same piece of piece_group windows. Each pointer is to the first value after its centre.
struct window_pieces {
    std::array<const float*, piece_group> samples{};
    std::array<float, piece_group> fractions{}; // of a sample, from -0.5 to 0.5
    // Each tap is a polynomial in the fraction. It has no terms if the samples are weighed already.
    const float* taps = nullptr;
    size_t terms = 0, term_stride = 0;
    size_t half = 0; // samples to each side; whole vectors are read beyond them
};
inline constexpr size_t fraction_terms = 5;

// For the periods of the tile from `first` on.
void correlate_pieces(const window_pieces& pieces, const piece_phasors& phasors, size_t harmonics,
                      size_t first, lane_sums& sums);

// Harmonic k is turned by first + (k - 1) * step, in rad, and then added or, if not, stored.
struct tile_angles {
    std::array<float, bank_tile> first{}, step{};
};
void turn_pieces(const lane_sums& sums, const tile_angles& by, bool adds, const tile_place& to);

} // namespace gr::hpm::dsp
