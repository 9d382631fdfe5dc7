// SPDX-License-Identifier: GPL-3.0-or-later
// Normal equations with priors: a damped step, and the covariance. They are solved in units of the
// priors' spreads, where the prior's own matrix is the identity.
#pragma once

#include "dsp/model/linear_algebra.h"
#include "dsp/model/terms.h"

namespace gr::hpm::dsp
{

// Of a fit's parameters, one standard deviation each.
struct fit_uncertainty {
    parameters of = parameters::Zero();
    double phase = 0;       // rad rms, less its mean over the window
    double offset = 0;      // rad, of that mean
    double information = 0; // log of the prior's covariance determinant over the fit's
};

using step_vector = bounded_vector<parameter::capacity + 1>;

// Ends in -1 for the residual's column, so that step' Gram step is the sum of squares it leaves.
inline step_vector step_between(const calibration& from, const calibration& to,
                                const parameter_list& among)
{
    step_vector step = step_vector::Constant(among.size() + 1, -1);
    step.head(among.size()) = to.values(among) - from.values(among);
    return step;
}

class damped_solver
{
public:
    static constexpr int most_phases = 48; // enough for the mean of a smooth variance

    // The diagonal is raised by the share `rounding`, so that it stays positive definite.
    damped_solver(int capacity, double rounding) : d_factor(square(capacity)), d_rounding(rounding)
    {
    }

    // gram(i, j) is the weighted product of the Jacobian's columns for `among`, with the residual
    // as a last column. Those parameters that are not `free` go to the prior's mean.
    template <typename Gram>
    calibration step(const Gram& gram, const parameter_list& among, const parameter_list& free,
                     const prior& expected, const calibration& from, double damping)
    {
        calibration to = from;
        parameter_list places(among.size());
        int count = 0;
        for (int i = 0; i < among.size(); ++i)
            if (std::binary_search(free.begin(), free.end(), among[i]))
                places[count++] = i;
            else
                to[among[i]] = expected.mean[among[i]];
        const step_vector forced = step_between(from, to, among);
        d_free = among(places.head(count));
        d_spreads = expected.spread(d_free);
        step_vector solved = (expected.mean - from.values)(d_free).cwiseQuotient(d_spreads);
        for (int i = 0; i < forced.size(); ++i)
            for (int j = 0; j < count && forced[i] != 0; ++j)
                solved[j] -= d_spreads[j] * gram(places[j], i) * forced[i];
        auto normal = d_factor.shape(count, count);
        for (int j = 0; j < count; ++j) {
            for (int i = j; i < count; ++i)
                normal(i, j) = d_spreads[i] * d_spreads[j] * gram(places[i], places[j]);
            normal(j, j) = std::abs(normal(j, j)) * (1 + d_rounding) + 1 + damping;
        }
        d_information = factorise(normal);
        solve(normal, solved);
        if (std::isfinite(d_information))
            to.values(d_free) += solved.cwiseProduct(d_spreads);
        return to;
    }

    // After an undamped step. Each row of `sensitivity` holds one phase's slopes by its parameters.
    fit_uncertainty uncertainty_of(const const_matrix_view& sensitivity) const
    {
        const auto variance_of = [&](const step_vector& slopes) {
            step_vector solved = slopes.cwiseProduct(d_spreads);
            solve(d_factor(), solved);
            return solved.dot(slopes.cwiseProduct(d_spreads));
        };
        fit_uncertainty found;
        for (int i = 0; i < d_free.size() && d_free[i] < parameter::amplitude; ++i)
            found.of[d_free[i]] = std::sqrt(variance_of(step_vector::Unit(d_free.size(), i)));
        const step_vector mean = sensitivity.colwise().mean();
        const int count = int(sensitivity.rows()), every = 1 + (count - 1) / most_phases;
        for (int t = 0; t < count; t += every)
            found.phase += variance_of(sensitivity.row(t).transpose() - mean) * every / count;
        return {found.of, std::sqrt(found.phase), std::sqrt(variance_of(mean)), d_information};
    }

private:
    matrix_store d_factor; // Cholesky's
    parameter_list d_free;
    step_vector d_spreads;
    double d_rounding, d_information = 0;
};

} // namespace gr::hpm::dsp
