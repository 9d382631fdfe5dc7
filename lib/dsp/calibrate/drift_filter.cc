// SPDX-License-Identifier: GPL-3.0-or-later
#include "drift_filter.h"

#include "dsp/tuning.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr double certain = 1e-9; // a standard deviation that stands for 0
constexpr double linear = 3e-4;  // rad; a longer step's second-order error exceeds the rounding

// The index of a parameter in the Kalman state, or -1.
int state_of(int index)
{
    return index < p::amplitude && index % drift_powers < 2
               ? index / drift_powers * 2 + index % drift_powers
               : -1;
}

// Whether the power's levels drift by more than one period's noise. False if Um drifts too, because
// the amplitude residual may then be Um's own.
bool moves_power(const estimate& fit)
{
    constexpr double reach = block_periods / 2.0;
    return square(fit.at.power_excursion(reach)) > 10 * fit.residual.noise_limit() &&
           fit.at.excursion(p::amplitude, reach) < 0.05 * fit.at[p::amplitude];
}

} // namespace

void drift_filter::restart(const fit_uncertainty& uncertainty, double period)
{
    d_known.setZero();
    for (int index = 0; index < p::amplitude; ++index)
        if (const int state = state_of(index); state >= 0)
            d_known(state, state) = square(uncertainty.of[index] * (state % 2 ? block_periods : 1));
    d_unrest = {};
    d_period = period;
}

void drift_filter::advance(double period)
{
    covariance transition = covariance::Identity();
    for (int state = 0; state < states; state += 2)
        transition(state, state + 1) = (period - d_period) / block_periods;
    d_known = (transition * d_known).lazyProduct(transition.transpose()).eval();
    d_period = period;
}

parameter_list drift_filter::moving(const calibration& at, bool frozen, bool bending) const
{
    const int fast = bending ? drift_powers : 2;
    const int of_power = frozen || !at.any(p::power, p::compression) ? 0 : fast;
    const std::array powers{
        fast,
        frozen ? 0 : fast,
        of_power,
        at.any(p::power + 2, p::background) || at.any(p::background + 2, p::compression) ? of_power
                                                                                         : 0,
        of_power,
        drift_powers,
        at.rows() > d_solver->layout().dimensions ? 2 : 0};
    parameter_list list(p::drifting);
    int size = 0;
    for (int index = 0; index < p::drifting; ++index)
        if (index % drift_powers < powers[index / drift_powers])
            list[size++] = index;
    return list.head(size);
}

// A Kalman update in information form, in units of the broad prior's spreads.
drift_filter::update drift_filter::weigh(const estimate& fit, const calibration& predicted,
                                         const prior& broad, const proposal& free,
                                         const levels& unrest) const
{
    using small_matrix = bounded_matrix<p::drifting, p::drifting>;
    const normal_equations& equations = d_solver->equations();
    const parameter_list& index = equations.parameters;
    const int size = equations.size();
    const bounded_matrix<p::drifting + 1, p::drifting + 1> gram =
        equations.normal() * fit.residual.normal_weight(free.normal) /
            fit.residual.in_phase_weight() +
        equations.in_amplitude() * fit.residual.amplitude_weight(free.in_amplitude);

    covariance known = d_known;
    for (int state = 0; state < states; state += 2)
        known.block<2, 2>(state, state) +=
            square(unrest[state / 2]) * Eigen::Matrix2d{{0.3, 0.4}, {0.4, 1}} +
            square(certain) * Eigen::Matrix2d::Identity();
    const auto unit = [&](int i) { return state_of(index[i]) % 2 == 1 ? 1.0 / block_periods : 1; };
    small_matrix spread(size, size);
    bounded_vector<p::drifting + 1> from(size + 1);
    for (int i = 0; i < size; ++i) {
        for (int j = 0; j < size; ++j) {
            const int row = state_of(index[i]), column = state_of(index[j]);
            spread(i, j) = row >= 0 && column >= 0 ? known(row, column) * unit(i) * unit(j)
                                                   : (i == j) * square(broad.spread[index[i]]);
        }
        spread(i, i) *= 1 + 1e-9;
        from[i] = fit.at[index[i]] - predicted[index[i]];
    }
    from[size] = 1;

    // With the prior's covariance as L L', the step is L (1 + L'GL)^-1 L' times the slope.
    factorise(spread);
    const small_matrix root = spread.triangularView<Eigen::Lower>();
    small_matrix normal = gram.topLeftCorner(size, size).lazyProduct(root);
    normal = root.transpose().lazyProduct(normal).eval() + small_matrix::Identity(size, size);
    const double log_determinant = factorise(normal);
    small_matrix posterior = root.transpose();
    solve(normal, posterior);
    posterior = root.lazyProduct(posterior).eval();
    const bounded_vector<p::drifting> slope = gram.topRows(size).lazyProduct(from);
    const bounded_vector<p::drifting> step = posterior.lazyProduct(slope);

    update result{predicted, known, log_determinant - step.dot(slope)};
    for (int i = 0; i < size; ++i) {
        result.at[index[i]] += step[i];
        for (int j = 0; j < size; ++j)
            if (state_of(index[i]) >= 0 && state_of(index[j]) >= 0)
                result.known(state_of(index[i]), state_of(index[j])) =
                    posterior(i, j) / (unit(i) * unit(j));
    }
    return result;
}

