// SPDX-License-Identifier: GPL-3.0-or-later
#include "carrier_search.h"

#include "dsp/frontend/harmonic_bank.h"
#include "false_locks.h"

#include <limits>
#include <utility>

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;
using complex = std::complex<double>;

constexpr double widest_offset = 2000e-6; // of the carrier from nominal
constexpr double least_depth = 0.3, depth_step = 0.15, most_depth = 11.5;
constexpr size_t theta_steps = 48; // in half a turn; the other half only negates the phase

double depth_at(size_t index) { return least_depth + depth_step * double(index); }
double theta_at(size_t index) { return pi * double(index) / theta_steps; }

void turn(harmonic_vector& harmonics, int count, double angle)
{
    const complex step = std::polar(1.0, angle);
    complex phasor = step;
    for (int k = 0; k < count; ++k, phasor *= step) {
        const complex value = phasor * complex(harmonics[2 * k], harmonics[2 * k + 1]);
        harmonics[2 * k] = value.real();
        harmonics[2 * k + 1] = value.imag();
    }
}

void normalise(harmonic_vector& vector, int size)
{
    const double length = std::sqrt(dot(vector, vector, size)) + 1e-9;
    for (double& element : vector)
        element /= length;
}

// Within a quarter of a turn of the calibration's own.
double closest_theta(block_fit& fit, const calibration& known, const period_span& span)
{
    double best = known[p::theta];
    double least = std::numeric_limits<double>::infinity();
    for (size_t index = 0; index < theta_steps; ++index) {
        calibration trial = known;
        trial[p::theta] = wrap(known[p::theta] + theta_at(index) - pi / 2);
        const projection& seen = fit.demodulate(trial, span);
        const double misfit = dot_rows(seen.misfit, seen.present, span.count);
        if (misfit < least) {
            least = misfit;
            best = trial[p::theta];
        }
    }
    return best;
}

} // namespace

carrier_search::carrier_search(const harmonic_layout& layout) : d_layout(layout)
{
    // With few harmonics, any deeper modulation looks like one of the shallower ones.
    const double deepest = layout.needs_sweep() ? pi : std::min(most_depth, layout.harmonics + 2.0);
    d_profile.resize(size_t((deepest - least_depth) / depth_step) + 1);
    harmonic_model model(layout);
    for (size_t depth = 0; depth < d_profile.size(); ++depth)
        for (size_t theta = 0; theta < theta_steps; ++theta) {
            calibration plain;
            plain[p::depth] = depth_at(depth);
            plain[p::theta] = theta_at(theta);
            model.evaluate(plain);
            model_columns plane = model.columns();
            normalise(plane[0], layout.dimensions);
            const double shared = dot(plane[0], plane[1], layout.dimensions);
            for (int i = 0; i < layout.dimensions; ++i)
                plane[1][i] -= shared * plane[0][i];
            normalise(plane[1], layout.dimensions);
            for (int axis = 0; axis < 2; ++axis) {
                turn(plane[axis], layout.harmonics, layout.aliased ? 0 : plain[p::theta]);
                d_planes.push_back(plane[axis]);
            }
        }
}

// A harmonic keeps its angle as the phase moves but changes sign, so its square is steady.
carrier_search::carrier carrier_search::find_carrier(const period_span& span) const
{
    constexpr int piece = 4; // periods summed before turning
    std::array<std::array<complex, block_periods / piece>, max_harmonics> sums{}, squares{};
    double energy = 0;
    for (int k = 1; k <= d_layout.harmonics; ++k)
        for (int t = 0; t < span.count; ++t) {
            sums[k - 1][t / piece] += span.harmonic(k, t);
            squares[k - 1][t / piece] += square(span.harmonic(k, t));
            energy += std::norm(span.harmonic(k, t));
        }
    constexpr double rate_step = 0.04 / block_periods;
    const int steps = d_layout.aliased ? 0 : int(two_pi * widest_offset / rate_step);
    carrier best{0, 0, energy / span.count};
    for (int index = -steps; index <= steps && energy > 0; ++index) {
        const complex first_step = std::polar(1.0, -piece * rate_step * index);
        complex step = first_step;
        double coherent = 0;
        for (int k = 0; k < d_layout.harmonics; ++k, step *= first_step) {
            complex sum = 0;
            complex sum_of_squares = 0;
            for (int part = block_periods / piece - 1; part >= 0; --part) {
                sum = sum * step + sums[k][part];
                sum_of_squares = sum_of_squares * square(step) + squares[k][part];
            }
            // Power modulation adds a steady part at another angle, which could cancel it.
            const complex steady = square(sum) / double(span.count);
            coherent += (std::abs(sum_of_squares - steady) + std::abs(steady)) / energy;
        }
        if (coherent > best.coherence)
            best = {rate_step * index / span.stride, coherent, best.energy};
    }
    return best;
}

