// SPDX-License-Identifier: GPL-3.0-or-later
#include "minimiser.h"

#include "dsp/tuning.h"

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
    fit.cost =
        fit.residual.cost(fit.residual.normal, fit.residual.in_amplitude) + expected.cost(fit.at);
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

bool minimiser::only_wanders(const observations& window, const estimate& fit)
{
    const misfit& residual = fit.residual;
    if (residual.normal_rows < 6 || !(residual.normal > residual.noise + residual.floor))
        return false;
    const double rest = d_problem.variance_with_free_drive(window, fit, d_equations);
    const double in_drive = rest + (residual.normal - rest) * residual.normal_rows / 2;
    // The last term allows for the second order of a wander of up to a tenth of a radian.
    return in_drive > tuning.wander_ratio * rest &&
           rest < 1.4 * residual.noise + residual.floor + residual.normal / 300;
}

proposal minimiser::predict(const estimate& fit, const prior& expected,
                            const calibration& moved) const
{
    const step_vector step = step_between(fit.at, moved, d_equations.parameters);
    const misfit& residual = fit.residual;
    const auto variance = [&](const matrix_store& gram, int rows) {
        return std::max(step.dot(gram().lazyProduct(step)), 0.0) / (residual.count * rows);
    };
    const double in_amplitude = variance(d_equations.in_amplitude, 1);
    const double normal =
        residual.normal_rows ? variance(d_equations.normal, residual.normal_rows) : in_amplitude;
    const double cost = residual.cost(normal, in_amplitude) + expected.cost(moved);
    return {moved, normal, in_amplitude, cost, fit.cost - cost};
}

// The weights start from the misfit as it is, and rise as the step is seen to remove it.
proposal minimiser::propose(const estimate& fit, const prior& expected, const parameter_list& free,
                            double damping)
{
    proposal best{fit.at, fit.residual.normal, fit.residual.in_amplitude, fit.cost, 0};
    for (int round = 0; round < 2; ++round) {
        const double of_normal = fit.residual.normal_weight(best.normal);
        const double of_amplitude = fit.residual.amplitude_weight(best.in_amplitude);
        const auto gram =
            d_equations.normal() * of_normal + d_equations.in_amplitude() * of_amplitude;
        best =
            predict(fit, expected,
                    d_normal.step(gram, d_equations.parameters, free, expected, fit.at, damping));
        if (fit.residual.normal_weight(best.normal) < 2 * of_normal &&
            fit.residual.amplitude_weight(best.in_amplitude) < 2 * of_amplitude)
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
    Eigen::VectorXd::Map(fit.phase.data(), fit.residual.count) +=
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

fit_uncertainty minimiser::uncertainty_of(const estimate& fit, const prior& expected)
{
    const auto gram =
        d_equations.normal() * fit.residual.normal_weight(fit.residual.normal) +
        d_equations.in_amplitude() * fit.residual.amplitude_weight(fit.residual.in_amplitude);
    d_normal.step(gram, d_equations.parameters, d_equations.parameters, expected, fit.at, 0);
    return d_normal.uncertainty_of(d_equations.sensitivity());
}

} // namespace gr::hpm::dsp
