// SPDX-License-Identifier: GPL-3.0-or-later
// The least-squares problem of the harmonics. See "The fit" in docs/estimator.md.
#pragma once

#include "dsp/solver/levenberg_marquardt.h"
#include "residuals.h"

namespace gr::hpm::dsp
{

// What the linearised problem expects of a step.
struct proposal {
    calibration at;
    double normal, in_amplitude, cost, gain;
};

class minimiser
{
public:
    explicit minimiser(const harmonic_layout& layout);

    residuals& problem() { return d_problem; }
    const harmonic_layout& layout() const { return d_problem.layout(); }
    double effort() const { return d_problem.effort(); }
    const normal_equations& equations() const { return d_equations; }

    // Projects, and adds the cost. Returns whether that is finite.
    bool evaluate(const observations& window, const prior& expected, estimate& fit, bool warm);

    // Moves the parameters of the estimate's terms, or those listed, for up to `rounds` steps.
    stop_reason minimise(const observations& window, const prior& expected, estimate& fit,
                         int rounds);
    stop_reason minimise(const observations& window, const prior& expected,
                         const parameter_list& free, estimate& fit, int rounds);

    // Whether a drive that wanders in level or phase, as with ripple or jitter, accounts for all
    // the misfit of the estimate last evaluated. Flaws could then only mimic it.
    bool only_wanders(const observations& window, const estimate& fit);

    // Linearises about the estimate last evaluated. The next three use the result.
    void linearise(const observations& window, const estimate& fit, const parameter_list& among);

    // Those of the linearised parameters that are not `free` go to the prior's mean.
    proposal propose(const estimate& fit, const prior& expected, const parameter_list& free,
                     double damping = 0);
    proposal predict(const estimate& fit, const prior& expected, const calibration& moved) const;
    fit_uncertainty uncertainty_of(const estimate& fit, const prior& expected);

    // For levenberg_marquardt().
    static constexpr bool evaluation_linearises = false;
    static constexpr double least_gain = 0.5; // within a standard deviation of the minimum
    static constexpr int steps_uphill = 1;    // the cost's troughs are narrow and curved
    static constexpr int most_failures = 99;  // no limit: at 3, a search missed the true depth
    void move_phases(const calibration& to, int failures, estimate& fit) const;
    static double gain_between(const estimate& from, const estimate& to, const prior&);

private:
    residuals d_problem;
    normal_equations d_equations;
    damped_solver d_normal;
};

} // namespace gr::hpm::dsp
