// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker.h"

#include "dsp/calibrate/tone_fit.h"
#include "dsp/checks.h"
#include "dsp/tuning.h"

#include <utility>

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

harmonic_layout checked_layout(const tracker_settings& settings)
{
    const double ratio = require_carrier(settings.samp_rate, settings.mod_freq);
    require_between("samp_rate / mod_freq", ratio, 2, max_samples_per_period);
    require_finite("reference_phase", settings.reference_phase);
    require_non_negative("clip_level", settings.clip_level);
    return harmonic_layout(ratio).in_passband();
}

double longest_pause(const tracker_settings& settings)
{
    return std::max(tuning.longest_pause * settings.mod_freq, 4096.0); // periods
}

} // namespace

tracker::tracker(const tracker_settings& settings)
    : d_settings(settings), d_layout(checked_layout(settings)),
      d_source(d_layout, settings.with_reference, settings.clip_level), d_high_pass(d_layout),
      d_block(d_layout), d_fitter(d_layout), d_search(d_fitter),
      d_schedule(d_layout.harmonics, longest_pause(settings)), d_recalibrator(d_fitter, d_search),
      d_drift(d_fitter.solver()), d_demodulator(d_fitter.solver().problem().model()),
      d_sign(settings.reference_phase)
{
    if (settings.short_delay)
        d_forerunner = std::make_unique<forerunner>(d_source, d_monitor, d_layout);
    else if (!settings.harmonics_only)
        d_direct = std::make_unique<direct_path>(d_layout, longest_pause(settings));
}

// The rebuilt samples hold nothing that the harmonics do not.
void tracker::expect_receiver(const receiver_band& band)
{
    if (d_layout.needs_sweep())
        return;
    d_layout.receiver = band;
    d_fitter.solver().problem().model().expect_receiver(band);
    d_sign.expect_half_turns();
    d_direct.reset();
    if (d_forerunner)
        d_forerunner->expect_receiver(band);
}

void tracker::freeze(bool frozen)
{
    d_frozen = frozen;
    d_coast_left = 0;
    if (frozen && d_calibration)
        d_calibration->stop_drift();
}

std::optional<calibration> tracker::current_calibration() const
{
    std::optional<calibration> current = d_calibration;
    if (current)
        (*current)[p::theta] = wrap(d_first_theta);
    return current;
}

void tracker::restore(const calibration& saved)
{
    d_calibration = saved;
    d_first_theta = saved[p::theta];
    trust_depth(saved[p::depth]);
    d_state = state::searching;
    d_cause = fault::acquiring;
    d_schedule.restart();
    if (d_direct)
        d_direct->schedule.restart();
}

bool tracker::has_seen_enough() const
{
    return is_locked() && d_cause == fault::none && d_calibration->coverage > tuning.whole_turn &&
           (d_state == state::fitting || !d_recalibrator.is_tentative());
}

const segment* tracker::next()
{
    if (std::exchange(d_segment_waits, false))
        return &d_segment;
    if (d_segment.count > 0) {
        d_source.drop(d_segment.count);
        d_segment.count = 0;
    }
    if (!d_source.fill())
        return nullptr;
    if (d_direct && d_source.first() == 0 && !is_short()) {
        d_source.look_for_rails();
        if (d_source.sound_periods() > direct_path::end_periods)
            hold_head();
        if (!d_source.fill())
            return nullptr;
    }
    for (bool released = false; !released;) {
        d_segment.demodulated = 0;
        d_extent = block_periods;
        switch (d_state) {
        case state::searching:
            released = seek();
            break;
        case state::tracking:
            released = track();
            break;
        case state::fitting:
            released = fit_samples();
            break;
        case state::holdover:
            released = hold_over();
            break;
        }
    }
    if (d_direct && d_state == state::tracking)
        release_tail();
    d_segment_waits = d_direct && d_direct->head_samples;
    return d_segment_waits ? release_head() : &d_segment;
}

// The last few wait, in case a fault just beyond them spreads back.
int tracker::releasable() const
{
    return d_source.count() - (d_source.is_last_block() ? 0 : period_source::guard);
}

// Beside nothing, the corner at which a fade ends looks like a jump.
bool tracker::is_faint(int t) const
{
    double power = 0;
    for (int i = 0; i < d_layout.dimensions; ++i)
        power += square(d_source.harmonics()[i][t]);
    return d_state == state::tracking &&
           power < square(tuning.deepest_fade * d_calibration->scale) * d_left.signal / 4;
}

