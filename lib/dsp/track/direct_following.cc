// SPDX-License-Identifier: GPL-3.0-or-later
// The tracker while it fits the samples themselves, and its changes of path in mid-stream.
#include "tracker.h"

#include "dsp/tuning.h"

namespace gr::hpm::dsp
{

namespace p = parameter;

// The present calibration, with only the carrier and the splines fitted to this window.
sample_estimate tracker::render_as(const sample_window& window, rendering how)
{
    sample_estimate fit(rendered_as(*d_calibration, how));
    fit.terms = carrier_terms;
    fit.terms[term::depth_rate] = fit.at[p::depth + 1] != 0;
    if (d_state == state::fitting) {
        fit.path.density = d_direct->follower.last().fit.path.density;
        fit.baseline_cutoff = d_direct->follower.last().fit.baseline_cutoff;
    }
    d_direct->fitter.refit(window, fit, std::nullopt, true, 2);
    d_direct->fitter.refit(window, fit, baseline_of(fit), true, 8); // a better trace
    return fit;
}

// The same, in whichever rendering leaves least.
std::optional<sample_estimate> tracker::render_calibration(const sample_window& window)
{
    sample_calibrator& fitter = d_direct->fitter;
    const bool is_chosen = d_state == state::fitting;
    sample_estimate best =
        render_as(window, is_chosen ? d_calibration->rendered : rendering::pointwise);
    const auto consider = [&](rendering how) {
        const sample_estimate fit = render_as(window, how);
        if (fit.left.variance() < 0.8 * best.left.variance())
            best = fit;
    };
    const bool has_response = d_calibration->any(p::response, p::capacity);
    if (!is_chosen && (has_response || !best.left.is_white()) &&
        fitter.solver().can_render(rendering::harmonics))
        consider(rendering::harmonics);
    if (!is_chosen && has_response && d_layout.harmonics < max_harmonics &&
        may_exceed_the_bank(*d_calibration))
        consider(rendering::unfiltered);
    if (!is_credible(window, best))
        return std::nullopt;
    const prior expected = fitter.solver().prior_of(best.at, window, true);
    fitter.select_splines(window, expected, best);
    fitter.select_terms(window, expected, best,
                        d_frozen ? set_of({term::level_bend}) : drift_terms);
    fitter.solver().linearise(window, best, {});
    return best;
}

// In mid-stream, with no break. `of_harmonics` is null where they have just failed.
bool tracker::take_over_on_samples(const estimate* of_harmonics)
{
    direct_path& path = *d_direct;
    const int clean = d_source.sound_periods();
    if (clean < high_pass::least_count || (of_harmonics && --path.wait >= 0) ||
        !can_afford_samples())
        return false;
    path.wait = path.pause =
        of_harmonics ? std::min(2 * path.pause + 1, 4 * tuning.longest_coast) : path.pause;
    const sample_window window = calibrated_part(gather_samples(clean));
    std::optional<sample_estimate> fit = render_calibration(window);
    if (!fit || !path.follower.rows_of(window, *fit, 1).is_even)
        return false;
    const sample_estimate held = *fit;
    if (!is_beyond_the_bank(window, held) ||
        (of_harmonics && !is_fast(*of_harmonics) &&
         row_variance(window, held) > 2 * left_by(*of_harmonics)))
        return false;
    // Stand-ins that the harmonics needed are no use here.
    if (!d_frozen && (!fit->left.is_white() || d_calibration->any(p::drive, p::capacity))) {
        fit->at.values.tail(p::capacity - p::skew).setZero();
        path.fitter.calibrate(window, *fit);
        if (!is_credible(window, *fit) ||
            (fit->at.coverage < held.at.coverage &&
             row_variance(window, *fit) > row_variance(window, held) / 2))
            fit = held;
    }
    if (!(of_harmonics ? improves_on(window, *fit, *of_harmonics)
                       : is_beyond_the_bank(window, *fit)))
        return false;
    std::complex<double> step = 0;
    for (int t = 0; t < int(window.end()); ++t)
        step += std::polar(1.0, held.path.phase_at(t) - fit->path.phase_at(t));
    d_bridge = d_cause == fault::none ? wrap(d_bridge + std::arg(step)) : 0;
    path.follower.begin(*fit);
    path.usual_share = fit->left.share();
    d_calibration = fit->at;
    enter_fitting();
    return true;
}

// The harmonics cost less, and reject tones and stray beams.
bool tracker::hand_back()
{
    constexpr int least_calm = 4; // blocks
    direct_path& path = *d_direct;
    const fitted_rows& last = path.follower.last();
    if (!suits_the_bank(*d_calibration) || d_layout.needs_sweep() ||
        leading(false) < block_periods ||
        dsp::band_of([&](int t) { return last.seen.phase[t]; }, last.seen.count,
                     last.seen.mean_variance)
                .carriers > tuning.calm_band) {
        path.calm_blocks = 0;
        return false;
    }
    if (++path.calm_blocks < least_calm + path.pause)
        return false;
    path.calm_blocks = 0;
    path.pause = std::min(2 * path.pause + 1, 4 * tuning.longest_coast);
    d_high_pass.measure(span(block_periods), d_source.leakage());
    observe(releasable());
    const calibration known = rendered_as(*d_calibration, rendering::harmonics);
    const std::optional<calibrated> found = d_search.resume(d_block, known, 0, d_frozen);
    if (!found || !found->fit.left.is_explained() ||
        std::cos(found->fit.at[p::theta] -
                 known.at(p::theta, found->fit.at.origin - known.origin)) < 0.99)
        return false;
    begin_tracking(*found, known.coverage > tuning.whole_turn, true);
    d_recalibrator.forget_history();
    adopt(found->fit.at, found->fit.left);
    d_demodulator.release(0);
    d_state = state::tracking;
    path.wait = 0;
    return true;
}

void tracker::describe(const sample_window& window, const fitted_rows& rows)
{
    const sample_estimate& fit = rows.fit;
    const double variance = fit.left.variance() / square(fit.at[p::amplitude]);
    const double persistent =
        fit.left.is_white() ? 0 : std::max(fit.left.persistence, fit.left.colour);
    signal_state& state = d_segment.state;
    state.zero_crossing = 0;
    state.amplitude = fit.at[p::amplitude] * fit.at.scale;
    state.noise = std::sqrt(variance * (1 - persistent) * window.thinning);
    state.misfit = std::sqrt(2 * variance * persistent);
    state.roughness = std::sqrt(fit.at.departure() + square(state.misfit));
    state.unconfirmed = fit.at.coverage <= tuning.swept && state.roughness > tuning.large_flaws;
    d_fit_error = rows.steady_error;
    d_direct->usual_share =
        std::min(fit.left.share(), 1.2 * d_direct->usual_share + tuning.rounding);
    d_left = {};
    d_left.radial = 1;
}

// Not even the window's first few periods fit.
void tracker::mark_break(const sample_window& window)
{
    const auto values =
        Eigen::ArrayXd::Map(window.values, window.until(2 * period_source::guard).count);
    const auto end = values.tail(values.size() / 8 + 1);
    const bool dark =
        (end - end.mean()).square().mean() < (values - values.mean()).square().mean() / 4;
    d_source.mark_input(period_source::guard - 1, dark         ? fault::fading
                                                  : d_was_fast ? fault::too_fast
                                                               : fault::lost_samples);
    d_jumped = d_jumped || !(dark || d_was_fast);
}

bool tracker::fit_samples()
{
    d_source.look_for_rails();
    d_source.forget_suspicions();
    const int clean = leading(false);
    if (clean == 0) {
        d_state = state::holdover;
        d_schedule.restart();
        return false;
    }
    if (hand_back())
        return false;
    const sample_window window = gather_samples(clean);
    const double effort = d_direct->fitter.solver().effort();
    const fitted_rows& rows =
        d_direct->follower.follow(window, *d_calibration, std::min(clean, releasable()), d_frozen);
    d_direct->allowed += d_direct->fitter.solver().effort() - effort; // the budget is for searches
    if (rows.is_credible && can_afford_samples() && !d_frozen)
        d_direct->follower.recalibrate(window);
    if (rows.is_credible && rows.fit.at[p::depth] < d_shallowest) {
        d_source.mark_input(0, fault::unsettled);
        return false;
    }
    if (!rows.is_credible) {
        mark_break(window);
        return false;
    }
    const int count = d_segment.demodulated = rows.seen.count;
    d_was_fast = count > 1 && std::abs(rows.fit.path.phase_at(count + 2) -
                                       rows.fit.path.phase_at(count + 1)) > 2.5;
    d_calibration = rows.fit.at;
    if (d_direct->follower.step() != 0)
        d_bridge = d_cause == fault::none ? wrap(d_bridge + d_direct->follower.step()) : 0;
    describe(window, rows);
    d_sign.note(rows.seen.phase.data(), count, d_source.first());
    release(count, fault::none);
    return true;
}

} // namespace gr::hpm::dsp
