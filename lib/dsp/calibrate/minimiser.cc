// SPDX-License-Identifier: GPL-3.0-or-later
#include "minimiser.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr double converged = 0.5; // of the cost, which is a chi-squared

} // namespace

minimiser::minimiser(const harmonic_layout& layout)
    : d_problem(layout), d_equations(d_problem.capacity()), d_normal(square(d_problem.capacity()))
{
}

void minimiser::evaluate(const observations& window, const prior& expected, estimate& fit,
                         bool warm)
{
    d_problem.project(window, fit, warm);
    fit.cost = fit.left.cost(fit.left.outward, fit.left.radial) + expected.cost(fit.at);
    if (!std::isfinite(fit.cost))
        fit.cost = std::numeric_limits<double>::infinity();
}

void minimiser::linearise(const observations& window, const estimate& fit,
                          const parameter_list& among)
{
    d_equations.parameters = among;
    d_problem.linearise(window, fit, d_equations);
}

double minimiser::factorise_normal(const prior& expected, const parameter_list& places,
                                   double of_outward, double of_radial, double damping)
{
    const int size = int(places.size());
    const auto spread = [&](int i) { return expected.spread[d_equations.parameters[places[i]]]; };
    auto normal = d_normal.shape(size, size);
    for (int j = 0; j < size; ++j) {
        for (int i = j; i < size; ++i)
            normal(i, j) = spread(i) * spread(j) *
                           (d_equations.outward()(places[i], places[j]) * of_outward +
                            d_equations.radial()(places[i], places[j]) * of_radial);
        normal(j, j) += 1 + damping + 1e-14 * normal(j, j); // the last outweighs rounding
    }
    return factorise(normal);
}

proposal minimiser::predict(const estimate& fit, const prior& expected,
                            const calibration& moved) const
{
    const int size = d_equations.size();
    step_vector step(size + 1);
    for (int i = 0; i < size; ++i)
        step[i] = moved[d_equations.parameters[i]] - fit.at[d_equations.parameters[i]];
    step[size] = -1;
    const misfit& left = fit.left;
    const auto variance = [&](const matrix_store& gram, int rows) {
        return std::max(step.dot(gram().lazyProduct(step)), 0.0) / (left.count * rows);
    };
    const double radial = variance(d_equations.radial, 1);
    const double outward =
        left.outward_rows ? variance(d_equations.outward, left.outward_rows) : radial;
    return {moved, outward, radial, left.cost(outward, radial) + expected.cost(moved)};
}

// The weights start from the misfit as it is, and rise as the step is seen to remove it.
proposal minimiser::propose(const estimate& fit, const prior& expected, const parameter_list& free,
                            double damping)
{
    const int size = d_equations.size();
    parameter_list places(free.size());
    step_vector forced = step_vector::Zero(size + 1);
    calibration moved = fit.at;
    for (int i = 0, found = 0; i < size; ++i) {
        const int index = d_equations.parameters[i];
        if (found < free.size() && free[found] == index)
            places[found++] = i;
        else
            forced[i] = fit.at[index] - (moved[index] = expected.mean[index]);
    }
    forced[size] = 1;
    const step_vector outward_slope = d_equations.outward().lazyProduct(forced);
    const step_vector radial_slope = d_equations.radial().lazyProduct(forced);

    proposal best{moved, fit.left.outward, fit.left.radial, 0};
    for (int round = 0; round < 2; ++round) {
        const double of_outward = fit.left.outward_weight(best.outward);
        const double of_radial = fit.left.radial_weight(best.radial);
        step_vector step(free.size());
        for (int i = 0; i < free.size(); ++i) {
            const double spread = expected.spread[free[i]];
            step[i] = spread * (outward_slope[places[i]] * of_outward +
                                radial_slope[places[i]] * of_radial) +
                      (expected.mean[free[i]] - fit.at[free[i]]) / spread;
        }
        factorise_normal(expected, places, of_outward, of_radial, damping);
        solve(d_normal(), step);
        for (int i = 0; i < free.size(); ++i)
            moved[free[i]] = fit.at[free[i]] + expected.spread[free[i]] * step[i];
        best = predict(fit, expected, moved);
        if (fit.left.outward_weight(best.outward) < 2 * of_outward &&
            fit.left.radial_weight(best.radial) < 2 * of_radial)
            break;
    }
    return best;
}

