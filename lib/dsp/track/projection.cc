// SPDX-License-Identifier: GPL-3.0-or-later
#include "projection.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/track/projection.cc"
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

using phasor = phasor_of<floats>;

HWY_INLINE floats length(const phasor& of)
{
    return hn::Sqrt(hn::MulAdd(of.re, of.re, hn::MulAdd(of.im, of.im, all(1e-30f))));
}

template <bool drifts = true>
HWY_INLINE floats constant_of(const projector& with, int row, floats time)
{
    if constexpr (!drifts)
        return all(with.curve[row][0][0]);
    floats constant = all(with.curve[row][with.terms - 1][0]);
    for (int n = with.terms - 2; n >= 0; --n)
        constant = hn::MulAdd(constant, time, all(with.curve[row][n][0]));
    return constant;
}

HWY_INLINE phasor turning_back(const projector& with, floats time)
{
    floats theta = all(0);
    for (int n = projector::most_terms - 1; n >= 0; --n)
        theta = hn::MulAdd(theta, time, all(with.theta[n]));
    return {hn::Cos(d, theta), hn::Neg(hn::Sin(d, theta))};
}

// Derotates the harmonics by theta, weights them and subtracts their constant. Returns eq. 12's two
// sums.
template <bool drifts>
HWY_INLINE phasor weigh_rows(const projector& with, const harmonic_rows& measured, size_t t,
                             floats time, const phasor& step, floats* rows)
{
    phasor sums{all(0), all(0)};
    const auto take = [&](floats value, int i) HWY_ATTR {
        rows[i] = hn::MulSub(value, all(with.gains[i]), constant_of<drifts>(with, i, time));
        sums = {hn::MulAdd(rows[i], all(with.weights[i][0]), sums.re),
                hn::MulAdd(rows[i], all(with.weights[i][1]), sums.im)};
    };
    phasor turn = step;
    for (int i = 0; i < with.turned_rows; i += 2, turn = times(turn, step)) {
        const phasor turned = times(turn, {load(measured[i], t), load(measured[i + 1], t)});
        take(turned.re, i);
        take(turned.im, i + 1);
    }
    for (int i = with.turned_rows; i < with.rows; ++i)
        take(load(measured[i], t), i);
    return sums;
}

// The sums are blind to a stray beam already, but the misfit is not.
HWY_INLINE void take_out_stray_beam(const projector& with, floats time, floats* rows)
{
    for (const auto& direction : with.stray_beam) {
        floats unit[max_rows];
        floats share = all(0);
        for (int i = 0; i < with.rows; ++i) {
            unit[i] = all(direction[i][with.terms - 1]);
            for (int n = with.terms - 2; n >= 0; --n)
                unit[i] = hn::MulAdd(unit[i], time, all(direction[i][n]));
            share = hn::MulAdd(unit[i], rows[i], share);
        }
        for (int i = 0; i < with.rows; ++i)
            rows[i] = hn::NegMulAdd(share, unit[i], rows[i]);
    }
}

// The phase's variance, where the two sums give it.
HWY_INLINE floats variance_at(const projector& with, const phasor& point)
{
    const floats re_re = hn::Mul(point.re, point.re), im_im = hn::Mul(point.im, point.im);
    const floats power = hn::Add(hn::Add(re_re, im_im), all(1e-15f));
    floats across = hn::Mul(im_im, all(with.covariance[0]));
    across = hn::MulAdd(hn::Mul(point.re, point.im), all(-2 * with.covariance[1]), across);
    return hn::Div(hn::MulAdd(re_re, all(with.covariance[2]), across), hn::Mul(power, power));
}

// The residual's sum of squares, in two sums that the processor can overlap.
HWY_INLINE floats off_the_ellipse(const projector& with, const floats* rows, const phasor& point)
{
    const auto add = [&](int i, floats sum) HWY_ATTR {
        floats rest = hn::NegMulAdd(all(with.curve[i][0][1]), point.re, rows[i]);
        rest = hn::NegMulAdd(all(with.curve[i][0][2]), point.im, rest);
        return hn::MulAdd(rest, rest, sum);
    };
    floats even = all(0), odd = with.rows % 2 ? add(with.rows - 1, all(0)) : all(0);
    for (int i = 0; i + 1 < with.rows; i += 2) {
        even = add(i, even);
        odd = add(i + 1, odd);
    }
    return hn::Add(even, odd);
}

