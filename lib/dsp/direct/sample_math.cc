// SPDX-License-Identifier: GPL-3.0-or-later
#include "sample_math.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/direct/sample_math.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::hpm::dsp::HWY_NAMESPACE
{

using quad_tag = hn::CappedTag<double, 4>;

// Taylor's series of half the angle, once that is within a quarter turn, err by 3e-11.
void turn(const double* angles, int count, double* sines, double* cosines)
{
    const quad_tag d;
    for (size_t i = 0; i < size_t(count); i += hn::Lanes(d)) {
        const auto angle = hn::LoadU(d, angles + i);
        const auto turns = hn::Round(hn::Mul(angle, hn::Set(d, 1 / two_pi)));
        const auto half = hn::NegMulAdd(turns, hn::Set(d, pi), hn::Mul(angle, hn::Set(d, 0.5)));
        const auto squared = hn::Mul(half, half);
        auto sine = hn::Zero(d);
        auto cosine = hn::Zero(d);
        double term = -1 / 1307674368000.0; // over 15!
#pragma GCC unroll 8
        for (int n = 15; n > 0; n -= 2) {
            sine = hn::MulAdd(sine, squared, hn::Set(d, term));
            cosine = hn::MulAdd(cosine, squared, hn::Set(d, term * n));
            term *= -n * (n - 1);
        }
        sine = hn::Mul(sine, half);
        const auto twice = hn::Add(sine, sine);
        hn::StoreU(hn::Mul(twice, cosine), d, sines + i);
        hn::StoreU(hn::NegMulAdd(twice, sine, hn::Set(d, 1.0)), d, cosines + i);
    }
}

// `vectors` of each of `columns` rows of the product.
template <int columns, int vectors>
HWY_INLINE void add_tile(const strided& a, const double* b, ptrdiff_t b_step, int depth,
                         double* sums, ptrdiff_t sums_step)
{
    const quad_tag d;
    const auto place = [&](int i) {
        return sums + i / vectors * sums_step + i % vectors * hn::Lanes(d);
    };
    hn::Vec<quad_tag> totals[columns * vectors];
#pragma GCC unroll 12
    for (int i = 0; i < columns * vectors; ++i)
        totals[i] = hn::LoadU(d, place(i));
    const double* factors = a.values;
    for (int n = 0; n < depth; ++n, factors += a.row_step, b += b_step) {
#pragma GCC unroll 12
        for (int i = 0; i < columns * vectors; ++i)
            totals[i] = hn::MulAdd(hn::Set(d, factors[i / vectors * a.column_step]),
                                   hn::LoadU(d, b + i % vectors * hn::Lanes(d)), totals[i]);
    }
#pragma GCC unroll 12
    for (int i = 0; i < columns * vectors; ++i)
        hn::StoreU(totals[i], d, place(i));
}

template <int columns>
void add_strip(const strided& a, const double* b, ptrdiff_t b_step, int width, int depth,
               double* sums, ptrdiff_t sums_step)
{
    const auto lanes = int(hn::Lanes(quad_tag()));
    int i = 0;
    for (; i + 2 * lanes <= width; i += 2 * lanes)
        add_tile<columns, 2>(a, b + i, b_step, depth, sums + i, sums_step);
    if (i < width)
        add_tile<columns, 1>(a, b + i, b_step, depth, sums + i, sums_step);
}

void multiply_add(const strided& a, int columns, const double* b, ptrdiff_t b_step, int width,
                  int depth, double* sums, ptrdiff_t sums_step)
{
    constexpr std::array strips{add_strip<1>, add_strip<2>, add_strip<3>,
                                add_strip<4>, add_strip<5>, add_strip<6>};
    for (int j = 0, taken = 0; j < columns; j += taken) {
        taken = std::min(columns - j, int(strips.size()));
        strips[taken - 1]({a.values + j * a.column_step, a.row_step, a.column_step}, b, b_step,
                          width, depth, sums + j * sums_step, sums_step);
    }
}

// The quintic B-spline's six weights, each twice, as polynomials from the fifth power down.
constexpr auto weight_terms = [] {
    constexpr int terms[6][6] = {{-1, 5, -10, 10, -5, 1},  {5, -20, 30, -20, 5, 0},
                                 {-10, 20, 0, -20, 10, 0}, {10, 20, -60, 20, 10, 0},
                                 {-5, -50, 0, 50, 5, 0},   {1, 26, 66, 26, 1, 0}};
    std::array<std::array<double, band_width>, 6> doubled{};
    for (int power = 0; power < 6; ++power)
        for (int i = 0; i < 6; ++i)
            doubled[power][2 * i] = doubled[power][2 * i + 1] = terms[power][i] / 120.0;
    return doubled;
}();

void weigh(const spline_places& places, int count, const double* values, double* jacobian,
           int width, chunk_row& first_sum, chunk_row& second_sum)
{
    const quad_tag d;
    double sums[chunk_samples][4];
    for (size_t lane = 0; lane < 4; lane += hn::Lanes(d))
        for (int n = 0; n < count; ++n) {
            const auto share = hn::Set(d, places.shares[n]);
            auto sum = hn::Zero(d);
#pragma GCC unroll 3
            for (int quad = 0; quad < band_width; quad += 4) {
                const size_t i = quad + lane;
                auto weight = hn::LoadU(d, &weight_terms[0][i]);
#pragma GCC unroll 5
                for (int power = 1; power < 6; ++power)
                    weight = hn::MulAdd(weight, share, hn::LoadU(d, &weight_terms[power][i]));
                hn::StoreU(weight, d, jacobian + n * width + i);
                sum = hn::MulAdd(weight, hn::LoadU(d, values + 2 * places.knots[n] + i), sum);
            }
            hn::StoreU(sum, d, &sums[n][lane]);
        }
    for (int n = 0; n < count; ++n) {
        first_sum[n] = sums[n][0] + sums[n][2];
        second_sum[n] = sums[n][1] + sums[n][3];
    }
}

void scale(const chunk_row& slopes, int count, double* jacobian, int width)
{
    const quad_tag d;
    constexpr double is_even[] = {1, 0, 1, 0, 1};
    for (size_t lane = 0; lane < 4; lane += hn::Lanes(d)) {
        const auto even = hn::LoadU(d, is_even + lane), odd = hn::LoadU(d, is_even + lane + 1);
        for (int n = 0; n < count; ++n) {
            const auto factor = hn::MulAdd(hn::Set(d, slopes[n]), even, odd);
#pragma GCC unroll 3
            for (int quad = 0; quad < band_width; quad += 4) {
                double* at = jacobian + n * width + quad + lane;
                hn::StoreU(hn::Mul(factor, hn::LoadU(d, at)), d, at);
            }
        }
    }
}

// From a place in the band on: 1 where a row still has a local, and 0 where its border begins.
constexpr double is_local[band_width + 4] = {1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};

// Rows that lie four apart need the same vectors, so they are done together.
HWY_INLINE void add_three_rows(const double* jacobian, int count, int width, int row, int lane,
                               double* system)
{
    const quad_tag d;
    hn::Vec<quad_tag> totals[3][3];
    const auto each_pair = [](auto&& act) HWY_ATTR {
#pragma GCC unroll 3
        for (int i = 0; i < 3; ++i)
#pragma GCC unroll 3
            for (int j = i; j < 3; ++j)
                act(i, j);
    };
    each_pair([&](int i, int j) HWY_ATTR { totals[i][j] = hn::Zero(d); });
    for (const double* from = jacobian + row; from < jacobian + count * width; from += width)
        each_pair([&](int i, int j) HWY_ATTR {
            totals[i][j] = hn::MulAdd(hn::Set(d, from[4 * i]), hn::LoadU(d, from + 4 * j + lane),
                                      totals[i][j]);
        });
    each_pair([&](int i, int j) HWY_ATTR {
        double* to = system + (row + 4 * i) * width + 4 * (j - i) + lane;
        const auto kept = hn::LoadU(d, is_local + row + 4 * j + lane);
        hn::StoreU(hn::MulAdd(totals[i][j], kept, hn::LoadU(d, to)), d, to);
    });
}

void add_band(const double* jacobian, int count, int width, double* system)
{
    const auto lanes = int(hn::Lanes(quad_tag()));
    for (int row = 0; row < 4; ++row)
        for (int lane = 0; lane < 4; lane += lanes)
            add_three_rows(jacobian, count, width, row, lane, system);
    for (int row = 0; row < band_width; row += 6)
        add_strip<6>({jacobian + row, width, 1}, jacobian + band_width, width, width - band_width,
                     count, system + row * width + band_width, width);
}

void eliminate(double* system, int rows, int width)
{
    const quad_tag d;
    const auto lanes = int(hn::Lanes(d));
    for (int row = 0; row < rows; ++row, system += width) {
        const double inverse = 1 / system[0];
        double factors[band_width];
#pragma GCC unroll 11
        for (int below = 1; below < band_width; ++below) {
            factors[below] = system[below] * inverse;
            double* to = system + below * width;
#pragma GCC unroll 11
            for (int i = below; i < band_width; i += lanes) {
                auto source = hn::LoadU(d, system + i);
                if (i + lanes > band_width)
                    source = hn::Mul(source, hn::LoadU(d, is_local + i));
                hn::StoreU(
                    hn::NegMulAdd(hn::Set(d, factors[below]), source, hn::LoadU(d, to + i - below)),
                    d, to + i - below);
            }
        }
        for (int i = band_width; i < width; i += lanes) {
            const auto source = hn::LoadU(d, system + i);
#pragma GCC unroll 11
            for (int below = 1; below < band_width; ++below) {
                double* to = system + below * width + i;
                hn::StoreU(hn::NegMulAdd(hn::Set(d, factors[below]), source, hn::LoadU(d, to)), d,
                           to);
            }
        }
    }
}

void invert(const double* system, int rows, int width, double* inverse)
{
    const quad_tag d;
    std::fill_n(inverse + rows * inverse_width, band_width * inverse_width, 0.0);
    for (int row = rows - 1; row >= 0; --row) {
        const double* factors = system + row * width;
        double* diagonal = inverse + row * inverse_width + band_width;
        const double pivot = 1 / factors[0];
        for (size_t i = 1; i <= band_width; i += hn::Lanes(d)) {
            auto sum = hn::Zero(d);
#pragma GCC unroll 11
            for (int below = band_width - 1; below > 0; --below)
                sum = hn::MulAdd(hn::Set(d, factors[below]),
                                 hn::LoadU(d, diagonal + below * (inverse_width - 1) + i), sum);
            hn::StoreU(hn::Mul(sum, hn::Set(d, -pivot)), d, diagonal + i);
        }
        double own = 1;
#pragma GCC unroll 11
        for (int below = 1; below < band_width; ++below) {
            diagonal[below * (inverse_width - 1)] = diagonal[below];
            own -= factors[below] * diagonal[below];
        }
        diagonal[0] = pivot * own;
    }
}

} // namespace gr::hpm::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::hpm::dsp
{
namespace
{

HWY_EXPORT(turn);
HWY_EXPORT(multiply_add);
HWY_EXPORT(weigh);
HWY_EXPORT(scale);
HWY_EXPORT(add_band);
HWY_EXPORT(eliminate);
HWY_EXPORT(invert);

} // namespace

void sine_and_cosine(const chunk_row& angles, int count, chunk_row& sines, chunk_row& cosines)
{
    HWY_DYNAMIC_DISPATCH(turn)(angles.data(), count, sines.data(), cosines.data());
}

void add_products(const strided& a, int columns, const double* b, ptrdiff_t b_step, int width,
                  int depth, double* sums, ptrdiff_t sums_step)
{
    HWY_DYNAMIC_DISPATCH(multiply_add)(a, columns, b, b_step, width, depth, sums, sums_step);
}

void weigh_splines(const spline_places& places, int count, const double* values, double* jacobian,
                   int width, chunk_row& first_sum, chunk_row& second_sum)
{
    HWY_DYNAMIC_DISPATCH(weigh)(places, count, values, jacobian, width, first_sum, second_sum);
}

void scale_first_spline(const chunk_row& slopes, int count, double* jacobian, int width)
{
    HWY_DYNAMIC_DISPATCH(scale)(slopes, count, jacobian, width);
}

void add_to_band(const double* jacobian, int count, int width, double* system)
{
    HWY_DYNAMIC_DISPATCH(add_band)(jacobian, count, width, system);
}

void eliminate_band(double* system, int rows, int width)
{
    HWY_DYNAMIC_DISPATCH(eliminate)(system, rows, width);
}

void invert_band(const double* system, int rows, int width, double* inverse)
{
    HWY_DYNAMIC_DISPATCH(invert)(system, rows, width, inverse);
}

} // namespace gr::hpm::dsp
#endif
