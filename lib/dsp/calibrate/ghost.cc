// SPDX-License-Identifier: GPL-3.0-or-later
#include "ghost.h"

#include "dsp/tuning.h"

#include <optional>

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr double depth_step = 0.25; // rad
constexpr int steps = int(tuning.most_depth / depth_step);
constexpr int rounds = 15; // of a fit

// Two free numbers in each period take up a part of any misfit, and raise the phase's noise.
bool is_needed(const misfit& with, const misfit& without)
{
    const bool explains = with.outward * tuning.ghost_gain < without.outward ||
                          (with.is_noise() && without.outward > 2 * without.noise_limit());
    return explains && with.outward_error() < without.outward_error();
}

} // namespace

bool ghost_finder::add(const observations& window, prior& expected, estimate& fit)
{
    constexpr int finalists = 2;
    constexpr double deepest_ratio = 3.2; // a beam that passes the modulator three times
    d_sketch.assign(window, 1 + window.count / 16);
    const double depth = fit.at[p::depth];
    // The terms that were fitted without the beam have taken up some of it.
    estimate plainer = fit;
    plainer.terms &= set_of({term::carrier, term::depth, term::rise, term::carrier_rate});
    for (const int index : parameters_of(fit.terms & ~plainer.terms, fit.at, d_solver.layout()))
        plainer.at[index] = expected.mean[index];
    d_solver.minimise(d_sketch, expected, plainer, 4);

    std::optional<estimate> best;
    for (const estimate* start : {&plainer, &fit}) {
        std::array<double, steps + 2> misfits{};
        misfits.fill(std::numeric_limits<double>::infinity());
        estimate trial = *start;
        for (int i = 1; i <= steps && i * depth_step < deepest_ratio * depth; ++i) {
            trial.at[p::ghost] = i * depth_step / depth;
            d_solver.problem().project(d_sketch, trial, false);
            if (std::abs(i * depth_step - depth) > depth_step && std::isfinite(trial.left.outward))
                misfits[i] = trial.left.outward * std::sqrt(trial.left.noise_gain);
        }
        for (int round = 0; round < finalists; ++round) {
            const int i = int(std::min_element(misfits.begin(), misfits.end()) - misfits.begin());
            if (!std::isfinite(misfits[i]))
                break;
            std::fill(misfits.begin() + std::max(i - 3, 0),
                      misfits.begin() + std::min(i + 4, steps + 2), misfits[0]);
            trial = *start;
            trial.terms = fit.terms | set_of({term::ghost});
            trial.at[p::ghost] = expected.mean[p::ghost] = i * depth_step / depth;
            d_solver.minimise(d_sketch, expected, trial, rounds);
            if (!best || trial.left.outward_error() < best->left.outward_error())
                best = trial;
        }
    }
    if (best && is_needed(best->left, fit.left)) {
        expected.mean[p::ghost] = best->at[p::ghost];
        d_solver.minimise(window, expected, *best, rounds);
        if (is_needed(best->left, fit.left)) {
            fit = *best;
            return true;
        }
    }
    expected.mean[p::ghost] = 0;
    return false;
}

bool ghost_finder::drop(const observations& window, prior& expected, estimate& fit)
{
    prior without = expected;
    estimate trial = fit;
    trial.terms[term::ghost] = false;
    trial.at[p::ghost] = without.mean[p::ghost] = 0;
    d_solver.minimise(window, without, trial, rounds);
    if (!(trial.left.outward < tuning.noise_margin * fit.left.outward + fit.left.floor))
        return false;
    expected = without;
    fit = trial;
    return true;
}

} // namespace gr::hpm::dsp