// The way that a receiver's oscillator moves the rows, and the angle that a step finds for it.
struct oscillator_step {
    floats turning[max_rows];
    floats angle;
};

// One Gauss-Newton step along the curve. Returns its size in rad.
template <bool with_oscillator>
HWY_INLINE floats step_along(const projector& with, const floats* rows, floats time, phasor& point,
                             floats& misfit, floats& variance,
                             oscillator_step* oscillator = nullptr)
{
    const floats amplitude = length(point);
    const phasor unit{hn::Div(point.re, amplitude), hn::Div(point.im, amplitude)};
    floats basis[projector::most_columns], slopes[projector::most_columns];
    phasor turn = unit;
    for (int m = 1; m <= with.orders; ++m, turn = times(turn, unit)) {
        basis[2 * m - 1] = turn.re;
        basis[2 * m] = turn.im;
        slopes[2 * m - 1] = hn::Mul(turn.im, all(float(-m)));
        slopes[2 * m] = hn::Mul(turn.re, all(float(m)));
    }
    // Products of the fringes (f), their slope by the phase (s), the residual (r) and the
    // oscillator's turning (o).
    floats ff = all(0), fs = ff, ss = ff, fr = ff, sr = ff, rr = ff;
    [[maybe_unused]] floats oo = all(1e-30f), of = ff, os = ff, ro = ff;
    for (int i = 0; i < with.rows; ++i) {
        floats fringe = all(0), slope = all(0);
        for (int n = with.terms - 1; n >= 0; --n) {
            const auto& curve = with.curve[i][n];
            phasor of_fringe{hn::Mul(fringe, time), all(0)}, of_slope{hn::Mul(slope, time), all(0)};
            for (int j = 1; j <= 2 * with.orders; j += 2) {
                of_fringe = {hn::MulAdd(all(curve[j]), basis[j], of_fringe.re),
                             hn::MulAdd(all(curve[j + 1]), basis[j + 1], of_fringe.im)};
                of_slope = {hn::MulAdd(all(curve[j]), slopes[j], of_slope.re),
                            hn::MulAdd(all(curve[j + 1]), slopes[j + 1], of_slope.im)};
            }
            fringe = hn::Add(of_fringe.re, of_fringe.im);
            slope = hn::Add(of_slope.re, of_slope.im);
        }
        const floats rest = hn::NegMulAdd(amplitude, fringe, rows[i]);
        ff = hn::MulAdd(fringe, fringe, ff);
        fs = hn::MulAdd(fringe, slope, fs);
        ss = hn::MulAdd(slope, slope, ss);
        fr = hn::MulAdd(fringe, rest, fr);
        sr = hn::MulAdd(slope, rest, sr);
        rr = hn::MulAdd(rest, rest, rr);
        if constexpr (with_oscillator) {
            const floats turning = oscillator->turning[i];
            oo = hn::MulAdd(turning, turning, oo);
            of = hn::MulAdd(turning, fringe, of);
            os = hn::MulAdd(turning, slope, os);
            ro = hn::MulAdd(turning, rest, ro);
        }
    }
    if constexpr (with_oscillator) { // eliminated by Schur's complement
        const auto reduce = [&](floats& product, floats a, floats b)
                                HWY_ATTR { product = hn::NegMulAdd(hn::Div(a, oo), b, product); };
        reduce(ff, of, of);
        reduce(fs, of, os);
        reduce(ss, os, os);
        reduce(fr, of, ro);
        reduce(sr, os, ro);
        reduce(rr, ro, ro);
    }
    const floats determinant = hn::Max(hn::NegMulAdd(fs, fs, hn::Mul(ff, ss)), all(1e-30f));
    const floats normal = hn::Div(hn::NegMulAdd(fs, sr, hn::Mul(ss, fr)), determinant);
    const floats sideways = hn::Div(hn::NegMulAdd(fs, fr, hn::Mul(ff, sr)), determinant);
    misfit = hn::Abs(hn::NegMulAdd(normal, fr, hn::NegMulAdd(sideways, sr, rr)));
    variance = hn::Div(hn::Mul(ff, all(with.noise)),
                       hn::MulAdd(determinant, hn::Mul(amplitude, amplitude), all(1e-30f)));
    if constexpr (with_oscillator)
        oscillator->angle = hn::Div(hn::NegMulAdd(normal, of, hn::NegMulAdd(sideways, os, ro)), oo);
    const floats most = hn::Mul(amplitude, all(0.5f));
    const auto limited = [&](floats change)
                             HWY_ATTR { return hn::Min(hn::Max(change, hn::Neg(most)), most); };
    point = times(unit, {hn::Add(amplitude, limited(normal)), limited(sideways)});
    return hn::Div(hn::Abs(sideways), amplitude);
}

