// SPDX-License-Identifier: GPL-3.0-or-later
// Acquisition by the model of the harmonics, under each setting of the front end that may help.
#include "acquirer.h"

#include "dsp/tuning.h"
#include "path_choice.h"

#include <utility>

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

double residual_variance(const acquisition& found)
{
    return dsp::residual_variance(found.of_harmonics->fit);
}

class model_acquirer
{
public:
    model_acquirer(workspace& tools, snapshot& block, const acquisition_request& request)
        : d_tools(tools), d_search(tools.searcher), d_block(block), d_request(request),
          d_effort_limit(tools.effort() + tuning.effort_per_search)
    {
    }

    acquisition run()
    {
        d_best = attempt(d_request.history);
        try_far_carrier();
        try_other_oscillators();
        try_without_tones();
        if (d_best.of_harmonics && d_block.source.tones().count > 0 &&
            !d_best.of_harmonics->fit.residual.is_noise())
            try_without_tones(); // a better fit shows them better
        return d_best;
    }

private:
    std::optional<calibrated> resume(double theta_rate);
    search::outcome start_afresh(double theta_rate, const observations* history);
    acquisition attempt(const observations* history = nullptr);
    void take(const acquisition& better);
    void retune(double share);
    void try_far_carrier();
    void try_other_oscillators();
    void try_without_tones();
    bool try_without_tones_beside(estimate fit, double so_far);

    workspace& d_tools;
    search& d_search;
    snapshot& d_block;
    acquisition_request d_request;
    double d_effort_limit; // beyond it only a plain sensor is tried
    acquisition d_best;
};

std::optional<calibrated> model_acquirer::resume(double theta_rate)
{
    const std::optional<calibration>& at = d_request.known;
    if (!at || at->is_plane ||
        !(suits_the_bank(d_block.layout, *at) || at->forward == forward_kind::harmonics))
        return std::nullopt;
    calibration known = converted_to(known_equipment(d_block, d_request), forward_kind::harmonics);
    if (d_request.is_saved)
        known[p::theta + 1] = theta_rate;
    const std::optional<calibrated> found =
        d_search.resume(d_block.window, known, d_request.usual, d_request.frozen);
    return found && found->fit.at[p::depth] >= d_request.shallowest ? found : std::nullopt;
}

search::outcome model_acquirer::start_afresh(double theta_rate, const observations* history)
{
    const bool thorough = d_request.is_thorough && d_tools.effort() < d_effort_limit;
    search::outcome fresh = d_search.start_afresh(
        d_block.window, theta_rate, thorough ? search::scope::baseband : search::scope::plain);
    const observations* window = &d_block.window;
    if (fresh.reason != refusal::none && history) {
        const search::outcome longer =
            d_search.start_afresh(*history, d_search.find_carrier(*history, theta_rate).theta_rate,
                                  thorough ? search::scope::flawed : search::scope::plain);
        if (longer.reason == refusal::none) {
            fresh = longer;
            window = history;
        }
    }
    if (fresh.reason == refusal::none && d_request.drive_theta)
        d_search.choose_alias(*window, *d_request.drive_theta, *fresh.best);
    return fresh;
}

// Known equipment comes first, and gives way only to a much better fit.
acquisition model_acquirer::attempt(const observations* history)
{
    d_search.forget();
    const observations& window = d_block.window;
    const carrier_finder::carrier carrier = d_search.find_carrier(window, 0);
    const double power =
        window.rows.topLeftCorner(d_block.layout.dimensions, window.count).squaredNorm();
    if (!carrier.present || !(power > window.count * d_block.source.leakage()))
        return {refusal::no_carrier};

    const std::optional<calibrated> resumed = resume(carrier.theta_rate);
    acquisition as_known{refusal::none, resumed};
    as_known.is_known = true;
    if (resumed) {
        // Only a sweep can do better than a saved calibration that nearly fits.
        const misfit& residual = resumed->fit.residual;
        const bool may_improve = d_request.is_saved && residual.coverage > tuning.swept;
        if (d_request.frozen || search::is_as_usual(residual, d_request.usual) ||
            (!may_improve && residual.normal_error() < tuning.settled_error))
            return as_known;
    }
    if (d_request.known && d_request.frozen)
        return {};
    if (const refusal ruled_out = screen(window, d_block.layout); ruled_out != refusal::none)
        return {ruled_out};

    search::outcome fresh = start_afresh(carrier.theta_rate, history);
    if (fresh.best && resumed)
        fresh.best->fits_turned = resumed->fits_turned;
    if (fresh.reason == refusal::none && (!resumed || dsp::residual_variance(fresh.best->fit) <
                                                          dsp::residual_variance(resumed->fit) / 4))
        return {refusal::none, fresh.best};
    if (!resumed || fresh.reason == refusal::drive_changing ||
        (resumed->fit.residual.coverage <= tuning.swept &&
         resumed->fit.residual.in_phase_share() > tuning.resting_misfit))
        return {fresh.reason == refusal::none ? refusal::needs_sweep : fresh.reason};
    return as_known;
}

void model_acquirer::take(const acquisition& better)
{
    d_best = better;
    d_best.changed_front_end = true;
}

void model_acquirer::retune(double share)
{
    const detuning before = d_block.source.tuned();
    d_block.retune(share);
    if (d_request.known && !d_request.is_saved)
        follow_retuning(*d_request.known, before, d_block.source);
}