bool carrier_search::is_credible(const block_fit& fit)
{
    const block_summary& summary = fit.summary();
    const double energy = summary.signal_energy * square(summary.amplitude);
    const auto& evidence = fit.all_evidence();
    const calibration& at = fit.model().evaluated_at();
    return summary.amplitude > 5 * summary.plane_noise && summary.phase_error < 0.3 &&
           at[p::depth] > 0.35 && at.power_modulation() < 1 &&
           std::abs(at[p::theta_rate]) < 1.5 * two_pi * widest_offset &&
           evidence[0].misfit < 0.05 * energy * fit.count();
}

std::optional<calibration> carrier_search::resume(calibrator& fitter, calibration known,
                                                  double usual_misfit,
                                                  const period_span& span) const
{
    known[p::depth_rate] = 0;
    block_fit& fit = fitter.fit();
    // Aliased samples of a resting phase fit several thetas, but lost samples give only these.
    const int trials = d_layout.aliased ? int(d_layout.samples_per_period) : 2;
    calibrator::result best{known, std::numeric_limits<double>::infinity()};
    double best_start = 0;
    for (int trial = 0; trial < trials; ++trial) {
        calibration start = known;
        start[p::theta] = wrap(known[p::theta] + two_pi * trial / trials);
        if (!d_layout.aliased)
            start[p::theta] = closest_theta(fit, start, span);
        const calibrator::result fitted = fitter.fit_drift(start, span);
        const double moved = std::abs(wrap(fitted.found[p::theta] - start[p::theta]));
        const double cost = fitted.cost + (d_layout.aliased ? square(moved / 0.01) : 0);
        if (cost < best.cost - 1) {
            best = {fitted.found, cost};
            best_start = start[p::theta];
        }
    }
    fitter.weigh_drift(best.found, span);
    const bool as_before = fit.summary().relative_misfit() < 4 * usual_misfit + 1e-8 &&
                           std::abs(best.found[p::depth] - known[p::depth]) < 0.2 &&
                           std::abs(wrap(best.found[p::theta] - best_start)) < 0.1;
    if (as_before && is_credible(fit))
        return best.found;
    return std::nullopt;
}

void carrier_search::gather_moments(const carrier& found, const period_span& span)
{
    d_moments = {};
    for (int t = 0; t < span.count; ++t) {
        harmonic_vector column{};
        for (int i = 0; i < d_layout.dimensions; ++i)
            column[i] = (*span.rows)[i][t];
        turn(column, d_layout.harmonics, -found.theta_rate * span.stride * t);
        for (int i = 0; i < d_layout.dimensions; ++i)
            for (int j = i; j < d_layout.dimensions; ++j)
                d_moments[i][j] += (i == j ? 1 : 2) * column[i] * column[j];
    }
}

// The score is the signal's energy within the plane that a plain sensor would give.
carrier_search::seed carrier_search::best_theta(size_t depth_index, int first_row) const
{
    seed best{0, depth_at(depth_index), -1};
    for (size_t theta = 0; theta < theta_steps; ++theta) {
        double score = 0;
        for (size_t axis = 0; axis < 2; ++axis) {
            const harmonic_vector& unit = d_planes[2 * (depth_index * theta_steps + theta) + axis];
            const double kept = 1 + 1e-9 - dot(unit, unit, first_row);
            for (int i = first_row; i < d_layout.dimensions; ++i) {
                double sum = 0;
                for (int j = i; j < d_layout.dimensions; ++j)
                    sum += d_moments[i][j] * unit[j];
                score += sum * unit[i] / kept;
            }
        }
        if (score > best.score)
            best = {theta_at(theta), best.depth, score};
    }
    return best;
}

// Appends up to `wanted` seeds to the `count` that there are, and returns the new count.
size_t carrier_search::add_seeds(std::array<seed, most_seeds>& seeds, size_t count, size_t wanted,
                                 int first_row)
{
    for (size_t index = 0; index < d_profile.size(); ++index)
        d_profile[index] = best_theta(index, first_row);
    const size_t most = count + wanted;
    if (d_layout.needs_sweep()) { // every depth fits the plane, so try them evenly
        for (size_t index = 2; index < d_profile.size() && count < most; index += 3)
            seeds[count++] = d_profile[index];
        return count;
    }
    std::sort(d_profile.begin(), d_profile.end(),
              [](const seed& a, const seed& b) { return a.score > b.score; });
    for (const seed& next : d_profile) {
        const auto near = [&](const seed& taken) {
            return std::abs(taken.depth - next.depth) < 0.7 &&
                   std::abs(std::sin(taken.theta - next.theta)) < 0.1;
        };
        if (count < most && next.score > 0.6 * d_profile[0].score &&
            std::none_of(seeds.begin(), seeds.begin() + count, near))
            seeds[count++] = next;
    }
    return count;
}

