// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker.h"

#include "dsp/acquire/path_choice.h"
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

double shallowest_for(const calibration& at)
{
    return std::min(tuning.shallow_depth, 0.8 * at[p::depth]);
}

bool awaits_sweep(refusal reason) { return reason != refusal::none && fits_a_sensor(reason); }

fault fault_for(refusal reason)
{
    return reason == refusal::no_carrier   ? fault::no_carrier
           : reason == refusal::too_fast   ? fault::too_fast
           : reason == refusal::two_depths ? fault::ambiguous_depth
                                           : fault::acquiring;
}

std::optional<drive_phase> drive_in(const period_source& source)
{
    return source.reference() ? measure_drive(*source.reference(), source.count()) : std::nullopt;
}

// Converts a direct fit to an estimate, with only the fields that the choice of the sign needs.
estimate as_harmonics(const sample_estimate& fit, const harmonic_layout& layout)
{
    estimate like(fit.at);
    like.residual.normal = fit.residual.variance() / (2 * layout.samples_per_period);
    like.residual.noise = fit.residual.is_white() ? like.residual.normal : 0;
    return like;
}

} // namespace

tracker::tracker(const tracker_settings& settings, const tracker* partner)
    : d_settings(settings),
      d_block(checked_layout(settings), settings.with_reference, settings.clip_level),
      d_shared_tools(partner ? partner->d_shared_tools
                             : std::make_shared<workspace>(layout(), !settings.short_delay &&
                                                                         !settings.harmonics_only)),
      d_tools(*d_shared_tools), d_schedule(layout(), longest_pause(settings)),
      d_budget(tuning.effort_reserve, layout().samples_per_period), d_demodulator(d_tools.model()),
      d_sign(settings.reference_phase), d_output(d_block, d_lock),
      d_harmonics(d_tools, d_block, d_lock, d_demodulator, d_monitor, d_budget),
      d_plane(d_tools, d_block, d_lock, d_demodulator, d_monitor)
{
    if (settings.short_delay)
        d_low_latency_path = std::make_unique<low_latency_path>(source(), d_monitor, layout());
    if (d_tools.samples) {
        d_direct = std::make_unique<direct_path>(d_tools, d_block, d_lock, d_budget);
        d_ends = std::make_unique<stream_ends>(*d_tools.samples, d_block, *d_direct);
    }
}

// The rebuilt samples hold nothing that the harmonics do not.
void tracker::expect_receiver(const receiver_band& band)
{
    if (layout().needs_sweep())
        return;
    d_block.layout.receiver = band;
    d_tools.model().expect_receiver(band);
    d_sign.expect_half_turns();
    d_ends.reset();
    d_direct.reset();
    d_tools.samples.reset();
    if (d_low_latency_path)
        d_low_latency_path->expect_receiver(band);
}

void tracker::freeze(bool frozen)
{
    d_lock.frozen = frozen;
    d_harmonics.stop_coasting();
    if (frozen && d_lock.at)
        d_lock.at->stop_drift();
}

std::optional<calibration> tracker::current_calibration() const
{
    std::optional<calibration> current = d_lock.at;
    if (current)
        (*current)[p::theta] = wrap(d_first_theta);
    return current;
}

void tracker::restore(const calibration& saved)
{
    d_lock.at = saved;
    d_lock.shallowest = shallowest_for(saved);
    d_first_theta = saved[p::theta];
    d_state = state::searching;
    d_output.cause = fault::acquiring;
    d_schedule.restart();
}

bool tracker::has_seen_enough() const
{
    return is_locked() && d_output.cause == fault::none &&
           d_lock.at->coverage > tuning.whole_turn &&
           (d_state != state::harmonics || !d_harmonics.learner().is_tentative());
}

refusal tracker::main_refusal() const
{
    return refusal(std::max_element(d_refused_periods.begin(), d_refused_periods.end()) -
                   d_refused_periods.begin());
}

