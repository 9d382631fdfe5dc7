// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquirer.h"

#include "dsp/follow/principal_plane.h"
#include "dsp/tuning.h"
#include "path_choice.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

// Lost samples may have left a known plane at any theta.
estimate refit_plane(workspace& tools, const snapshot& block, const acquisition_request& request)
{
    constexpr int steps = 48;
    const observations& window = block.window;
    calibration known = known_equipment(block, request);
    if (request.is_saved)
        known[p::theta + 1] = tools.searcher.find_carrier(window, 0).theta_rate;
    known.move_origin(window.centre());
    estimate trial(known);
    double least = std::numeric_limits<double>::infinity();
    for (int step = 0; step < steps; ++step) {
        tools.problem().project(window, trial, false);
        // A little in favour of the theta that the clock expects.
        if (const double residual = trial.residual.normal * (step > 0 ? 1.2 : 1);
            residual < least) {
            least = residual;
            known = trial.at;
        }
        trial.at[p::theta] += two_pi / steps;
    }
    return fit_plane(tools, window, known);
}

acquisition with_plane(workspace& tools, snapshot& block, const acquisition_request& request,
                       const acquisition& so_far)
{
    const int count = std::min(block.clean(), block.releasable());
    if (count < least_to_lock || !has_a_plane(block.layout))
        return so_far;
    block.observe(count);
    const bool is_known = request.known && request.known->is_plane;
    if (const auto detuned =
            is_known && request.is_saved ? far_carrier(tools, block) : std::nullopt) {
        const double before = block.source.tuned().share;
        block.retune(*detuned);
        if (!is_own_carrier(refit_plane(tools, block, request)))
            block.retune(before);
    }
    std::optional<estimate> plane;
    if (!request.frozen)
        plane = acquire_plane(tools, block.window, nullptr);
    // A known plane needs no sweep, and need only fit well enough to keep a lock.
    if (!plane && is_known)
        if (const estimate fit = refit_plane(tools, block, request);
            stays_on_curve(fit, block.window) && fit.residual.systematic_share() < 1)
            plane = fit;
    if (!plane)
        return so_far;
    acquisition found = so_far;
    found.reason = refusal::none;
    found.of_harmonics = calibrated{*plane, {}, plane->cost, true};
    found.of_samples.reset();
    found.is_known = is_known;
    return found;
}

// A drive that is starting fits poorly too, but gives another depth every time.
acquisition confirmed(const snapshot& block, const acquisition_request& request, acquisition found)
{
    if (found.reason != refusal::none || found.is_known || block.is_at_start() ||
        (found.of_samples ? found.of_samples->residual.is_white()
                          : found.of_harmonics->fit.residual.is_explained()))
        return found;
    const calibration& at = found.of_samples ? found.of_samples->at : found.of_harmonics->fit.at;
    const double depth = first_harmonic_depth(at);
    // A plane's depth is itself only a rough guess.
    const double tolerance = tuning.repeated_depth * (at.is_plane ? 10 : 1);
    if (std::abs(request.unconfirmed_depth / depth - 1) < tolerance)
        return found;
    acquisition unconfirmed = found.refused(refusal::drive_changing);
    unconfirmed.unconfirmed_depth = depth;
    return unconfirmed;
}

bool is_worth_samples(workspace& tools, const snapshot& block, const acquisition& so_far)
{
    if (so_far.of_harmonics)
        return invites_samples(block, so_far.of_harmonics->fit);
    if (block.is_short_record())
        return true;
    const estimate* closest = tools.searcher.closest();
    const bool is_starting = so_far.reason == refusal::drive_changing && block.layout.harmonics > 2;
    if (so_far.reason == refusal::too_fast || so_far.reason == refusal::one_tone ||
        so_far.reason == refusal::other_carrier ||
        (is_starting && !(closest && is_fast(block, *closest))))
        return false;
    return !closest || !rules_out_samples(block, *closest);
}

} // namespace

estimate fit_plane(workspace& tools, const observations& window, const calibration& plane)
{
    estimate fit(plane);
    parameter_list free(2);
    free << p::theta, p::amplitude;
    prior expected(plane, tools.fitter.layout(), window.reach(), false);
    expected.mean = plane.values;
    // So large a misfit makes the cost too flat to judge a step by, so each is simply taken.
    for (int round = 0; tools.solver().evaluate(window, expected, fit, false) && round < 2;
         ++round) {
        tools.solver().linearise(window, fit, free);
        fit.at = tools.solver().propose(fit, expected, free).at;
        fit.at.keep_in_range();
    }
    return fit;
}

