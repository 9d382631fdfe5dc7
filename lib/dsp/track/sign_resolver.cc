// SPDX-License-Identifier: GPL-3.0-or-later
#include "sign_resolver.h"

#include <complex>

namespace gr::hpm::dsp
{

namespace p = parameter;

std::optional<drive_phase> measure_drive(const harmonic_rows& reference, int count)
{
    using complex = std::complex<double>;
    // sin(x + theta) has the first harmonic e^(i theta) / 2i.
    const auto at = [&](int t) { return complex(-reference[1][t], reference[0][t]); };
    const int lag = count / 2;
    complex turned = 0;
    for (int t = lag; t < count; ++t)
        turned += at(t) * std::conj(at(t - lag));
    const double rate = lag ? std::arg(turned) / lag : 0;
    const complex step = std::polar(1.0, -rate);
    complex sum = 0;
    double energy = 0;
    for (int t = count - 1; t >= 0; --t) {
        sum = sum * step + at(t);
        energy += std::norm(at(t));
    }
    if (!(std::norm(sum) > 0.8 * count * energy))
        return std::nullopt;
    return drive_phase{std::arg(sum), rate};
}

// Half a period lost while the odd harmonics vanish shows in the reference alone.
void mark_missing_drive(const harmonic_rows& reference, const std::optional<drive_phase>& drive,
                        int count, period_faults& faults)
{
    for (int t = 0; t < count; ++t) {
        const double theta = drive ? drive->theta + drive->theta_rate * t : 0;
        if (!drive || !(reference[0][t] * std::sin(theta) - reference[1][t] * std::cos(theta) > 0))
            faults[t] = fault::no_reference;
    }
}

bool sign_resolver::is_reversed_by_drive(double theta, double drive_theta)
{
    const bool reversed = std::cos(theta - drive_theta - d_lead) < 0;
    d_lead = wrap(theta - drive_theta + (reversed ? pi : 0));
    return reversed;
}

std::optional<bool> sign_resolver::is_reversed_by_flaws(const calibration& known,
                                                        const estimate& found,
                                                        const harmonic_layout& layout)
{
    const auto odd_part = [&](calibration at) {
        at.rescale();
        if (layout.is_from_receiver()) // a break may negate the whole signal
            at.values.segment<4>(p::background).setZero();
        calibration mirrored = at;
        mirrored.mirror(layout);
        return parameters((at.values - mirrored.values) / 2)
            .segment<p::response - p::rise>(p::rise)
            .eval();
    };
    const auto before = odd_part(known);
    const auto after = odd_part(found.at);
    const double clear = 5e-3 + 5 * std::sqrt(found.residual.normal) / found.at[p::amplitude];
    if (std::min(before.norm(), after.norm()) < clear ||
        std::abs(before.dot(after)) < 0.9 * before.norm() * after.norm())
        return std::nullopt;
    return before.dot(after) < 0;
}

// From the first 2 * baseline + 1 phases, at their middle.
sign_resolver::motion sign_resolver::motion_at(const float* phase, int64_t period)
{
    std::array<double, 2> rise{};
    for (int t = 0; t < 2 * baseline; ++t)
        rise[t / baseline] += wrap(phase[t + 1] - phase[t]);
    return {double(period + baseline), phase[baseline], (rise[0] + rise[1]) / (2 * baseline),
            (rise[1] - rise[0]) / square(baseline)};
}

void sign_resolver::note(const float* phase, int count, int64_t period)
{
    const int from = count - 2 * baseline - 1;
    if (from >= 0)
        d_last = motion_at(phase + from, period + from);
}

// How one smooth curve joins the two sides of the break.
sign_resolver::join sign_resolver::join_with(const motion& next, double sign) const
{
    const motion& last = *d_last;
    const double gap = next.period - last.period;
    const double slope = sign * next.slope;
    const double curvature = sign * next.curvature;
    const double slope_miss = slope - last.slope - gap * (curvature + last.curvature) / 2;
    const double advance =
        gap * (slope + last.slope) / 2 - square(gap) * (curvature - last.curvature) / 12;
    const double phase_miss = std::remainder(sign * next.phase - last.phase - advance, d_turn);
    const double slope_uncertainty = 0.2 * gap * std::hypot(curvature, last.curvature) + 1e-5;
    // A few periods may have gone with the lost samples.
    const double phase_uncertainty =
        1e-3 + 3 * std::hypot(slope, last.slope) + gap * slope_uncertainty / 4;
    return {advance + phase_miss,
            std::abs(phase_miss) + gap * (slope_uncertainty + std::abs(slope_miss)) / 4,
            square(slope_miss / slope_uncertainty) + square(phase_miss / phase_uncertainty)};
}

std::optional<double> sign_resolver::leap_to(const float* phase, int64_t period, double lost) const
{
    if (!d_last)
        return std::nullopt;
    motion next = motion_at(phase, period);
    next.period += lost;
    const join joined = join_with(next, 1);
    if (!(joined.uncertainty < d_turn / 4))
        return std::nullopt;
    return joined.advance - baseline * (d_last->slope + next.slope);
}

bool sign_resolver::evidence::settles() const
{
    return is_smooth && std::min(kept, changed) < 4 &&
           std::max(kept, changed) > 10 * std::min(kept, changed) + 25;
}

sign_resolver::evidence sign_resolver::weigh(const calibration& before, const calibration& found,
                                             double lost, motion next) const
{
    // A generator that wanders has changed its rate somewhere in the gap.
    const double gap = d_last ? found.origin + lost - d_last->period : 0;
    const double wander = gap * (found[p::theta + 1] - before[p::theta + 1]) / 2;
    const double expected =
        before.at(p::theta, found.origin + lost - before.origin) + two_pi * lost + wander;
    const double turned = std::cos(found[p::theta] - expected);
    const double tolerance = lost == 0 ? 0.15 : 0.05; // rad; a false time must seldom pass
    evidence seen{};
    seen.carrier_unbroken =
        std::abs(wander) < 0.8 && std::abs(turned) > std::cos(tolerance + std::abs(wander) / 2);
    seen.reversed = turned < 0;
    if (!d_last)
        return seen;
    next.period += lost;
    seen.kept = join_with(next, seen.reversed ? -1 : 1).cost;
    seen.changed = join_with(next, seen.reversed ? 1 : -1).cost;
    seen.is_smooth =
        next.period > d_last->period &&
        std::hypot(next.curvature, d_last->curvature) * square(next.period - d_last->period) < 10;
    return seen;
}

// Many drivers count their time in software, and miss what the bus dropped. The carrier cannot show
// an error of half a period, so the phase's motion is checked too.
sign_resolver::crossing sign_resolver::cross_stamped_break(const evidence& if_true,
                                                           const evidence& if_false, double lost)
{
    const auto by_motion = [](const evidence& seen) {
        return seen.reversed != (seen.kept > seen.changed);
    };
    const bool nothing_lost = if_false.carrier_unbroken && if_false.settles() &&
                              if_false.kept < if_false.changed &&
                              !(if_true.carrier_unbroken && if_true.reversed == if_false.reversed);
    if (if_true.carrier_unbroken && !if_true.overrules_clock() && !nothing_lost)
        return {if_true.reversed, d_stamps_err && !if_true.settles(), lost};
    d_stamps_err = true;
    if (nothing_lost) // it is a guess if the motion also supports the device's count
        return {if_false.reversed, if_true.settles() && by_motion(if_true) != if_false.reversed, 0};
    if (if_true.settles())
        return {by_motion(if_true),
                !if_false.settles() || by_motion(if_false) != by_motion(if_true), lost};
    return {by_motion(if_false.settles() ? if_false : if_true), true,
            if_false.settles() ? 0 : lost};
}

sign_resolver::crossing sign_resolver::cross_break(const calibration& before,
                                                   const calibration& found, double lost,
                                                   bool jumped, const float* phase, int64_t period)
{
    const motion next = motion_at(phase, period);
    const evidence seen = weigh(before, found, 0, next);
    if (lost != 0)
        return cross_stamped_break(weigh(before, found, lost, next), seen, lost);
    // Changed equipment explains the break by itself.
    const bool changed_equipment =
        std::abs(found[p::depth] / before[p::depth] - 1) > 0.05 ||
        std::abs(found.power_modulation() - before.power_modulation()) > 0.02;
    if (!d_last || (seen.carrier_unbroken && (!jumped || changed_equipment)))
        return {seen.reversed, false};
    // An unbroken carrier most likely means that nothing was lost, but half a period may be.
    const bool turns = seen.carrier_unbroken ? seen.overrules_clock() : seen.kept > seen.changed;
    return {seen.reversed != turns, !seen.settles()};
}

// Where the clock and the flaws disagree, an undetected jump may have misled the clock.
sign_resolver::crossing sign_resolver::with_flaws(const crossing& by_clock, bool reversed,
                                                  bool jumped, bool exact)
{
    if (by_clock.guessed || by_clock.reversed == reversed)
        return {reversed, false, by_clock.lost};
    return {jumped ? reversed : by_clock.reversed, !(jumped && exact), by_clock.lost};
}

} // namespace gr::hpm::dsp