const segment* tracker::next(bool is_hurried)
{
    segment& latest = d_output.latest;
    d_has_postponed = false;
    if (std::exchange(d_segment_waits, false))
        return &latest;
    if (latest.count > 0)
        source().drop(std::exchange(latest.count, 0));
    if (!source().fill())
        return nullptr;
    d_tools.begin_block();
    if (is_hurried) {
        const std::optional<followed_block> found =
            d_state == state::harmonics ? d_harmonics.follow_quickly() : std::nullopt;
        d_has_postponed = !found;
        return found && release(*found) ? &latest : nullptr;
    }
    if (d_ends && source().first() == 0 && !d_block.is_short_record()) {
        source().look_for_rails();
        if (source().sound_periods() > stream_ends::fitted_periods) {
            d_ends->hold_head();
            d_output.cause = fault::stream_edge;
        }
        if (!source().fill())
            return nullptr;
    }
    while (!step()) {
    }
    if (!d_ends)
        return &latest;
    if (d_state == state::harmonics)
        d_ends->append_tail(latest);
    d_segment_waits = d_ends->holds_head();
    return d_segment_waits ? &d_ends->release_head(latest, is_locked() && d_state != state::plane,
                                                   d_state == state::samples)
                           : &latest;
}

// ---- The states ----

bool tracker::step()
{
    switch (d_state) {
    case state::searching:
        return seek();
    case state::harmonics:
        return follow_harmonics();
    case state::plane:
        return follow_plane();
    case state::samples:
        return follow_samples();
    default:
        return hold_over();
    }
}

bool tracker::seek()
{
    if (search_if_due())
        return false;
    const fault cause = fault_for(d_refusal);
    const bool searched_whole =
        d_direct && d_block.is_short_record() && source().count() >= shortest_record;
    if (searched_whole)
        source().forget_suspicions();
    const int clean = d_block.clean();
    if ((clean >= least_to_lock || searched_whole) && d_output.cause != fault::none) {
        d_output.cause = cause;
        d_refused_periods[size_t(d_refusal)] += clean;
    }
    return release_unlocked(clean, nullptr, cause);
}

bool tracker::follow_harmonics()
{
    const followed_block found = d_harmonics.follow();
    const estimate* fit = d_harmonics.fitted();
    if ((fit || found.broken) && on_poor_fit(fit))
        return false;
    if (fit && found.count > 0 && d_direct && invites_samples(d_block, *fit) &&
        on_beyond_the_bank(fit))
        return false;
    if (d_block.clean() == 0 && d_direct && source().faults()[0] != fault::fading &&
        on_beyond_the_bank(nullptr))
        return false;
    return release(found);
}

bool tracker::follow_plane() { return !try_model_again() && release(d_plane.follow()); }

bool tracker::follow_samples()
{
    source().look_for_rails();
    source().forget_suspicions();
    if (const std::optional<calibrated> found = d_direct->hand_back()) {
        on_model_fits(*found, d_lock.at->coverage > tuning.whole_turn);
        return false;
    }
    return release(d_direct->follow());
}

bool tracker::hold_over()
{
    const bool by_harmonics = d_lock.at->forward == forward_kind::harmonics;
    if (by_harmonics) {
        const projection& seen = demodulate(*d_lock.at);
        if (d_lock.at->is_plane)
            d_plane.mark_darkness(seen);
        for (int t = 0; t < seen.count && !d_lock.at->is_plane; ++t)
            if (d_monitor.is_dark(seen, t) && source().faults()[t] != fault::not_finite)
                source().mark(t, fault::fading);
    }
    if (search_if_due())
        return false;
    const int clean = d_block.clean();
    const bool long_gone =
        double(source().first() - d_last_valid) > tuning.longest_fade * d_settings.mod_freq;
    if (long_gone &&
        (clean > 0 ? d_refusal == refusal::no_carrier : source().faults()[0] == fault::fading))
        d_output.cause = fault::no_carrier;
    // Whatever prevented a lock may have ended with this fault, so search again at once.
    if ((by_harmonics ? clean : source().sound_periods()) == 0)
        d_schedule.restart();
    return release_unlocked(std::min(clean, block_periods / 2),
                            by_harmonics ? &d_demodulator.last() : nullptr, fault::acquiring);
}

// ---- The events ----