// Looks for what needs no model: clicks, the converter's rails, the noise, and jumps.
void tracker::inspect()
{
    d_source.mend_clicks();
    d_source.look_for_rails();
    const int clean = leading(false);
    if (clean < high_pass::least_count)
        return;
    d_high_pass.measure(span(clean), d_source.leakage());
    for (int t = 0; t < clean; ++t)
        if (d_high_pass.jumps_at(t)) {
            d_source.mark(t, is_faint(t) ? fault::fading : fault::lost_samples);
            d_jumped = true;
        }
    // Where a stretch begins anyway, a few periods are a small price for a clean fit.
    if (d_state != state::tracking && d_high_pass.starts_roughly())
        d_source.mark(0, is_at_start() ? fault::stream_edge : fault::acquiring);
    if (const int left = leading(false); left < clean && left >= high_pass::least_count)
        d_high_pass.measure(span(left), d_source.leakage());
}

void tracker::observe(int count)
{
    if (d_state != state::tracking || d_calibration->rows() > d_layout.dimensions)
        d_source.measure_baseband();
    d_block.assign(span(leading(false)), count, d_source.first(), d_high_pass.noise());
}

// Returns whether the block has changed by more than its noise.
bool tracker::revise_tones(estimate& fit, bool may_add)
{
    tone_set tones = d_source.tones();
    const bool suspect = may_add && (fit.left.outward > 1.1 * fit.left.noise + fit.left.floor ||
                                     !fit.at.weights.isOnes(0));
    if ((tones.count == 0 && !suspect) || d_layout.needs_sweep() || d_block.count < least_to_lock)
        return false;
    residuals& problem = d_fitter.solver().problem();
    problem.project(d_block, fit, false);
    const tone_fit fitter(problem, d_block, fit);
    const bool changed = fitter.refine(tones) || (suspect && fitter.add_one(tones));
    d_source.cancel(tones);
    observe(d_block.count);
    return changed;
}

// Theta is counted from the bank's oscillator, so its rate changes with that.
void tracker::retune(double share)
{
    if (d_calibration && d_state != state::searching) {
        d_calibration->move_origin(double(d_source.first()));
        (*d_calibration)[p::theta + 1] -= two_pi * (share - d_source.tuned().share);
    }
    d_source.retune(share);
}

const projection& tracker::demodulate()
{
    const int clean = leading(false);
    if (d_calibration->rows() > d_layout.dimensions)
        d_source.measure_baseband();
    d_segment.demodulated = std::min(clean > 0 ? clean : d_source.count(), d_extent);
    return d_demodulator.run(*d_calibration, span(d_segment.demodulated), d_source.first());
}

bool tracker::seek()
{
    d_source.look_for_rails();
    if (try_to_lock())
        return false;
    const fault cause = d_refusal == verdict::no_carrier   ? fault::no_carrier
                        : d_refusal == verdict::too_fast   ? fault::too_fast
                        : d_refusal == verdict::two_depths ? fault::ambiguous_depth
                                                           : fault::acquiring;
    const bool searched_whole = d_direct && is_short() && d_source.count() >= shortest_record;
    if (searched_whole)
        d_source.forget_suspicions();
    const int clean = leading(false);
    if ((clean >= least_to_lock || searched_whole) && d_cause != fault::none)
        d_cause = cause;
    release(std::min(clean > 0 ? clean : leading(true), releasable()), cause);
    return true;
}

bool tracker::hold_over()
{
    if (d_calibration->rendered == rendering::harmonics) {
        const projection& seen = demodulate();
        for (int t = 0; t < seen.count; ++t)
            if (d_monitor.is_dark(seen, t) && d_source.faults()[t] != fault::not_finite)
                d_source.mark(t, fault::fading);
    }
    d_source.look_for_rails();
    if (try_to_lock())
        return false;
    const int clean = leading(false);
    const bool long_gone =
        double(d_source.first() - d_last_valid) > tuning.longest_fade * d_settings.mod_freq;
    if (long_gone &&
        (clean > 0 ? d_refusal == verdict::no_carrier : d_source.faults()[0] == fault::fading))
        d_cause = fault::no_carrier;
    if (clean == 0) // a fault may have ended whatever was in the way
        d_schedule.restart();
    if (d_direct && d_source.sound_periods() == 0)
        d_direct->schedule.restart();
    release(std::min(clean > 0 ? std::min(clean, block_periods / 2) : leading(true), releasable()),
            fault::acquiring);
    return true;
}

// The drive settles the sign, whatever was thought before.
void tracker::follow_reference(int count)
{
    const harmonic_rows& reference = *d_source.reference();
    const std::optional<drive_phase> drive = measure_drive(reference, count);
    mark_missing_drive(reference, drive, count, d_segment.faults);
    const double theta =
        d_calibration->at(p::theta, double(d_source.first()) - d_calibration->origin);
    if (!drive || !d_sign.is_reversed_by_drive(theta, drive->theta))
        return;
    d_calibration->mirror(d_layout);
    d_first_theta += pi;
    d_bridge = pi; // which starts a new stretch
    d_leap.reset();
    if (d_state == state::fitting)
        return d_direct->follower.mirror();
    d_recalibrator.forget_history();
    d_demodulator.load(*d_calibration, d_left);
    d_demodulator.release(0); // and its past, which has the other sign
    demodulate();
}

