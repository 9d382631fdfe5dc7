// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker.h"

#include "dsp/checks.h"
#include "dsp/model/paper_view.h"
#include "dsp/tuning.h"

#include <cstring>
#include <utility>

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr int least_to_fit = high_pass::least_count, least_to_lock = 48; // periods

harmonic_layout checked_layout(const tracker_settings& settings)
{
    const double ratio = require_carrier(settings.samp_rate, settings.mod_freq);
    require_between("samp_rate / mod_freq", ratio, 2, max_samples_per_period);
    require_finite("reference_phase", settings.reference_phase);
    require_non_negative("clip_level", settings.clip_level);
    return harmonic_layout(ratio).in_passband();
}

// Comparing arrays of an enum would take them a byte at a time.
bool any_fault(const period_faults& faults)
{
    constexpr period_faults none{};
    return std::memcmp(faults.data(), none.data(), sizeof none) != 0;
}

} // namespace

tracker::tracker(const tracker_settings& settings)
    : d_settings(settings), d_layout(checked_layout(settings)),
      d_source(d_layout, settings.with_reference, settings.clip_level), d_high_pass(d_layout),
      d_block(d_layout), d_fitter(d_layout), d_search(d_fitter),
      d_schedule(d_layout.harmonics, std::max(tuning.longest_pause * settings.mod_freq, 4096.0)),
      d_recalibrator(d_fitter, d_search), d_drift(d_fitter.solver()),
      d_demodulator(d_fitter.solver().problem().model()), d_sign(settings.reference_phase)
{
}

void tracker::freeze(bool frozen)
{
    d_frozen = frozen;
    d_coast_left = 0;
    if (frozen && d_calibration)
        (*d_calibration)[p::depth + 1] = (*d_calibration)[p::power_level + 1] = 0;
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
    d_state = state::searching;
    d_cause = fault::acquiring;
    d_schedule.restart();
}

const segment* tracker::next()
{
    if (d_segment.count > 0) {
        d_source.drop(d_segment.count);
        d_segment.count = 0;
    }
    if (!d_source.fill())
        return nullptr;
    for (bool released = false; !released;) {
        d_segment.demodulated = 0;
        switch (d_state) {
        case state::searching:
            released = seek();
            break;
        case state::tracking:
            released = track();
            break;
        case state::holdover:
            released = hold_over();
            break;
        }
    }
    return &d_segment;
}

int tracker::leading(bool faulty) const
{
    const period_faults& faults = d_source.faults();
    const auto ends_run = [&](fault cause) { return (cause != fault::none) != faulty; };
    return int(std::find_if(faults.begin(), faults.begin() + d_source.count(), ends_run) -
               faults.begin());
}

// The last few wait, in case a fault just beyond them spreads back.
int tracker::releasable() const
{
    return d_source.count() - (d_source.is_last_block() ? 0 : period_source::guard);
}

// Looks for what needs no model: the converter's rails, the noise, and jumps.
void tracker::inspect()
{
    d_source.look_for_rails();
    const int clean = leading(false);
    if (clean < high_pass::least_count)
        return;
    d_high_pass.measure(span(clean), d_source.leakage());
    for (int t = 0; t < clean; ++t)
        if (d_high_pass.jumps_at(t)) {
            d_source.mark(t, fault::lost_samples);
            d_jumped = true;
        }
    // Where a stretch begins anyway, a few periods are a small price for a clean fit.
    if (d_state != state::tracking && d_high_pass.starts_roughly())
        d_source.mark(0, is_at_start() ? fault::stream_edge : fault::acquiring);
    if (const int left = leading(false); left < clean && left >= high_pass::least_count)
        d_high_pass.measure(span(left), d_source.leakage());
}

const projection& tracker::demodulate()
{
    const int clean = leading(false);
    if (d_calibration->rows() > d_layout.dimensions)
        d_source.measure_baseband();
    d_segment.demodulated = clean > 0 ? clean : d_source.count();
    return d_demodulator.run(*d_calibration, span(d_segment.demodulated), d_source.first());
}

bool tracker::seek()
{
    d_source.look_for_rails();
    if (try_to_lock())
        return false;
    const int clean = leading(false);
    const fault cause = d_refusal == verdict::no_carrier ? fault::no_carrier : fault::acquiring;
    if (clean >= least_to_lock && d_cause != fault::none)
        d_cause = cause;
    release(std::min(clean > 0 ? clean : leading(true), releasable()), cause);
    return true;
}

