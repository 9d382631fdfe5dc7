// SPDX-License-Identifier: GPL-3.0-or-later
#include "carrier_tracker.h"

#include "dsp/checks.h"

#include <cstring>
#include <limits>

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr int least_to_fit = 24, least_to_acquire = 48;         // periods
constexpr int longest_coast = 31;                               // blocks
constexpr int glitch_length = 2 * harmonic_bank::reach_periods; // periods
constexpr double longest_pause = 0.1;                           // s between searches
constexpr double longest_fade = 1;                              // s; then the carrier is missing
constexpr double longest_bridge = 0.05;                         // rad

harmonic_layout checked_layout(const tracker_settings& settings)
{
    const double ratio = require_carrier(settings.samp_rate, settings.mod_freq);
    require_between("samp_rate / mod_freq", ratio, 2, max_samples_per_period);
    require_finite("reference_phase", settings.reference_phase);
    require_non_negative("clip_level", settings.clip_level);
    return harmonic_layout(ratio);
}

// Comparing arrays of an enum would take them a byte at a time.
bool any_fault(const period_faults& faults)
{
    constexpr period_faults none{};
    return std::memcmp(faults.data(), none.data(), sizeof none) != 0;
}

// These are found only once they are large, so their neighbours are already disturbed.
bool spreads(fault cause)
{
    return cause == fault::fading || cause == fault::clipping || cause == fault::lost_samples ||
           cause == fault::too_fast;
}

// Through these the fringe count has a chance of surviving.
bool can_follow(fault cause)
{
    return cause == fault::none || cause == fault::clipping || cause == fault::too_fast;
}

} // namespace

carrier_tracker::carrier_tracker(const tracker_settings& settings)
    : d_settings(settings), d_layout(checked_layout(settings)),
      d_source(d_layout, settings.with_reference, settings.clip_level), d_fitter(d_layout),
      d_search(d_layout), d_judge(d_layout), d_sign(settings.reference_phase)
{
}

void carrier_tracker::freeze(bool frozen)
{
    d_frozen = frozen;
    d_blocks_to_coast = 0;
    if (frozen && d_calibration)
        (*d_calibration)[p::depth_rate] = 0;
    d_drift.forget();
}

std::optional<calibration> carrier_tracker::current_calibration() const
{
    if (!d_calibration)
        return d_restored;
    calibration current = *d_calibration;
    current[p::theta] = wrap(current[p::theta] - double(d_source.first()) * current[p::theta_rate]);
    if (d_sign.negated()) {
        current[p::theta] = d_sign.true_theta(current[p::theta]);
        for (const int odd : {+p::power, p::power + 1, +p::crosstalk, p::crosstalk + 1, +p::skew})
            current[odd] = -current[odd];
    }
    return current;
}

void carrier_tracker::restore(const calibration& saved)
{
    d_restored = saved;
    d_calibration.reset();
    d_lock = lock::lost;
    d_before_break.reset();
    d_sign_chosen = false;
    d_cause = fault::acquiring;
    d_acquire_at = d_acquire_pause = 0;
}

const segment* carrier_tracker::next()
{
    if (d_segment.count > 0) {
        d_source.drop(d_segment.count);
        d_segment.count = 0;
    }
    if (!d_source.fill())
        return nullptr;
    while (!analyse()) {
    }
    return &d_segment;
}

int carrier_tracker::leading(const period_faults& faults, int count, bool faulty)
{
    const auto ends_run = [&](fault cause) { return (cause != fault::none) != faulty; };
    return int(std::find_if(faults.begin(), faults.begin() + count, ends_run) - faults.begin());
}

// The last few wait, in case a fault just beyond them spreads back.
int carrier_tracker::releasable() const
{
    return d_source.count() - (d_source.is_last_block() ? 0 : guard);
}