calibration known_equipment(const snapshot& block, const acquisition_request& request)
{
    calibration known = *request.known;
    if (request.is_saved) {
        known.origin = 0;
        known[p::theta] -= block.source.tuned().phase_at(0);
    }
    return known;
}

// The baseband holds much of a shallow signal, unless hum or drift has spoilt it. A modulator that
// rings may fill the higher harmonics with more than the phase does.
std::optional<estimate> acquire_plane(workspace& tools, const observations& window,
                                      const estimate* model_fit)
{
    if (!has_a_plane(tools.fitter.layout()))
        return std::nullopt;
    const double rate = tools.searcher.find_carrier(window, 0).theta_rate;
    std::optional<estimate> best;
    const int all = tools.fitter.layout().harmonics;
    for (const auto& [harmonics, with_baseband] :
         {std::pair(all, true), std::pair(2, true), std::pair(all, false)}) {
        const estimate fit = fit_plane(tools, window,
                                       principal_plane::find(tools.model(), window, rate, harmonics,
                                                             with_baseband, model_fit));
        const refusal reason = validate_plane(fit, window, tools.fitter.layout());
        if (reason == refusal::none &&
            (!best || fit.residual.amplitude_share <
                          best->residual.amplitude_share / (with_baseband ? 1.2 : 4)))
            best = fit;
    }
    return best;
}

acquisition acquire(workspace& tools, snapshot& block, const acquisition_request& request)
{
    tools.searcher.forget();
    const bool knows_samples =
        tools.samples && request.known && request.known->forward != forward_kind::harmonics;
    if (knows_samples)
        if (acquisition found = acquire_samples(tools, block, request, {}, true); found.of_samples)
            return confirmed(block, request, found);
    if (request.known && request.known->is_plane) { // it tests the jumps itself
        block.inspect();
        if (acquisition found = with_plane(tools, block, request, {});
            found.of_harmonics || request.frozen || block.clean() < least_to_lock)
            return found;
    }

    block.inspect_for_search();
    const detuning tuned = block.source.tuned();
    acquisition found = acquire_model(tools, block, request);
    acquisition_request retuned = request;
    if (retuned.known && !retuned.is_saved)
        follow_retuning(*retuned.known, tuned, block.source);
    // A fit that is close but refused will be accepted later, and is worth the wait.
    const estimate* closest =
        found.of_harmonics ? &found.of_harmonics->fit : tools.searcher.closest();
    // If a plain sensor's normal residual is only noise, Um really varies and hides no misfit.
    const std::optional<estimate>& plain = tools.searcher.plainest();
    const bool may_hide = !found.is_known && !(plain && plain->residual.is_noise());
    const bool wants_plane =
        !(found.is_known && request.is_saved) && found.reason != refusal::no_carrier &&
        found.reason != refusal::too_deep && found.reason != refusal::too_fast &&
        (closest ? fits_poorly(*closest, block.noise_meter) ||
                       (may_hide && hides_misfit(*closest, found.reason == refusal::poor_fit))
                 : found.reason == refusal::poor_fit);
    if (tools.samples && is_worth_samples(tools, block, found))
        found = acquire_samples(tools, block, retuned, found, false);
    const auto& direct = found.of_samples;

    const bool samples_serve = direct && (direct->residual.share() < tuning.resting_misfit ||
                                          direct->at[p::depth] > two_pi || block.is_short_record());
    if (wants_plane && !samples_serve) {
        // A poor direct fit must not win only because a jump hid the plane.
        if (direct && block.clean() < least_to_lock && has_a_plane(block.layout))
            return {};
        // Nor does a poor model replace a plane that has served.
        if (request.known && request.known->is_plane)
            return found.refused(refusal::poor_fit);
        if (request.may_take_plane)
            found = with_plane(tools, block, retuned, found);
    }
    if (found.reason == refusal::poor_fit && block.clean() >= least_to_lock &&
        block.window.count >= least_to_lock)
        found.reason = explain_poor_fit(block.window, block.noise_meter, block.layout);
    return confirmed(block, request, found);
}

} // namespace gr::hpm::dsp
