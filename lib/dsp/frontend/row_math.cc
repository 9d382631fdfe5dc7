// SPDX-License-Identifier: GPL-3.0-or-later
#include "row_math.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/frontend/row_math.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::hpm::dsp::HWY_NAMESPACE
{

constexpr vector_tag<float> d;
using floats = hn::Vec<vector_tag<float>>;

float products_of(const float* first, const float* second, size_t count)
{
    floats sum = hn::Zero(d);
    size_t t = 0;
    for (; t + hn::Lanes(d) <= count; t += hn::Lanes(d))
        sum = hn::MulAdd(hn::LoadU(d, first + t), hn::LoadU(d, second + t), sum);
    if (t < count)
        sum = hn::MulAdd(load_first(d, first + t, count - t), load_first(d, second + t, count - t),
                         sum);
    return sum_of_lanes(d, sum);
}

void roots_of(const float* variances, float common, float* errors)
{
    for (size_t t = 0; t < block_periods; t += hn::Lanes(d))
        hn::StoreU(hn::Sqrt(hn::Add(hn::LoadU(d, variances + t), hn::Set(d, common))), d,
                   errors + t);
}

size_t small_steps_of(const float* values, size_t count, float limit)
{
    for (size_t next = 0; next < count && count >= hn::Lanes(d); next += hn::Lanes(d)) {
        const size_t t = std::min(next, count - hn::Lanes(d));
        const floats steps = hn::Sub(hn::LoadU(d, values + t + 1), hn::LoadU(d, values + t));
        const auto large = hn::Not(hn::Lt(hn::Abs(steps), hn::Set(d, limit)));
        if (!hn::AllFalse(d, large))
            return t + size_t(hn::FindFirstTrue(d, large));
    }
    return count < hn::Lanes(d) ? 0 : count;
}

extremes extremes_of(const float* samples, size_t count)
{
    const floats infinity = hn::Set(d, std::numeric_limits<float>::infinity());
    floats lowest = infinity;
    floats highest = hn::Neg(lowest);
    size_t i = 0;
    for (; i + hn::Lanes(d) <= count; i += hn::Lanes(d)) {
        const floats values = hn::LoadU(d, samples + i);
        const auto is_number = hn::Eq(values, values); // not on the loop's dependency chain
        lowest = hn::Min(lowest, hn::IfThenElse(is_number, values, infinity));
        highest = hn::Max(highest, hn::IfThenElse(is_number, values, hn::Neg(infinity)));
    }
    extremes found{hn::GetLane(hn::MinOfLanes(d, lowest)), hn::GetLane(hn::MaxOfLanes(d, highest))};
    for (; i < count; ++i)
        found = {std::min(found.lowest, samples[i]), std::max(found.highest, samples[i])};
    return found;
}

size_t count_of(const float* samples, size_t count, float value)
{
    size_t found = 0;
    size_t i = 0;
    for (; i + hn::Lanes(d) <= count; i += hn::Lanes(d))
        found += hn::CountTrue(d, hn::Eq(hn::LoadU(d, samples + i), hn::Set(d, value)));
    return found + size_t(std::count(samples + i, samples + count, value));
}

// All but the first two columns and the last two.
void subtract_rates(const period_row* harmonic, size_t count, std::complex<float> factor,
                    period_row* result)
{
    const phasor_of<floats> by{hn::Set(d, factor.real() / 12), hn::Set(d, factor.imag() / 12)};
    for (size_t next = 2; next + 2 < count; next += hn::Lanes(d)) {
        const size_t t = std::min(next, block_periods - 2 - hn::Lanes(d));
        const auto at = [&](size_t row, size_t column)
                            HWY_ATTR { return hn::LoadU(d, harmonic[row].data() + column); };
        const auto rate = [&](size_t row) HWY_ATTR {
            return hn::MulSub(hn::Set(d, 8), hn::Sub(at(row, t + 1), at(row, t - 1)),
                              hn::Sub(at(row, t + 2), at(row, t - 2)));
        };
        const auto added = times(by, {rate(0), rate(1)});
        hn::StoreU(hn::Sub(at(0, t), added.re), d, result[0].data() + t);
        hn::StoreU(hn::Sub(at(1, t), added.im), d, result[1].data() + t);
    }
}

// A vector that runs past a frame's end reads the next frames, so the last ones go singly.
void split_frames(const float* frames, size_t channels, size_t count, float* rows, size_t stride)
{
    const size_t lanes = hn::Lanes(d);
    const size_t whole = count > 2 * lanes ? (count - lanes) / lanes * lanes : 0;
    for (size_t first = 0; first < channels; first += lanes) {
        const size_t width = std::min(lanes, channels - first);
        for (size_t t = 0; t < whole; t += lanes) {
            floats columns[max_lanes];
            transpose(d, frames + t * channels + first, channels, lanes, columns);
            for (size_t c = 0; c < width; ++c)
                hn::StoreU(columns[c], d, rows + (first + c) * stride + t);
        }
    }
    for (size_t t = whole; t < count; ++t)
        for (size_t c = 0; c < channels; ++c)
            rows[c * stride + t] = frames[t * channels + c];
}

} // namespace gr::hpm::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::hpm::dsp
{

HWY_EXPORT(products_of);
HWY_EXPORT(roots_of);
HWY_EXPORT(small_steps_of);
HWY_EXPORT(extremes_of);
HWY_EXPORT(count_of);
HWY_EXPORT(split_frames);
HWY_EXPORT(subtract_rates);

void take_out_change(const period_row* harmonic, int count, std::complex<float> factor,
                     period_row* result)
{
    HWY_DYNAMIC_DISPATCH(subtract_rates)(harmonic, size_t(count), factor, result);
    for (const int t : {0, 1, count - 2, count - 1}) {
        if (t < 0 || t >= count)
            continue;
        const auto added = factor * std::complex(rate_of_change(harmonic[0], t, count),
                                                 rate_of_change(harmonic[1], t, count));
        result[0][t] = harmonic[0][t] - added.real();
        result[1][t] = harmonic[1][t] - added.imag();
    }
}

void deinterleave(const float* frames, size_t channels, size_t count, float* rows, size_t stride)
{
    HWY_DYNAMIC_DISPATCH(split_frames)(frames, channels, count, rows, stride);
}

double sum_of_products(const float* first, const float* second, int count)
{
    return HWY_DYNAMIC_DISPATCH(products_of)(first, second, size_t(count));
}

void errors_from(const block_values& variances, float common, block_values& errors)
{
    HWY_DYNAMIC_DISPATCH(roots_of)(variances.data(), common, errors.data());
}

int small_steps(const float* values, int count, float limit)
{
    return int(HWY_DYNAMIC_DISPATCH(small_steps_of)(values, size_t(count), limit));
}

extremes find_extremes(const float* samples, int64_t count)
{
    return HWY_DYNAMIC_DISPATCH(extremes_of)(samples, size_t(count));
}

int64_t count_equal(const float* samples, int64_t count, float value)
{
    return int64_t(HWY_DYNAMIC_DISPATCH(count_of)(samples, size_t(count), value));
}

} // namespace gr::hpm::dsp
#endif