// Returns false if it has marked a glitch or lost the lock, and must look at the block again.
bool carrier_tracker::analyse()
{
    if (coast())
        return true;
    d_source.look_for_rails();
    review_history();
    screen();
    if (wants_acquisition() && acquire())
        screen();
    const int count = d_source.count();
    if (const int good = leading(d_segment.faults, count, false))
        return track(good);

    // A slight glitch cannot have been half a period lost, but a gross misfit may.
    d_jumped |= d_cause == fault::lost_samples && d_source.faults()[0] == fault::none;
    int bad = std::min(leading(d_segment.faults, count, true), releasable());
    // Stop where the next search is due, or can first find clean periods.
    if (d_source.faults()[0] != fault::none)
        bad = std::min(bad, leading(d_source.faults(), count, true));
    else if (d_calibration && d_since_fit < glitch_length + guard)
        bad = std::min<int>(bad, glitch_length + guard - d_since_fit);
    else if (d_segment.faults[0] != fault::fading && d_acquire_at > d_source.first())
        bad = int(std::min<int64_t>(bad, d_acquire_at - d_source.first()));
    release(bad);
    return true;
}

// A fit costs several times what demodulating does. While nothing changes, most blocks only
// check that the last one still holds.
bool carrier_tracker::coast()
{
    const int count = d_source.count();
    if (d_blocks_to_coast == 0 || count < block_periods || d_cause != fault::none ||
        any_fault(d_source.faults())) {
        d_blocks_to_coast = 0;
        return false;
    }
    block_fit& fit = d_fitter.fit();
    fit.demodulate_again(*d_calibration, span(count));
    d_segment.faults = {};
    d_judge.screen(fit, d_segment.faults);
    if (any_fault(d_segment.faults) || !d_judge.is_unchanged(fit)) {
        d_blocks_to_coast = 0;
        d_steady_fits /= 2;
        return false;
    }
    --d_blocks_to_coast;
    d_sign.note(fit.last().phase.data(), count, d_source.first());
    check_reference(count);
    release(releasable());
    d_since_fit = 0;
    return true;
}

void carrier_tracker::screen()
{
    d_segment.faults = d_source.faults();
    if (d_calibration) {
        d_fitter.fit().demodulate(*d_calibration, span(d_source.count()));
        d_judge.screen(d_fitter.fit(), d_segment.faults);
    }
    if (d_lock == lock::lost)
        std::replace(d_segment.faults.begin(), d_segment.faults.end(), fault::none,
                     fault::acquiring);
}

bool carrier_tracker::wants_acquisition() const
{
    const fault first = d_segment.faults[0];
    return d_source.faults()[0] == fault::none && d_source.first() >= d_acquire_at &&
           (first == fault::acquiring ||
            (first != fault::none && d_since_fit >= glitch_length + guard));
}

bool carrier_tracker::acquire()
{
    const period_span clean = span(leading(d_source.faults(), d_source.count(), false));
    if (clean.count < least_to_acquire)
        return false;
    carrier_search::carrier carrier = d_search.find_carrier(clean);
    if (carrier.energy <= d_source.leakage())
        carrier.coherence = 0;
    std::optional<calibration> found;
    bool resumed = false;
    if (carrier.present()) {
        d_fitter.hold_depth(d_frozen);
        if (d_calibration) {
            d_search.note_lock((*d_calibration)[p::depth], d_source.first() - d_since_fit);
            found = d_search.resume(d_fitter, *d_calibration, d_judge.usual_misfit(), clean);
            resumed = found.has_value();
        } else if (d_restored) {
            calibration known = *d_restored;
            known[p::theta_rate] = carrier.theta_rate;
            found = d_search.resume(d_fitter, known, d_frozen ? 1 : 1e-3, clean);
            if (found && !d_frozen && d_search.may_be_starting(d_fitter.fit(), d_source.first()))
                found.reset();
            if (found) {
                d_fitter.adopt(*found, clean, false);
                // Saved power modulation fixes the sign, as a reference would.
                d_sign_chosen = known.power_modulation() > sign_keeper::telling_power;
                d_sign = sign_keeper(d_sign.lead());
            }
        }
        d_fitter.hold_depth(false);
        if (!found && !(d_frozen && (d_calibration || d_restored)))
            found = d_search.acquire(d_fitter, carrier, clean, d_source.first());
    }
    if (found) {
        begin_lock(*found);
        d_fitter.weigh_drift(*found, clean);
        learn_lock((*found)[p::depth], resumed);
    } else if (!d_calibration) {
        d_cause = carrier.present() ? fault::acquiring : fault::no_carrier;
    }
    // A search costs far more than a block of tracking, so failures make them rarer.
    const auto most =
        std::max<int64_t>(block_periods, int64_t(longest_pause * d_settings.mod_freq));
    d_acquire_pause = carrier.present() ? std::clamp<int64_t>(2 * d_acquire_pause, 16, most)
                                        : block_periods - guard;
    d_acquire_at = d_source.first() + d_acquire_pause;
    if (!found && d_calibration)
        screen();
    return found.has_value();
}

