// SPDX-License-Identifier: GPL-3.0-or-later
#include "recalibrator.h"

#include "dsp/tuning.h"

#include <utility>

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr int full_window = 3 * max_observations / 4;

double in_input_units(const estimate& fit) { return fit.residual.normal * square(fit.at.scale); }

// The phase error that a fit's uncertainty and its misfit cause together, in rad rms.
double error_of(const estimate& fit)
{
    return std::hypot(fit.at.uncertainty, fit.residual.phase_error(false));
}

size_t flaws_among(const term_set& terms)
{
    return (terms >> term::power).count() + terms[term::stray_beam];
}

} // namespace

recalibrator::recalibrator(calibrator& fitter, search& searcher, effort_budget& budget)
    : d_fitter(fitter), d_search(searcher), d_budget(budget), d_history(fitter.layout()),
      d_latest(fitter.layout())
{
}

void recalibrator::begin(const estimate& fit, bool confirmed)
{
    d_latest = fit.at;
    d_terms = fit.terms;
    d_reach = d_searched_reach = block_periods / 2.0;
    d_restless = false;
    d_confirmed = confirmed;
    d_recording = true;
    d_searched_coverage = d_coverage = confirmed ? tuning.swept : fit.residual.coverage;
    d_count = confirmed ? max_observations : fit.residual.count;
    d_fits_poorly = !confirmed && !fit.residual.is_noise();
    d_resume_at = d_attempts = 0;
    d_proposal.reset();
    d_audit.reset();
    if (d_coverage < tuning.swept)
        d_audit = {fit.at.origin + tuning.settling_periods};
}

void recalibrator::reopen()
{
    if (!std::exchange(d_recording, true))
        forget_history();
}

void recalibrator::forget_history()
{
    d_history.restart();
    d_reach = d_searched_reach = block_periods / 2.0;
    d_review_due = false;
}

// The history so far is dropped, since a drive that was still rising may have spoilt it.
void recalibrator::record_for_audit(const calibration& tracked, double period)
{
    if (tracked.departure() < square(tuning.large_flaws) && tracked[p::stray_beam] == 0) {
        d_audit.reset();
        return;
    }
    d_recording = true;
    forget_history();
    d_audit = {period + 3 * tuning.settling_periods, true}; // to see more than was dropped
}

bool recalibrator::is_audit_due(double period) const
{
    return d_audit && d_audit->is_recording && period >= d_audit->next_step &&
           window().count >= max_observations / 2 && d_history.coverage() > tuning.swept;
}

void recalibrator::record(const period_span& span, int count, int64_t first, double noise,
                          const calibration* tracked, const float* phases)
{
    if (tracked && d_audit && !d_audit->is_recording && double(first) >= d_audit->next_step)
        record_for_audit(*tracked, double(first));
    if (!d_recording || !d_history.add(span, count, first, noise, tracked, phases) || !tracked)
        return;
    const double coverage = d_history.coverage();
    const bool filled = window().count >= full_window;
    const bool wider =
        coverage > 1.5 * d_coverage + 0.02 || (coverage > tuning.whole_turn && filled);
    const bool longer = d_restless && window().reach() > 1.9 * d_reach;
    // A confirmed calibration has seen a whole fringe, so a fit to a part could only spoil it.
    const bool informative = !d_confirmed || coverage > tuning.whole_turn;
    d_review_due = (wider || longer || (filled && (d_count < full_window || d_fits_poorly))) &&
                   informative && double(first) >= d_resume_at && d_budget.has(first);
    d_review_due = d_review_due || is_audit_due(double(first));
}

calibrated recalibrator::calibrate(const observations& window, const calibration& start)
{
    estimate from(start);
    from.terms = d_confirmed ? term_set() : d_terms;
    from.terms[term::carrier_rate] = start.excursion(p::theta, window.reach()) > tuning.rounding;
    from.terms[term::depth_rate] = start.excursion(p::depth, window.reach()) > tuning.rounding;
    if (!d_confirmed && from.at.rows() == d_fitter.layout().dimensions)
        from.at.weights.setOnes();
    calibrated found = d_fitter.calibrate(window, from, d_confirmed);
    if (d_confirmed)
        found.fit.at.uncertainty = std::max(found.fit.at.uncertainty, start.uncertainty);
    return found;
}

