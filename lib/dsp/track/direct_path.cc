// SPDX-License-Identifier: GPL-3.0-or-later
#include "direct_path.h"

#include "dsp/acquire/path_choice.h"
#include "dsp/tuning.h"

namespace gr::hpm::dsp
{

namespace p = parameter;

direct_path::direct_path(workspace& tools, snapshot& block, lock& held, effort_budget& budget)
    : d_follower(tools.samples->fitter), d_tools(tools), d_fitter(tools.samples->fitter),
      d_block(block), d_lock(held), d_budget(budget)
{
}

fitted_rows direct_path::begin(const sample_estimate& fit)
{
    const sample_window part = calibrated_part(
        d_block.gather_samples(d_tools.samples->store, d_block.source.sound_periods()));
    sample_estimate first = fit;
    d_fitter.solver().linearise(part, first, {});
    d_follower.begin(fit);
    d_calm_blocks = 0;
    return d_follower.rows_of(part, first, int(part.end()));
}

sample_estimate direct_path::fit_as(const sample_window& window, forward_kind how,
                                    bool is_following)
{
    sample_estimate fit(converted_to(*d_lock.at, how));
    fit.terms = carrier_terms;
    fit.terms[term::depth_rate] = fit.at[p::depth + 1] != 0;
    if (is_following) {
        fit.path.density = last().fit.path.density;
        fit.baseline_cutoff = last().fit.baseline_cutoff;
    }
    d_fitter.refit(window, fit, std::nullopt, true, 2);
    d_fitter.refit(window, fit, baseline_of(fit), true, 8); // a better trace
    return fit;
}

// A calibration of the harmonics is fitted in whichever forward model has the smallest residual.
std::optional<sample_estimate> direct_path::fit_calibration(const sample_window& window,
                                                            bool is_following)
{
    const calibration& at = *d_lock.at;
    sample_estimate best =
        fit_as(window, is_following ? at.forward : forward_kind::pointwise, is_following);
    const auto consider = [&](forward_kind how) {
        const sample_estimate fit = fit_as(window, how, false);
        if (fit.residual.variance() < 0.8 * best.residual.variance())
            best = fit;
    };
    const bool has_response = at.any(p::response, p::capacity);
    if (!is_following && (has_response || !best.residual.is_white()) &&
        d_fitter.solver().can_predict(forward_kind::harmonics))
        consider(forward_kind::harmonics);
    if (!is_following && has_response && d_block.layout.harmonics < max_harmonics &&
        may_exceed_the_bank(d_block.layout, at))
        consider(forward_kind::unfiltered);
    if (!is_credible(window, best))
        return std::nullopt;
    const prior expected = d_fitter.solver().prior_of(best.at, window, true);
    d_fitter.select_splines(window, expected, best);
    d_fitter.select_terms(window, expected, best,
                          d_lock.frozen ? set_of({term::level_bend}) : drift_terms);
    d_fitter.solver().linearise(window, best, {});
    return best;
}

void direct_path::lengthen_pause()
{
    d_pause = std::min(2 * d_pause + 1, 4 * tuning.longest_coast);
}

std::optional<sample_estimate> direct_path::fit_for_take_over(const estimate* of_harmonics)
{
    const sample_window window = calibrated_part(
        d_block.gather_samples(d_tools.samples->store, d_block.source.sound_periods()));
    std::optional<sample_estimate> fit = fit_calibration(window, false);
    if (!fit || !fits_evenly(d_fitter.solver(), window, *fit))
        return std::nullopt;
    // The spline could run across lost half periods too, and an odd number of them would reverse
    // the sign.
    if (d_block.source.faults()[0] == fault::lost_samples &&
        !phase_is_continuous(d_fitter.solver(), window, *fit))
        return std::nullopt;
    const sample_estimate held = *fit;
    const double held_variance = component_variance(window, held);
    if (!is_beyond_the_bank(d_block, d_fitter, window, held) ||
        (of_harmonics && !is_fast(d_block, *of_harmonics) &&
         held_variance > 2 * component_variance(d_block, *of_harmonics)))
        return std::nullopt;
    // Refit the flaws from zero: the fit to the harmonics may have used them to mimic aliases.
    if (!d_lock.frozen && (!fit->residual.is_white() || d_lock.at->any(p::drive, p::capacity))) {
        fit->at.values.tail(p::capacity - p::skew).setZero();
        d_fitter.calibrate(window, *fit);
        if (!is_credible(window, *fit) || (fit->at.coverage < held.at.coverage &&
                                           component_variance(window, *fit) > held_variance / 2))
            fit = held;
    }
    if (!(of_harmonics ? improves_on(d_block, d_fitter, window, *fit, *of_harmonics)
                       : is_beyond_the_bank(d_block, d_fitter, window, *fit)))
        return std::nullopt;
    std::complex<double> step = 0;
    for (int t = 0; t < int(window.end()); ++t)
        step += std::polar(1.0, held.path.phase_at(t) - fit->path.phase_at(t));
    d_lock.step += std::arg(step);
    return fit;
}

bool direct_path::take_over(const estimate* of_harmonics)
{
    if (d_block.source.sound_periods() < high_pass::least_count ||
        (of_harmonics && --d_wait >= 0) || !d_budget.has(d_block.source.first()))
        return false;
    if (of_harmonics)
        lengthen_pause();
    d_wait = d_pause;
    const double before = d_tools.effort();
    const std::optional<sample_estimate> fit = fit_for_take_over(of_harmonics);
    d_budget.spend(d_tools.effort() - before);
    if (!fit)
        return false;
    d_follower.begin(*fit);
    d_calm_blocks = 0;
    d_lock.at = fit->at;
    return true;
}

std::optional<calibrated> direct_path::hand_back()
{
    constexpr int least_calm = 4; // blocks
    const projection& seen = last().seen;
    const bool is_calm =
        suits_the_bank(d_block.layout, *d_lock.at) && !d_block.layout.needs_sweep() &&
        d_block.clean() == block_periods &&
        band_of([&](int t) { return seen.phase[t]; }, seen.count, seen.mean_variance).carriers <=
            tuning.calm_band;
    d_calm_blocks = is_calm ? d_calm_blocks + 1 : 0;
    if (d_calm_blocks < least_calm + d_pause)
        return std::nullopt;
    d_calm_blocks = 0;
    lengthen_pause();
    d_block.noise_meter.measure(d_block.span(block_periods), d_block.source.leakage());
    d_block.observe(d_block.releasable());
    const calibration known = converted_to(*d_lock.at, forward_kind::harmonics);
    std::optional<calibrated> found =
        d_tools.searcher.resume(d_block.window, known, 0, d_lock.frozen);
    if (!found || !found->fit.residual.is_explained() ||
        std::cos(found->fit.at[p::theta] -
                 known.at(p::theta, found->fit.at.origin - known.origin)) < 0.99)
        return std::nullopt;
    d_wait = 0;
    return found;
}

void direct_path::describe(const sample_window& window, const fitted_rows& rows)
{
    const sample_estimate& fit = rows.fit;
    const double variance = fit.residual.variance() / square(fit.at[p::amplitude]);
    const double persistent =
        fit.residual.is_white() ? 0 : std::max(fit.residual.persistence, fit.residual.colour);
    signal_state& state = d_lock.state;
    state.zero_crossing = 0;
    state.amplitude = fit.at[p::amplitude] * fit.at.scale;
    state.noise = std::sqrt(variance * (1 - persistent) * window.thinning);
    state.misfit = std::sqrt(2 * variance * persistent);
    state.roughness = std::sqrt(fit.at.departure() + square(state.misfit));
    state.unconfirmed = fit.at.coverage <= tuning.swept && state.roughness > tuning.large_flaws;
    d_lock.fit_error = rows.steady_error;
    d_lock.residual = {};
    d_lock.residual.in_amplitude = 1;
}

// Not even the window's first few periods fit.
void direct_path::mark_break(const sample_window& window)
{
    const auto values =
        Eigen::ArrayXd::Map(window.values, window.until(2 * period_source::guard).count);
    const auto end = values.tail(values.size() / 8 + 1);
    const bool dark =
        (end - end.mean()).square().mean() < (values - values.mean()).square().mean() / 4;
    d_block.source.mark_input(period_source::guard - 1, dark         ? fault::fading
                                                        : d_was_fast ? fault::too_fast
                                                                     : fault::lost_samples);
    d_block.has_jumped = d_block.has_jumped || !(dark || d_was_fast);
}

followed_block direct_path::follow()
{
    const int clean = d_block.clean();
    if (clean == 0)
        return {};
    const sample_window window = d_block.gather_samples(d_tools.samples->store, clean);
    const fitted_rows& rows =
        d_follower.follow(window, *d_lock.at, std::min(clean, d_block.releasable()), d_lock.frozen);
    if (!rows.is_credible) {
        mark_break(window);
        return {};
    }
    if (!d_lock.frozen && d_budget.has(d_block.source.first())) {
        const double before = d_tools.effort();
        d_follower.recalibrate(window);
        d_budget.spend(d_tools.effort() - before);
    }
    if (rows.fit.at[p::depth] < d_lock.shallowest) {
        d_block.source.mark_input(0, fault::unsettled);
        return {};
    }
    const int count = rows.seen.count;
    d_was_fast = count > 1 && std::abs(rows.fit.path.phase_at(count + 2) -
                                       rows.fit.path.phase_at(count + 1)) > 2.5;
    d_lock.at = rows.fit.at;
    d_lock.step += d_follower.step();
    describe(window, rows);
    return {count};
}

} // namespace gr::hpm::dsp