void carrier_tracker::begin_lock(const calibration& found)
{
    if (!d_before_break)
        d_before_break = d_calibration;
    d_calibration = found;
    d_lock = lock::held;
    d_drift.forget();
    d_history.restart();
    d_revise_at = d_revise_pause = 0;
    d_unexplained = d_bridge = 0;
}

// The block last fitted becomes the measure of those that follow.
void carrier_tracker::learn_lock(double depth, bool resumed)
{
    if (!resumed)
        d_settling.start(depth, d_fitter.fit().summary());
    d_judge.reset();
    d_judge.learn(d_fitter.fit());
}

// Where only a sweep reveals the depth, a slow one is looked for in the thinned past.
void carrier_tracker::review_history()
{
    const auto record = d_history.take();
    if (!record || (d_frozen && d_calibration))
        return;
    const period_span& past = record->span;
    const auto age = double(d_source.first() - record->first);
    if (d_calibration) {
        calibration then = *d_calibration;
        then[p::depth_rate] = 0;
        const calibration found = d_fitter.fit_drift(then.after(-age), past).found;
        d_fitter.weigh_drift(found, past);
        if (d_fitter.fit().summary().arc > 0.7 && carrier_search::is_credible(d_fitter.fit())) {
            d_calibration = found.after(age);
            d_history.restart();
        }
    } else if (const auto carrier = d_search.find_carrier(past); carrier.present()) {
        if (const auto found = d_search.acquire(d_fitter, carrier, past, d_source.first())) {
            begin_lock(found->after(age));
            learn_lock((*found)[p::depth], false);
        }
    }
}

bool carrier_tracker::track(int good)
{
    period_faults& faults = d_segment.faults;
    const fault ahead = good < d_source.count() ? faults[good] : fault::none;
    const int trusted = std::max(0, good - (spreads(ahead) ? guard : 0));
    const int count = std::min(good, ahead == fault::none ? releasable() : good);
    if (d_holdoff > 0) {
        std::fill_n(faults.begin(), count, fault::acquiring);
        release(std::min(d_holdoff, count));
        return true;
    }

    bool valid = false;
    if (trusted >= least_to_fit) {
        if (!refit(trusted))
            return false;
        valid = true;
    } else if (d_cause == fault::none && d_since_fit < block_periods) {
        d_fitter.fit().demodulate(*d_calibration, span(good));
        if (d_judge.mark_glitches(d_fitter.fit(), d_source.faults()))
            return false;
        valid = true;
    }
    if (d_fitter.fit().count() < count) // for the periods beyond those that were fitted
        d_fitter.fit().demodulate(*d_calibration, span(count));
    if (valid) {
        settle_sign(trusted);
        d_sign.note(d_fitter.fit().last().phase.data(), trusted, d_source.first());
        std::fill(faults.begin() + std::min(trusted, count), faults.begin() + count, ahead);
        check_reference(trusted);
        // So large a correction is not hidden: it starts a new valid stretch.
        if (std::abs(d_bridge) > std::max(longest_bridge, d_segment.state.phase_error)) {
            d_bridge = 0;
            faults[0] = fault::acquiring;
        }
    } else {
        std::fill_n(faults.begin(), count, spreads(ahead) ? ahead : fault::acquiring);
    }
    const bool fitted = valid && trusted >= least_to_fit;
    release(count);
    if (fitted)
        d_since_fit = std::max(0, count - trusted);
    return true;
}