// The same step behind a receiver. `rows` still hold any stray beam, and are turned back.
HWY_INLINE floats step_with_oscillator(const projector& with, floats* rows, floats time,
                                       phasor& point, floats& misfit, floats& variance,
                                       floats& turned_back)
{
    floats constants[max_rows], sensor[max_rows];
    oscillator_step oscillator{}; // an implicit constructor would lack the SIMD target
    for (int i = 0; i < with.rows; ++i) {
        constants[i] = constant_of(with, i, time);
        sensor[i] = rows[i];
        oscillator.turning[i] = all(0);
    }
    const auto harmonic_at = [&](int i) HWY_ATTR {
        return phasor{hn::Add(rows[i], constants[i]), hn::Add(rows[i + 1], constants[i + 1])};
    };
    for (int i = 0; i < with.turned_rows; i += 2) {
        oscillator.turning[i] = hn::Neg(harmonic_at(i).im);
        oscillator.turning[i + 1] = harmonic_at(i).re;
    }
    if (with.with_stray_beam) {
        take_out_stray_beam(with, time, sensor);
        take_out_stray_beam(with, time, oscillator.turning);
    }
    const floats size = step_along<true>(with, sensor, time, point, misfit, variance, &oscillator);
    const floats norm = length({all(1), oscillator.angle});
    const phasor back{hn::Div(all(1), norm), hn::Neg(hn::Div(oscillator.angle, norm))};
    for (int i = 0; i < with.turned_rows; i += 2) {
        const phasor turned = times(back, harmonic_at(i));
        rows[i] = hn::Sub(turned.re, constants[i]);
        rows[i + 1] = hn::Sub(turned.im, constants[i + 1]);
    }
    turned_back = hn::Add(turned_back, hn::Mul(oscillator.angle, back.re));
    // A step that is still long has not found the phase, however well its line fits.
    const floats moved = hn::Add(size, hn::Abs(oscillator.angle));
    misfit = hn::MulAdd(hn::IfThenElseZero(hn::Gt(moved, all(0.01f)), hn::Mul(moved, moved)),
                        hn::MulAdd(point.re, point.re, hn::Mul(point.im, point.im)), misfit);
    return moved;
}

