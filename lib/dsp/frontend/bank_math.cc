// SPDX-License-Identifier: GPL-3.0-or-later
#include "bank_math.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/frontend/bank_math.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::hpm::dsp::HWY_NAMESPACE
{

constexpr vector_tag<float> d;
using floats = hn::Vec<vector_tag<float>>;
constexpr size_t lanes = hn::MaxLanes(d);

constexpr size_t window_periods = 2 * bank_reach;

void fold_periods(const float* samples, const float* taps, size_t period, size_t width,
                  size_t count, size_t stride, float* folded)
{
    for (size_t i = 0; i < width; i += hn::Lanes(d)) {
        float weights[window_periods][max_lanes]; // a local copy, which can stay in registers
#pragma GCC unroll 12
        for (size_t lag = 0; lag < window_periods; ++lag) {
            hn::StoreU(hn::LoadU(d, taps + lag * period + i), d, weights[lag]);
        }
        size_t t = 0;
        for (; t + 4 <= count; t += 4) { // four windows share most of their periods
            float sums[4][max_lanes];
#pragma GCC unroll 15
            for (size_t lag = 0; lag < window_periods + 3; ++lag) {
                const auto values = in_register(hn::LoadU(d, samples + (t + lag) * period + i));
#pragma GCC unroll 4
                for (size_t j = 0; j < 4; ++j)
                    if (lag >= j && lag - j < window_periods)
                        hn::StoreU(hn::MulAdd(values, hn::LoadU(d, weights[lag - j]),
                                              lag == j ? hn::Zero(d) : hn::LoadU(d, sums[j])),
                                   d, sums[j]);
            }
#pragma GCC unroll 4
            for (size_t j = 0; j < 4; ++j)
                hn::StoreU(hn::LoadU(d, sums[j]), d, folded + (t + j) * stride + i);
        }
        for (; t < count; ++t) {
            auto sum = hn::Zero(d);
            for (size_t lag = 0; lag < window_periods; ++lag)
                sum = hn::MulAdd(hn::LoadU(d, samples + (t + lag) * period + i),
                                 hn::LoadU(d, weights[lag]), sum);
            hn::StoreU(sum, d, folded + t * stride + i);
        }
    }
}

HWY_INLINE void store_row(floats values, const tile_place& to, size_t row, size_t t)
{
    store_first(values, d, to.rows[row].data() + to.column + t, block_periods - to.column - t);
}

// A cosine is even about the period's start and a sine odd. Half a period on, both repeat, negated
// for an odd harmonic. So four samples share each multiplication.
// A fixed period stays in registers; 0 stands for any other.
template <size_t fixed_period>
void transform_tiles(const float* folded, size_t any_period, size_t stride, const float* phasors,
                     const tile_place& place)
{
    const tile_place to = place; // a copy, which no store can alias
    const size_t period = fixed_period ? fixed_period : any_period;
    const size_t distinct = distinct_samples(period), half = period / 2;
    constexpr size_t most = fixed_period ? fixed_period : longest_piece;
    for (size_t next = 0; next < to.count; next += lanes) {
        // The last vector overlaps the one before, which is quicker than storing a part of it.
        const size_t t = to.count < lanes ? 0 : std::min(next, to.count - lanes);
        floats columns[most + max_lanes];
        floats parts[most / 2][2][2]; // by the sample, the harmonic's parity, and cos or sin
        transpose(d, folded + t * stride, stride, period, columns);
        columns[period] = columns[0];
        for (size_t i = 0; i < distinct; ++i) {
            const floats sum = hn::Add(columns[i], columns[period - i]);
            const floats difference = hn::Sub(columns[i], columns[period - i]);
            const floats after = period % 2 ? hn::Zero(d) : columns[half + i];
            const floats before = period % 2 ? hn::Zero(d) : columns[half - i];
            parts[i][0][0] = hn::Sub(sum, hn::Add(after, before));
            parts[i][0][1] = hn::Sub(difference, hn::Sub(after, before));
            parts[i][1][0] = hn::Add(sum, hn::Add(after, before));
            parts[i][1][1] = hn::Add(difference, hn::Sub(after, before));
        }
        for (size_t group = 0; group < to.harmonics; group += 8) {
#pragma GCC unroll 2
            for (size_t parity = 0; parity < 2; ++parity) {
                if (group + parity == to.harmonics)
                    break;
                floats totals[8]; // of four harmonics
#pragma GCC unroll 8
                for (floats& total : totals)
                    total = hn::Zero(d);
                const auto row_of = [&](size_t j) {
                    return 2 * (group + parity) + j / 2 * 4 + j % 2;
                };
                for (size_t i = 0; i < distinct; ++i) {
                    const float* factors = phasors + i * max_dimensions;
#pragma GCC unroll 8
                    for (size_t j = 0; j < 8; ++j)
                        totals[j] = hn::MulAdd(parts[i][parity][j % 2],
                                               hn::Set(d, factors[row_of(j)]), totals[j]);
                }
#pragma GCC unroll 8
                for (size_t j = 0; j < 8; ++j)
                    if (row_of(j) < 2 * to.harmonics)
                        store_row(totals[j], to, row_of(j), t);
            }
        }
    }
}

void transform_periods(const float* folded, size_t period, size_t stride, const float* phasors,
                       const tile_place& to)
{
    if (period == 16) // the default
        return transform_tiles<16>(folded, period, stride, phasors, to);
    transform_tiles<0>(folded, period, stride, phasors, to);
}

using piece_parts = floats[2][longest_piece / 2 / lanes][piece_group];

// About a piece's centre the cosines are even and the sines odd, which halves the products.
template <size_t terms>
HWY_INLINE void weigh_pieces(const window_pieces& pieces, piece_parts& parts)
{
    const auto weigh = [&](ptrdiff_t at, floats* products) HWY_ATTR {
        floats taps[terms + 1];
#pragma GCC unroll 8
        for (size_t n = 0; n + 1 <= terms; ++n)
            taps[n] = hn::LoadU(d, pieces.taps + n * pieces.term_stride + at);
#pragma GCC unroll 4
        for (size_t t = 0; t < piece_group; ++t) {
            products[t] = hn::LoadU(d, pieces.samples[t] + at);
            if constexpr (terms > 0) {
                floats tap = taps[terms - 1];
#pragma GCC unroll 8
                for (size_t n = terms - 1; n > 0; --n)
                    tap = hn::MulAdd(tap, hn::Set(d, pieces.fractions[t]), taps[n - 1]);
                products[t] = hn::Mul(products[t], tap);
            }
        }
    };
    size_t i = 0;
    for (const size_t half = pieces.half; i * lanes < half; ++i) {
        floats later[piece_group], earlier[piece_group];
        weigh(ptrdiff_t(i * lanes), later);
        weigh(-ptrdiff_t((i + 1) * lanes), earlier);
#pragma GCC unroll 4
        for (size_t t = 0; t < piece_group; ++t) {
            parts[0][i][t] = hn::Add(later[t], hn::Reverse(d, earlier[t]));
            parts[1][i][t] = hn::Sub(later[t], hn::Reverse(d, earlier[t]));
        }
    }
    for (auto& part : parts)
        for (floats& last : part[i - 1])
            last = hn::IfThenElseZero(hn::FirstN(d, pieces.half - (i - 1) * lanes), last);
}

void correlate_group(const window_pieces& pieces, const piece_phasors& phasors, size_t harmonics,
                     size_t first, lane_sums& sums)
{
    constexpr size_t width = 3; // harmonics; twelve sums and their factors fill AVX2's registers
    const size_t vectors = (pieces.half + lanes - 1) / lanes;
    piece_parts parts;
    if (pieces.terms == fraction_terms)
        weigh_pieces<fraction_terms>(pieces, parts);
    else if (pieces.terms == 1)
        weigh_pieces<1>(pieces, parts);
    else
        weigh_pieces<0>(pieces, parts);
    for (size_t row = 0; row < 2 * harmonics; row += row % 2 ? 2 * width - 1 : 1) {
        floats totals[width * piece_group];
#pragma GCC unroll 12
        for (floats& total : totals)
            total = hn::Zero(d);
        for (size_t i = 0; i < vectors; ++i) {
            floats factors[width];
#pragma GCC unroll 3
            for (size_t k = 0; k < width; ++k)
                factors[k] = hn::Load(d, &phasors[phasor_place(row + 2 * k, i * lanes)]);
#pragma GCC unroll 4
            for (size_t t = 0; t < piece_group; ++t) {
                const floats part = in_register(parts[row % 2][i][t]);
#pragma GCC unroll 3
                for (size_t k = 0; k < width; ++k)
                    totals[t * width + k] = hn::MulAdd(part, factors[k], totals[t * width + k]);
            }
        }
#pragma GCC unroll 12
        for (size_t j = 0; j < width * piece_group; ++j)
            hn::Store(totals[j], d,
                      &sums[((row + j % width * 2) * bank_tile + first + j / width) * lanes]);
    }
}

// Lane t gets the sum of vector t.
HWY_INLINE floats add_across(const float* vectors)
{
    floats columns[max_lanes];
#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_SCALAR // where these shuffles are slow, or missing
    transpose(d, vectors, lanes, lanes, columns);
    const auto halve = [&](size_t i, size_t half)
                           HWY_ATTR { return hn::Add(columns[i], columns[i + half]); };
#else
#pragma GCC unroll 16
    for (size_t i = 0; i < lanes; ++i) {
        columns[i] = in_register(hn::Load(d, vectors + i * lanes));
    }
    const auto halve = [&](size_t i, size_t) HWY_ATTR {
        return hn::Add(hn::ConcatEven(d, columns[2 * i + 1], columns[2 * i]),
                       hn::ConcatOdd(d, columns[2 * i + 1], columns[2 * i]));
    };
#endif
#pragma GCC unroll 4
    for (size_t half = lanes / 2; half > 0; half /= 2)
#pragma GCC unroll 8
        for (size_t i = 0; i < half; ++i)
            columns[i] = halve(i, half);
    return columns[0];
}

void turn_tile(const lane_sums& sums, const tile_angles& by, bool adds, const tile_place& to)
{
    const auto phasor_at = [](const float* angles) HWY_ATTR {
        return phasor_of<floats>{hn::Cos(d, hn::LoadU(d, angles)),
                                 hn::Sin(d, hn::LoadU(d, angles))};
    };
    for (size_t t = 0; t < to.count; t += lanes) {
        const auto step = phasor_at(&by.step[t]);
        auto turn = phasor_at(&by.first[t]);
        const auto sum_of = [&](size_t row) HWY_ATTR {
            return add_across(&sums[(row * bank_tile + t) * lanes]);
        };
        const auto put = [&](floats values, size_t row) HWY_ATTR {
            const size_t at = to.column + t;
            if (adds)
                values = hn::Add(values, load_first(d, &to.rows[row][at], block_periods - at));
            store_row(values, to, row, t);
        };
        for (size_t row = 0; row < 2 * to.harmonics; row += 2, turn = times(turn, step)) {
            const auto turned = times(turn, {sum_of(row), sum_of(row + 1)});
            put(turned.re, row);
            put(turned.im, row + 1);
        }
    }
}

} // namespace gr::hpm::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::hpm::dsp
{

HWY_EXPORT(fold_periods);
HWY_EXPORT(transform_periods);
HWY_EXPORT(correlate_group);
HWY_EXPORT(turn_tile);

void fold(const float* samples, const float* taps, size_t period, size_t width, size_t count,
          size_t stride, float* folded)
{
    HWY_DYNAMIC_DISPATCH(fold_periods)(samples, taps, period, width, count, stride, folded);
}

void transform_folded(const float* folded, size_t period, size_t stride, const float* phasors,
                      const tile_place& to)
{
    HWY_DYNAMIC_DISPATCH(transform_periods)(folded, period, stride, phasors, to);
}

void correlate_pieces(const window_pieces& pieces, const piece_phasors& phasors, size_t harmonics,
                      size_t first, lane_sums& sums)
{
    HWY_DYNAMIC_DISPATCH(correlate_group)(pieces, phasors, harmonics, first, sums);
}

void turn_pieces(const lane_sums& sums, const tile_angles& by, bool adds, const tile_place& to)
{
    HWY_DYNAMIC_DISPATCH(turn_tile)(sums, by, adds, to);
}

} // namespace gr::hpm::dsp
#endif