void tracker::on_acquired(acquisition found)
{
    const bool is_first = d_state == state::searching;
    const bool continues =
        !is_first && d_lock.at->forward == forward_kind::harmonics && !d_lock.at->is_plane;
    const double lost = source().take_lost_samples() / layout().samples_per_period; // periods
    recalibrator& learner = d_harmonics.learner();
    // A lock that a poor calibration broke keeps its history, which a better one will need.
    const bool keeps_history = continues && found.of_harmonics && lost == 0 && !d_block.has_jumped;
    if (found.of_samples) {
        const fitted_rows rows = d_direct->begin(*found.of_samples);
        const calibration& at = rows.fit.at;
        const bool is_symmetric = !at.any(p::drive, p::compression) && !at.ramp;
        if (choose_sign(as_harmonics(rows.fit, layout()), is_symmetric, rows.seen.phase, lost))
            d_direct->follower().mirror();
        d_lock.at = d_direct->last().fit.at;
        source().forget_suspicions();
        d_state = state::samples;
    } else {
        estimate& fit = found.of_harmonics->fit;
        if (!fit.at.is_plane)
            d_harmonics.begin(*found.of_harmonics, found.is_known, continues);
        fit.at.carry_to(d_block.window.centre());
        if (choose_sign(fit, found.of_harmonics->fits_turned, phases_by(fit), lost))
            fit.at.mirror(layout());
        adopt(fit);
        if (fit.at.is_plane)
            begin_plane(is_first && found.is_known);
        else
            d_state = state::harmonics;
        if (d_direct)
            d_direct->postpone();
    }
    if (!keeps_history || !learner.is_tentative())
        learner.forget_history();
    if (!found.is_known)
        d_lock.shallowest = shallowest_for(*d_lock.at);
    d_block.has_jumped = false;
    d_schedule.restart();
}

void tracker::on_lock_lost()
{
    d_state = state::holdover;
    d_schedule.restart();
}

// The plane continues the model's phase, so the stretch goes on.
bool tracker::on_poor_fit(const estimate* fitted)
{
    estimate fit(*d_lock.at);
    fit.residual = fitted ? fitted->residual : d_lock.residual;
    const int count = std::min(d_block.clean(), d_block.releasable());
    if (d_lock.frozen || count < least_to_lock || !(fit.at[p::depth] > d_lock.shallowest) ||
        !fits_poorly(fit, d_block.noise_meter))
        return false;
    d_block.observe(count);
    fit.at.move_origin(d_block.window.centre());
    d_tools.problem().project(d_block.window, fit, false);
    const std::optional<estimate> plane = acquire_plane(d_tools, d_block.window, &fit);
    if (!plane)
        return false;
    adopt(*plane);
    begin_plane(false);
    return true;
}

bool tracker::on_beyond_the_bank(const estimate* fit)
{
    if (!d_direct->take_over(fit))
        return false;
    source().forget_suspicions();
    d_harmonics.learner().forget_history();
    d_state = state::samples;
    return true;
}

void tracker::on_model_fits(const calibrated& found, bool is_known)
{
    d_harmonics.begin(found, is_known, false);
    d_harmonics.learner().forget_history();
    adopt(found.fit);
    d_demodulator.release(0);
    d_state = state::harmonics;
}

// A saved plane was the best that a whole record gave, so it looks for a model much later.
void tracker::begin_plane(bool was_saved)
{
    d_plane.begin();
    d_model_pause = int64_t{tuning.plane_pause} * (was_saved ? 8 : 1);
    d_model_due = source().first() + d_model_pause;
    d_state = state::plane;
}

// ---- Searches ----

acquisition tracker::search(acquisition_request request)
{
    const int64_t now = source().first();
    request.frozen = d_lock.frozen;
    request.shallowest = d_lock.shallowest;
    request.unconfirmed_depth = d_unconfirmed_depth;
    request.is_thorough = !d_settings.quick && d_schedule.allows_thorough(now);
    request.may_take_plane = request.is_thorough || d_settings.quick;
    request.may_search_samples = request.may_search_samples && request.is_thorough;
    if (const auto drive = drive_in(source()))
        request.drive_theta = drive->theta + d_sign.lead();
    const detuning tuned = source().tuned();
    const double before = d_tools.effort();
    acquisition found = acquire(d_tools, d_block, request);
    d_schedule.note_effort(now, d_tools.effort() - before, request.is_thorough);
    if (d_state != state::searching)
        follow_retuning(*d_lock.at, tuned, source());
    if (found.changed_front_end)
        d_harmonics.learner().forget_history();
    d_unconfirmed_depth = found.unconfirmed_depth;
    return found;
}