void summarise(size_t count, projection& result)
{
    floats least = all(std::numeric_limits<float>::max());
    floats most = all(0), misfits = all(0), amplitudes = all(0), largest = all(0),
           variances = all(0);
    for (size_t t = 0; t < count; t += hn::Lanes(d)) {
        const auto present = hn::FirstN(d, count - t);
        const floats misfit = hn::IfThenElseZero(present, load(result.misfit, t));
        least = hn::IfThenElse(present, hn::Min(least, load(result.amplitude, t)), least);
        amplitudes = hn::Add(amplitudes, hn::IfThenElseZero(present, load(result.amplitude, t)));
        variances = hn::Add(variances, hn::IfThenElseZero(present, load(result.variance, t)));
        most = hn::Max(most, misfit);
        misfits = hn::Add(misfits, misfit);
        const floats later = load_first(d, result.phase.data() + t + 1, block_periods - t - 1);
        const floats step = hn::Abs(hn::Sub(later, load(result.phase, t)));
        const floats wrapped = hn::Min(step, hn::Sub(all(float(two_pi)), step));
        largest = hn::Max(largest, hn::IfThenElseZero(hn::FirstN(d, count - t - 1), wrapped));
    }
    result.count = int(count);
    result.least_amplitude = hn::GetLane(hn::MinOfLanes(d, least));
    result.mean_amplitude = sum_of_lanes(d, amplitudes) / float(count);
    result.most_misfit = hn::GetLane(hn::MaxOfLanes(d, most));
    result.mean_misfit = sum_of_lanes(d, misfits) / float(count);
    result.mean_variance = sum_of_lanes(d, variances) / float(count);
    result.bandwidth = full_bandwidth;
    result.noise_share = 1;
    result.distortion = 0;
    result.largest_step = hn::GetLane(hn::MaxOfLanes(d, largest));
}

void project_rows(const projector& with, const period_span& span, projection& result)
{
    const int most_steps = with.with_oscillator ? 12 : 5;
    constexpr float settled = 1e-4f; // rad; such a step leaves less than the rounding
    const auto count = size_t(span.count);
    floats rows[max_rows];
    floats all_turned_back = all(0);
    const auto time_at = [&](size_t t) HWY_ATTR {
        return hn::MulSub(hn::Iota(d, float(t)), all(2 / float(count)), all(1));
    };
    // Separate loops keep each chain short enough for the processor to overlap.
    period_row re, im;
    for (size_t t = 0; t < count; t += hn::Lanes(d)) {
        const phasor step = turning_back(with, time_at(t));
        store(step.re, re, t);
        store(step.im, im, t);
    }
    for (size_t t = 0; t < count; t += hn::Lanes(d)) {
        const floats time = time_at(t);
        const phasor back{load(re, t), load(im, t)};
        phasor point = with.terms > 1 ? weigh_rows<true>(with, *span.rows, t, time, back, rows)
                                      : weigh_rows<false>(with, *span.rows, t, time, back, rows);
        if (with.with_stray_beam && !with.with_oscillator)
            take_out_stray_beam(with, time, rows);
        floats misfit = all(0), variance = all(0), turned_back = all(0);
        if (with.orders == 1 && with.terms == 1 &&
            !with.with_oscillator) { // the weights were exact
            variance = variance_at(with, point);
            misfit = off_the_ellipse(with, rows, point);
        } else {
            for (int step = 0; step < most_steps; ++step) {
                const floats size =
                    with.with_oscillator
                        ? step_with_oscillator(with, rows, time, point, misfit, variance,
                                               turned_back)
                        : step_along<false>(with, rows, time, point, misfit, variance);
                if (hn::AllFalse(d, hn::And(hn::FirstN(d, count - t), hn::Gt(size, all(settled)))))
                    break;
            }
        }
        all_turned_back =
            hn::Add(all_turned_back, hn::IfThenElseZero(hn::FirstN(d, count - t), turned_back));
        store(misfit, result.misfit, t);
        store(variance, result.variance, t);
        store(point.re, re, t);
        store(point.im, im, t);
    }
    for (size_t t = 0; t < count; t += hn::Lanes(d)) {
        const phasor point{load(re, t), load(im, t)};
        store(length(point), result.amplitude, t);
        store(atan2(d, point.im, point.re), result.phase, t);
    }
    summarise(count, result);
    result.mean_oscillator = sum_of_lanes(d, all_turned_back) / float(count);
}

} // namespace gr::hpm::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::hpm::dsp
{

HWY_EXPORT(project_rows);

void project(const projector& with, const period_span& span, projection& result)
{
    HWY_DYNAMIC_DISPATCH(project_rows)(with, span, result);
}

} // namespace gr::hpm::dsp
#endif