// Returns false if it has marked a glitch or lost the lock.
bool carrier_tracker::refit(int count)
{
    const period_span block = span(count);
    block_fit& fit = d_fitter.fit();
    d_fitter.hold_depth(d_frozen);
    calibration fitted = *d_calibration;
    drift_evidence measured = d_fitter.weigh_drift(fitted, block);
    const bool held = d_frozen || (d_layout.needs_sweep() && fit.summary().arc < 0.3);
    if (held && !d_frozen) {
        d_fitter.hold_depth(true);
        measured = d_fitter.weigh_drift(fitted, block);
    }
    const drift_vector& step = measured.free_step;
    const double moved = std::abs(step[p::theta]) + std::abs(step[p::depth]) +
                         count * (std::abs(step[p::theta_rate]) + std::abs(step[p::depth_rate]));
    // Steps well above the noise leave an error of their square, so those are iterated.
    if (moved > 1e-3 && dot(step, measured.gradient, p::drifting) > 30) {
        fitted = d_fitter.fit_drift(fitted, block).found;
        measured = d_fitter.weigh_drift(fitted, block);
    }
    d_fitter.hold_depth(false);
    if (d_judge.mark_glitches(fit, d_source.faults()))
        return false;
    if (d_cause == fault::none && d_judge.is_noisier(fit.summary())) {
        fit.demodulate(*d_calibration, block);
        if (d_judge.mark_jump(fit, d_source.faults()))
            return false;
        fit.demodulate(fitted, block);
    }
    // A break may hide a jump of theta that happens to fit roughly, so it must fit as before.
    const bool as_before =
        d_lock != lock::broken ||
        (d_judge.is_usual(fit) && std::abs(fitted[p::depth] - (*d_calibration)[p::depth]) < 0.1);
    const bool credible = as_before && carrier_search::is_credible(fit);
    if (credible && !held)
        revise_equipment(fitted, measured, count);
    if (!credible || !carrier_search::is_credible(fit)) {
        d_lock = lock::lost;
        if (d_cause == fault::none)
            d_cause = fit.summary().amplitude > 5 * fit.summary().plane_noise ? fault::lost_samples
                                                                              : fault::fading;
        return false;
    }
    d_judge.learn(fit);
    d_settling.observe(fitted.after(block.centre())[p::depth], fit.summary(),
                       calibrator::is_significant(measured.excess));
    describe_fit();
    const bool agreed = d_drift.update(*d_calibration, fitted, measured);
    if (held) {
        fitted[p::depth] = (*d_calibration)[p::depth];
        fitted[p::depth_rate] = 0;
    }
    d_steady_fits = agreed && d_cause == fault::none && !d_settling.is_unsettled()
                        ? std::min(d_steady_fits + 1, 4 * longest_coast)
                        : 0;
    // The weights are not renewed meanwhile, so the depth must move by less than the noise.
    const double still_for = (0.1 * fit.summary().phase_error + 1e-7) /
                             (std::abs(fitted[p::depth_rate]) * block_periods + 1e-30);
    d_blocks_to_coast = d_layout.needs_sweep() ? 0 : int(std::min(still_for, d_steady_fits / 4.0));
    d_calibration = fitted;
    fit.demodulate(fitted, block);
    d_lock = lock::held;
    d_since_fit = d_acquire_pause = 0;
    return true;
}

