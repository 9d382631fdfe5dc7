// SPDX-License-Identifier: GPL-3.0-or-later
// Damped least squares with priors. See "The fit" in docs/estimator.md.
#pragma once

#include "residuals.h"

namespace gr::hpm::dsp
{

// What the linearised problem expects of a step.
struct proposal {
    calibration at;
    double outward, radial, cost;
};

// Of a fit's parameters, one standard deviation each.
struct uncertainty {
    parameters of = parameters::Zero();
    double phase = 0;       // rad rms, less its mean over the window
    double offset = 0;      // rad, of that mean
    double information = 0; // log of the prior's covariance determinant over the fit's
};

class minimiser
{
public:
    explicit minimiser(const harmonic_layout& layout);

    residuals& problem() { return d_problem; }
    const harmonic_layout& layout() const { return d_problem.layout(); }
    const normal_equations& equations() const { return d_equations; }

    // Projects, and adds the cost.
    void evaluate(const observations& window, const prior& expected, estimate& fit, bool warm);

    // Moves the parameters of the estimate's terms, or those listed, for up to `rounds` steps.
    void minimise(const observations& window, const prior& expected, estimate& fit, int rounds);
    void minimise(const observations& window, const prior& expected, const parameter_list& free,
                  estimate& fit, int rounds);

    // Of the estimate last evaluated. The next three use it.
    void linearise(const observations& window, const estimate& fit, const parameter_list& among);

    // Those of the linearised parameters that are not `free` go to the prior's mean.
    proposal propose(const estimate& fit, const prior& expected, const parameter_list& free,
                     double damping = 0);
    proposal predict(const estimate& fit, const prior& expected, const calibration& moved) const;
    uncertainty uncertainty_of(const estimate& fit, const prior& expected);

private:
    using step_vector = bounded_vector<parameter::capacity + 1>;

    // In units of each prior's spread, for the `places` among the linearised parameters.
    // Returns the logarithm of the determinant.
    double factorise_normal(const prior& expected, const parameter_list& places, double of_outward,
                            double of_radial, double damping);

    residuals d_problem;
    normal_equations d_equations;
    matrix_store d_normal;
};

} // namespace gr::hpm::dsp