// The stated carrier comes first: a ramp drive can make a phase that moves look like another
// carrier.
void model_acquirer::try_far_carrier()
{
    if (const auto& best = d_best.of_harmonics;
        best && best->fit.residual.is_explained() &&
        best->fit.residual.noise_gain * best->fit.residual.noise < square(tuning.widest_noise))
        return;
    const double near = d_block.source.tuned().share;
    const std::optional<double> detuned = far_carrier(d_tools, d_block);
    if (!detuned)
        return;
    const auto least_misfit = [&] {
        return d_search.closest() ? d_search.closest()->residual.systematic_share() : 1;
    };
    const double near_misfit = least_misfit();
    retune(*detuned);
    d_effort_limit = d_tools.effort() + tuning.effort_per_search;
    const acquisition far = attempt();
    const auto has_plane = [&] {
        const std::optional<estimate> plane = acquire_plane(d_tools, d_block.window, nullptr);
        return plane && is_own_carrier(*plane);
    };
    if (d_best.of_harmonics ? far.of_harmonics && residual_variance(far) < residual_variance(d_best)
                            : far.of_harmonics || least_misfit() < near_misfit / 2 || has_plane())
        return take(far);
    retune(near);
    d_search.forget();
}

// Flaws bias the phase that iq_frontend finds, and a seed must be within a twelfth of a turn.
void model_acquirer::try_other_oscillators()
{
    constexpr double step = pi / 3;
    const auto is_settled = [&] {
        const auto& best = d_best.of_harmonics;
        return best ? d_best.is_known ||
                          best->fit.residual.systematic_share() < tuning.slight_misfit / 10
                    : d_best.reason == refusal::no_carrier ||
                          d_best.reason == refusal::drive_changing;
    };
    double turned = 0, chosen = 0;
    const auto turn_to = [&](double angle) {
        d_block.source.turn_back(angle - std::exchange(turned, angle));
        d_block.observe(d_block.window.count);
    };
    for (const double angle : {step, -step}) {
        if (!d_block.layout.is_from_receiver() || is_settled())
            break;
        turn_to(angle);
        const acquisition other = attempt();
        if (other.of_harmonics &&
            (!d_best.of_harmonics || residual_variance(other) < residual_variance(d_best) / 2)) {
            take(other);
            chosen = angle;
        }
    }
    if (chosen != turned) {
        turn_to(chosen);
        d_search.forget();
    }
}

// A tone shows only in a fit's residual, and spoils that fit, so the search is repeated with the
// tone cancelled. At rest, flaws can absorb much of a tone, so the plain fit is tried too.
void model_acquirer::try_without_tones()
{
    const std::optional<estimate> plain = d_search.plainest();
    const estimate* closest = d_best.of_harmonics ? &d_best.of_harmonics->fit : d_search.closest();
    if (!closest)
        return;
    const double so_far = dsp::residual_variance(*closest);
    const bool explained =
        closest->residual.is_noise() && closest->residual.coverage > tuning.swept;
    if (!try_without_tones_beside(*closest, so_far) && plain && !explained)
        try_without_tones_beside(*plain, so_far);
}

// `so_far` is the best fit's residual variance before cancelling. Returns whether d_best changed.
bool model_acquirer::try_without_tones_beside(estimate fit, double so_far)
{
    if (!(fit.residual.systematic_share() < 2 * tuning.swept_misfit))
        return false;
    const observations& window = d_block.window;
    const int count = window.count;
    const tone_set before = d_block.source.tones();
    fit.at.move_origin(window.centre());
    const prior expected(fit.at, d_block.layout, window.reach(), d_best.is_known);
    d_tools.solver().evaluate(window, expected, fit, false);
    if (!d_block.cancel_tones(d_tools.problem(), fit, true,
                              [&] { d_tools.solver().minimise(window, expected, fit, 4); }))
        return false;
    d_block.inspect_for_search();
    if (d_block.clean() < count) { // the tones hid a jump
        d_best = {};
        d_block.source.cancel(before);
        return true;
    }
    d_block.observe(count);
    const acquisition without = attempt();
    if (without.of_harmonics &&
        residual_variance(without) <
            so_far /
                (without.of_harmonics->fit.residual.is_explained() ? 1 : tuning.noise_margin)) {
        take(without);
        return true;
    }
    d_block.source.cancel(before);
    d_block.observe(count);
    return false;
}

} // namespace

std::optional<double> far_carrier(workspace& tools, const snapshot& block)
{
    const double near = block.source.tuned().share;
    const std::optional<double> rate =
        tools.searcher.find_far_carrier(block.window, -two_pi * (tuning.widest_detuning + near),
                                        two_pi * (tuning.widest_detuning - near));
    return rate ? std::optional(near + *rate / two_pi) : std::nullopt;
}

acquisition acquire_model(workspace& tools, snapshot& block, const acquisition_request& request)
{
    const int count = std::min(block.clean(), block.releasable());
    if (count < least_to_lock || (tools.samples && !block.layout.is_solvable()))
        return {};
    block.observe(count);
    acquisition found = model_acquirer(tools, block, request).run();
    // Flaws can falsely fit the few low harmonics that the bank sees of a deep modulation.
    const bool needs_flaws =
        !found.of_harmonics || (!found.is_known && found.of_harmonics->fit.at.departure() > 0);
    if (needs_flaws && tools.samples && found.reason != refusal::no_carrier &&
        holds_only_a_skirt(block.window, block.gather_samples(tools.samples->store, count),
                           block.layout))
        return found.refused(refusal::too_deep);
    return found;
}

} // namespace gr::hpm::dsp