// A calibration that grew from a short arc, or from other equipment, may sit in the wrong local
// minimum.
void recalibrator::try_afresh(const observations& window, calibrated& best, bool is_audit)
{
    if (!is_audit && !d_budget.has(int64_t(window.period[window.count - 1]), 0.3))
        return;
    const calibration& at = best.fit.at;
    const bool with_baseband = at.rows() > d_fitter.layout().dimensions;
    search::outcome fresh = d_search.start_afresh(
        window, at[p::theta + 1], with_baseband ? search::scope::baseband : search::scope::flawed);
    if (fresh.reason != refusal::none)
        return;
    d_search.choose_alias(window, at[p::theta], *fresh.best);
    const bool comparable = !d_confirmed && fresh.best->fit.at.rows() == at.rows();
    if (comparable ? fresh.best->score > best.score - 1
                   : fresh.best->fit.residual.phase_error(true) >
                         0.7 * best.fit.residual.phase_error(true))
        return;
    if (std::cos(fresh.best->fit.at[p::theta] - at[p::theta]) < 0)
        fresh.best->fit.at.mirror(d_fitter.layout());
    best = *fresh.best;
    d_confirmed = false;
}

void recalibrator::pause(bool in_vain, double period)
{
    d_attempts = in_vain ? std::min(d_attempts + 1, 16) : 0;
    d_resume_at = period + block_periods * ((1 << d_attempts) / 2 - 1); // NOLINT: whole blocks
}

// A wrong calibration drags the tracked drift with it, so a start with a steady depth is tried too.
calibration recalibrator::start_of_review(const calibration& tracked)
{
    estimate followed(d_history.start_from(tracked));
    if (d_confirmed || !d_restless)
        return followed.at;
    estimate steady = followed;
    steady.at[p::theta + 1] = d_search.find_carrier(window(), followed.at[p::theta + 1]).theta_rate;
    steady.at[p::depth] = d_latest[p::depth];
    steady.at[p::depth + 1] = steady.at[p::power_level] = 0;
    for (estimate* start : {&followed, &steady}) {
        start->terms = d_fitter.core();
        d_fitter.solver().minimise(
            window(), prior(start->at, d_fitter.layout(), window().reach(), true), *start, 3);
    }
    return steady.cost < followed.cost ? steady.at : followed.at;
}

std::optional<calibrated> recalibrator::review(const report& latest, bool is_audit)
{
    calibrated best = calibrate(window(), start_of_review(latest.now.at));
    const double coverage = d_history.coverage();
    const bool grown = coverage > 1.1 * d_coverage;
    const bool wider = coverage > 1.5 * d_searched_coverage + 0.02 ||
                       (coverage > tuning.whole_turn && d_searched_coverage <= tuning.whole_turn) ||
                       (d_restless && window().reach() > 1.9 * d_searched_reach);
    // Where the misfit is slight, another local minimum would gain nothing.
    const bool misfits = best.fit.residual.normal_error() > tuning.settled_error / 3 &&
                         !best.fit.residual.is_noise();
    // Where one calibration used to explain as much of the fringe, the equipment has changed.
    const bool may_fit_poorly =
        grown || d_fits_poorly || best.fit.residual.normal_error() < tuning.settled_error / 30;
    if (is_audit ||
        (wider && ((misfits && (may_fit_poorly || is_tentative())) || !is_credible(best.fit)))) {
        try_afresh(window(), best, is_audit);
        d_searched_coverage = coverage;
        d_searched_reach = window().reach();
    }
    d_coverage = std::max(d_coverage, coverage);
    d_count = window().count;
    d_reach = window().reach();
    d_review_due = d_restless = false;

    // A fit can take a drifting depth for flaws. That shows only as a ripple of the amplitude Um.
    const bool spoilt = !grown && !best.fit.residual.is_explained() &&
                        error_of(best.fit) > 4 * error_of(latest.now);
    const bool fits = best.fit.residual.is_noise() && !spoilt;
    pause(!fits && !latest.asked, latest.block.period[0]);
    const double so_far =
        std::max(latest.usual * square(latest.now.at.scale), in_input_units(latest.now));
    if (!fits && !grown) {
        d_history.drop_older_half();
        d_reach = window().reach();
    }
    // Over a long window, drift that a cubic cannot follow looks like small flaws.
    const bool needless = !d_confirmed && !latest.asked && !grown &&
                          latest.now.residual.is_explained() &&
                          flaws_among(best.fit.terms) > flaws_among(d_terms);
    if (!needless && !spoilt && is_credible(best.fit) && !is_cancelled(best.fit) &&
        (fits || (may_fit_poorly && in_input_units(best.fit) < 4 * so_far)))
        return best;
    if (needless) // or the same review would recur for ever
        confirm_if_whole(best.fit.residual);
    return std::nullopt;
}