bool tracker::hold_over()
{
    const projection& seen = demodulate();
    for (int t = 0; t < seen.count; ++t)
        if (d_monitor.is_dark(seen, t) && d_source.faults()[t] != fault::not_finite)
            d_source.mark(t, fault::fading);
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
    release(std::min(clean > 0 ? std::min(clean, block_periods / 2) : leading(true), releasable()),
            fault::acquiring);
    return true;
}

bool tracker::track()
{
    if (coast())
        return true;
    inspect();
    if (leading(false) == 0) {
        d_state = state::holdover;
        d_schedule.restart();
        return false;
    }
    const projection& predicted = demodulate();
    if (const auto found = d_monitor.first_fault(predicted, predicted.count, false)) {
        d_source.mark(found->column, found->cause);
        return false;
    }
    if (d_source.is_last_block() && d_monitor.ends_roughly(predicted)) {
        d_source.mark(predicted.count - 1, fault::stream_edge);
        return false;
    }
    // Enough stay behind for their rates of change to be measured.
    const int clean = leading(false);
    const int count =
        clean <= releasable() ? clean : std::min(releasable(), clean - period_source::guard);
    if (count >= least_to_fit && !fit_block(count))
        return false;
    const bool settled =
        count >= least_to_fit ? !d_monitor.is_unsettled() : d_monitor.is_settled(predicted);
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

// Returns false if it has marked a fault.
bool tracker::fit_block(int count)
{
    const calibration predicted = *d_calibration;
    const projection& seen = d_demodulator.last();
    d_block.assign(span(seen.count), count, d_source.first(), d_high_pass.noise());
    (*d_calibration)[p::amplitude] = seen.mean_amplitude;
    estimate fit = d_drift.follow(d_block, *d_calibration, d_monitor.usual(), d_frozen);
    adopt(fit);
    demodulate();
    const bool asked = d_monitor.asks_for_calibration(fit.left);
    const auto fault_found = [&] {
        std::optional<finding> found = d_monitor.first_fault(seen, count, true);
        if (!found && !is_credible(fit))
            found = finding{0, fit.left.is_noise() && fit.at[p::depth] > tuning.least_depth
                                   ? fault::fading
                                   : fault::unsettled};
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
            d_calibration = predicted;
        d_demodulator.load(*d_calibration, fit.left.noise, tuning.rounding / 30);
        d_source.mark(found->column, found->cause);
        return false;
    }

    signal_state& state = d_segment.state;
    const paper_view view = view_as_in_paper(d_fitter.solver().problem().model(), *d_calibration);
    state.zero_crossing = view.zero_crossing;
    state.amplitude = fit.at[p::amplitude] * fit.at.scale;
    state.roughness = std::sqrt(view.departure + 2 * fit.left.outward * fit.left.outward_rows /
                                                     square(fit.at[p::amplitude]));
    state.phase_error =
        std::hypot(fit.left.phase_error(d_layout.needs_sweep()), fit.at.uncertainty);

    const bool calm = d_drift.agreed() && !asked && !d_monitor.is_unsettled();
    // The baseline is soon set again, so that slow changes of the phase come from the harmonics.
    const int longest =
        fit.at.rows() > d_layout.dimensions ? tuning.baseband_coast : tuning.longest_coast;
    d_coast = calm ? std::min(2 * d_coast + 1, 2 * longest) : 0;
    d_coast_left = d_coast / 2;
    return true;
}

void tracker::adopt(const estimate& fit)
{
    d_calibration = fit.at;
    d_demodulator.load(fit.at, fit.left.noise,
                       (std::sqrt(fit.left.noise_gain * fit.left.outward) + tuning.rounding) / 30);
}

void tracker::recalibrate(estimate& fit, bool asked)
{
    const projection& seen = d_demodulator.last();
    if (asked)
        d_recalibrator.reopen();
    d_recalibrator.record(span(seen.count), d_block.count, d_source.first(), d_block.noise, &fit.at,
                          seen.phase.data());
    const std::optional<calibrated> better = d_recalibrator.run(
        {d_block, fit, d_monitor.usual(), asked, d_monitor.is_steady(), !d_drift.agreed()});
    if (!better)
        return;
    const period_row before = seen.phase;
    d_drift.restart(better->doubt, better->fit.at.origin);
    d_monitor.expect(better->fit, !d_monitor.is_unsettled());
    calibration carried = better->fit.at;
    carried.carry_to(d_block.centre());
    fit = d_drift.follow(d_block, carried, d_monitor.usual(), false);
    d_monitor.reconsider(fit);
    adopt(fit);
    demodulate();
    std::complex<double> step = 0;
    for (int t = 0; t < d_block.count; ++t)
        step += std::polar(1.0, double(before[t] - seen.phase[t]));
    d_bridge = d_cause == fault::none ? wrap(d_bridge + std::arg(step)) : 0;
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
    d_recalibrator.forget_history();
    d_demodulator.load(*d_calibration, d_block.noise / square(d_calibration->scale),
                       tuning.rounding / 30);
    demodulate();
}

bool tracker::try_to_lock()
{
    if (leading(false) < least_to_lock)
        return false;
    if (d_state == state::searching && d_refusal == verdict::needs_sweep)
        d_recalibrator.record(span(leading(false)), std::min(leading(false), releasable()),
                              d_source.first(), d_high_pass.noise(), nullptr, nullptr);
    if (!d_schedule.is_due(span(leading(false)), d_source.first()))
        return false;
    inspect();
    const int clean = leading(false);
    const int count = std::min(clean, releasable());
    if (count < least_to_lock)
        return false;
    d_source.measure_baseband();
    d_block.assign(span(clean), count, d_source.first(), d_high_pass.noise());
    const std::optional<calibrated> found = acquire();
    if (found) {
        lock(*found);
        return true;
    }
    if (d_refusal != verdict::needs_sweep)
        d_recalibrator.forget_history();
    d_schedule.note_failure(span(clean), d_source.first(), d_block.noise,
                            d_refusal == verdict::unsteady);
    return false;
}

// Known equipment comes first, and gives way only to a much better fit.
std::optional<calibrated> tracker::acquire()
{
    carrier_finder::carrier carrier = d_search.find_carrier(d_block, 0);
    const double power =
        d_block.rows.topLeftCorner(d_layout.dimensions, d_block.count).squaredNorm() /
        d_block.count;
    d_refusal =
        carrier.present && power > d_source.leakage() ? verdict::no_sensor : verdict::no_carrier;
    if (d_refusal == verdict::no_carrier)
        return std::nullopt;

    std::optional<calibrated> resumed;
    if (d_calibration) {
        const bool restored = d_state == state::searching;
        calibration known = *d_calibration;
        if (restored) {
            known.origin = 0;
            known[p::theta + 1] = carrier.theta_rate;
        }
        const double usual = restored ? 0 : d_monitor.usual();
        resumed = d_search.resume(d_block, known, usual, d_frozen);
        // Only a sweep can do better than a saved calibration that nearly fits.
        const auto serves = [&](const misfit& left) {
            const bool open = restored && left.coverage > tuning.swept;
            return search::is_as_usual(left, usual) ||
                   (!open && left.outward_error() < tuning.settled_error);
        };
        if (d_frozen || (resumed && serves(resumed->fit.left))) {
            if (resumed && restored)
                d_recalibrator.begin(resumed->fit, true);
            return resumed;
        }
    }
    const bool affordable = d_recalibrator.can_afford(d_source.first());
    search::outcome fresh = d_search.start_afresh(
        d_block, carrier.theta_rate, affordable ? search::scope::baseband : search::scope::plain);
    const observations& past = d_recalibrator.window();
    if (fresh.said != verdict::accepted && d_state == state::searching && past.count > 0 &&
        past.reach() > block_periods) {
        const verdict of_block = fresh.said;
        fresh =
            d_search.start_afresh(past, d_search.find_carrier(past, carrier.theta_rate).theta_rate,
                                  affordable ? search::scope::flawed : search::scope::plain);
        if (fresh.said != verdict::accepted)
            fresh.said = of_block;
    }
    if (fresh.said == verdict::no_sensor && d_layout.needs_sweep())
        fresh.said = verdict::needs_sweep;
    // A drive that is starting looks rough too, but gives another depth every time.
    if (fresh.said == verdict::accepted && !fresh.best->fit.left.is_explained() && !is_at_start()) {
        const double depth = first_harmonic_depth(fresh.best->fit.at);
        if (!(std::abs(std::exchange(d_rough_depth, depth) / depth - 1) < tuning.repeated_depth))
            fresh.said = verdict::unsteady;
    }
    d_refusal = fresh.said;
    const auto in_input_units = [](const calibrated& found) {
        return found.fit.left.outward * square(found.fit.at.scale);
    };
    if (fresh.said == verdict::accepted &&
        (!resumed || in_input_units(*fresh.best) < in_input_units(*resumed) / 4)) {
        d_recalibrator.begin(fresh.best->fit, false);
        return fresh.best;
    }
    if (!resumed || fresh.said == verdict::unsteady ||
        (resumed->fit.left.coverage <= tuning.swept &&
         resumed->fit.left.systematic_share() > tuning.resting_misfit))
        return std::nullopt;
    if (d_state == state::searching)
        d_recalibrator.begin(resumed->fit, true);
    return resumed;
}

void tracker::lock(calibrated found)
{
    calibration& at = found.fit.at;
    d_drift.restart(found.doubt, at.origin);
    d_monitor.restart();
    d_monitor.expect(found.fit, is_at_start() || d_refusal == verdict::accepted);
    d_rough_depth = 0;
    const std::optional<calibration> before = d_calibration;
    const double first_theta = at[p::theta] - at.origin * at[p::theta + 1];
    at.carry_to(d_block.centre());
    adopt(found.fit);
    const projection& seen = demodulate();

    const double lost = d_source.take_lost_samples() / d_layout.samples_per_period; // periods
    const std::optional<bool> told =
        before ? sign_resolver::is_reversed_by_flaws(*before, found.fit, d_layout) : std::nullopt;
    const bool reversed = told ? *told
                          : d_state == state::searching
                              ? std::cos(first_theta) < 0
                              : d_sign.is_reversed_after_break(
                                    *before, at, lost, d_jumped || d_cause == fault::lost_samples,
                                    seen.phase.data(), d_source.first());
    if (d_state == state::searching)
        d_first_theta = first_theta + (reversed ? pi : 0);
    if (reversed) {
        at.mirror(d_layout);
        adopt(found.fit);
    }
    // A lock that broke for want of a good calibration needs its past all the more.
    if (d_state == state::searching || !d_recalibrator.is_tentative() || lost != 0 || d_jumped)
        d_recalibrator.forget_history();
    d_state = state::tracking;
    d_jumped = false;
    d_coast = d_coast_left = 0;
    d_bridge = 0;
    if (d_cause == fault::no_carrier)
        d_cause = fault::acquiring;
}

// A stretch keeps the name of what began it, unless the input itself says otherwise.
void tracker::name_faults(int count, fault otherwise)
{
    for (int t = 0; t < count; ++t) {
        fault& cause = d_segment.faults[t];
        if (cause == fault::none)
            cause = otherwise;
        // Through these the fringe count has a chance of surviving.
        const bool followed = d_state == state::tracking || cause == fault::clipping ||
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
    if (d_state == state::tracking && d_source.reference())
        follow_reference(count);
    // So large a correction is not hidden: it starts a new valid stretch.
    if (std::abs(d_bridge) > std::max(tuning.longest_bridge, d_segment.state.phase_error)) {
        d_bridge = 0;
        if (d_cause == fault::none)
            d_segment.faults[0] = fault::acquiring;
    }

    const projection& seen = d_demodulator.last();
    const auto scale = float(d_calibration ? d_calibration->scale : 0);
    d_segment.bridge = float(d_bridge);
    for (int t = 0; t < d_segment.demodulated; ++t) {
        d_segment.phase[t] = seen.phase[t] + d_segment.bridge;
        d_segment.amplitude[t] = scale * seen.amplitude[t];
    }
    std::fill(d_segment.amplitude.begin() + d_segment.demodulated, d_segment.amplitude.end(), 0.0f);
    if (otherwise != fault::none || d_cause != fault::none || any_fault(d_segment.faults))
        name_faults(count, otherwise);

    signal_state& state = d_segment.state;
    if (d_state != state::searching) {
        calibration& at = *d_calibration;
        state.theta_rate = (at.at(p::theta, double(first + count) - at.origin) -
                            at.at(p::theta, double(first) - at.origin)) /
                           count;
        state.theta = wrap(at.at(p::theta, double(first) - at.origin));
        state.depth = at.at(p::depth, double(first) + count / 2.0 - at.origin);
        state.depth_rate = at[p::depth + 1];
        state.power_modulation = at.power_modulation();
        state.reference_lead = d_sign.lead();
        at.carry_to(double(first + count));
        // A rate that nothing confirms would carry the depth away.
        if (d_state == state::holdover)
            at[p::depth + 1] = at[p::power_level + 1] = 0;
    }
    if (d_state == state::tracking)
        d_last_valid = first + count;
    else if (const auto drive = d_source.reference()
                                    ? measure_drive(*d_source.reference(), d_source.count())
                                    : std::nullopt) {
        state.theta = drive->theta + d_sign.lead();
        state.theta_rate = drive->theta_rate;
    }
    d_monitor.advance(count);
}

} // namespace gr::hpm::dsp
