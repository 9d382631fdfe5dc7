// SPDX-License-Identifier: GPL-3.0-or-later
#include "row_math.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/carrier/row_math.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::hpm::dsp::HWY_NAMESPACE
{

constexpr vector_tag<float> d;
using floats = hn::Vec<vector_tag<float>>;

HWY_INLINE floats all(float value) { return hn::Set(d, value); }
HWY_INLINE floats load(const period_row& row, size_t t) { return hn::LoadU(d, row.data() + t); }
HWY_INLINE void store(floats values, period_row& row, size_t t)
{
    hn::StoreU(values, d, row.data() + t);
}

template <class Factors>
HWY_INLINE floats combine(const Factors& factors, floats cosine, floats sine)
{
    return hn::MulAdd(all(factors[0]), cosine, hn::MulAdd(all(factors[1]), sine, all(factors[2])));
}

HWY_INLINE void store_polar(size_t t, projection& result)
{
    const floats cosine = load(result.cosine, t);
    const floats sine = load(result.sine, t);
    store(hn::Sqrt(hn::MulAdd(cosine, cosine, hn::Mul(sine, sine))), result.amplitude, t);
    store(atan2(d, sine, cosine), result.phase, t);
}

void note_extremes(size_t count, projection& result)
{
    floats least = all(std::numeric_limits<float>::max());
    floats most = all(0);
    floats sum = all(0); // NaN, which Min and Max may pass over, survives in it
    floats largest = all(0);
    for (size_t t = 0; t < count; t += hn::Lanes(d)) {
        least = hn::IfThenElse(hn::FirstN(d, count - t), hn::Min(least, load(result.amplitude, t)),
                               least);
        most = hn::Max(most, load(result.misfit, t));
        sum = hn::Add(sum, load(result.misfit, t));
        const floats later = load_first(d, result.phase.data() + t + 1, block_periods - t - 1);
        const floats step = hn::Abs(hn::Sub(later, load(result.phase, t)));
        const floats wrapped = hn::Min(step, hn::Sub(all(float(two_pi)), step));
        largest = hn::Max(largest, hn::IfThenElseZero(hn::FirstN(d, count - t - 1), wrapped));
    }
    result.least_amplitude = hn::GetLane(hn::MinOfLanes(d, least));
    result.most_misfit = hn::GetLane(hn::MaxOfLanes(d, most)) + 0 * sum_of_lanes(d, sum);
    result.largest_step = hn::GetLane(hn::MaxOfLanes(d, largest));
}

void project_rows(const projector& with, const period_span& span, projection& result)
{
    const harmonic_rows& rows = *span.rows;
    const auto count = size_t(span.count);
    for (size_t t = 0; t < count; t += hn::Lanes(d)) {
        const auto present = hn::FirstN(d, count - t);
        const auto keep = [&](floats values, period_row& row)
                              HWY_ATTR { store(hn::IfThenElseZero(present, values), row, t); };
        const floats time =
            hn::Mul(hn::Iota(d, float(t) - float(count - 1) / 2), all(1 / float(count)));
        const floats theta = hn::MulAdd(time, all(with.theta_slope), all(with.theta));
        const floats step_re = with.turns_back ? hn::Cos(d, theta) : all(1);
        const floats step_im = with.turns_back ? hn::Neg(hn::Sin(d, theta)) : all(0);
        floats turn_re = all(with.gain);
        floats turn_im = all(0);
        floats cosine = all(0);
        floats sine = all(0);
        const auto take = [&](floats value, int i) HWY_ATTR {
            value = hn::Sub(value, all(with.columns[2][i]));
            store(value, result.residual[i], t);
            cosine = hn::MulAdd(value, all(with.inverse[0][i]), cosine);
            sine = hn::MulAdd(value, all(with.inverse[1][i]), sine);
        };
        for (int i = 0; i < with.dimensions; i += 2) {
            const floats next_re = hn::NegMulAdd(turn_im, step_im, hn::Mul(turn_re, step_re));
            turn_im = hn::MulAdd(turn_re, step_im, hn::Mul(turn_im, step_re));
            turn_re = next_re;
            const floats re = load(rows[i], t);
            const floats im = load(rows[i + 1], t);
            take(hn::NegMulAdd(im, turn_im, hn::Mul(re, turn_re)), i);
            take(hn::MulAdd(re, turn_im, hn::Mul(im, turn_re)), i + 1);
        }
        const floats cosine_drift = combine(with.plane_slope[0], cosine, sine);
        sine = hn::NegMulAdd(time, combine(with.plane_slope[1], cosine, sine), sine);
        cosine = hn::NegMulAdd(time, cosine_drift, cosine);

        floats misfit = all(0);
        for (int i = 0; i < with.dimensions; ++i) {
            const std::array slopes{with.column_slopes[0][i], with.column_slopes[1][i],
                                    with.column_slopes[2][i]};
            floats rest = load(result.residual[i], t);
            rest = hn::NegMulAdd(all(with.columns[0][i]), cosine, rest);
            rest = hn::NegMulAdd(all(with.columns[1][i]), sine, rest);
            rest = hn::NegMulAdd(time, combine(slopes, cosine, sine), rest);
            keep(rest, result.residual[i]);
            misfit = hn::MulAdd(rest, rest, misfit);
        }
        keep(all(1), result.present);
        keep(time, result.time);
        keep(cosine, result.cosine);
        keep(sine, result.sine);
        keep(misfit, result.misfit);
        store_polar(t, result);
    }
    note_extremes(count, result);
}

void differentiate(const period_row& row, size_t count, period_row& rates)
{
    rates = {};
    for (size_t t = 1; t + 1 < count; ++t)
        rates[t] = (row[t + 1] - row[t - 1]) / 2;
    rates[0] = (4 * row[1] - 3 * row[0] - row[2]) / 2;
    rates[count - 1] = (3 * row[count - 1] - 4 * row[count - 2] + row[count - 3]) / 2;
}

void undisperse(const dispersion_remover& with, size_t count, projection& result)
{
    std::array<period_row, 2> rates;
    differentiate(result.cosine, count, rates[0]);
    differentiate(result.sine, count, rates[1]);
    for (size_t t = 0; t < count; t += hn::Lanes(d)) {
        const auto remove = [&](float of_cosine, float of_sine, period_row& row) HWY_ATTR {
            floats rest = hn::NegMulAdd(all(of_cosine), load(rates[0], t), load(row, t));
            rest = hn::NegMulAdd(all(of_sine), load(rates[1], t), rest);
            store(rest, row, t);
            return rest;
        };
        floats misfit = all(0);
        for (int i = 0; i < with.dimensions; ++i) {
            const floats rest = remove(with.outward[0][i], with.outward[1][i], result.residual[i]);
            misfit = hn::MulAdd(rest, rest, misfit);
        }
        store(misfit, result.misfit, t);
        remove(with.inward[0][0], with.inward[0][1], result.cosine);
        remove(with.inward[1][0], with.inward[1][1], result.sine);
        store_polar(t, result);
    }
    note_extremes(count, result);
}

void plane_rows(const projection& from, float mean_cosine, float mean_sine, size_t count,
                plane_terms& terms)
{
    for (size_t t = 0; t < count; t += hn::Lanes(d)) {
        const floats present = load(from.present, t);
        const auto put = [&](floats values, size_t index) HWY_ATTR {
            store(values, terms[index], t);
            store(hn::Mul(values, load(from.time, t)), terms[index + 3], t);
        };
        put(present, 0);
        put(hn::NegMulAdd(present, all(mean_cosine), load(from.cosine, t)), 1);
        put(hn::NegMulAdd(present, all(mean_sine), load(from.sine, t)), 2);
    }
}

void radial_rows(const projection& from, float mean_amplitude, size_t count, radial_terms& terms)
{
    for (size_t t = 0; t < count; t += hn::Lanes(d)) {
        const floats present = load(from.present, t);
        const floats time = load(from.time, t);
        const floats amplitude = load(from.amplitude, t);
        const floats scale = hn::Div(present, hn::Max(amplitude, all(1e-18f)));
        const floats cosine = hn::Mul(load(from.cosine, t), scale);
        const floats sine = hn::Mul(load(from.sine, t), scale);
        const auto put = [&](floats values, size_t index) HWY_ATTR {
            store(values, terms[index], t);
            store(hn::Mul(values, time), terms[index + 4], t);
        };
        store(present, terms[0], t);
        store(time, terms[1], t);
        store(hn::Mul(time, time), terms[2], t);
        put(hn::Mul(amplitude, hn::NegMulAdd(sine, sine, hn::Mul(cosine, cosine))), 3);
        put(hn::Mul(amplitude, hn::Mul(hn::Add(sine, sine), cosine)), 4);
        put(cosine, 5);
        put(sine, 6);
        store(hn::NegMulAdd(present, all(mean_amplitude), amplitude), terms[11], t);
    }
}

void dot_each(const period_row& row, const period_row* others, int other_count, size_t count,
              double* products)
{
    for (int j = 0; j < other_count; ++j) {
        floats sum = all(0);
        for (size_t t = 0; t < count; t += hn::Lanes(d))
            sum = hn::MulAdd(load(row, t), load(others[j], t), sum);
        products[j] = sum_of_lanes(d, sum);
    }
}

extremes extremes_of(const float* samples, size_t count)
{
    const floats infinity = all(std::numeric_limits<float>::infinity());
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
        found += hn::CountTrue(d, hn::Eq(hn::LoadU(d, samples + i), all(value)));
    return found + size_t(std::count(samples + i, samples + count, value));
}

} // namespace gr::hpm::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::hpm::dsp
{

HWY_EXPORT(project_rows);
HWY_EXPORT(undisperse);
HWY_EXPORT(plane_rows);
HWY_EXPORT(radial_rows);
HWY_EXPORT(dot_each);
HWY_EXPORT(extremes_of);
HWY_EXPORT(count_of);

void project(const projector& with, const period_span& span, projection& result)
{
    HWY_DYNAMIC_DISPATCH(project_rows)(with, span, result);
}

void remove_dispersion(const dispersion_remover& with, int count, projection& result)
{
    if (count >= 3)
        HWY_DYNAMIC_DISPATCH(undisperse)(with, size_t(count), result);
}

void make_plane_terms(const projection& from, float mean_cosine, float mean_sine, int count,
                      plane_terms& terms)
{
    HWY_DYNAMIC_DISPATCH(plane_rows)(from, mean_cosine, mean_sine, size_t(count), terms);
}

void make_radial_terms(const projection& from, float mean_amplitude, int count, radial_terms& terms)
{
    HWY_DYNAMIC_DISPATCH(radial_rows)(from, mean_amplitude, size_t(count), terms);
}

void dot_rows(const period_row& row, const period_row* others, int other_count, int count,
              double* products)
{
    HWY_DYNAMIC_DISPATCH(dot_each)(row, others, other_count, size_t(count), products);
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
