// SPDX-License-Identifier: GPL-3.0-or-later
#include "minimiser.h"

namespace gr::hpm::dsp
{

minimiser::minimiser(const harmonic_layout& layout)
    : d_problem(layout), d_equations(d_problem.capacity()),
      d_normal(d_problem.capacity(), 1e-14) // the rounding of a sum of some thousand products
{
}

bool minimiser::evaluate(const observations& window, const prior& expected, estimate& fit,
                         bool warm)
{
    d_problem.project(window, fit, warm);
    fit.cost = fit.left.cost(fit.left.outward, fit.left.radial) + expected.cost(fit.at);
    if (!std::isfinite(fit.cost))
        fit.cost = std::numeric_limits<double>::infinity();
    return std::isfinite(fit.cost);
}

void minimiser::linearise(const observations& window, const estimate& fit,
                          const parameter_list& among)
{
    d_equations.parameters = among;
    d_problem.linearise(window, fit, d_equations);
}

proposal minimiser::predict(const estimate& fit, const prior& expected,
                            const calibration& moved) const
{
    const step_vector step = step_between(fit.at, moved, d_equations.parameters);
    const misfit& left = fit.left;
    const auto variance = [&](const matrix_store& gram, int rows) {
        return std::max(step.dot(gram().lazyProduct(step)), 0.0) / (left.count * rows);
    };
    const double radial = variance(d_equations.radial, 1);
    const double outward =
        left.outward_rows ? variance(d_equations.outward, left.outward_rows) : radial;
    const double cost = left.cost(outward, radial) + expected.cost(moved);
    return {moved, outward, radial, cost, fit.cost - cost};
}

// The weights start from the misfit as it is, and rise as the step is seen to remove it.
proposal minimiser::propose(const estimate& fit, const prior& expected, const parameter_list& free,
                            double damping)
{
    proposal best{fit.at, fit.left.outward, fit.left.radial, fit.cost, 0};
    for (int round = 0; round < 2; ++round) {
        const double of_outward = fit.left.outward_weight(best.outward);
        const double of_radial = fit.left.radial_weight(best.radial);
        const auto gram = d_equations.outward() * of_outward + d_equations.radial() * of_radial;
        best =
            predict(fit, expected,
                    d_normal.step(gram, d_equations.parameters, free, expected, fit.at, damping));
        if (fit.left.outward_weight(best.outward) < 2 * of_outward &&
            fit.left.radial_weight(best.radial) < 2 * of_radial)
            break;
    }
    return best;
}

double minimiser::gain_between(const estimate& from, const estimate& to, const prior&)
{
    return from.cost - to.cost;
}

// Only a start for the next projection, so failures need not shorten it.
void minimiser::move_phases(const calibration& to, int /*failures*/, estimate& fit) const
{
    const step_vector step = (to.values - fit.at.values)(d_equations.parameters);
    Eigen::VectorXd::Map(fit.phase.data(), fit.left.count) +=
        d_equations.sensitivity().lazyProduct(step);
}

stop_reason minimiser::minimise(const observations& window, const prior& expected, estimate& fit,
                                int rounds)
{
    return minimise(window, expected, parameters_of(fit.terms, fit.at, layout()), fit, rounds);
}

stop_reason minimiser::minimise(const observations& window, const prior& expected,
                                const parameter_list& free, estimate& fit, int rounds)
{
    return levenberg_marquardt(*this, window, expected, free, fit, rounds);
}

uncertainty minimiser::uncertainty_of(const estimate& fit, const prior& expected)
{
    const auto gram = d_equations.outward() * fit.left.outward_weight(fit.left.outward) +
                      d_equations.radial() * fit.left.radial_weight(fit.left.radial);
    d_normal.step(gram, d_equations.parameters, d_equations.parameters, expected, fit.at, 0);
    return d_normal.uncertainty_of(d_equations.sensitivity());
}

} // namespace gr::hpm::dsp
