// SPDX-License-Identifier: GPL-3.0-or-later
#include "harmonic_path.h"

#include "dsp/acquire/path_choice.h"
#include "dsp/model/paper_view.h"
#include "dsp/tuning.h"

namespace gr::hpm::dsp
{

namespace p = parameter;

constexpr int least_to_fit = high_pass::least_count; // periods

harmonic_path::harmonic_path(workspace& tools, snapshot& block, lock& held, demodulator& follower,
                             monitor& watcher, effort_budget& budget)
    : d_tools(tools), d_block(block), d_lock(held), d_demodulator(follower), d_monitor(watcher),
      d_recalibrator(tools.fitter, tools.searcher, budget), d_drift(tools.solver())
{
}

void harmonic_path::begin(const calibrated& found, bool is_known, bool continues)
{
    if (!is_known || !continues)
        d_recalibrator.begin(found.fit, is_known);
    d_drift.restart(found.uncertainty, found.fit.at.origin);
    d_monitor.restart();
    d_monitor.expect(found.fit);
    d_jumps.forget();
    d_coast = d_coast_left = 0;
}

const projection& harmonic_path::demodulate()
{
    if (uses_baseband())
        d_block.source.measure_baseband();
    return d_demodulator.run(*d_lock.at, d_block.span(std::min(d_block.clean(), d_extent)),
                             d_block.source.first());
}

std::optional<followed_block> harmonic_path::follow_quickly()
{
    d_fitted.reset();
    d_extent = block_periods;
    if (!coast())
        return std::nullopt;
    d_jumps.note(d_demodulator.last().phase.data(), d_block.releasable(), d_block.source.first());
    return followed_block{d_block.releasable()};
}

followed_block harmonic_path::follow()
{
    if (const std::optional<followed_block> coasted = follow_quickly())
        return *coasted;
    follow_carrier();
    const std::optional<int> jump = d_block.inspect();
    const std::optional<followed_block> crossed = jump ? cross_jump(*jump) : std::nullopt;
    const followed_block found = crossed ? *crossed : follow_clean_periods();
    if (found.count > 0)
        d_jumps.note(d_demodulator.last().phase.data(), found.count, d_block.source.first());
    return found;
}

// A tuned bank costs over twice as much, so it is tuned only once the carrier has strayed.
void harmonic_path::follow_carrier()
{
    if (d_block.tune_to(*d_lock.at))
        d_recalibrator.forget_history();
}

// The periods before a jump are fitted without it. Those that a transient disturbs are only
// demodulated, and their own residuals raise their errors.
std::optional<followed_block> harmonic_path::cross_jump(int column)
{
    const int before = column - harmonic_bank::reach_periods;
    if (before >= least_to_fit + period_source::guard) {
        d_block.end_before(before);
        return std::nullopt;
    }
    const int middle = d_block.noise_meter.middle_of_jump(column);
    const calibration& at = *d_lock.at;
    const int count = middle + jump_test::smear;
    const auto has_passed = [&] {
        const int64_t first = d_block.source.first();
        // A disturbance that begins or ends explains the jump by itself.
        return (jump_test::changes_misfit(demodulate(), d_lock.residual, middle) ||
                d_jumps.phase_runs_on(d_demodulator.last(), first, middle, d_lock.fit_error)) &&
               !jump_test::has_moved(p::theta, 0, d_demodulator, d_lock, d_block, middle) &&
               !jump_test::has_moved(p::depth, 0, d_demodulator, d_lock, d_block, middle);
    };
    const bool passes = count + jump_test::side <= d_block.clean() && has_passed();
    const projection& seen = demodulate();
    const bool keeps_count =
        *std::max_element(seen.variance.begin(),
                          seen.variance.begin() + std::min(count, seen.count)) < square(pi / 2);
    if (passes && keeps_count && !first_fault(seen, count, d_monitor.needed(seen)))
        return followed_block{count};
    // Against a signal near zero, the corner at which a fade ends looks like a jump.
    const bool is_faint = seen.amplitude[column] < tuning.deep_fade * at[p::amplitude];
    d_block.mark_jump(column, is_faint ? fault::fading : fault::lost_samples);
    return std::nullopt;
}

followed_block harmonic_path::follow_clean_periods()
{
    const int clean = d_block.clean();
    if (clean == 0)
        return {};
    const projection& predicted = demodulate();
    // Hold back enough periods to measure the rates of change of those that are released.
    const int releasable = d_block.releasable();
    int count = clean <= releasable ? clean : std::min(releasable, clean - period_source::guard);
    if (const auto found = first_fault(predicted, predicted.count, d_monitor.needed(predicted))) {
        // A fault far ahead may be only an error of the prediction, so it is judged in a later
        // block.
        const int before = found->column - 2 * period_source::guard;
        if (before < least_to_fit)
            return {0, fault::none, found};
        count = std::min(count, before);
        d_extent = count + period_source::guard;
        demodulate();
    } else if (d_block.source.is_last_block() && d_monitor.ends_roughly(predicted)) {
        return {0, fault::none, finding{predicted.count - 1, fault::stream_edge}};
    }
    const bool can_fit = count >= tuning.shortest_block && clean >= least_to_fit;
    if (const std::optional<finding> found = can_fit ? fit_block(count) : std::nullopt)
        return {0, fault::none, found};
    return {count, d_monitor.is_unsettled() ? fault::unsettled : fault::none};
}

// A fit costs ten times what demodulating does. While nothing changes, most blocks only check
// that the last one still holds.
bool harmonic_path::coast()
{
    period_source& source = d_block.source;
    if (d_coast_left == 0 || source.count() < block_periods || any_fault(source.faults()))
        return false;
    if (uses_baseband())
        source.measure_baseband();
    const projection& seen =
        d_demodulator.run(*d_lock.at, d_block.span(block_periods), source.first());
    if (!d_monitor.is_unchanged(seen)) {
        d_coast /= 4;
        d_coast_left = 0;
        return false;
    }
    (*d_lock.at)[p::amplitude] = seen.mean_amplitude;
    d_recalibrator.record(d_block.span(block_periods), d_block.releasable(), source.first(),
                          d_block.noise_meter.noise(), &*d_lock.at, seen.phase.data());
    d_coast_left = !d_lock.frozen && d_recalibrator.is_review_due() ? 0 : d_coast_left - 1;
    return true;
}

// What the model lacks can look like a tone for a block. A true tone explains nearly all the
// misfit.
template <typename Refit>
void harmonic_path::follow_tones(estimate& fit, Refit&& refit)
{
    d_block.cancel_tones(d_tools.problem(), fit, false, refit);
    if (d_tone_wait > 0 && !d_monitor.asks_for_calibration(fit.residual)) {
        --d_tone_wait;
        return;
    }
    const tone_set known = d_block.source.tones();
    const misfit before = fit.residual;
    if (!d_block.cancel_tones(d_tools.problem(), fit, true, refit) ||
        d_block.source.tones().count <= known.count)
        return;
    if (fit.residual.normal <
        std::max(before.normal / tuning.tone_gain, 1.3 * fit.residual.noise + fit.residual.floor)) {
        d_recalibrator.forget_history();
        d_tone_pause = 0;
        return;
    }
    d_block.source.cancel(known);
    refit();
    d_tone_wait = d_tone_pause = std::min(2 * d_tone_pause + 1, tuning.longest_coast);
}

// A cubic cannot follow a knob that starts or stops turning, except in a shorter block.
estimate harmonic_path::follow_drift(int& count)
{
    const drift_filter before = d_drift;
    calibration predicted = *d_lock.at;
    predicted[p::amplitude] = d_demodulator.last().mean_amplitude;
    const auto follow = [&](int length) {
        d_block.observe(length, uses_baseband());
        d_drift = before;
        return d_drift.follow(d_block.window, predicted, d_monitor.usual(), d_lock.frozen);
    };
    estimate fit = follow(count);
    drift_filter after = d_drift;
    // Crosstalk that drifts moves Um and the phase alike, which a shorter block would only hide.
    const double crosstalk = fit.at.values.segment<4>(p::background).norm() / fit.at[p::amplitude];
    d_wobble = std::min(fit.residual.amplitude_excess(), square(crosstalk));
    // A wrong level of the power modulation may show only in Um.
    const bool um_tells =
        d_drift.power_moves() && fit.residual.in_amplitude > 10 * fit.residual.noise_limit();
    const auto variance_of = [&](const estimate& tried) {
        return tried.residual.normal + (um_tells ? tried.residual.in_amplitude : 0);
    };
    const auto serves = [&] {
        return (d_monitor.is_as_usual(fit.residual) || fit.residual.is_noise()) &&
               (!um_tells || fit.residual.is_explained());
    };
    for (int length = d_lock.frozen ? 0 : count / 2; length >= tuning.shortest_block && !serves();
         length /= 2) {
        const estimate trial = follow(length);
        // A shorter block also absorbs more of any misfit: halving the length cuts the variance of
        // a smooth misfit by a factor of 16.
        const double ratio = double(count) / length;
        const double gain = d_monitor.usual() > fit.residual.noise_limit() ? std::pow(2 * ratio, 3)
                            : fit.residual.normal_error() > tuning.settled_error / 2
                                ? 1.5
                                : std::max(4.0, ratio);
        if (!(variance_of(trial) * gain >= variance_of(fit)) ||
            (!um_tells && trial.residual.normal < 1.3 * trial.residual.noise)) {
            fit = trial;
            after = d_drift;
            count = length;
            d_extent = count + period_source::guard / 2;
        }
    }
    d_drift = after;
    if (d_block.window.count != count)
        d_block.observe(count, uses_baseband());
    // If the phase covers only a short arc, a disturbance can spoil the fit while the prediction is
    // still good.
    if (!is_credible(fit)) {
        estimate held(predicted);
        held.at.move_origin(d_block.window.centre());
        d_tools.solver().evaluate(d_block.window, prior(held.at, d_block.layout, count / 2.0, true),
                                  held, false);
        if (is_credible(held) && held.residual.amplitude_share < square(tuning.poor_fit_error)) {
            d_drift = before;
            return held;
        }
    }
    follow_tones(fit, [&] { fit = follow(count); });
    return fit;
}

// Lowers `count` if only a shorter block fits.
std::optional<finding> harmonic_path::fit_block(int& count)
{
    const calibration predicted = *d_lock.at;
    const misfit residual_before = d_lock.residual;
    const projection& seen = d_demodulator.last();
    estimate& fit = d_fitted.emplace(follow_drift(count));
    adopt(fit.at, fit.residual);
    demodulate();
    const bool asked = d_monitor.asks_for_calibration(fit.residual);
    const auto fault_found = [&] {
        std::optional<finding> found = first_fault(seen, count, d_monitor.needed(seen));
        const bool driven = fit.at[p::depth] > d_lock.shallowest;
        if (!found && !(is_credible(fit) && driven))
            found =
                finding{0, fit.residual.is_noise() && driven ? fault::fading : fault::unsettled};
        return found;
    };
    if (!fault_found() || d_recalibrator.is_tentative()) {
        d_monitor.observe(fit);
        if (!d_lock.frozen)
            recalibrate(fit, asked);
    }
    if (const std::optional<finding> found = fault_found()) {
        if (fit.at.values.tail(p::capacity - p::rise) ==
            predicted.values.tail(p::capacity - p::rise))
            adopt(predicted, residual_before);
        return found;
    }
    describe(fit, drop_spoilt_harmonics(fit));

    const bool calm =
        d_drift.agreed() && !asked && !d_monitor.is_unsettled() && d_extent == block_periods;
    // Refit the baseline often, so that slow changes of the phase come from the harmonics.
    const int longest =
        fit.at.rows() > d_block.layout.dimensions ? tuning.baseband_coast : tuning.longest_coast;
    d_coast = calm ? std::min(2 * d_coast + 1, 2 * longest) : 0;
    d_coast_left = d_coast / 2;
    return std::nullopt;
}

// A disturbance may lie mostly in the high harmonics, which hold little of the phase. They are then
// left out, for this block alone. Returns the mean square change of the phase that this causes,
// plus Um's relative variance beyond noise.
std::optional<double> harmonic_path::drop_spoilt_harmonics(const estimate& fit)
{
    constexpr double least_excess = 10; // of the misfit's variance, over the noise's and the rest's
    constexpr double kept_power = 0.85; // of the cosine's harmonics, and of the sine's
    constexpr double dropped_weight = 1e-2;
    if (!(fit.residual.normal > least_excess * fit.residual.noise_limit() &&
          fit.residual.normal_error() > tuning.turning_error) ||
        d_block.layout.needs_sweep())
        return std::nullopt;
    const auto columns = d_tools.model().evaluate(fit.at, 1).rightCols(2).eval();
    const auto holds_enough = [&](int rows) {
        return (columns.topRows(rows).colwise().squaredNorm().array() >=
                kept_power * columns.colwise().squaredNorm().array())
            .all();
    };
    int kept = 4;
    while (kept < d_block.layout.dimensions && !holds_enough(kept))
        kept += 2;
    estimate low = fit;
    low.at.weights.segment(kept, d_block.layout.dimensions - kept) *= dropped_weight;
    d_tools.problem().project(d_block.window, low, false);
    if (!(least_excess * low.residual.normal < fit.residual.normal &&
          low.residual.amplitude_share < fit.residual.amplitude_share))
        return std::nullopt;
    double moved = 0;
    for (int t = 0; t < low.residual.count; ++t)
        moved += square(wrap(low.phase[t] - fit.phase[t])) / low.residual.count;
    d_demodulator.load(low.at, low.residual);
    d_demodulator.run(low.at, d_block.span(d_demodulator.last().count), d_block.source.first());
    d_demodulator.load(fit.at, fit.residual);
    return moved + low.residual.amplitude_excess();
}

void harmonic_path::describe(const estimate& fit, std::optional<double> measured)
{
    const misfit& residual = fit.residual;
    const double amplitude = fit.at[p::amplitude];
    const double noise = std::min(residual.normal, residual.noise_limit());
    const paper_view view = view_as_in_paper(d_tools.model(), fit.at);
    signal_state& state = d_lock.state;
    state.zero_crossing = view.zero_crossing;
    state.amplitude = amplitude * fit.at.scale;
    state.noise = std::sqrt(2 * d_block.layout.samples_per_period * noise) / amplitude;
    state.misfit = std::sqrt(2 * residual.systematic()) / amplitude;
    state.roughness =
        std::sqrt(view.departure + 2 * residual.normal * residual.normal_rows / square(amplitude));
    const bool um_tells = d_block.layout.needs_sweep() || d_drift.power_moves() ||
                          fit.at[p::stray_beam] != 0 || fit.at.rows() > d_block.layout.dimensions;
    const double of_misfit =
        measured.value_or(square(residual.phase_error(um_tells)) - residual.noise_gain * noise);
    const double of_droop =
        is_fast(d_block, fit) ? tuning.bank_droop * band_used_by(d_block, fit).highest : 0;
    d_lock.fit_error =
        std::sqrt(std::max(of_misfit, d_wobble) + square(of_droop) + square(fit.at.uncertainty) +
                  square(d_drift.uncertainty()) + d_demodulator.last().distortion);
    state.unconfirmed = fit.at.coverage <= tuning.swept &&
                        std::sqrt(view.departure + square(state.misfit)) > tuning.large_flaws;
}

void harmonic_path::adopt(const calibration& at, const misfit& residual)
{
    d_lock.at = at;
    d_lock.residual = residual;
    d_demodulator.load(at, residual);
}

void harmonic_path::recalibrate(estimate& fit, bool asked)
{
    const projection& seen = d_demodulator.last();
    if (asked)
        d_recalibrator.reopen();
    d_recalibrator.record(d_block.span(seen.count), d_block.window.count, d_block.source.first(),
                          d_block.window.noise, &fit.at, seen.phase.data());
    if (d_block.window.count < block_periods / 4 &&
        d_extent < block_periods) { // too short to tell flaws from drift
        if (!d_recalibrator.is_tentative())
            d_recalibrator.forget_history();
        return;
    }
    const std::optional<calibrated> better = d_recalibrator.run(
        {d_block.window, fit, d_monitor.usual(), asked, d_monitor.is_steady(), !d_drift.agreed()});
    if (!better)
        return;
    const period_row before = seen.phase;
    d_drift.restart(better->uncertainty, better->fit.at.origin);
    d_monitor.expect(better->fit);
    calibration carried = better->fit.at;
    carried.carry_to(d_block.window.centre());
    // Another local minimum has no sign in common with this one.
    if (std::cos(carried[p::theta] - fit.at[p::theta]) < 0.7 && !d_block.source.reference()) {
        ++d_lock.state.sign_guesses;
        d_lock.breaks_stretch = true;
    }
    fit = d_drift.follow(d_block.window, carried, d_monitor.usual(), false);
    d_monitor.reconsider(fit);
    adopt(fit.at, fit.residual);
    demodulate();
    if (d_lock.breaks_stretch)
        return;
    std::complex<double> step = 0;
    for (int t = 0; t < d_block.window.count; ++t)
        step += std::polar(1.0, double(before[t] - seen.phase[t]));
    d_lock.step += std::arg(step);
}

} // namespace gr::hpm::dsp
