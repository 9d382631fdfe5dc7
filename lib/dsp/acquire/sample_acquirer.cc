// SPDX-License-Identifier: GPL-3.0-or-later
// Acquisition by the direct fit.
#include "acquirer.h"

#include "dsp/tuning.h"
#include "path_choice.h"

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

std::optional<sample_estimate> resume(sample_workspace& tools, const snapshot& block,
                                      const sample_window& window,
                                      const acquisition_request& request)
{
    if (!request.known || request.known->is_plane)
        return std::nullopt;
    const bool of_harmonics = request.known->forward == forward_kind::harmonics;
    if (of_harmonics &&
        !(request.is_thorough && tools.fitter.solver().can_predict(forward_kind::harmonics)))
        return std::nullopt;
    std::optional<sample_estimate> found =
        tools.searcher.resume(window, known_equipment(block, request), request.frozen);
    if (found && (found->at[p::depth] < request.shallowest ||
                  (of_harmonics && !is_beyond_the_bank(block, tools.fitter, window, *found))))
        found.reset();
    return found;
}

// Returns no fit for a signal within the bank's range, where the harmonics decide.
sample_search::outcome start_afresh(workspace& tools, const snapshot& block,
                                    const sample_window& window, const estimate* of_harmonics)
{
    const estimate* hint = of_harmonics ? of_harmonics : tools.searcher.closest();
    std::optional<calibration> start = hint ? std::optional(hint->at) : std::nullopt;
    double to_beat = std::numeric_limits<double>::infinity();
    // Unless the phase is fast, only aliases or the baseband can help.
    if (of_harmonics && !is_fast(block, *of_harmonics)) {
        to_beat = 2 * component_variance(block, *of_harmonics) / window.step;
        start = converted_to(*start, forward_kind::pointwise);
    }
    sample_search::outcome found = tools.samples->searcher.start_afresh(window, start, to_beat);
    if (!found.best || !is_beyond_the_bank(block, tools.samples->fitter, window, *found.best))
        return {};
    const bool plain_and_resting =
        found.best->at.departure() == 0 && coverage_of(window, found.best->path) < tuning.swept;
    if (!block.is_short_record() && !block.layout.aliased &&
        is_sparse(block.span(block.source.sound_periods()), block.layout.harmonics,
                  component_variance(window, *found.best), plain_and_resting))
        return {refusal::other_carrier, {}};
    return found;
}

} // namespace

acquisition acquire_samples(workspace& tools, const snapshot& block,
                            const acquisition_request& request, acquisition so_far, bool only_known)
{
    const int count = block.source.sound_periods();
    if (count < (block.is_short_record() ? shortest_record : least_to_lock))
        return so_far;
    sample_workspace& samples = *tools.samples;
    const sample_window window = block.gather_samples(samples.store, count);
    const estimate* of_harmonics = so_far.of_harmonics ? &so_far.of_harmonics->fit : nullptr;
    std::optional<sample_estimate> best = resume(samples, block, window, request);
    bool is_known = true;
    const bool serves =
        best && (best->residual.is_white() || best->residual.share() < tuning.settled_error);
    // Soon after a fault, a poor fit here is worth less than waiting for the harmonics to return.
    if (best && !serves && request.known->forward == forward_kind::harmonics &&
        !request.may_search_samples)
        return so_far;
    if (!serves && !request.frozen && request.may_search_samples && (best || !only_known) &&
        (so_far.reason != refusal::no_carrier || may_hold_fringes(window))) {
        const sample_search::outcome fresh = start_afresh(tools, block, window, of_harmonics);
        if (fresh.reason == refusal::none && (!best || component_variance(window, *fresh.best) <
                                                           component_variance(window, *best) / 4)) {
            best = fresh.best;
            is_known = false;
        } else if (fresh.reason != refusal::none && fresh.reason != refusal::poor_fit &&
                   !of_harmonics) {
            so_far.reason = fresh.reason;
        }
    }
    if (!best ||
        (of_harmonics && !improves_on(block, samples.fitter, window, *best, *of_harmonics)))
        return so_far;
    const sample_window part = calibrated_part(window);
    samples.fitter.solver().linearise(part, *best, {});
    if (!fits_evenly(samples.fitter.solver(), part, *best))
        return so_far;
    acquisition found{refusal::none, std::nullopt, best};
    found.is_known = is_known;
    found.changed_front_end = so_far.changed_front_end;
    return found;
}

} // namespace gr::hpm::dsp