// Whether two searches on earlier periods found the same depth.
bool carrier_search::is_confirmed(double depth, int64_t period, double tolerance)
{
    if (period - d_unconfirmed_at < 3 * block_periods / 4)
        return false;
    d_unconfirmed_at = period;
    const bool agrees = std::abs(std::exchange(d_unconfirmed_depth, depth) / depth - 1) < tolerance;
    d_agreements = agrees ? d_agreements + 1 : 0;
    return d_agreements >= 2;
}

bool carrier_search::may_be_starting(const block_fit& fit, int64_t period)
{
    const bool on_from_the_start = period <= harmonic_bank::reach_periods;
    const double depth = fit.model().evaluated_at()[p::depth];
    const double error = fit.summary().phase_error;
    const bool as_just_before = period - d_locked_at < 2 * block_periods &&
                                std::abs(depth - d_locked_depth) < 0.02 * depth && error < 5e-3;
    return !on_from_the_start && !as_just_before && is_rough(fit) && error > 3e-4 &&
           !is_confirmed(depth, period, 0.05);
}

void carrier_search::note_lock(double depth, int64_t period)
{
    d_locked_depth = depth;
    d_locked_at = period;
}

// On a short arc a starting drive can pass for flawed equipment too.
bool carrier_search::is_steady(const block_fit& fit, const calibration& found, int64_t period)
{
    const block_summary& summary = fit.summary();
    const double change = std::abs(found[p::depth_rate]) * block_periods / found[p::depth];
    if (summary.arc > 0.8)
        return change <= 0.1 && !may_be_starting(fit, period);
    const bool rough = is_rough(fit);
    const bool flawed =
        found.power_modulation() > 0.003 || fit.model().departure(summary.amplitude) > square(0.01);
    const bool doubtful = rough || flawed || change > 0.01;
    return change <= 0.03 &&
           (!doubtful || is_confirmed(found[p::depth], period, rough ? 0.01 : 0.025));
}

std::optional<calibration> carrier_search::acquire(calibrator& fitter, const carrier& found,
                                                   const period_span& span, int64_t period)
{
    gather_moments(found, span);
    std::array<seed, most_seeds> seeds;
    size_t count = add_seeds(seeds, 0, 6, 0);
    // Power modulation and crosstalk fall mostly on the first harmonic, so also look without it.
    if (!d_layout.needs_sweep())
        count = add_seeds(seeds, count, most_seeds - count, 2);
    if (count == 0)
        return std::nullopt;

    struct candidate : calibrator::result {
        bool loose;
    };
    std::array<candidate, most_seeds> candidates{};
    for (size_t i = 0; i < count; ++i) {
        calibration start;
        start[p::theta] = seeds[i].theta;
        start[p::theta_rate] = found.theta_rate;
        start[p::depth] = seeds[i].depth;
        start.scale = std::sqrt(found.energy);
        candidate& next = candidates[i];
        static_cast<calibrator::result&>(next) = fitter.fit_anew(start, span, next.loose);
        next.cost += 2 * next.found[p::depth]; // of equal fits, the shallowest
    }
    const auto end = candidates.begin() + count;
    const candidate& best = *std::min_element(
        candidates.begin(), end, [](const auto& a, const auto& b) { return a.cost < b.cost; });
    if (!std::isfinite(best.cost))
        return std::nullopt;

    fitter.weigh_drift(best.found, span);
    // Once the phase has swept, rivals that fit alike also demodulate alike.
    const bool swept = fitter.fit().summary().arc > 0.45;
    const bool rivalled = std::any_of(candidates.begin(), end, [&](const candidate& other) {
        return other.cost < best.cost + 10 &&
               std::abs(std::log(other.found[p::depth] / best.found[p::depth])) > 0.2;
    });
    const block_fit& fit = fitter.fit();
    const bool ambiguous = rivalled || d_layout.needs_sweep() || alternates(fit) ||
                           is_sparse(span, fit, best.found.scale);
    if (!is_credible(fit) || crosses_origin(fit) || (ambiguous && !swept) ||
        !(fitter.axis_ratio_doubt(best.found, span, best.loose) < 0.25))
        return std::nullopt;
    if (!is_steady(fit, best.found, period))
        return std::nullopt;
    fitter.adopt(best.found, span, best.loose);
    return best.found;
}

} // namespace gr::hpm::dsp
