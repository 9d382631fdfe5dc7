// SPDX-License-Identifier: GPL-3.0-or-later
// The descent of both least-squares problems. See "The fit" in docs/estimator.md.
#pragma once

#include "damped_solver.h"

namespace gr::hpm::dsp
{

enum class stop_reason { converged, out_of_rounds, no_descent, not_finite };

// Takes `best` towards a local minimum, and leaves it as the estimate last evaluated. `minimiser`
// and `sample_fit` show what a Problem has. Gains are falls of the cost, which is a chi-squared.
template <typename Problem, typename Window, typename Estimate>
stop_reason levenberg_marquardt(Problem& problem, const Window& window, const prior& expected,
                                const parameter_list& free, Estimate& best, int rounds)
{
    constexpr int most_raises = 30;      // of the damping, by 1e23 in all, which shortens any step
    constexpr double warm_length = 0.3;  // of the trusted length; further, a phase may be lost
    constexpr double most_curved = 1e12; // a step of the phases alone has infinite curvature
    if (!problem.evaluate(window, expected, best, false))
        return stop_reason::not_finite;
    Estimate now = best;
    double damping = 0; // in units of the prior's own curvature, so under 1 it does nothing
    for (int round = 0, uphill = 0, failures = 0; round < rounds; ++round) {
        if constexpr (!Problem::evaluation_linearises)
            problem.linearise(window, now, free);
        auto step = problem.propose(now, expected, free, damping);
        if (!std::isfinite(step.gain) && uphill == 0)
            return stop_reason::not_finite;
        if (step.gain <= Problem::least_gain && uphill == 0)
            return failures == 0 ? stop_reason::converged : stop_reason::no_descent;
        double length = expected.length_of(now.at, step.at, window.reach());
        for (int raises = 0; raises < most_raises && length > 1; ++raises) {
            step = problem.propose(now, expected, free, damping = 6 * damping + 1);
            length = expected.length_of(now.at, step.at, window.reach());
        }
        const double spreads =
            (step.at.values - now.at.values).cwiseQuotient(expected.spread).norm();
        problem.move_phases(step.at, failures, now);
        now.at = step.at;
        now.at.keep_in_range();
        if constexpr (Problem::evaluation_linearises) // which is costly, so skip it if possible
            if (damping == 0 && problem.is_last_step(window, length, step.gain, now)) {
                best = now;
                return stop_reason::converged;
            }
        const bool finite = problem.evaluate(window, expected, now, length <= warm_length);
        const double gain = finite ? problem.gain_between(best, now, expected) : -HUGE_VAL;
        const bool level = std::abs(gain) < Problem::least_gain;
        if (gain > 0) {
            best = now;
            if (level && damping == 0)
                return stop_reason::converged;
            uphill = failures = 0;
            damping = damping < 1 ? 0 : damping / 10;
        } else if (level || !finite || ++uphill > Problem::steps_uphill || round + 1 == rounds) {
            problem.evaluate(window, expected, best, true);
            if (level || ++failures == Problem::most_failures)
                return level ? stop_reason::converged : stop_reason::no_descent;
            now = best;
            uphill = 0;
            // As much damping as the curvature along the failed step halves that step.
            const double curvature = step.gain / (square(spreads) + 1e-30);
            damping = std::max(10 * damping + 1, std::min(curvature, most_curved));
        }
    }
    return stop_reason::out_of_rounds;
}

} // namespace gr::hpm::dsp
