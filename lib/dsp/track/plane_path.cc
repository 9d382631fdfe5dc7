// SPDX-License-Identifier: GPL-3.0-or-later
#include "plane_path.h"

#include "dsp/acquire/acquirer.h"
#include "dsp/tuning.h"

namespace gr::hpm::dsp
{

namespace p = parameter;

constexpr double least_turn = 0.5; // rad of theta that is a jump; the carrier loop absorbs less
// A poorly fitting signal passes near the origin now and then, which costs those rows only
// accuracy.
constexpr int patience = 8; // periods

void plane_path::begin()
{
    d_plane.emplace(d_tools.model(), *d_lock.at);
    d_scatter = d_lock.residual.amplitude_share;
    d_blocks = 0;
    d_monitor.restart();
}

// The phase is too coarse here to show a step, and sharp fringes make small ones all the time.
void plane_path::mark_lasting_jump()
{
    constexpr int after = jump_test::smear + 3 * jump_test::side;
    const int clean = d_block.clean();
    const std::optional<int> column = jump_test::rise_of_misfit(
        d_demodulator.run(*d_lock.at, d_block.span(clean), d_block.source.first()),
        d_lock.residual);
    if (!column)
        return;
    if (*column + after > clean) {
        if (*column > least_to_lock && !d_block.source.is_last_block())
            d_block.end_before(*column - harmonic_bank::reach_periods);
    } else if (jump_test::has_moved(p::theta, least_turn, d_demodulator, d_lock, d_block,
                                    *column)) {
        d_block.source.mark_input(*column, fault::lost_samples);
        d_block.has_jumped = true;
    }
}

// A second-order loop, which takes each block's theta and a share of its step as the rate.
estimate plane_path::follow_carrier()
{
    constexpr double rate_gain = 0.4;
    calibration predicted = *d_lock.at;
    predicted.move_origin(d_block.window.centre());
    estimate fit = fit_plane(d_tools, d_block.window, predicted);
    fit.at[p::theta + 1] += rate_gain * (fit.at[p::theta] - predicted[p::theta]) / block_periods;
    return fit;
}

// Darkness may put the point anywhere in the plane, but leaves harmonics much weaker than any on
// the curve. If the curve's weakest harmonics are within the noise, the point must also be far from
// the unit circle.
projection plane_path::with_dark_periods(projection seen) const
{
    constexpr double far = 0.5, weak = 0.07; // of the radius, and of the power
    const int rows = d_block.layout.dimensions;
    const double noise = tuning.noise_margin * rows * d_block.noise_meter.least_noise();
    const double least = weak * d_plane->least_power();
    const period_span span = d_block.span(seen.count);
    for (int t = 0; t < seen.count; ++t) {
        double power = 0;
        for (int i = 0; i < rows; ++i)
            power += square((*span.rows)[i][t]);
        if (power < least + noise && (2 * least > noise || std::abs(seen.amplitude[t] - 1) > far))
            seen.amplitude[t] = 0;
    }
    return seen;
}

// monitor::is_dark() is not used, because on a plane it would take a jump of theta for darkness.
void plane_path::mark_darkness(const projection& seen)
{
    const period_row amplitude = with_dark_periods(seen).amplitude;
    for (int t = 0, run = patience; t < seen.count; ++t) { // it may have begun before the block
        run = amplitude[t] == 0 ? run + 1 : 0;
        if (run >= patience && d_block.source.faults()[t] != fault::not_finite)
            d_block.source.mark(t, fault::fading);
    }
}

followed_block plane_path::follow()
{
    constexpr clearance needed{0.05, 0, 0, two_pi, patience};
    d_block.tune_to(*d_lock.at);
    d_block.source.measure_baseband();
    d_demodulator.load(*d_lock.at, d_lock.residual);
    d_block.inspect();
    if (d_block.clean() > 0)
        mark_lasting_jump();
    const int clean = d_block.clean();
    if (clean == 0)
        return {};
    const int count = std::min(clean, d_block.releasable());
    if (count >= high_pass::least_count) {
        d_block.observe(count);
        const estimate fit = follow_carrier();
        // Under a large misfit, a jump may show in the whole block's theta alone, once the
        // carrier's loop has settled.
        const calibration& before = *d_lock.at;
        if (++d_blocks > tuning.settling_blocks &&
            std::abs(fit.at[p::theta] - before.at(p::theta, fit.at.origin - before.origin)) >
                0.7 * least_turn) {
            d_block.has_jumped = true;
            return {0, fault::none, finding{0, fault::lost_samples}};
        }
        // With no drive, or with noise alone, the points no longer run round the origin.
        if (!stays_on_curve(fit, d_block.window))
            return {0, fault::none, finding{0, fault::unsettled}};
        d_lock.at = fit.at;
        d_lock.residual = fit.residual;
        d_demodulator.load(fit.at, fit.residual);
        d_monitor.expect(fit);
        describe(fit);
    }
    const projection& seen =
        d_demodulator.run(*d_lock.at, d_block.span(clean), d_block.source.first());
    if (const std::optional<finding> found = first_fault(with_dark_periods(seen), clean, needed))
        return {0, fault::none, found};
    if (const std::optional<int> column = first_too_fast(seen.phase.data(), clean))
        return {0, fault::none, finding{*column, fault::too_fast}};
    if (count >= high_pass::least_count && !d_lock.frozen)
        d_plane->learn(d_block.window, *d_lock.at);
    return {count};
}

// The radial scatter is taken as an estimate of the angular error.
void plane_path::describe(const estimate& fit)
{
    const misfit& residual = fit.residual;
    const double amplitude = fit.at[p::amplitude];
    const double scatter = residual.amplitude_share + square(amplitude - 1);
    d_scatter += (scatter - d_scatter) * residual.count / tuning.plane_memory;
    const double noise = std::min(residual.normal, residual.noise_limit());
    signal_state& state = d_lock.state;
    state.zero_crossing = 0;
    state.amplitude = amplitude * fit.at.scale;
    state.noise = std::sqrt(2 * d_block.layout.samples_per_period * noise) / amplitude;
    state.misfit = state.roughness = std::sqrt(2 * residual.systematic()) / amplitude;
    state.unconfirmed = false;
    d_lock.fit_error =
        std::sqrt(std::max(std::max(scatter, d_scatter) - residual.noise_gain * noise, 0.0) +
                  d_demodulator.last().distortion);
}

} // namespace gr::hpm::dsp
