// SPDX-License-Identifier: GPL-3.0-or-later
// How the tracker gets a lock.
#include "tracker.h"

#include "dsp/tuning.h"

#include <utility>

namespace gr::hpm::dsp
{

namespace
{

namespace p = parameter;

bool awaits_sweep(verdict said)
{
    return said == verdict::needs_sweep || said == verdict::two_depths || said == verdict::unsteady;
}

double leaves(const calibrated& found) { return dsp::leaves(found.fit); }

} // namespace

bool tracker::try_to_lock()
{
    const bool known_by_samples =
        d_direct && d_calibration && d_calibration->rendered != rendering::harmonics;
    if (known_by_samples && lock_on_samples(nullptr, true))
        return true;
    const std::optional<lead> best = search_harmonics();
    if (d_direct && (best ? invites_samples(best->found.fit) : !is_plainly_refused()) &&
        lock_on_samples(best ? &best->found.fit : nullptr, false))
        return true;
    if (best && d_direct) // the samples have just had their chance
        d_direct->wait = d_direct->pause = std::max(d_direct->pause, 1);
    if (best)
        lock(*best);
    return best.has_value();
}

std::optional<tracker::lead> tracker::search_harmonics()
{
    if (leading(false) < least_to_lock || (d_direct && !d_layout.is_solvable()))
        return std::nullopt;
    if (d_state == state::searching && awaits_sweep(d_refusal))
        d_recalibrator.record(span(leading(false)), std::min(leading(false), releasable()),
                              d_source.first(), d_high_pass.noise(), nullptr, nullptr);
    const bool is_long_due = d_state == state::searching && d_long_pause > 0 &&
                             d_refusal != verdict::no_carrier &&
                             d_source.first() >= d_next_long_search;
    if (!is_long_due && !d_schedule.is_due(span(leading(false)), d_source.first()))
        return std::nullopt;
    inspect();
    const int clean = leading(false);
    const int count = std::min(clean, releasable());
    if (count < least_to_lock)
        return std::nullopt;
    observe(count);
    ration_search();
    std::optional<lead> best = acquire(true);
    try_far_carrier(best);
    try_other_oscillators(best);
    try_without_tones(best);
    if (best && d_source.tones().count > 0 && !best->found.fit.left.is_noise())
        try_without_tones(best); // a better fit shows them better
    if (best && !best->is_known && d_direct && fits_a_skirt(best->found.fit)) {
        d_refusal = verdict::no_sensor;
        best.reset();
    }
    // A drive that is starting looks rough too, but gives another depth every time.
    if (best && !best->is_known && !best->found.fit.left.is_explained() && !is_at_start()) {
        const double depth = first_harmonic_depth(best->found.fit.at);
        if (!(std::abs(std::exchange(d_rough_depth, depth) / depth - 1) < tuning.repeated_depth)) {
            d_refusal = verdict::unsteady;
            best.reset();
        }
    }
    if (best)
        return best;
    if (!awaits_sweep(d_refusal))
        d_recalibrator.forget_history();
    d_schedule.note_failure(span(clean), d_source.first(), d_block.noise,
                            d_refusal == verdict::unsteady);
    return std::nullopt;
}

// A signal that follows a silence, or is unsteady, may be a drive that is starting. Nothing fits
// that, and a live source is waiting. So the long searches are then spread out, ever more thinly.
void tracker::ration_search()
{
    constexpr double shortest_pause = 5 * block_periods; // depth_servo's start takes less
    const int64_t now = d_source.first();
    d_search_limit = std::numeric_limits<double>::infinity();
    if (d_state != state::searching)
        return;
    const bool follows_silence = d_refusal == verdict::no_carrier;
    if (d_long_pause == 0) {
        const bool is_dear = d_layout.is_from_receiver() || !d_recalibrator.can_afford(now, 0.5);
        if (!follows_silence && !(d_refusal == verdict::unsteady && is_dear))
            return;
        d_long_pause = shortest_pause;
    }
    if (follows_silence)
        d_next_long_search = now + block_periods / 2;
    d_search_limit = 0;
    // The usual budget may still pay for one in between.
    if (now < d_next_long_search &&
        !(d_long_pause > 8 * shortest_pause && d_recalibrator.can_afford(now, 0.5)))
        return;
    d_search_limit = d_fitter.solver().problem().effort() + tuning.effort_per_calibration;
    d_next_long_search = now + int64_t(d_long_pause);
    if (now >= d_next_top_up) {
        d_recalibrator.top_up(0.25);
        d_next_top_up = d_next_long_search;
    }
    d_long_pause = std::min(2 * d_long_pause, 6 * tuning.longest_pause * d_settings.mod_freq);
}

// Flaws bias the phase that iq_frontend finds, and a seed must be within a twelfth of a turn.
void tracker::try_other_oscillators(std::optional<lead>& best)
{
    constexpr double step = pi / 3;
    const auto is_settled = [&] {
        return best ? best->is_known ||
                          best->found.fit.left.systematic_share() < tuning.slight_misfit / 10
                    : d_refusal == verdict::no_carrier || d_refusal == verdict::unsteady;
    };
    double turned = 0, chosen = 0;
    verdict said = d_refusal;
    for (const double angle : {step, -step}) {
        if (!d_layout.is_from_receiver() || is_settled())
            break;
        d_source.turn_back(angle - std::exchange(turned, angle));
        observe(d_block.count);
        std::optional<lead> other = acquire(false);
        if (other && (!best || leaves(other->found) < leaves(best->found) / 2)) {
            best = other;
            chosen = angle;
            said = d_refusal;
        }
    }
    if (turned == 0)
        return;
    d_refusal = said;
    d_source.turn_back(chosen - turned);
    observe(d_block.count);
    if (chosen != turned)
        d_search.forget();
    if (chosen != 0)
        d_recalibrator.forget_history();
}

// The stated carrier comes first: a ramp drive can make a phase that moves look like another.
void tracker::try_far_carrier(std::optional<lead>& best)
{
    if (best && best->found.fit.left.is_explained() &&
        best->found.fit.left.noise_gain * best->found.fit.left.noise < square(tuning.widest_noise))
        return;
    const double near = d_source.tuned().share;
    const std::optional<double> rate =
        d_search.find_far_carrier(d_block, -two_pi * (tuning.widest_detuning + near),
                                  two_pi * (tuning.widest_detuning - near));
    if (!rate)
        return;
    const verdict of_near = d_refusal;
    const auto least_misfit = [&] {
        return d_search.closest() && d_refusal != verdict::no_carrier
                   ? d_search.closest()->left.systematic_share()
                   : 1;
    };
    const double near_misfit = least_misfit();
    retune(near + *rate / two_pi);
    observe(d_block.count);
    std::optional<lead> far = acquire(false);
    if (best ? far && leaves(far->found) < leaves(best->found)
             : far || least_misfit() < near_misfit / 2) {
        best = far;
        d_recalibrator.forget_history();
        return;
    }
    retune(near);
    observe(d_block.count);
    d_refusal = of_near;
    d_search.forget();
}

// A tone shows only beside a fit, and spoils that fit; so the search is made again without it.
// Flaws can take up much of a tone beside a resting phase, which a plain sensor cannot.
void tracker::try_without_tones(std::optional<lead>& best)
{
    if (d_refusal == verdict::no_carrier)
        return;
    const std::optional<estimate> plain = d_search.plainest();
    const estimate* closest = best ? &best->found.fit : d_search.closest();
    if (!closest)
        return;
    const double so_far = leaves(*closest);
    const bool explained = closest->left.is_noise() && closest->left.coverage > tuning.swept;
    if (!try_without_tones_beside(*closest, so_far, best) && plain && !explained)
        try_without_tones_beside(*plain, so_far, best);
}

// `so_far` is what the best fit leaves with the tones. Returns whether this settled it.
bool tracker::try_without_tones_beside(estimate fit, double so_far, std::optional<lead>& best)
{
    if (!(fit.left.systematic_share() < 2 * tuning.swept_misfit))
        return false;
    fit.at.move_origin(d_block.centre());
    const tone_set before = d_source.tones();
    const prior expected(fit.at, d_layout, d_block.reach(), best && best->is_known);
    d_fitter.solver().evaluate(d_block, expected, fit, false);
    if (!cancel_tones(fit, true, [&] { d_fitter.solver().minimise(d_block, expected, fit, 4); }))
        return false;
    const int count = d_block.count;
    inspect();
    if (leading(false) < count) { // the tones hid a jump
        best.reset();
        d_source.cancel(before);
        return true;
    }
    observe(count);
    const verdict with_tones = d_refusal;
    std::optional<lead> without = acquire(false);
    if (without &&
        leaves(without->found) <
            so_far / (without->found.fit.left.is_explained() ? 1 : tuning.noise_margin)) {
        best = without;
        d_recalibrator.forget_history();
        return true;
    }
    d_refusal = with_tones;
    d_source.cancel(before);
    observe(count);
    return false;
}

// Known equipment comes first, and gives way only to a much better fit.
std::optional<tracker::lead> tracker::acquire(bool with_history)
{
    d_search.forget();
    carrier_finder::carrier carrier = d_search.find_carrier(d_block, 0);
    const double power =
        d_block.rows.topLeftCorner(d_layout.dimensions, d_block.count).squaredNorm() /
        d_block.count;
    d_refusal =
        carrier.present && power > d_source.leakage() ? verdict::no_sensor : verdict::no_carrier;
    if (d_refusal == verdict::no_carrier)
        return std::nullopt;

    std::optional<calibrated> resumed;
    if (d_calibration &&
        (suits_the_bank(*d_calibration) || d_calibration->rendered == rendering::harmonics)) {
        const bool restored = d_state == state::searching;
        calibration known = rendered_as(*d_calibration, rendering::harmonics);
        if (restored) {
            known.origin = 0;
            known[p::theta] -= d_source.tuned().phase_at(0);
            known[p::theta + 1] = carrier.theta_rate;
        }
        const double usual = restored ? 0 : d_monitor.usual();
        resumed = d_search.resume(d_block, known, usual, d_frozen);
        if (resumed && resumed->fit.at[p::depth] < d_shallowest)
            resumed.reset();
        // Only a sweep can do better than a saved calibration that nearly fits.
        const auto serves = [&](const misfit& left) {
            const bool open = restored && left.coverage > tuning.swept;
            return search::is_as_usual(left, usual) ||
                   (!open && left.outward_error() < tuning.settled_error);
        };
        if (resumed && (d_frozen || serves(resumed->fit.left)))
            return lead{*resumed, true};
    }
    if (d_calibration && d_frozen)
        return std::nullopt;
    const bool affordable = d_recalibrator.can_afford(d_source.first()) &&
                            d_fitter.solver().problem().effort() < d_search_limit;
    search::outcome fresh = d_search.start_afresh(
        d_block, carrier.theta_rate, affordable ? search::scope::baseband : search::scope::plain);
    const observations& past = d_recalibrator.window();
    // A shallow sensor with flaws looks unsteady too. A drive that does start must not cost much.
    const bool may_be_shallow = d_source.first() > d_next_shallow_try;
    if (fresh.said != verdict::accepted && (fresh.said != verdict::unsteady || may_be_shallow) &&
        with_history && d_state == state::searching && past.count > 0 &&
        past.reach() > block_periods) {
        const verdict of_block = fresh.said;
        d_next_shallow_try =
            d_source.first() + std::max<int64_t>(d_source.first() / 2, 4 * int64_t{block_periods});
        fresh =
            d_search.start_afresh(past, d_search.find_carrier(past, carrier.theta_rate).theta_rate,
                                  affordable ? search::scope::flawed : search::scope::plain);
        if (fresh.said != verdict::accepted)
            fresh.said = of_block;
    }
    if (fresh.said == verdict::no_sensor && d_layout.needs_sweep())
        fresh.said = verdict::needs_sweep;
    d_refusal = fresh.said;
    if (fresh.best && resumed)
        fresh.best->fits_turned = resumed->fits_turned;
    if (fresh.said == verdict::accepted && (!resumed || leaves(*fresh.best) < leaves(*resumed) / 4))
        return lead{*fresh.best, false};
    if (!resumed || fresh.said == verdict::unsteady ||
        (resumed->fit.left.coverage <= tuning.swept &&
         resumed->fit.left.systematic_share() > tuning.resting_misfit))
        return std::nullopt;
    return lead{*resumed, true};
}

sign_resolver::crossing tracker::choose_sign(const estimate& fit, bool fits_turned,
                                             const std::optional<calibration>& before, double lost,
                                             const float* phase)
{
    const calibration& at = fit.at;
    const double first_theta =
        at[p::theta] - at.origin * at[p::theta + 1] + d_source.tuned().phase_at(0);
    const std::optional<bool> told =
        before && !fits_turned ? sign_resolver::is_reversed_by_flaws(*before, fit, d_layout)
                               : std::nullopt;
    const bool jumped = d_jumped || d_cause == fault::lost_samples;
    sign_resolver::crossing sign{told.value_or(std::cos(first_theta) < 0), false};
    if (d_state == state::searching) {
        d_first_theta = first_theta + (sign.reversed ? pi : 0);
        return sign;
    }
    // The device's count of lost samples also turns the bank's oscillator.
    const sign_resolver::crossing by_clock = d_sign.cross_break(
        *before, at, lost * (1 + d_source.tuned().share), jumped, phase, d_source.first());
    if (!told)
        return by_clock;
    sign.lost = by_clock.lost;
    if (by_clock.guessed || by_clock.reversed == sign.reversed)
        return sign;
    // They disagree. Flaws may be stand-ins, and an unseen jump may have fooled the clock.
    return jumped ? sign_resolver::crossing{sign.reversed, !fit.left.is_noise(), sign.lost}
                  : sign_resolver::crossing{by_clock.reversed, true, sign.lost};
}

// `phase` has the sign that was chosen.
void tracker::note_crossing(const sign_resolver::crossing& sign, const float* phase)
{
    if (d_state != state::holdover)
        return;
    d_segment.state.sign_guesses += sign.guessed && !d_source.reference();
    d_leap = d_sign.leap_to(phase, d_source.first(), sign.lost);
}

void tracker::settle_sign(calibrated& found, const std::optional<calibration>& before)
{
    calibration& at = found.fit.at;
    const double lost = d_source.take_lost_samples() / d_layout.samples_per_period; // periods
    at.carry_to(d_block.centre());
    adopt(at, found.fit.left);
    const float* phase = demodulate().phase.data();
    const sign_resolver::crossing sign =
        choose_sign(found.fit, found.fits_turned, before, lost, phase);
    if (sign.reversed) {
        at.mirror(d_layout);
        adopt(at, found.fit.left);
        demodulate();
    }
    note_crossing(sign, phase);
    // A lock that broke for want of a good calibration needs its past all the more.
    if (d_state == state::searching || !d_recalibrator.is_tentative() || lost != 0 || d_jumped)
        d_recalibrator.forget_history();
}

void tracker::begin_tracking(const calibrated& found, bool is_known, bool is_trusted)
{
    if (!is_known || d_state != state::holdover || d_calibration->rendered != rendering::harmonics)
        d_recalibrator.begin(found.fit, is_known);
    d_drift.restart(found.doubt, found.fit.at.origin);
    d_monitor.restart();
    d_monitor.expect(found.fit, is_trusted);
    d_coast = d_coast_left = 0;
}

void tracker::trust_depth(double depth)
{
    d_shallowest = std::min(tuning.shallow_depth, 0.8 * depth);
}

void tracker::lock(lead taken)
{
    if (d_state == state::searching && d_long_pause > 0)
        d_recalibrator.top_up(1);
    if (!taken.is_known)
        trust_depth(taken.found.fit.at[p::depth]);
    begin_tracking(taken.found, taken.is_known, is_at_start() || d_refusal == verdict::accepted);
    d_excursion.restart();
    d_rough_depth = 0;
    settle_sign(taken.found, std::optional(d_calibration));
    d_state = state::tracking;
    d_jumped = false;
    d_bridge = 0;
    if (d_cause == fault::no_carrier || d_cause == fault::ambiguous_depth)
        d_cause = fault::acquiring;
}

} // namespace gr::hpm::dsp
