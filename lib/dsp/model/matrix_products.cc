// SPDX-License-Identifier: GPL-3.0-or-later
#include "matrix_products.h"

#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/model/matrix_products.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::hpm::dsp::HWY_NAMESPACE
{

using input = strided_matrix<const double>;
using output = strided_matrix<double>;

// The last one is repeated where there are too few.
template <size_t count, typename T>
HWY_INLINE std::array<T*, count> columns_from(const strided_matrix<T>& of, size_t first)
{
    std::array<T*, count> found{};
    for (size_t n = 0; n < count; ++n)
        found[n] = of.column(first + n < of.columns ? first + n : of.columns - 1);
    return found;
}

// Two vectors of rows by four columns at a time. At the edges they overlap those before.
template <class D>
HWY_INLINE void multiply_in_tiles(D d, const input& a, const input& b, const output& product)
{
    const size_t lanes = hn::Lanes(d);
    for (size_t j = 0; j < b.columns; j += 4)
        for (size_t i = 0; i < a.rows; i += 2 * lanes) {
            const size_t last_row = a.rows - lanes;
            const size_t rows[] = {std::min(i, last_row), std::min(i + lanes, last_row)};
            const auto factors = columns_from<4>(b, j);
            hn::Vec<D> sums[8];
#pragma GCC unroll 8
            for (auto& sum : sums)
                sum = hn::Zero(d);
            const double* from = a.values;
            for (size_t k = 0, count = a.columns, stride = a.stride; k < count;
                 ++k, from += stride) {
                const hn::Vec<D> values[] = {hn::LoadU(d, from + rows[0]),
                                             hn::LoadU(d, from + rows[1])};
#pragma GCC unroll 8
                for (size_t n = 0; n < 8; ++n)
                    sums[n] = hn::MulAdd(values[n % 2], hn::Set(d, factors[n / 2][k]), sums[n]);
            }
            const auto results = columns_from<4>(product, j);
#pragma GCC unroll 8
            for (size_t n = 0; n < 8; ++n)
                hn::StoreU(sums[n], d, results[n / 2] + rows[n % 2]);
        }
}

void multiply_any(const input& a, const input& b, const output& product)
{
    if (a.rows >= hn::Lanes(vector_tag<double>()))
        multiply_in_tiles(vector_tag<double>(), a, b, product);
    else
        multiply_in_tiles(hn::CappedTag<double, 1>(), a, b, product);
}

// Three columns against three at a time.
void add_gram_any(const input& a, const output& sum)
{
    const vector_tag<double> d;
    const size_t whole = a.rows / hn::Lanes(d) * hn::Lanes(d);
    for (size_t j = 0; j < a.columns; j += 3)
        for (size_t i = j; i < a.columns; i += 3) {
            const auto lefts = columns_from<3>(a, i), rights = columns_from<3>(a, j);
            hn::Vec<decltype(d)> sums[9];
#pragma GCC unroll 9
            for (auto& total : sums)
                total = hn::Zero(d);
            for (size_t k = 0; k < whole; k += hn::Lanes(d)) {
#pragma GCC unroll 9
                for (size_t n = 0; n < 9; ++n)
                    sums[n] = hn::MulAdd(hn::LoadU(d, lefts[n % 3] + k),
                                         hn::LoadU(d, rights[n / 3] + k), sums[n]);
            }
#pragma GCC unroll 9
            for (size_t n = 0; n < 9; ++n) {
                const size_t lower = i + n % 3, upper = j + n / 3;
                if (lower >= a.columns || upper > lower)
                    continue;
                double total = sum_of_lanes(d, sums[n]);
                for (size_t k = whole; k < a.rows; ++k)
                    total += a.column(lower)[k] * a.column(upper)[k];
                sum.column(upper)[lower] += total;
            }
        }
}

} // namespace gr::hpm::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::hpm::dsp
{

HWY_EXPORT(multiply_any);
HWY_EXPORT(add_gram_any);

void multiply_matrices(const strided_matrix<const double>& a, const strided_matrix<const double>& b,
                       const strided_matrix<double>& product)
{
    HWY_DYNAMIC_DISPATCH(multiply_any)(a, b, product);
}

void add_lower_gram(const strided_matrix<const double>& a, const strided_matrix<double>& sum)
{
    HWY_DYNAMIC_DISPATCH(add_gram_any)(a, sum);
}

} // namespace gr::hpm::dsp
#endif