bool tracker::search_if_due()
{
    source().look_for_rails();
    const int64_t now = source().first();
    const bool is_first = d_state == state::searching;
    const bool is_short = d_direct && d_block.is_short_record();
    recalibrator& learner = d_harmonics.learner();
    const int clean = d_block.clean();
    if (is_first && clean >= least_to_lock && awaits_sweep(d_refusal)) {
        source().measure_baseband();
        learner.record(d_block.span(clean), std::min(clean, d_block.releasable()), now,
                       d_block.noise_meter.noise(), nullptr, nullptr);
    }
    const int usable = d_direct ? source().sound_periods() : clean;
    if (!is_short && (usable < least_to_lock || !d_schedule.is_due(d_block.span(usable), now)))
        return false;

    acquisition_request request{d_lock.at, is_first};
    request.usual = is_first ? 0 : d_monitor.usual();
    if (const observations& past = learner.window();
        is_first && past.count > 0 && past.reach() > block_periods)
        request.history = &past;
    // Most faults pass, and leave the equipment as it was.
    request.may_search_samples = is_first || now - d_last_valid >= 2 * int64_t{block_periods};
    const bool is_last_word = d_schedule.allows_thorough(now) && request.may_search_samples;
    const acquisition found = search(request);
    if (found.reason == refusal::none) {
        on_acquired(found);
        return true;
    }
    if (std::min(d_block.clean(), d_block.releasable()) < least_to_lock && !is_short &&
        found.reason == refusal::poor_fit)
        return false; // a fault left the harmonics too few periods
    d_refusal = found.reason;
    if (!awaits_sweep(d_refusal))
        learner.forget_history();
    d_schedule.note_failure(d_block.span(usable), now, d_block.noise_meter.least_noise(),
                            !is_last_word || d_refusal == refusal::drive_changing);
    return false;
}

// The signal may have become cleaner since the plane took over.
bool tracker::try_model_again()
{
    const int64_t now = source().first();
    if (now < d_model_due || d_lock.frozen || d_settings.quick || d_block.clean() < block_periods ||
        d_block.inspect())
        return false;
    d_model_pause = std::min(2 * d_model_pause, int64_t{tuning.plane_pause} * 64);
    d_model_due = now + d_model_pause;
    d_block.observe(d_block.releasable());
    acquisition_request request;
    request.is_thorough = true;
    const detuning tuned = source().tuned();
    std::optional<calibrated> found = acquire_model(d_tools, d_block, request).of_harmonics;
    follow_retuning(*d_lock.at, tuned, source());
    if (!found || !(found->fit.residual.phase_error(true) < d_lock.fit_error / 4) ||
        d_block.clean() < least_to_lock)
        return false;
    d_demodulator.load(*d_lock.at, d_lock.residual);
    const period_row before = demodulate(*d_lock.at).phase, after = phases_by(found->fit);
    std::array<std::complex<double>, 2> steps{}; // with the same sign, and with the other
    for (int t = 0; t < d_block.window.count; ++t)
        for (const int reversed : {0, 1})
            steps[reversed] +=
                std::polar(1.0, double(before[t] - (reversed ? -after[t] : after[t])));
    const bool reversed = std::abs(steps[1]) > std::abs(steps[0]);
    if (reversed)
        found->fit.at.mirror(layout());
    d_lock.step += std::arg(steps[reversed]);
    d_lock.shallowest = shallowest_for(found->fit.at);
    on_model_fits(*found, false);
    return true;
}

// ---- The sign ----

// For a lock that begins with these phases. Returns whether it must be mirrored.
bool tracker::choose_sign(const estimate& fit, bool fits_turned, period_row phase, double lost)
{
    const calibration& at = fit.at;
    const std::optional<bool> by_flaws =
        d_lock.at && !fits_turned ? sign_resolver::is_reversed_by_flaws(*d_lock.at, fit, layout())
                                  : std::nullopt;
    if (d_state == state::searching) {
        const double first_theta =
            at[p::theta] - at.origin * at[p::theta + 1] + source().tuned().phase_at(0);
        const bool reversed = by_flaws.value_or(std::cos(first_theta) < 0);
        d_first_theta = first_theta + (reversed ? pi : 0);
        d_output.restart(std::nullopt);
        return reversed;
    }
    const bool jumped = d_block.has_jumped || d_output.cause == fault::lost_samples;
    // The device's count of lost samples also turns the bank's oscillator.
    sign_resolver::crossing sign =
        d_sign.cross_break(*d_lock.at, at, lost * (1 + source().tuned().share), jumped,
                           phase.data(), source().first());
    if (by_flaws)
        sign = sign_resolver::with_flaws(sign, *by_flaws, jumped, fit.residual.is_noise());
    if (sign.reversed)
        std::transform(phase.begin(), phase.end(), phase.begin(), std::negate());
    d_lock.state.sign_guesses += sign.guessed && !source().reference();
    d_output.restart(d_sign.leap_to(phase.data(), source().first(), sign.lost));
    return sign.reversed;
}

