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

float squares_of(const period_row& row, size_t count)
{
    floats sum = hn::Zero(d);
    for (size_t t = 0; t < count; t += hn::Lanes(d)) {
        const floats values =
            hn::IfThenElseZero(hn::FirstN(d, count - t), hn::LoadU(d, row.data() + t));
        sum = hn::MulAdd(values, values, sum);
    }
    return sum_of_lanes(d, sum);
}

extremes extremes_of(const float* samples, size_t count)
{
    const floats infinity = hn::Set(d, std::numeric_limits<float>::infinity());
    floats lowest = infinity;
    floats highest = hn::Neg(lowest);
    size_t i = 0;
    for (; i + hn::Lanes(d) <= count; i += hn::Lanes(d)) {
        const floats values = hn::LoadU(d, samples + i);
        const auto is_number = hn::Eq(values, values); // off the chain from one vector to the next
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

} // namespace gr::hpm::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::hpm::dsp
{

HWY_EXPORT(squares_of);
HWY_EXPORT(extremes_of);
HWY_EXPORT(count_of);

double sum_of_squares(const period_row& row, int count)
{
    return HWY_DYNAMIC_DISPATCH(squares_of)(row, size_t(count));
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