void minimiser::minimise(const observations& window, const prior& expected, estimate& fit,
                         int rounds)
{
    minimise(window, expected, parameters_of(fit.terms, fit.at, layout()), fit, rounds);
}

// The valleys are narrow and curved, so a step may raise the cost if the next brings it lower.
void minimiser::minimise(const observations& window, const prior& expected,
                         const parameter_list& free, estimate& fit, int rounds)
{
    evaluate(window, expected, fit, false);
    estimate now = fit;
    double damping = 0;
    int uphill = 0;
    bool evaluated_best = true;
    for (int round = 0; round < rounds && std::isfinite(now.cost); ++round) {
        linearise(window, now, free);
        proposal next = propose(now, expected, free, damping);
        if (uphill == 0 && !(next.cost < now.cost - converged))
            break;
        for (int i = 0; i < 30 && expected.length_of(now.at, next.at, window.reach()) > 1; ++i)
            next = propose(now, expected, free, damping = 6 * damping + 1);
        const auto step = (next.at.values - now.at.values).cwiseQuotient(expected.spread).eval();
        const double stiffness = (now.cost - next.cost) / (step.squaredNorm() + 1e-30);
        const bool far = expected.length_of(now.at, next.at, window.reach()) > 0.3;
        for (int t = 0; t < window.count; ++t)
            for (int i = 0; i < free.size(); ++i)
                now.phase[t] +=
                    d_equations.sensitivity()(t, i) * (next.at[free[i]] - now.at[free[i]]);
        now.at = next.at;
        now.at.keep_in_range();
        evaluate(window, expected, now, !far);
        evaluated_best = now.cost < fit.cost;
        if (evaluated_best) {
            const bool stalled = damping == 0 && now.cost > fit.cost - converged;
            fit = now;
            uphill = 0;
            damping = damping < 1 ? 0 : damping / 10;
            if (stalled)
                break;
        } else if (now.cost < fit.cost + converged) {
            break;
        } else if (++uphill == 2) {
            uphill = 0;
            damping = std::max(10 * damping + 1, stiffness);
            evaluate(window, expected, now = fit, true);
            fit = now;
            evaluated_best = true;
        }
    }
    if (!evaluated_best)
        evaluate(window, expected, fit, true);
}

uncertainty minimiser::uncertainty_of(const estimate& fit, const prior& expected)
{
    const int size = d_equations.size();
    const int count = fit.left.count;
    uncertainty found;
    found.information = factorise_normal(expected, parameter_list::LinSpaced(size, 0, size - 1),
                                         fit.left.outward_weight(fit.left.outward),
                                         fit.left.radial_weight(fit.left.radial), 0);
    step_vector spreads(size);
    for (int i = 0; i < size; ++i)
        spreads[i] = expected.spread[d_equations.parameters[i]];
    const auto variance_of = [&](const step_vector& slopes) {
        step_vector solved = slopes.cwiseProduct(spreads);
        solve(d_normal(), solved);
        return solved.dot(slopes.cwiseProduct(spreads));
    };
    for (int i = 0; i < size && d_equations.parameters[i] < p::amplitude; ++i)
        found.of[d_equations.parameters[i]] = std::sqrt(variance_of(step_vector::Unit(size, i)));
    const step_vector mean = d_equations.sensitivity().colwise().mean();
    const int every = 1 + count / 48;
    for (int t = 0; t < count; t += every)
        found.phase +=
            variance_of(d_equations.sensitivity().row(t).transpose() - mean) * every / count;
    found.phase = std::sqrt(found.phase);
    found.offset = std::sqrt(variance_of(mean));
    return found;
}

} // namespace gr::hpm::dsp
