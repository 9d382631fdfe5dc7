// SPDX-License-Identifier: GPL-3.0-or-later
// The tracker while it has a lock.
#include "tracker.h"

#include "dsp/model/paper_view.h"
#include "dsp/tuning.h"

namespace gr::hpm::dsp
{

namespace p = parameter;

constexpr int least_to_fit = high_pass::least_count; // periods

bool tracker::track()
{
    if (coast())
        return true;
    const double offset = (*d_calibration)[p::theta + 1] / two_pi;
    const double share = d_source.tuned().share + offset;
    if (std::abs(offset) > tuning.retuned_offset && std::abs(share) < tuning.widest_detuning &&
        !d_layout.aliased) {
        retune(share);
        d_recalibrator.forget_history();
    }
    inspect();
    if (leading(false) == 0) {
        if (d_direct && d_source.faults()[0] != fault::fading && take_over_on_samples(nullptr))
            return false;
        d_state = state::holdover;
        d_schedule.restart();
        return false;
    }
    const projection& predicted = demodulate();
    // Enough stay behind for their rates of change to be measured.
    const int clean = leading(false);
    int count =
        clean <= releasable() ? clean : std::min(releasable(), clean - period_source::guard);
    if (const auto found = d_monitor.first_fault(predicted, predicted.count, false)) {
        // A fault that is far ahead may be the prediction's own; it is judged from nearer.
        const int before = found->column - 2 * period_source::guard;
        if (before < least_to_fit) {
            d_source.mark(found->column, found->cause);
            return false;
        }
        count = std::min(count, before);
        d_extent = count + period_source::guard;
        demodulate();
    } else if (d_source.is_last_block() && d_monitor.ends_roughly(predicted)) {
        d_source.mark(predicted.count - 1, fault::stream_edge);
        return false;
    }
    const bool fitted = count >= tuning.shortest_block && clean >= least_to_fit;
    if (fitted && !fit_block(count))
        return false;
    const bool settled = fitted ? !d_monitor.is_unsettled() : d_monitor.is_settled(predicted);
    d_sign.note(d_demodulator.last().phase.data(), count, d_source.first());
    release(count, settled ? fault::none : fault::unsettled);
    return true;
}

// A fit costs ten times what demodulating does. While nothing changes, most blocks only check
// that the last one still holds.
bool tracker::coast()
{
    if (d_coast_left == 0 || d_source.count() < block_periods || any_fault(d_source.faults()))
        return false;
    const projection& seen =
        d_demodulator.run(*d_calibration, span(block_periods), d_source.first());
    if (!d_monitor.is_unchanged(seen)) {
        d_coast /= 4;
        d_coast_left = 0;
        return false;
    }
    const int count = releasable();
    d_segment.demodulated = block_periods;
    (*d_calibration)[p::amplitude] = seen.mean_amplitude;
    d_recalibrator.record(span(block_periods), count, d_source.first(), d_high_pass.noise(),
                          &*d_calibration, seen.phase.data());
    d_coast_left = !d_frozen && d_recalibrator.is_review_due() ? 0 : d_coast_left - 1;
    d_sign.note(seen.phase.data(), count, d_source.first());
    release(count, fault::none);
    return true;
}

// What the model lacks can look like a tone for a block. A true one explains nearly all the misfit.
template <typename Refit>
void tracker::follow_tones(estimate& fit, Refit&& refit)
{
    cancel_tones(fit, false, refit);
    if (d_tone_wait > 0 && !d_monitor.asks_for_calibration(fit.left)) {
        --d_tone_wait;
        return;
    }
    const tone_set known = d_source.tones();
    const misfit before = fit.left;
    if (!cancel_tones(fit, true, refit) || d_source.tones().count <= known.count)
        return;
    if (fit.left.outward <
        std::max(before.outward / tuning.tone_gain, 1.3 * fit.left.noise + fit.left.floor)) {
        d_recalibrator.forget_history();
        d_tone_pause = 0;
        return;
    }
    d_source.cancel(known);
    refit();
    d_tone_wait = d_tone_pause = std::min(2 * d_tone_pause + 1, tuning.longest_coast);
}

// A cubic cannot follow a knob that starts or stops turning, except in a shorter block.
estimate tracker::follow_drift(int& count)
{
    const drift_filter before = d_drift;
    calibration predicted = *d_calibration;
    predicted[p::amplitude] = d_demodulator.last().mean_amplitude;
    const auto follow = [&](int length) {
        observe(length);
        d_drift = before;
        return d_drift.follow(d_block, predicted, d_monitor.usual(), d_frozen);
    };
    estimate fit = follow(count);
    drift_filter after = d_drift;
    // A wrong level of the power may show in Um alone.
    const bool um_tells = d_drift.power_moves() && fit.left.radial > 10 * fit.left.noise_limit();
    const auto left_by = [&](const estimate& tried) {
        return tried.left.outward + (um_tells ? tried.left.radial : 0);
    };
    const auto serves = [&] {
        return (d_monitor.is_as_usual(fit.left) || fit.left.is_noise()) &&
               (!um_tells || fit.left.is_explained());
    };
    for (int length = d_frozen ? 0 : count / 2; length >= tuning.shortest_block && !serves();
         length /= 2) {
        const estimate trial = follow(length);
        // A shorter block also takes up more of a rough signal's misfit: half the length leaves
        // a sixteenth of a smooth one's variance.
        const double ratio = double(count) / length;
        const double gain = d_monitor.usual() > fit.left.noise_limit() ? std::pow(2 * ratio, 3)
                            : fit.left.outward_error() > tuning.settled_error / 2
                                ? 1.5
                                : std::max(4.0, ratio);
        if (!(left_by(trial) * gain >= left_by(fit)) ||
            (!um_tells && trial.left.outward < 1.3 * trial.left.noise)) {
            fit = trial;
            after = d_drift;
            count = length;
            d_extent = count + period_source::guard / 2;
        }
    }
    d_drift = after;
    if (d_block.count != count)
        observe(count);
    follow_tones(fit, [&] { fit = follow(count); });
    return fit;
}

// It may fit fewer periods. Returns false if it has marked a fault, or left for the direct fit.
bool tracker::fit_block(int& count)
{
    const calibration predicted = *d_calibration;
    const misfit left_before = d_left;
    const projection& seen = d_demodulator.last();
    const double spent = d_fitter.solver().problem().effort();
    estimate fit = follow_drift(count);
    // A wrong calibration is dear to follow, and must not starve the search that would replace it.
    if (!fit.left.is_noise() && fit.left.outward_error() > tuning.settled_error &&
        d_recalibrator.is_tentative())
        d_recalibrator.grant(3 * (d_fitter.solver().problem().effort() - spent));
    adopt(fit.at, fit.left);
    demodulate();
    const bool asked = d_monitor.asks_for_calibration(fit.left);
    const auto fault_found = [&] {
        std::optional<finding> found = d_monitor.first_fault(seen, count, true);
        const bool driven = fit.at[p::depth] > d_shallowest;
        if (!found && !(is_credible(fit) && driven))
            found = finding{0, fit.left.is_noise() && driven ? fault::fading : fault::unsettled};
        return found;
    };
    if (!fault_found() || d_recalibrator.is_tentative()) {
        d_monitor.observe(fit);
        if (!d_frozen)
            recalibrate(fit, asked);
    }
    if (const std::optional<finding> found = fault_found()) {
        if (fit.at.values.tail(p::capacity - p::rise) ==
            predicted.values.tail(p::capacity - p::rise))
            adopt(predicted, left_before);
        d_source.mark(found->column, found->cause);
        return false;
    }
    if (d_direct && invites_samples(fit) && take_over_on_samples(&fit))
        return false;
    describe(fit);

    const bool calm =
        d_drift.agreed() && !asked && !d_monitor.is_unsettled() && d_extent == block_periods;
    // The baseline is soon set again, so that slow changes of the phase come from the harmonics.
    const int longest =
        fit.at.rows() > d_layout.dimensions ? tuning.baseband_coast : tuning.longest_coast;
    // Much of the power's drift is along the curve, where coasting would not notice it turn.
    const double unnoticed =
        fit.left.outward_error() / (fit.at.power_excursion(block_periods) + 1e-30); // blocks
    d_coast = calm ? std::min(2 * d_coast + 1, int(2 * std::min<double>(longest, unnoticed))) : 0;
    d_coast_left = d_coast / 2;
    return true;
}

void tracker::describe(const estimate& fit)
{
    const misfit& left = fit.left;
    const double amplitude = fit.at[p::amplitude];
    const double noise = std::min(left.outward, left.noise_limit());
    const paper_view view = view_as_in_paper(d_fitter.solver().problem().model(), fit.at);
    signal_state& state = d_segment.state;
    state.zero_crossing = view.zero_crossing;
    state.amplitude = amplitude * fit.at.scale;
    state.noise = std::sqrt(2 * d_layout.samples_per_period * noise) / amplitude;
    state.misfit = std::sqrt(2 * left.systematic()) / amplitude;
    state.roughness =
        std::sqrt(view.departure + 2 * left.outward * left.outward_rows / square(amplitude));
    const bool um_tells =
        d_layout.needs_sweep() || d_drift.power_moves() || fit.at.rows() > d_layout.dimensions;
    const double of_misfit = square(left.phase_error(um_tells)) - left.noise_gain * noise;
    const double of_droop = is_fast(fit) ? tuning.bank_droop * band_used_by(fit).highest : 0;
    d_fit_error = std::sqrt(std::max(of_misfit, 0.0) + square(of_droop) +
                            square(fit.at.uncertainty) + square(d_drift.doubt()) +
                            d_monitor.restlessness() + d_demodulator.last().distortion);
    state.unconfirmed = fit.at.coverage <= tuning.swept &&
                        std::sqrt(view.departure + square(state.misfit)) > tuning.large_flaws;
}

// Flaws that a rest leaves in doubt change the phase's scale, and let any drift leak into it.
// Either way, a share of the motion that is seen may be false.
double tracker::resting_error(int count)
{
    const signal_state& now = d_segment.state;
    // The direct fit has no history, so its flaws may be those of another valley altogether.
    const double of_flaws = d_state == state::fitting && now.unconfirmed ? now.roughness / 2 : 0;
    const double of_doubt =
        is_short() && !now.unconfirmed ? 0 : tuning.rest_doubt * d_calibration->offset_doubt;
    const double share = std::min(std::max(of_doubt, of_flaws), tuning.most_rest_doubt);
    if (d_calibration->coverage > tuning.swept || share == 0)
        return 0;
    // A wrong enough calibration shows the phase's motion in Um.
    const double of_um =
        d_left.radial_share * std::max(1 - d_left.noise_limit() / d_left.radial, 0.0);
    return share *
           std::sqrt(of_um + d_excursion.add(last_seen(), std::min(count, d_segment.demodulated),
                                             d_bridge));
}

void tracker::adopt(const calibration& at, const misfit& left)
{
    d_calibration = at;
    d_left = left;
    d_demodulator.load(at, left);
}

void tracker::recalibrate(estimate& fit, bool asked)
{
    const projection& seen = d_demodulator.last();
    if (asked)
        d_recalibrator.reopen();
    d_recalibrator.record(span(seen.count), d_block.count, d_source.first(), d_block.noise, &fit.at,
                          seen.phase.data());
    if (d_block.count < block_periods / 4 &&
        d_extent < block_periods) { // too short to tell flaws from drift
        if (!d_recalibrator.is_tentative())
            d_recalibrator.forget_history();
        return;
    }
    const std::optional<calibrated> better = d_recalibrator.run(
        {d_block, fit, d_monitor.usual(), asked, d_monitor.is_steady(), !d_drift.agreed()});
    if (!better)
        return;
    const period_row before = seen.phase;
    const bool has_learnt = better->fit.at.coverage > 1.5 * fit.at.coverage + 0.02;
    d_drift.restart(better->doubt, better->fit.at.origin);
    d_monitor.expect(better->fit, !d_monitor.is_unsettled());
    calibration carried = better->fit.at;
    carried.carry_to(d_block.centre());
    // Another valley has no sign in common with this one.
    if (std::cos(carried[p::theta] - fit.at[p::theta]) < 0.7 && !d_source.reference()) {
        ++d_segment.state.sign_guesses;
        d_bridge = pi; // which starts a new stretch
    }
    fit = d_drift.follow(d_block, carried, d_monitor.usual(), false);
    d_monitor.reconsider(fit);
    adopt(fit.at, fit.left);
    demodulate();
    std::complex<double> step = 0;
    for (int t = 0; t < d_block.count; ++t)
        step += std::polar(1.0, double(before[t] - seen.phase[t]));
    if (asked && !has_learnt && d_bridge != pi)
        d_monitor.note_correction(2 * (1 - step.real() / d_block.count));
    if (d_bridge != pi)
        d_bridge = d_cause == fault::none ? wrap(d_bridge + std::arg(step)) : 0;
}

} // namespace gr::hpm::dsp
