// SPDX-License-Identifier: GPL-3.0-or-later
#include "ghost.h"

#include "dsp/tuning.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr double depth_step = 0.25; // rad
constexpr int steps = int(tuning.most_depth / depth_step);
constexpr int rounds = 15; // of a fit

// Two free numbers in each period take up a part of any misfit, and raise the phase's noise. That
// is worth it where they leave nothing else: most of such a beam is along the curve, and unseen.
bool is_needed(const misfit& with, const misfit& without)
{
    if (with.is_noise() && !without.is_noise())
        return with.outward_error() < tuning.ghost_noise * without.outward_error();
    return with.outward * tuning.ghost_gain < without.outward &&
           with.outward_error() < without.outward_error();
}

// A deep beam can stand in for a shallow one and hide its error; the reverse only adds noise.
double rank(const estimate& fit)
{
    return std::max(fit.left.outward, fit.left.noise) *
           (fit.at[p::ghost] > 1 ? tuning.noise_margin : 1);
}

} // namespace

// The best of a shallower beam and of a deeper one.
std::optional<estimate> ghost_finder::sketch(const estimate& start, const term_set& terms,
                                             prior expected)
{
    constexpr double deepest_ratio = 3.2; // a beam that passes the modulator three times
    const double depth = start.at[p::depth];
    std::array<std::pair<double, double>, 2> sides; // a rank and a ratio
    sides.fill({std::numeric_limits<double>::infinity(), 0});
    estimate trial = start;
    for (int i = 1; i <= steps && i * depth_step < deepest_ratio * depth; ++i) {
        if (std::abs(i * depth_step - depth) <= depth_step)
            continue;
        const double ratio = trial.at[p::ghost] = i * depth_step / depth;
        d_solver.problem().project(d_sketch, trial, false);
        auto& side = sides[ratio > 1];
        side = std::min(
            side,
            {trial.left.outward * std::pow(trial.left.noise_gain, ratio > 1 ? 0.5 : 0.1), ratio});
    }
    std::optional<estimate> best;
    for (const auto& [_, ratio] : sides) {
        if (ratio == 0)
            continue;
        trial = start;
        trial.terms = terms | set_of({term::ghost});
        trial.at[p::ghost] = expected.mean[p::ghost] = ratio;
        d_solver.minimise(d_sketch, expected, trial, rounds);
        if (std::isfinite(trial.cost) && (!best || rank(trial) < rank(*best)))
            best = trial;
    }
    return best;
}

bool ghost_finder::add(const observations& window, prior& expected, estimate& fit)
{
    d_sketch.assign(window, 1 + window.count / 16);
    // The terms that were fitted without the beam have taken up some of it.
    estimate plainer = fit;
    plainer.terms &= set_of({term::carrier, term::depth, term::rise, term::carrier_rate});
    for (const int index : parameters_of(fit.terms & ~plainer.terms, fit.at, d_solver.layout()))
        plainer.at[index] = expected.mean[index];
    d_solver.minimise(d_sketch, expected, plainer, 4);

    // A slow beam passes for crosstalk that drifts.
    estimate steady = fit;
    steady.terms &= ~set_of({term::power_rate, term::power_bend});
    for (const int index : parameters_of(fit.terms & ~steady.terms, fit.at, d_solver.layout()))
        steady.at[index] = expected.mean[index];
    if (steady.terms != fit.terms)
        d_solver.minimise(window, expected, steady, rounds);

    std::optional<estimate> best;
    for (const estimate* start : {&plainer, &steady})
        if (auto found = sketch(*start, steady.terms, expected);
            found && (!best || rank(*found) < rank(*best)))
            best = found;
    const auto is_better = [&] {
        const misfit& left = best->left;
        const double ratio = best->at[p::ghost];
        const double gain = steady.left.outward - 1.5 * left.outward;
        const bool simpler =
            fit.left.is_noise() && left.outward < 1.3 * left.noise &&
            gain * left.outward_rows > square(tuning.faintest_ghost) * left.signal && ratio < 1 &&
            ratio * best->at[p::depth] > tuning.shallow_depth;
        // So shallow a beam takes the whole first harmonic, which a receiver's oscillator needs.
        if (d_solver.layout().is_from_receiver() &&
            ratio * best->at[p::depth] < tuning.shallow_depth)
            return false;
        return is_needed(best->left, fit.left) || simpler;
    };
    if (best && is_better()) {
        expected.mean[p::ghost] = best->at[p::ghost];
        d_solver.minimise(window, expected, *best, rounds);
        if (is_better()) {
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
    if (!(trial.left.outward < 1.3 * fit.left.outward + fit.left.floor))
        return false;
    expected = without;
    fit = trial;
    return true;
}

} // namespace gr::hpm::dsp
