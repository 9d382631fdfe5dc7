// SPDX-License-Identifier: GPL-3.0-or-later
#include "sign_keeper.h"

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

void sign_keeper::follow_drive(double theta, double drive_theta)
{
    d_negated = std::cos(theta - drive_theta - d_lead) < 0;
    d_lead = wrap(true_theta(theta) - drive_theta);
}

void sign_keeper::start(const calibration& found, int64_t period)
{
    d_negated = std::cos(found[p::theta] - double(period) * found[p::theta_rate]) < 0;
}

// From the first 2 * baseline + 1 phases, at their middle.
sign_keeper::motion sign_keeper::motion_at(const float* phase, int64_t period)
{
    std::array<double, 2> rise{};
    for (int t = 0; t < 2 * baseline; ++t)
        rise[t / baseline] += wrap(phase[t + 1] - phase[t]);
    return {double(period + baseline), phase[baseline], (rise[0] + rise[1]) / (2 * baseline),
            (rise[1] - rise[0]) / square(baseline)};
}

void sign_keeper::note(const float* phase, int count, int64_t period)
{
    const int from = count - 2 * baseline - 1;
    if (from >= 0)
        d_last = motion_at(phase + from, period + from);
}

// How badly one smooth curve joins the two sides of the break.
double sign_keeper::cost_of(const motion& next, double sign) const
{
    const motion& last = *d_last;
    const double gap = next.period - last.period;
    const double slope = sign * next.slope;
    const double curvature = sign * next.curvature;
    const double slope_miss = slope - last.slope - gap * (curvature + last.curvature) / 2;
    const double phase_miss = wrap(sign * next.phase - last.phase - gap * (slope + last.slope) / 2 +
                                   square(gap) * (curvature - last.curvature) / 12);
    const double slope_doubt = 0.2 * gap * std::hypot(curvature, last.curvature) + 1e-5;
    // A few periods may have gone with the lost samples.
    const double phase_doubt = 1e-3 + 3 * std::hypot(slope, last.slope) + gap * slope_doubt / 4;
    return square(slope_miss / slope_doubt) + square(phase_miss / phase_doubt);
}

void sign_keeper::resume(const calibration& expected, const calibration& found, bool samples_lost,
                         const float* phase, int count, int64_t period)
{
    const double alignment =
        4 * (expected[p::power] * found[p::power] + expected[p::power + 1] * found[p::power + 1]);
    const double powers = expected.power_modulation() * found.power_modulation();
    if (powers > square(telling_power) && std::abs(alignment) > 0.9 * powers) {
        d_negated ^= alignment < 0;
        return;
    }
    const double turned = std::cos(found[p::theta] - expected[p::theta]);
    const bool carrier_unbroken = std::abs(turned) > std::cos(0.15);
    bool flip = turned < 0;
    // Changed equipment explains the break by itself.
    const bool changed_equipment =
        std::abs(found[p::depth] / expected[p::depth] - 1) > 0.05 ||
        std::abs(found.power_modulation() - expected.power_modulation()) > telling_power;
    if (((samples_lost && !changed_equipment) || !carrier_unbroken) && d_last &&
        count > 2 * baseline) {
        const motion next = motion_at(phase, period);
        const double kept = cost_of(next, flip ? -1 : 1);
        const double changed = cost_of(next, flip ? 1 : -1);
        // An unbroken carrier most likely means that nothing was lost, but half a period may be.
        const double bend =
            std::hypot(next.curvature, d_last->curvature) * square(next.period - d_last->period);
        flip ^= carrier_unbroken ? bend < 10 && kept > 10 * changed + 4 : kept > changed;
    }
    d_negated ^= flip;
}

} // namespace gr::hpm::dsp
