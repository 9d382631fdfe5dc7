// SPDX-License-Identifier: GPL-3.0-or-later
#include "stray_beam.h"

#include "dsp/tuning.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr double depth_step = 0.25; // rad
constexpr int steps = int(tuning.most_depth / depth_step);
constexpr int rounds = 15; // of a fit

// A stray beam's two unknowns per period absorb a part of any misfit, and raise the phase's noise.
// That is worth it if only noise remains, because most of a real beam lies along the curve, where
// no residual shows it.
bool is_needed(const misfit& with, const misfit& without)
{
    if (with.is_noise() && !without.is_noise())
        return with.normal_error() < tuning.stray_beam_noise * without.normal_error();
    return with.normal * tuning.stray_beam_gain < without.normal &&
           with.normal_error() < without.normal_error();
}

// A deep beam can mimic a shallow one and hide its error; the reverse only adds noise.
double rank(const estimate& fit)
{
    return std::max(fit.residual.normal, fit.residual.noise) *
           (fit.at[p::stray_beam] > 1 ? tuning.noise_margin : 1);
}

} // namespace

// The best of a shallower beam and of a deeper one.
std::optional<estimate> stray_beam_finder::coarse_fit(const estimate& start, const term_set& terms,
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
        const double ratio = trial.at[p::stray_beam] = i * depth_step / depth;
        d_solver.problem().project(d_coarse, trial, false);
        auto& side = sides[ratio > 1];
        side = std::min(side, {trial.residual.normal *
                                   std::pow(trial.residual.noise_gain, ratio > 1 ? 0.5 : 0.1),
                               ratio});
    }
    std::optional<estimate> best;
    for (const auto& [_, ratio] : sides) {
        if (ratio == 0)
            continue;
        trial = start;
        trial.terms = terms | set_of({term::stray_beam});
        trial.at[p::stray_beam] = expected.mean[p::stray_beam] = ratio;
        d_solver.minimise(d_coarse, expected, trial, rounds);
        if (std::isfinite(trial.cost) && (!best || rank(trial) < rank(*best)))
            best = trial;
    }
    return best;
}

bool stray_beam_finder::add(const observations& window, prior& expected, estimate& fit)
{
    d_coarse.assign(window, 1 + window.count / 16);
    // The terms that were fitted without the beam have taken up some of it.
    estimate plainer = fit;
    plainer.terms &= set_of({term::carrier, term::depth, term::rise, term::carrier_rate});
    for (const int index : parameters_of(fit.terms & ~plainer.terms, fit.at, d_solver.layout()))
        plainer.at[index] = expected.mean[index];
    d_solver.minimise(d_coarse, expected, plainer, 4);

    // A slow beam passes for crosstalk that drifts.
    estimate steady = fit;
    steady.terms &= ~set_of({term::power_rate, term::power_bend});
    for (const int index : parameters_of(fit.terms & ~steady.terms, fit.at, d_solver.layout()))
        steady.at[index] = expected.mean[index];
    if (steady.terms != fit.terms)
        d_solver.minimise(window, expected, steady, rounds);

    std::optional<estimate> best;
    for (const estimate* start : {&plainer, &steady})
        if (auto found = coarse_fit(*start, steady.terms, expected);
            found && (!best || rank(*found) < rank(*best)))
            best = found;
    const auto is_better = [&] {
        const double ratio = best->at[p::stray_beam];
        // A beam so near the sensor's own depth only mimics a fluctuating depth.
        if (std::abs(ratio - 1) * best->at[p::depth] < depth_step)
            return false;
        // So shallow a beam takes the whole first harmonic, which a receiver's oscillator needs.
        if (d_solver.layout().is_from_receiver() &&
            ratio * best->at[p::depth] < tuning.shallow_depth)
            return false;
        return is_needed(best->residual, fit.residual);
    };
    if (best && is_better()) {
        expected.mean[p::stray_beam] = best->at[p::stray_beam];
        d_solver.minimise(window, expected, *best, rounds);
        if (is_better()) {
            fit = *best;
            return true;
        }
    }
    expected.mean[p::stray_beam] = 0;
    return false;
}

bool stray_beam_finder::drop(const observations& window, prior& expected, estimate& fit)
{
    prior without = expected;
    estimate trial = fit;
    trial.terms[term::stray_beam] = false;
    trial.at[p::stray_beam] = without.mean[p::stray_beam] = 0;
    d_solver.minimise(window, without, trial, rounds);
    if (!(trial.residual.normal < 1.3 * fit.residual.normal + fit.residual.floor))
        return false;
    expected = without;
    fit = trial;
    return true;
}

} // namespace gr::hpm::dsp
