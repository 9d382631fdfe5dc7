// SPDX-License-Identifier: GPL-3.0-or-later
#include "calibrator.h"

#include <limits>

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

// A richer explanation must lower the cost by this much to be taken.
constexpr double worthwhile = 15;
constexpr double wide_arc = 0.5;
constexpr double no_fit = std::numeric_limits<double>::infinity();

// No step may take the model far from where it was linearised.
void take_step(calibration& at, const parameters& step, int size, const period_span& span)
{
    double largest = 0.3;
    for (int i = 0; i < size; ++i) {
        const bool rate = i == p::theta_rate || i == p::depth_rate;
        const bool weak = i == p::offset || (i >= p::response && i < p::ripple);
        largest = std::max(largest, std::abs(step[i]) * (rate ? span.centre() : weak ? 0.2 : 1));
    }
    for (int i = 0; i < size; ++i)
        at[i] += step[i] * 0.3 / largest;
    at.keep_in_range();
}

} // namespace

drift_vector widest_drift(const period_span& span)
{
    const double duration = span.stride * block_periods;
    return {0.5, 0.5 / duration, 0.5, 0.1 / duration};
}

calibrator::calibrator(const harmonic_layout& layout) : d_fit(layout)
{
    for (const bool loose : {false, true}) {
        d_defaults[loose].loose = loose;
        for (int i = p::drifting; i < size(); ++i)
            d_defaults[loose].information[i][i] = 1 / square(d_fit.model().spread(i, loose));
    }
    d_memory = d_steady_laser = d_defaults[0];
    for (int i = p::power; i < p::skew; ++i)
        d_steady_laser.information[i][i] *= 1e8;
}

drift_evidence calibrator::weigh_drift(const calibration& at, const period_span& span)
{
    d_fit.demodulate(at, span);
    d_fit.linearise(p::drifting);
    const int moving = d_depth_held ? p::depth : p::drifting;
    const drift_vector widest = widest_drift(span);
    drift_evidence found{};
    std::array<double, 2> left{}; // the first round hopes that the step leaves no misfit
    for (int round = 0; round < 3; ++round) {
        found = {};
        for (size_t kind = 0; kind < left.size(); ++kind) {
            const evidence& source = d_fit.all_evidence()[kind];
            const double weight = source.weight(left[kind]);
            for (int i = 0; i < moving; ++i) {
                found.gradient[i] += weight * source.gradient[i];
                for (int j = i; j < moving; ++j)
                    found.information[i][j] += weight * source.information[i][j];
            }
        }
        drift_matrix factor = found.information;
        for (int i = 0; i < p::drifting; ++i)
            factor[i][i] += 1 / square(widest[i]);
        factorise(factor, p::drifting);
        found.free_step = found.gradient;
        solve(factor, p::drifting, found.free_step);

        parameters step;
        std::copy(found.free_step.begin(), found.free_step.end(), step.begin());
        for (size_t kind = 0; kind < left.size(); ++kind) {
            const evidence& source = d_fit.all_evidence()[kind];
            left[kind] = source.misfit_after(step, p::drifting);
            found.excess += left[kind] / source.variance - 1.5 * source.rows;
        }
    }
    return found;
}

calibrator::result calibrator::fit_drift(const calibration& start, const period_span& span)
{
    result best{start, no_fit};
    calibration at = start;
    for (int round = 0; round < 12; ++round) {
        const drift_evidence found = weigh_drift(at, span);
        if (d_fit.cost() < best.cost)
            best = {at, d_fit.cost()};
        if (!(dot(found.free_step, found.gradient, p::drifting) > 0.01))
            break;
        parameters step;
        std::copy(found.free_step.begin(), found.free_step.end(), step.begin());
        take_step(at, step, p::drifting, span);
    }
    return best;
}

double calibrator::prior_cost(const calibration& at, const belief& prior) const
{
    parameters apart;
    for (int i = 0; i < size(); ++i)
        apart[i] = at[i] - prior.mean[i];
    return dot(apart, times(prior.information, apart, size()), size());
}

// Leaves in d_normal the information of the prior and the last linearisation together.
void calibrator::combine(const belief& prior, const period_span& span,
                         const std::array<double, 2>& weights)
{
    const auto& sources = d_fit.all_evidence();
    for (int i = 0; i < size(); ++i)
        for (int j = i; j < size(); ++j)
            d_normal[i][j] = prior.information[i][j] + weights[0] * sources[0].information[i][j] +
                             weights[1] * sources[1].information[i][j];
    const drift_vector widest = widest_drift(span);
    for (int i = 0; i < p::drifting; ++i)
        d_normal[i][i] += 1 / square(widest[i] * (i == p::depth ? 6 : 1));
}

// The weights start from the misfit as it is, and rise as the step is seen to remove it.
parameters calibrator::equipment_step(const calibration& at, const period_span& span,
                                      const belief& prior, double caution)
{
    const auto& sources = d_fit.all_evidence();
    parameters apart;
    for (int i = 0; i < size(); ++i)
        apart[i] = prior.mean[i] - at[i];
    const parameters pull = times(prior.information, apart, size());
    parameters step{};
    for (int round = 0; round < 3; ++round) {
        const std::array weights{
            sources[0].weight(caution * sources[0].misfit_after(step, size())),
            sources[1].weight(caution * sources[1].misfit_after(step, size()))};
        combine(prior, span, weights);
        factorise(d_normal, size());
        for (int i = 0; i < size(); ++i)
            step[i] =
                pull[i] + weights[0] * sources[0].gradient[i] + weights[1] * sources[1].gradient[i];
        solve(d_normal, size(), step);
    }
    return step;
}

