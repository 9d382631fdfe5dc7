// SPDX-License-Identifier: GPL-3.0-or-later
#include "carrier_resampler.h"

#include "dsp/angles.h"
#include "dsp/checks.h"

#include <utility>

namespace gr::hpm::dsp
{
namespace
{

constexpr double passband = 0.45; // of the rate at which the interpolator cuts off
// No depth in range reaches beyond harmonic 25, so faster inputs are low-pass filtered, which
// removes only noise.
constexpr double most_useful_samples = 56;

using bessel_series = std::array<double, 32>; // J_0(x) onward, for x from 0.05 to 16

// Miller's downward recurrence, which gives every order at once.
bessel_series bessel_j(double x)
{
    bessel_series orders{};
    double above = 0;
    double value = 1e-100;
    double even_sum = 0;
    const double two_over_x = 2 / x;
    for (int n = 44; n > 0; --n) {
        if (n < int(orders.size()))
            orders[n] = value;
        even_sum += n % 2 ? 0 : 2 * value;
        above = std::exchange(value, n * two_over_x * value - above);
    }
    orders[0] = value;
    const double scale = 1 / (even_sum + value);
    for (double& order : orders)
        order *= scale;
    return orders;
}

} // namespace

carrier_resampler::carrier_resampler(double samples_per_period, double start_phase,
                                     bool restores_baseband)
    : d_samples_per_period(samples_per_period),
      d_start_phase(wrap(require_finite("start_phase", start_phase))),
      d_restores_baseband(restores_baseband),
      d_interpolator(std::max(1.0, samples_per_period / most_useful_samples), 32, 10, 512)
{
}

bool carrier_resampler::is_undersampled(double depth) const
{
    const bessel_series amplitudes = bessel_j(depth);
    double lost = 0;
    for (auto k = size_t(passband * d_samples_per_period) + 1; k < amplitudes.size(); ++k)
        lost += 2 * std::abs(amplitudes[k]);
    return lost > 0.03; // of Um
}

void carrier_resampler::begin(const segment& next)
{
    d_undersampled = next.state.depth > 0 && is_undersampled(next.state.depth);
    d_described = false;
    if (d_restores_baseband)
        begin_baseband(next);
}

std::optional<carrier_resampler::period> carrier_resampler::next_period(const segment& within,
                                                                        const period_source& source)
{
    // `offset` counts nominal periods from the segment's first; so do the carrier's turns.
    const auto first = double(within.first);
    const double speed = 1 + within.state.theta_rate / two_pi;
    const double turns = (within.state.theta - within.state.zero_crossing - d_start_phase) / two_pi;
    const double earliest = std::max(d_earliest - first, -1.0);
    const double offset = (std::ceil(earliest * speed + turns) - turns) / speed;
    const double start = (first + offset) * d_samples_per_period;
    if (!(offset < within.count - 0.5) || start > double(source.samples_taken() - 1))
        return std::nullopt;
    d_earliest = first + offset + 0.5;
    const int nearest = std::max(0, int(std::lround(offset)));
    period next{start, d_samples_per_period / speed, within.faults[nearest], {}, {}};
    if (next.cause == fault::none)
        describe(next, within);
    return next;
}

void carrier_resampler::describe(period& next, const segment& within)
{
    constexpr double depth_step = 2e-4; // rad
    const double from_middle =
        next.start / d_samples_per_period + 0.5 - double(within.first) - within.count / 2.0;
    const double depth = within.state.depth + within.state.depth_rate * from_middle;
    if (!d_described || std::abs(depth - d_given_depth) > depth_step)
        next.depth = d_given_depth = depth;
    if (!std::exchange(d_described, true))
        next.roughness = within.state.roughness;
    if (d_undersampled)
        next.cause = fault::undersampled;
}

void carrier_resampler::begin_baseband(const segment& next)
{
    for (int t = 0; t < lead_in; ++t)
        d_baseband[t] = d_baseband[d_baseband_used + t];
    const double share = next.state.depth > 0 ? bessel_j(next.state.depth)[0] : 0;
    for (int t = 0, unknown = d_unknown_periods; t < block_periods; ++t) {
        float* value = &d_baseband[lead_in + t];
        const bool known = t < next.demodulated && !std::isnan(next.phase[t]);
        unknown = known ? 0 : std::min(unknown + 1, lead_in);
        if (known)
            *value =
                float(share) * next.amplitude[t] * std::cos(next.phase[t] - next.continuity_offset);
        else // A window that starts in the last valid period ends in the next: a parabola leads on.
            *value = unknown < lead_in ? 3 * (value[-1] - value[-2]) + value[-3] : 0;
        if (t == next.count - 1)
            d_unknown_periods = unknown;
    }
    d_baseband_first = next.first - lead_in;
    d_baseband_used = next.count;
}

// A cubic through the four nearest periods.
float carrier_resampler::baseband(double position) const
{
    const double place = position / d_samples_per_period - double(d_baseband_first);
    const int second = std::clamp(int(place), 1, int(d_baseband.size()) - 3);
    const float* y = d_baseband.data() + second - 1;
    const double x = place - second;
    return float(x * (x - 1) * ((x + 1) * y[3] - (x - 2) * y[0]) / 6 +
                 (x + 1) * (x - 2) * ((x - 1) * y[1] - x * y[2]) / 2);
}

float carrier_resampler::sample(const period_source& source, double position) const
{
    const double whole = std::floor(position);
    const float* samples = source.samples().at(int64_t(whole) - int64_t(d_interpolator.lead()));
    return d_interpolator.filter(samples, position - whole) +
           (d_restores_baseband ? baseband(position) : 0);
}

} // namespace gr::hpm::dsp