void recalibrator::confirm_if_whole(const misfit& residual)
{
    if (residual.is_noise() && residual.coverage > tuning.whole_turn &&
        residual.count >= full_window) {
        d_confirmed = true;
        d_recording = false;
    }
}

// Only the latest block describes equipment that has changed.
void recalibrator::propose(const observations& block, const estimate& now)
{
    d_proposal = calibrate(block, now.at);
    if (!d_proposal->fit.residual.is_noise() && d_attempts % 3 == 2)
        try_afresh(block, *d_proposal);
}

// A block from the middle of a change can be fitted too, but does not predict the next.
std::optional<calibrated> recalibrator::test_proposal(const observations& block,
                                                      const estimate& now)
{
    calibrated proposal = *std::exchange(d_proposal, std::nullopt);
    if (block.period[0] > proposal.fit.at.origin + block_periods)
        return std::nullopt;
    estimate tried(proposal.fit.at);
    tried.at.carry_to(block.centre());
    tried.terms = d_fitter.core() | set_of({term::depth_rate, term::level_bend});
    d_fitter.solver().minimise(block, prior(tried.at, d_fitter.layout(), block.reach(), true),
                               tried, 4);
    if (!is_credible(tried) ||
        !(tried.residual.is_explained() ||
          tried.residual.phase_error(true) < now.residual.phase_error(true) / 4))
        return std::nullopt;
    d_searched_coverage =
        std::min(d_searched_coverage, d_coverage = proposal.fit.residual.coverage);
    d_count = block.count;
    forget_history();
    return proposal;
}

std::optional<calibrated> recalibrator::run(const report& latest)
{
    const double before = d_fitter.solver().problem().effort();
    std::optional<calibrated> better = improve(latest);
    d_budget.spend(d_fitter.solver().problem().effort() - before);
    return better;
}

std::optional<calibrated> recalibrator::improve(const report& latest)
{
    constexpr double longest_trend = 0.1; // rad of depth that one window can follow exactly
    const double period = latest.block.period[0];
    d_restless = d_restless || latest.surprised || latest.asked;
    if ((!is_tentative() && !latest.steady) ||
        (!latest.asked && d_history.depth_trend() > longest_trend))
        forget_history();
    const bool asked = latest.asked && !(d_confirmed && latest.now.residual.is_noise());
    if (!(asked || d_review_due) || !(latest.steady || is_tentative()))
        return std::nullopt;

    std::optional<calibrated> better;
    if (d_proposal) {
        better = test_proposal(latest.block, latest.now);
        pause(!better, period);
    }
    // An audit does not wait for the budget, which a wrong calibration has often used up.
    const bool is_audit = !better && is_audit_due(period);
    if (is_audit)
        d_audit.reset();
    else if (!better && (period < d_resume_at || !d_budget.has(int64_t(period))))
        return std::nullopt;
    const bool learning = !d_confirmed || d_count < full_window || d_review_due;
    if (!better && learning && window().reach() > latest.block.reach() / 2)
        better = review(latest, is_audit);
    if (!better) {
        if (asked && latest.steady &&
            (!d_fits_poorly || latest.now.residual.normal > 10 * latest.usual))
            propose(latest.block, latest.now);
        return std::nullopt;
    }
    d_latest = better->fit.at;
    d_terms = better->fit.terms;
    d_fits_poorly = !better->fit.residual.is_noise();
    confirm_if_whole(better->fit.residual);
    return better;
}

} // namespace gr::hpm::dsp