// A stretch keeps the name of what began it, unless the input itself says otherwise.
void tracker::name_faults(int count, fault otherwise)
{
    for (int t = 0; t < count; ++t) {
        fault& cause = d_segment.faults[t];
        if (cause == fault::none)
            cause = otherwise;
        // Through these the fringe count has a chance of surviving.
        const bool followed = is_locked() || cause == fault::clipping ||
                              d_cause == fault::too_fast || cause == fault::too_fast;
        if (!followed || t >= d_segment.demodulated || cause == fault::not_finite)
            d_segment.phase[t] = std::numeric_limits<float>::quiet_NaN();
        const bool certain = cause == fault::none || cause == fault::no_reference ||
                             cause == fault::clipping || cause == fault::not_finite ||
                             cause == fault::stream_edge;
        if (certain || d_cause == fault::none || d_cause == fault::stream_edge)
            d_cause = cause;
        cause = d_cause;
    }
}

// The source's own faults stand; the other periods get `otherwise`.
void tracker::release(int count, fault otherwise)
{
    const int64_t first = d_source.first();
    d_segment.first = first;
    d_segment.count = count;
    d_segment.faults = d_source.faults();
    if (d_state == state::fitting)
        std::copy_n(d_direct->follower.last().faults.begin(), count, d_segment.faults.begin());
    if (is_locked() && d_source.reference())
        follow_reference(count);
    // So large a correction is not hidden: it starts a new valid stretch.
    if (std::abs(d_bridge) > std::max(tuning.longest_bridge, d_segment.state.phase_error())) {
        d_bridge = 0;
        d_excursion.restart();
        if (d_cause == fault::none)
            d_segment.faults[0] = fault::acquiring;
    }

    const projection& seen = last_seen();
    const auto scale = float(d_calibration ? d_calibration->scale : 0);
    d_segment.bridge = float(d_bridge);
    for (int t = 0; t < d_segment.demodulated; ++t) {
        d_segment.phase[t] = seen.phase[t] + d_segment.bridge;
        d_segment.amplitude[t] = scale * seen.amplitude[t];
        d_segment.variance[t] = seen.variance[t];
    }
    std::fill(d_segment.amplitude.begin() + d_segment.demodulated, d_segment.amplitude.end(), 0.0f);
    const bool is_troubled =
        otherwise != fault::none || d_cause != fault::none || any_fault(d_segment.faults);
    if (is_troubled)
        name_faults(count, otherwise);
    if (is_troubled || first >= d_next_level) { // it costs a third of a plain block
        d_segment.state.carrier_level = d_source.carrier_level();
        d_next_level = first + 16 * int64_t{block_periods};
    }

    d_segment.tracked = is_locked();
    d_segment.leap = d_segment.tracked ? d_leap : std::nullopt;
    d_leap.reset();
    d_demodulator.release(d_state == state::tracking ? count : 0);

    signal_state& state = d_segment.state;
    const auto take_carrier = [&](double theta, double rate) {
        state.theta = wrap(theta + d_source.tuned().phase_at(double(first)));
        state.theta_rate = rate + d_source.tuned().rate();
    };
    state.mended_samples =
        d_source.mended_samples() + (d_direct ? d_direct->follower.mended_samples() : 0);
    if (d_state != state::searching) {
        calibration& at = *d_calibration;
        const double theta = at.at(p::theta, double(first) - at.origin);
        take_carrier(theta, (at.at(p::theta, double(first + count) - at.origin) - theta) / count);
        state.depth = at.at(p::depth, double(first) + count / 2.0 - at.origin);
        state.depth_rate = at[p::depth + 1];
        state.power_modulation = at.power_modulation();
        state.reference_lead = d_sign.lead();
        at.carry_to(double(first + count));
        // A rate that nothing confirms would carry the depth away.
        if (d_state == state::holdover)
            at.stop_drift();
    }
    if (d_segment.tracked) {
        d_last_valid = first + count;
        state.noise_error = std::sqrt(seen.mean_variance);
        state.steady_error = std::hypot(d_fit_error, resting_error(count));
        state.bandwidth = seen.bandwidth;
    } else if (const auto drive = d_source.reference()
                                      ? measure_drive(*d_source.reference(), d_source.count())
                                      : std::nullopt) {
        take_carrier(drive->theta + d_sign.lead(), drive->theta_rate);
    }
    d_monitor.advance(count);
    if (d_state == state::tracking && std::abs(seen.mean_oscillator) > tuning.stray_oscillator)
        d_source.turn_back(seen.mean_oscillator);
}

} // namespace gr::hpm::dsp