void carrier_tracker::revise_equipment(calibration& fitted, drift_evidence& measured, int count)
{
    const bool due = d_source.first() >= d_revise_at || d_settling.is_unsettled() ||
                     measured.excess > 10 * d_unexplained;
    const block_fit& fit = d_fitter.fit();
    // On a short arc the equipment's parameters can mimic anything, at a cost to the phase. So
    // they do not answer a misfit that passes, or one that a moving depth may have caused.
    // Wrong equipment makes the depth seem to move too, but to and fro.
    const double depth_change =
        count * std::abs(fitted[p::depth_rate]) +
        count * std::abs(fitted[p::depth_rate] - (*d_calibration)[p::depth_rate]);
    const bool contradicted =
        calibrator::is_significant(measured.excess) &&
        (fit.summary().phase_error > 0.05 * depth_change || d_settling.is_lasting());
    d_contradictions = contradicted ? d_contradictions + 1 : 0;
    const bool passing =
        d_contradictions < 3 && fit.summary().arc < 0.5 && fit.summary().phase_error < 2e-3;
    if (!due || !contradicted || passing)
        return;
    const period_span block = span(count);
    const period_row before = fit.last().phase;
    const double excess_before = measured.excess;
    const bool revised = d_fitter.revise(fitted, block);
    measured = d_fitter.weigh_drift(fitted, block);
    if (revised) {
        d_calibration = fitted;
        d_drift.forget();
        double step = 0;
        for (int t = 0; t < count; ++t)
            step += wrap(before[t] - fit.last().phase[t]) / count;
        d_bridge = d_cause == fault::none ? wrap(d_bridge + step) : 0;
    }
    const bool explained = revised && !calibrator::is_significant(measured.excess);
    d_unexplained =
        explained ? 0 : std::max(d_unexplained / 2, revised ? measured.excess : excess_before);
    d_revise_pause =
        explained ? 0 : std::clamp<int64_t>(2 * d_revise_pause, block_periods, 256 * block_periods);
    d_revise_at = d_source.first() + d_revise_pause;
}

void carrier_tracker::settle_sign(int count)
{
    const double lost = d_source.take_lost_samples() / d_layout.samples_per_period; // periods
    calibration expected = d_before_break.value_or(*d_calibration);
    expected[p::theta] += lost * (two_pi + expected[p::theta_rate]);
    if (!d_sign_chosen)
        d_sign.start(*d_calibration, d_source.first());
    else if (d_cause != fault::none)
        d_sign.resume(expected, *d_calibration, d_jumped && lost == 0,
                      d_fitter.fit().last().phase.data(), count, d_source.first());
    d_jumped = false;
    d_sign_chosen = true;
    d_before_break.reset();
}

void carrier_tracker::check_reference(int count)
{
    const harmonic_rows* reference = d_source.reference();
    if (!reference || count == 0)
        return;
    const std::optional<drive_phase> drive = measure_drive(*reference, count);
    if (drive)
        d_sign.follow_drive((*d_calibration)[p::theta], drive->theta);
    else
        std::fill_n(d_segment.faults.begin(), count, fault::no_reference);
    // Half a period lost while the odd harmonics vanish shows in the reference alone.
    for (int t = 0; drive && t < count; ++t) {
        const double theta = drive->theta + drive->theta_rate * t;
        if (!((*reference)[0][t] * std::sin(theta) - (*reference)[1][t] * std::cos(theta) > 0))
            d_segment.faults[t] = fault::no_reference;
    }
}

void carrier_tracker::describe_fit()
{
    const block_fit& fit = d_fitter.fit();
    const block_summary& summary = fit.summary();
    signal_state& state = d_segment.state;
    state.amplitude = summary.amplitude * d_calibration->scale;
    state.zero_crossing = fit.model().zero_crossing();
    state.phase_error = summary.phase_error;
    state.roughness = std::sqrt(fit.model().departure(summary.amplitude) +
                                2 * summary.mean_misfit / square(summary.amplitude));
}