// The valleys are narrow and curved, so a step may raise the cost before the next lowers it.
// A bold fit begins by trusting the data nearly in full. That takes it past the places where
// the misfit could pass for roughness.
calibrator::result calibrator::fit_equipment(const calibration& start, const period_span& span,
                                             const belief& prior, bool bold)
{
    constexpr int bold_rounds = 10;
    result best{start, no_fit};
    calibration at = start;
    for (int round = bold ? -bold_rounds : 0, idle = 0; round < 24 && idle < 4; ++round) {
        d_fit.demodulate(at, span);
        // The usual spreads are shares of Um, which is known only as well as the rest.
        const double amplitude = d_fit.mean_amplitude();
        if (&prior != &d_memory && amplitude > 1e-6 && std::abs(amplitude - 1) > 0.2) {
            at.rescale(amplitude);
            d_fit.demodulate(at, span);
        }
        d_fit.linearise(size());
        const double cost = d_fit.cost() + prior_cost(at, prior);
        if (!std::isfinite(cost))
            break;
        const bool settled = std::abs(cost - best.cost) < 0.05;
        idle = cost < best.cost - 0.5 || round <= 0 ? 0 : idle + 1;
        if (cost < best.cost)
            best = {at, cost};
        if (settled)
            break;
        take_step(at, equipment_step(at, span, prior, round < 0 ? 0.01 : 1), size(), span);
    }
    return best;
}

calibrator::result calibrator::fit_anew(const calibration& start, const period_span& span,
                                        bool& loose)
{
    calibration plain = start;
    std::fill(plain.values.begin() + p::drifting, plain.values.end(), 0.0);
    d_fit.demodulate(plain, span);
    plain.rescale(std::max(d_fit.mean_amplitude(), 1e-6));
    result best = fit_drift(plain, span);
    loose = false;
    const auto unexplained = [&] { return is_significant(weigh_drift(best.found, span).excess); };
    const auto attempt = [&](const calibration& from, const belief& prior, bool bold) {
        result richer = fit_equipment(from, span, prior, bold);
        richer.cost += worthwhile * (&prior == &d_steady_laser ? 0.5 : prior.loose ? 4 : 1.5);
        if (richer.cost < best.cost) {
            best = richer;
            loose = prior.loose;
        }
    };
    for (const belief* prior : {&d_steady_laser, &d_defaults[0]})
        if (unexplained())
            attempt(best.found, *prior, false);
    // Power modulation shows mostly through U0, which an amplifier may have inverted.
    for (const double offset : {1.5, -1.5}) {
        plain[p::offset] = offset;
        if (unexplained())
            attempt(plain, d_defaults[0], true);
    }
    if (!unexplained() || d_fit.summary().arc < wide_arc)
        return best;
    // So much freedom fits anything roughly; it counts only if it fits well.
    const result usual = best;
    attempt(usual.found, d_defaults[1], false);
    weigh_drift(best.found, span);
    loose = loose && d_fit.summary().is_clean();
    return loose ? best : usual;
}

void calibrator::factorise_at(const calibration& found, const period_span& span,
                              const belief& prior)
{
    d_fit.demodulate(found, span);
    d_fit.linearise(size());
    const auto& sources = d_fit.all_evidence();
    combine(prior, span,
            {sources[0].weight(sources[0].misfit), sources[1].weight(sources[1].misfit)});
    factorise(d_normal, size());
}

double calibrator::axis_ratio_doubt(const calibration& found, const period_span& span, bool loose)
{
    factorise_at(found, span, d_defaults[loose]);
    parameters slopes = d_fit.axis_ratio_slopes();
    whiten(d_normal, size(), slopes);
    return std::sqrt(dot(slopes, slopes, size()));
}

void calibrator::remember(const calibration& found, const period_span& span, const belief& prior)
{
    factorise_at(found, span, prior);
    // Without its first rows, the factor holds what is known whatever the drift. Half of it is
    // let go, so that old evidence fades as new evidence comes.
    d_memory.loose = prior.loose;
    d_memory.mean = found.values;
    for (int i = p::drifting; i < size(); ++i)
        for (int j = i; j < size(); ++j) {
            double sum = d_defaults[prior.loose].information[i][j];
            for (int row = p::drifting; row <= i; ++row)
                sum += d_normal[row][i] * d_normal[row][j];
            d_memory.information[i][j] = sum / 2;
        }
}

void calibrator::adopt(const calibration& found, const period_span& span, bool loose)
{
    remember(found, span, d_defaults[loose]);
}

bool calibrator::revise(calibration& current, const period_span& span)
{
    const result held = fit_drift(current, span);
    result revised = fit_equipment(held.found, span, d_memory, false);
    revised.cost += worthwhile;
    // What memory cannot explain may be new equipment.
    if (is_significant(weigh_drift(revised.found, span).excess)) {
        bool loose = false;
        const result anew = fit_anew(held.found, span, loose);
        if (anew.cost + worthwhile < std::min(held.cost, revised.cost)) {
            current = anew.found;
            adopt(current, span, loose);
            return true;
        }
    }
    if (!(revised.cost < held.cost))
        return false;
    current = revised.found;
    remember(current, span, d_memory);
    return true;
}

} // namespace gr::hpm::dsp