estimate drift_filter::follow(const observations& block, const calibration& predicted, double usual,
                              bool frozen)
{
    estimate fit(predicted);
    fit.at.move_origin(block.centre());
    const calibration start = fit.at;
    advance(block.centre());
    d_uncertainty = 0;
    d_power_moves = false;
    prior broad(start, d_solver->layout(), block.reach(), true);
    broad.mean = start.values;
    broad.spread[p::theta] = broad.spread[p::depth] = 0.2;
    broad.spread.segment<drift_powers - 1>(p::depth + 1) *=
        std::max(2 * start[p::depth], 1.0); // the drive level may be changed by hand
    const auto distance = [&](const calibration& to) {
        calibration step = to;
        step.values -= start.values;
        double sum = 0;
        for (int quantity = 0; quantity < p::amplitude; quantity += drift_powers)
            sum += std::abs(step[quantity]) + step.excursion(quantity, block.reach());
        return sum;
    };
    const double significant = chi_squared_threshold(states, tuning.drift_false_alarm);

    const parameter_list lines = moving(start, frozen, false);
    d_solver->evaluate(block, broad, fit, false);
    d_solver->linearise(block, fit, lines);
    proposal free = d_solver->propose(fit, broad, lines);
    if (distance(free.at) > linear && fit.residual.normal > tuning.noise_margin * free.normal) {
        d_solver->minimise(block, broad, lines, fit, 8);
        d_solver->linearise(block, fit, lines);
        free = d_solver->propose(fit, broad, lines);
    }
    if (free.normal > tuning.noise_margin * usual + fit.residual.floor &&
        free.normal > fit.residual.noise_limit()) {
        estimate bent = fit;
        d_solver->minimise(block, broad, moving(start, frozen, true), bent, 8);
        if (bent.residual.normal < std::max(free.normal / 10, 1.3 * bent.residual.noise)) {
            fit_uncertainty forgotten;
            forgotten.of = broad.spread;
            restart(forgotten, block.centre());
            d_agreed = false;
            d_solver->linearise(block, bent, moving(start, frozen, true));
            const fit_uncertainty remaining = d_solver->uncertainty_of(bent, broad);
            d_uncertainty = std::hypot(remaining.phase, remaining.offset);
            d_power_moves = moves_power(bent);
            return bent;
        }
        d_solver->evaluate(block, broad, fit, true);
        d_solver->linearise(block, fit, lines);
    }

    // Each quantity gets the process noise that makes the block likeliest. A rise must be
    // significant.
    levels unrest = d_unrest;
    for (double& level : unrest)
        level = level > 100 * certain ? level / 2 : 0;
    // The power's rate of drift will change at some time, which hardly shows in the normal
    // residual. So it keeps some process noise.
    for (const int quantity : p::levels) {
        const int which = quantity / drift_powers;
        if (const double rate = std::abs(start[quantity + 1]) * block_periods;
            square(rate) > 9 * d_known(2 * which + 1, 2 * which + 1))
            unrest[which] = std::max(unrest[which], tuning.power_turning * rate);
        else if (unrest[which] > 0)
            unrest[which] = std::max(unrest[which], 0.8 * d_unrest[which]);
    }
    update best = weigh(fit, start, broad, free, unrest);
    d_agreed = true;
    for (int round = 0; round < quantities &&
                        d_solver->predict(fit, broad, best.at).cost > free.cost + significant;
         ++round) {
        const levels before = unrest;
        double bar = best.cost - significant / 2;
        for (int quantity = 0; quantity < quantities; ++quantity)
            for (int decade = -7; decade <= 0; ++decade) {
                levels tried = before;
                tried[quantity] = 3 * std::pow(10.0, decade);
                if (tried[quantity] <= before[quantity])
                    continue;
                if (const update next = weigh(fit, start, broad, free, tried); next.cost < bar) {
                    best = next;
                    bar = next.cost;
                    unrest = tried;
                }
            }
        if (unrest == before)
            break;
        d_agreed = false;
    }
    d_unrest = unrest;
    if (!best.at.values.allFinite() || !best.known.allFinite())
        return fit;
    d_known = best.known;
    best.at.keep_in_range();
    const proposal result = d_solver->predict(fit, broad, best.at);
    const bool moved = distance(best.at) > linear ||
                       std::abs(best.at[p::amplitude] / fit.at[p::amplitude] - 1) > 0.02;
    fit.at = best.at;
    d_power_moves = moves_power(fit);
    if (moved) {
        d_solver->evaluate(block, broad, fit, true);
    } else {
        fit.residual.amplitude_share *= result.in_amplitude / (fit.residual.in_amplitude + 1e-60);
        fit.residual.normal = result.normal;
        fit.residual.in_amplitude = result.in_amplitude;
    }
    return fit;
}

} // namespace gr::hpm::dsp