void carrier_tracker::name_faults(int count)
{
    const bool long_gone = double(d_since_fit) > longest_fade * d_settings.mod_freq;
    for (int t = 0; t < count; ++t) {
        fault& cause = d_segment.faults[t];
        d_holdoff = spreads(cause) ? guard : std::max(0, d_holdoff - 1);
        if (d_lock == lock::held && cause != fault::none && cause != fault::acquiring &&
            cause != fault::no_reference)
            d_lock = lock::broken;
        // A stretch keeps the name of what began it, unless the input itself says otherwise.
        const bool certain = cause == fault::none || cause == fault::no_reference ||
                             (cause == d_source.faults()[t] && cause != fault::lost_samples);
        if (certain || d_cause == fault::none || d_cause == fault::stream_edge)
            d_cause = cause;
        else if (cause == fault::fading && long_gone)
            d_cause = fault::no_carrier;
        cause = d_cause;
    }
}

void carrier_tracker::copy_phases(int count, bool all_valid)
{
    const projection& seen = d_fitter.fit().last();
    const float scale = d_calibration ? float(d_calibration->scale) : 0;
    const float sign = d_sign.negated() ? -1 : 1;
    const auto bridge = float(d_bridge);
    const int known = d_segment.cosine_count = d_calibration ? d_fitter.fit().count() : 0;
    for (int t = 0; t < known; ++t) {
        d_segment.phase[t] = sign * (seen.phase[t] + bridge);
        d_segment.amplitude[t] = scale * seen.amplitude[t];
        d_segment.cosine[t] = scale * seen.cosine[t];
    }
    std::fill(d_segment.amplitude.begin() + known, d_segment.amplitude.end(), 0.0f);
    std::fill(d_segment.cosine.begin() + known, d_segment.cosine.end(), 0.0f);
    for (int t = 0; t < count && !all_valid; ++t)
        if (t >= known || !can_follow(d_segment.faults[t]))
            d_segment.phase[t] = std::numeric_limits<float>::quiet_NaN();
}

void carrier_tracker::release(int count)
{
    d_segment.first = d_source.first();
    d_segment.count = count;
    const bool all_valid = !any_fault(d_segment.faults) && d_cause == fault::none;
    if (!all_valid)
        name_faults(count);
    copy_phases(count, all_valid);

    for (int t = 0; t < count && d_layout.needs_sweep(); ++t) {
        if (d_source.faults()[t] != fault::none || spreads(d_segment.faults[t]))
            d_history.restart();
        else
            d_history.add(d_source.harmonics(), d_layout.dimensions, t, d_source.first() + t);
    }

    signal_state& state = d_segment.state;
    if (d_calibration) {
        state.theta = d_sign.true_theta((*d_calibration)[p::theta]);
        state.theta_rate = (*d_calibration)[p::theta_rate];
        state.depth = d_calibration->after(count / 2.0)[p::depth];
        state.depth_rate = (*d_calibration)[p::depth_rate];
        state.power_modulation = d_calibration->power_modulation();
        state.reference_lead = d_sign.lead();
        // A rate that nothing has confirmed lately would carry the depth away.
        if (d_since_fit > 8 * block_periods)
            (*d_calibration)[p::depth_rate] = 0;
        d_calibration = d_calibration->after(count);
    }
    if (d_source.reference() && d_segment.faults[0] != fault::none)
        if (const auto drive = measure_drive(*d_source.reference(), d_source.count())) {
            state.theta = drive->theta + d_sign.lead();
            state.theta_rate = drive->theta_rate;
        }
    // The lock holds and the fringes are still counted, so only the output hears of this.
    if (d_settling.is_unsettled())
        std::replace(d_segment.faults.begin(), d_segment.faults.begin() + count, fault::none,
                     fault::unsettled);
    if (d_before_break)
        d_before_break = d_before_break->after(count);
    d_drift.advance(count);
    d_judge.advance(count);
    d_since_fit += count;
}

} // namespace gr::hpm::dsp