// The drive settles the sign, whatever was thought before.
void tracker::follow_reference(segment& next)
{
    const harmonic_rows& reference = *source().reference();
    const std::optional<drive_phase> drive = measure_drive(reference, next.count);
    mark_missing_drive(reference, drive, next.count, next.faults);
    calibration& at = *d_lock.at;
    if (!drive ||
        !d_sign.is_reversed_by_drive(at.at(p::theta, double(next.first) - at.origin), drive->theta))
        return;
    at.mirror(layout());
    d_first_theta += pi;
    d_lock.breaks_stretch = true;
    if (d_state == state::samples)
        return d_direct->follower().mirror();
    if (d_state == state::plane)
        d_plane.begin();
    d_harmonics.learner().forget_history();
    d_demodulator.load(at, d_lock.residual);
    d_demodulator.release(0); // drops the demodulator's history, which has the old sign
    d_demodulator.run(at, d_block.span(d_demodulator.last().count), next.first);
}

// ---- Rows ----

void tracker::adopt(const estimate& fit)
{
    d_lock.at = fit.at;
    d_lock.residual = fit.residual;
    d_demodulator.load(fit.at, fit.residual);
}

const projection& tracker::demodulate(const calibration& at)
{
    const int clean = d_block.clean();
    if (at.rows() > layout().dimensions)
        source().measure_baseband();
    return d_demodulator.run(at, d_block.span(clean > 0 ? clean : source().count()),
                             source().first());
}

period_row tracker::phases_by(const estimate& fit)
{
    d_demodulator.load(fit.at, fit.residual);
    return demodulate(fit.at).phase;
}

bool tracker::release(const followed_block& found)
{
    if (found.broken) {
        source().mark(found.broken->column, found.broken->cause);
        return false;
    }
    if (found.count == 0) {
        if (d_block.clean() == 0 && (d_state != state::samples || source().sound_periods() == 0))
            on_lock_lost();
        return false;
    }
    const bool is_direct = d_state == state::samples;
    const projection& seen = is_direct ? d_direct->last().seen : d_demodulator.last();
    segment& next = d_output.begin(found.count);
    if (is_direct)
        std::copy_n(d_direct->last().faults.begin(), found.count, next.faults.begin());
    if (source().reference())
        follow_reference(next);
    d_sign.note(seen.phase.data(), found.count, next.first);
    d_output.fill(seen,
                  is_direct                  ? d_direct->last().next_phase
                  : seen.count > found.count ? std::optional(seen.phase[found.count])
                                             : std::nullopt,
                  found.cause, is_direct);
    d_demodulator.release(is_direct ? 0 : found.count);
    d_last_valid = next.first + found.count;
    finish_segment();
    if (d_state == state::harmonics && std::abs(seen.mean_oscillator) > tuning.stray_oscillator)
        source().turn_back(seen.mean_oscillator);
    return true;
}

// Releases the block's first `clean` periods or, if there are none, its leading faulty ones.
bool tracker::release_unlocked(int clean, const projection* seen, fault otherwise)
{
    d_output.begin(
        std::min(clean > 0 ? clean : source().next_column(0, false), d_block.releasable()));
    d_output.fill_unlocked(seen, otherwise);
    d_demodulator.release(0);
    finish_segment();
    return true;
}

// States the carrier and the depth, and carries the calibration on to the next segment.
void tracker::finish_segment()
{
    segment& latest = d_output.latest;
    const auto first = double(latest.first), count = double(latest.count);
    signal_state& state = d_lock.state;
    const auto take_carrier = [&](double theta, double rate) {
        state.theta = wrap(theta + source().tuned().phase_at(first));
        state.theta_rate = rate + source().tuned().rate();
    };
    state.mended_samples = source().mended_samples() + (d_direct ? d_direct->mended_samples() : 0);
    if (d_state != state::searching) {
        calibration& at = *d_lock.at;
        const double theta = at.at(p::theta, first - at.origin);
        take_carrier(theta, (at.at(p::theta, first + count - at.origin) - theta) / count);
        state.depth = at.at(p::depth, first + count / 2 - at.origin);
        state.depth_rate = at[p::depth + 1];
        state.power_modulation = at.power_modulation();
        state.reference_lead = d_sign.lead();
        at.carry_to(first + count);
        // With no data to correct it, the extrapolated depth would run away.
        if (d_state == state::holdover)
            at.stop_drift();
    }
    if (const auto drive = is_locked() ? std::nullopt : drive_in(source()))
        take_carrier(drive->theta + d_sign.lead(), drive->theta_rate);
    d_monitor.advance(latest.count);
    latest.state = state;
}

} // namespace gr::hpm::dsp
