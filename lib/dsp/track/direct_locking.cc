// SPDX-License-Identifier: GPL-3.0-or-later
// How the tracker gets a lock by the direct fit.
#include "tracker.h"

#include "dsp/tuning.h"

#include <utility>

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

// Noise has a kurtosis of 3, and fringes one of about 1.5.
bool may_hold_fringes(const sample_window& window)
{
    const auto values = Eigen::ArrayXd::Map(window.values, window.count);
    const auto squares = (values - values.mean()).square();
    return squares.square().mean() < 2.7 * square(squares.mean());
}

} // namespace

sample_window tracker::gather_samples(int count)
{
    const auto [from, to] = d_source.samples_around(count, window_margin);
    return d_direct->store.gather(d_source.samples(), from, to, d_source.first(), d_source.tuned());
}

bool tracker::can_afford_samples()
{
    direct_path& path = *d_direct;
    const double spent = path.fitter.solver().effort();
    const double periods = double(d_source.first() - path.paid_until);
    const double earned = path.paid_until < 0
                              ? tuning.effort_reserve
                              : tuning.effort_per_sample * periods * d_layout.samples_per_period;
    path.paid_until = d_source.first();
    path.allowed = std::clamp(path.allowed + earned, spent - tuning.effort_reserve / 10,
                              spent + tuning.effort_reserve);
    return path.allowed > spent;
}

std::optional<sample_estimate> tracker::resume_on_samples(const sample_window& window,
                                                          bool only_known)
{
    const bool restored = d_state == state::searching;
    calibration known = *d_calibration;
    const bool of_harmonics = known.rendered == rendering::harmonics;
    if (of_harmonics &&
        (only_known || !d_direct->fitter.solver().can_render(rendering::harmonics) ||
         !can_afford_samples()))
        return std::nullopt;
    if (restored) {
        known.origin = 0;
        known[p::theta] -= d_source.tuned().phase_at(0);
    }
    std::optional<sample_estimate> found = d_direct->search.resume(window, known, d_frozen);
    if (found && (found->at[p::depth] < d_shallowest ||
                  (of_harmonics && !is_beyond_the_bank(window, *found))))
        found.reset();
    return found;
}

// It gives no fit where the harmonics' verdict stands.
sample_search::outcome tracker::search_samples(const sample_window& window,
                                               const estimate* of_harmonics)
{
    // Most faults pass, and leave the equipment as it was.
    const bool is_recent =
        d_state == state::holdover && d_source.first() - d_last_valid < 2 * int64_t{block_periods};
    if (is_recent || (d_refusal == verdict::no_carrier && !may_hold_fringes(window)) ||
        !can_afford_samples())
        return {};
    const estimate* hint = of_harmonics ? of_harmonics : d_search.closest();
    std::optional<calibration> start = hint ? std::optional(hint->at) : std::nullopt;
    double to_beat = std::numeric_limits<double>::infinity();
    if (of_harmonics && !is_fast(*of_harmonics)) { // then only aliases or the baseband can help
        to_beat = 2 * left_by(*of_harmonics) / window.step;
        start = rendered_as(*start, rendering::pointwise);
    }
    sample_search::outcome found = d_direct->search.start_afresh(window, start, to_beat);
    if (!found.best || !is_beyond_the_bank(window, *found.best))
        return {};
    const calibration& at = found.best->at;
    const bool plain_and_resting =
        at.departure() == 0 && coverage_of(window, found.best->path) < tuning.swept;
    if (!is_short() && !d_layout.aliased &&
        is_sparse(span(d_source.sound_periods()), d_layout.harmonics,
                  row_variance(window, *found.best), plain_and_resting))
        return {};
    return found;
}

// A drive that is starting or a fade that is ending looks rough too, but not twice alike.
bool tracker::must_be_seen_again(const sample_estimate& fit)
{
    if (fit.left.is_white() || fit.left.share() < 3 * d_direct->usual_share || is_at_start())
        return false;
    const double before = std::exchange(d_direct->rough_depth, fit.at[p::depth]);
    return !(std::abs(before / fit.at[p::depth] - 1) < tuning.repeated_depth / 10);
}

// `of_harmonics` is their lock, if they have one. With `only_known`, a search is made only to
// improve on known equipment.
bool tracker::lock_on_samples(const estimate* of_harmonics, bool only_known)
{
    direct_path& path = *d_direct;
    const int clean = d_source.sound_periods();
    if (clean < (is_short() ? shortest_record : least_to_lock) ||
        !(of_harmonics || is_short() || path.schedule.is_due(span(clean), d_source.first())))
        return false;
    const sample_window window = gather_samples(clean);
    std::optional<sample_estimate> found =
        d_calibration ? resume_on_samples(window, only_known) : std::nullopt;
    const bool serves =
        found && (found->left.is_white() || found->left.share() < tuning.settled_error);
    bool is_known = true;
    if (!serves && !d_frozen && (found || !only_known)) {
        const sample_search::outcome fresh = search_samples(window, of_harmonics);
        if (fresh.said == verdict::accepted &&
            (!found || row_variance(window, *fresh.best) < row_variance(window, *found) / 4)) {
            found = fresh.best;
            is_known = false;
        } else if (fresh.said != verdict::accepted && fresh.said != verdict::no_sensor &&
                   !of_harmonics) {
            d_refusal = fresh.said;
        }
    }
    const bool waits = found && must_be_seen_again(*found);
    if (found && !waits && (!of_harmonics || improves_on(window, *found, *of_harmonics)) &&
        begin_on_samples(window, *found)) {
        if (!is_known)
            trust_depth(found->at[p::depth]);
        return true;
    }
    if (!only_known && !of_harmonics)
        path.schedule.note_failure(span(clean), d_source.first(), d_high_pass.least_noise(), waits);
    return false;
}

bool tracker::begin_on_samples(const sample_window& window, const sample_estimate& fit)
{
    sample_follower& follower = d_direct->follower;
    const sample_window part = calibrated_part(window);
    sample_estimate first = fit;
    d_direct->fitter.solver().linearise(part, first, {});
    const fitted_rows rows = follower.rows_of(part, first, int(part.end()));
    if (!rows.is_even)
        return false;
    follower.begin(fit);
    d_direct->usual_share = fit.left.share();
    estimate like(fit.at);
    like.left.outward = row_variance(window, fit) / square(fit.at.scale);
    like.left.noise = fit.left.is_white() ? like.left.outward : 0;
    const bool is_symmetric = !fit.at.any(p::drive, p::compression) && !fit.at.ramp;
    const double lost = d_source.take_lost_samples() / d_layout.samples_per_period;
    const sign_resolver::crossing sign =
        choose_sign(like, is_symmetric, d_calibration, lost, rows.seen.phase.data());
    period_row phase = rows.seen.phase;
    if (sign.reversed) {
        follower.mirror();
        std::transform(phase.begin(), phase.end(), phase.begin(), std::negate());
    }
    note_crossing(sign, phase.data());
    d_calibration = follower.last().fit.at;
    d_excursion.restart();
    d_bridge = 0;
    d_jumped = false;
    if (d_cause == fault::no_carrier || d_cause == fault::ambiguous_depth)
        d_cause = fault::acquiring;
    enter_fitting();
    return true;
}

void tracker::enter_fitting()
{
    d_source.forget_suspicions();
    d_recalibrator.forget_history();
    d_direct->schedule.restart();
    d_direct->calm_blocks = 0;
    d_direct->rough_depth = 0;
    d_state = state::fitting;
}

} // namespace gr::hpm::dsp
