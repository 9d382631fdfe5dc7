// SPDX-License-Identifier: GPL-3.0-or-later
#include "sample_fit.h"

#include "dsp/tuning.h"

#include <utility>

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr double short_step = 5e-3;  // rad rms
constexpr double longest_step = 0.8; // rad; the fringe bends away from its tangent beyond it

// Its 16 harmonics are all far from any filter's edge.
harmonic_layout unfiltered_layout() { return harmonic_layout(1000); }

constexpr std::array<double, 4> third_difference{-1, 3, -3, 1};
// For two knots a period: the same, with a zero at 0.36 carrier, and a gain of 1 at the carrier.
constexpr std::array<double, 6> beyond_the_band = [] {
    constexpr double notch = 0.8515625, gain = 8 * (2 + notch);
    return std::array{-1 / gain,
                      (3 + notch) / gain,
                      -(4 + 3 * notch) / gain,
                      (4 + 3 * notch) / gain,
                      -(3 + notch) / gain,
                      1 / gain};
}();

} // namespace

sample_fit::sample_fit(const harmonic_layout& layout)
    : d_layout(layout), d_pointwise(layout),
      d_unfiltered(std::make_unique<harmonic_model>(unfiltered_layout(), most_parameters)),
      d_system(2 * phase_spline::most_knots, most_parameters),
      d_normal(most_parameters, 1e-12), // eliminating the splines cancels a few more digits
      d_sensitivity(most_periods * most_parameters),
      d_jacobian(chunk_samples * (band_width + padded_width(most_parameters + 1))),
      d_residuals(sample_store::capacity(layout.samples_per_period, most_periods))
{
    if (!layout.needs_sweep())
        d_band_limited = std::make_unique<harmonic_model>(layout, most_parameters);
}

const harmonic_layout& sample_fit::layout_of(const calibration& at) const
{
    return at.forward == forward_kind::harmonics ? d_layout : d_unfiltered->layout();
}

forward_model& sample_fit::forward_model_of(const calibration& at)
{
    if (at.forward == forward_kind::pointwise)
        return d_pointwise;
    return at.forward == forward_kind::harmonics ? *d_band_limited : *d_unfiltered;
}

prior sample_fit::prior_of(const calibration& at, const sample_window& window, bool anchored) const
{
    prior expected(at, layout_of(at), window.reach(), anchored);
    expected.spread.segment<drift_powers>(p::depth) *= std::max(at[p::depth] / 3, 1.0);
    return expected;
}

void sample_fit::place(const sample_window& window, const calibration& at, int first,
                       instants& when)
{
    when.count = std::min(chunk_samples, window.count - first);
    const double start = window.time(first);
    const double since_origin = double(window.base) - at.origin + start;
    for (int n = 0; n < when.count; ++n)
        when.time[n] = since_origin + window.step * n;
    drift(at, p::theta, when, when.carrier);
    const double rate = two_pi + window.tuned.rate();
    const double at_start = window.tuned.phase_at(double(window.base)) + rate * start;
    for (int n = 0; n < when.count; ++n)
        when.carrier[n] += at_start + rate * window.step * n;
}

void sample_fit::add_columns()
{
    const int count = d_when.count, width = d_system.width();
    chunk_row slope;
    int last = -1;
    for (int j = 0; j < d_among.size(); ++j) {
        const int index = d_among[j];
        const int quantity = index < p::drifting ? index - index % drift_powers : index;
        int powers = index - last;
        if (last < quantity) {
            powers = index - quantity;
            if (quantity == p::theta || quantity == p::depth || quantity == p::amplitude)
                slope = quantity == p::theta   ? d_light.by_theta
                        : quantity == p::depth ? d_light.by_depth
                                               : d_light.by_amplitude;
            else
                d_forward_model->differentiate(j, quantity, d_when, slope);
        }
        for (; powers > 0; --powers)
            for (int n = 0; n < count; ++n)
                slope[n] *= d_when.time[n];
        double* column = &d_jacobian[band_width + j];
#pragma GCC unroll 4
        for (int n = 0; n < count; ++n, column += width)
            *column = slope[n];
        last = index;
    }
}

void sample_fit::add_periods(const sample_window& window, int first, const double* residuals)
{
    const double start = window.time(first) + 0.5 - d_first_period, rate = 1 / window.step;
    for (int n = 0, index = int(start); n < d_when.count; ++index) {
        const int end = std::min(int((index + 1 - start) * rate + 1 - 1e-9), d_when.count);
        period& sums = d_periods[index];
        sums.count += end - n;
        double squares = 0;
        std::array<Eigen::Array2d, 3> products; // with the residual, and with itself
        products.fill({0, 0});
        for (; n < end; ++n) {
            const std::array slopes{d_light.by_amplitude[n], d_light.by_depth[n],
                                    d_light.by_theta[n]};
            squares += square(residuals[n]);
#pragma GCC unroll 3
            for (size_t i = 0; i < slopes.size(); ++i)
                products[i] += slopes[i] * Eigen::Array2d(residuals[n], slopes[i]);
        }
        sums.squares += squares;
        for (int i = 0; i < int(products.size()); ++i) {
            sums.along[i] += products[i][0];
            sums.norm[i] += products[i][1];
        }
    }
}

void sample_fit::predict_chunk(const sample_window& window, const sample_estimate& fit, int first)
{
    const phase_spline& path = fit.path;
    place(window, fit.at, first, d_when);
    const int count = d_when.count;
    const double start = window.time(first) * path.density - path.first;
    const double step = window.step * path.density;
    const double last = path.knots - phase_spline::span;
    for (int n = 0; n < count; ++n) {
        const double place = start + step * n;
        d_places.knots[n] = int(place < last ? place : last);
        d_places.shares[n] = place - d_places.knots[n];
    }
    chunk_row baseline;
    weigh_splines(d_places, count, path.values.data(), d_jacobian.data(), d_system.width(),
                  d_when.phase, baseline);
    if (d_forward_model->needs_motion())
        path.differentiate(d_places, count, d_when.speed, d_when.acceleration);
    d_forward_model->predict(d_when, d_light);
    double* residuals = &d_residuals[first];
    const double gain = 1 / fit.at.scale;
    for (int n = 0; n < count; ++n)
        residuals[n] = gain * window.values[first + n] - baseline[n] - d_light.value[n];
    add_periods(window, first, residuals);
}

// The chunk just predicted.
void sample_fit::add_chunk(const double* residuals)
{
    const int count = d_when.count, width = d_system.width();
    scale_first_spline(d_light.by_phase, count, d_jacobian.data(), width);
    for (int n = 0; n < count; ++n) {
        double* row = &d_jacobian[n * width];
        Eigen::Array4d::Map(row + width - 4).setZero();
        row[band_width + d_among.size()] = residuals[n];
    }
    add_columns();
    const auto& knots = d_places.knots;
    for (int n = 0, from = 0; n < count; ++n)
        if (n + 1 == count || knots[n + 1] != knots[n]) {
            d_system.add_local(&d_jacobian[from * width], n + 1 - from, 2 * knots[n]);
            from = n + 1;
        }
    d_system.add_shared(d_jacobian.data(), count);
}

void sample_fit::predict(const sample_window& window, sample_estimate& fit, bool with_slopes)
{
    d_forward_model->prepare(fit.at, window.reach(), with_slopes ? d_among : parameter_list());
    d_periods.fill({});
    for (int first = 0; first < window.count; first += chunk_samples) {
        predict_chunk(window, fit, first);
        if (with_slopes)
            add_chunk(&d_residuals[first]);
    }
    summarise(window, fit);
    const double each = d_forward_model->effort(), size = double(d_among.size());
    d_effort +=
        window.count * (with_slopes ? each * (1 + size / 8) + square(size + band_width) / 4 : each);
}

void sample_fit::summarise(const sample_window& window, sample_estimate& fit)
{
    sample_misfit& residual = fit.residual;
    const int periods = int(std::floor(window.end() + 0.5)) - d_first_period + 1;
    double squares = 0, signal = 0, moves = 0, with_next = 0;
    Eigen::Array4f last = Eigen::Array4f::Zero();
    for (int t = 0; t < periods; ++t) {
        const period& now = d_periods[t];
        squares += now.squares;
        signal += now.norm[0];
        const Eigen::Array4f move =
            now.along.cast<float>() * (now.norm.cast<float>() + 1e-30f).sqrt().inverse();
        moves += move.square().sum();
        with_next += (move * std::exchange(last, move)).sum();
    }
    const double taken =
        fit.path.knots * ((fit.path.density > 1 ? 0.7 : 1) +
                          2.1 * baseline_cutoffs[fit.baseline_cutoff] / fit.path.density);
    residual.freedom = std::max(window.count - taken - 6, 1.0);
    residual.squares = squares;
    residual.signal = square(fit.at[p::amplitude]) * signal / window.count + 1e-300;
    residual.floor = square(tuning.rounding / fit.at.scale) * d_power / 30;
    residual.level = moves / (3 * periods) * window.count / residual.freedom;
    residual.colour = 0;
    for (const int lag : {1, 2}) {
        const int count = window.count - lag;
        const double alike = d_residuals.head(count).dot(d_residuals.segment(lag, count));
        // Fitting the splines also correlates the residual.
        const double chance = 3 / std::sqrt(count) + taken / residual.freedom;
        residual.colour = std::max(residual.colour, std::abs(alike) / (squares + 1e-300) - chance);
    }
    residual.persistence =
        std::clamp(with_next / (moves + 1e-300) - 2 / std::sqrt(3.0 * periods), 0.0, 0.9);
}

void sample_fit::add_stiffness(const sample_window& window, sample_estimate& fit)
{
    const phase_spline& path = fit.path;
    const double* values = path.values.data();
    sample_misfit& residual = fit.residual;
    const double in_interval = 1 / (window.step * path.density); // samples
    const double cutoff = two_pi * baseline_cutoffs[fit.baseline_cutoff] / path.density;
    const double of_baseline = in_interval / std::pow(cutoff, 6);
    // The phase's penalty is so weak that it constrains only what the samples do not determine.
    const double usual = square(tuning.phase_roughness / square(path.density));
    const double of_phase = residual.variance() / usual;
    residual.roughness = residual.stiffness = 0;
    for (int i = 0; i + 6 < 2 * path.knots; i += 2) {
        residual.roughness += d_system.add_penalty(third_difference, values, i, of_phase) / usual;
        residual.stiffness +=
            of_baseline * d_system.add_penalty(third_difference, values, i + 1, of_baseline);
    }
    // A phase that moved at the carrier's own rate would pass for the drive.
    const double of_excess = 0.3 * in_interval * residual.signal;
    for (int i = 0; i + 10 < 2 * path.knots && path.density > 1; i += 2)
        residual.stiffness +=
            of_excess * d_system.add_penalty(beyond_the_band, values, i, of_excess);
}

void sample_fit::linearise(const sample_window& window, sample_estimate& fit,
                           const parameter_list& among)
{
    const phase_spline& path = fit.path;
    d_among = among.head(std::min<int>(int(among.size()), most_parameters));
    d_forward_model = &forward_model_of(fit.at);
    d_system.restart(2 * path.knots, int(d_among.size()));
    d_power =
        Eigen::VectorXd::Map(window.values, window.count).squaredNorm() / window.count + 1e-200;
    d_first_period = int(std::floor(window.start + 0.5));
    predict(window, fit, true);
    add_stiffness(window, fit);
    d_local_gain = d_system.eliminate();
    if (!std::isfinite(fit.residual.squares + fit.residual.level + d_local_gain))
        fit.residual = {};
}

bool sample_fit::evaluate(const sample_window& window, const prior&, sample_estimate& fit, bool)
{
    linearise(window, fit, parameters_of(fit.terms, fit.at, layout_of(fit.at)));
    return std::isfinite(fit.residual.squares);
}

sample_fit::proposal sample_fit::propose(const sample_estimate& fit, const prior& expected,
                                         const parameter_list& free, double damping)
{
    const double weight = 1 / (fit.residual.variance() * std::max(fit.residual.repeats(), 1.0));
    const auto gram = [&](int i, int j) { return weight * d_system.reduced(i, j); };
    const calibration moved = d_normal.step(gram, d_among, free, expected, fit.at, damping);
    const step_vector step = step_between(fit.at, moved, d_among);
    const auto size = int(d_among.size());
    double gain = weight * d_local_gain + expected.cost(fit.at) - expected.cost(moved);
    for (int i = 0; i < size; ++i) {
        gain += 2 * step[i] * gram(i, size);
        for (int j = 0; j < size; ++j)
            gain -= step[i] * gram(i, j) * step[j];
    }
    return {moved, gain};
}

// Damping does not reach the splines, so each failure halves their step.
void sample_fit::move_phases(const calibration& to, int failures, sample_estimate& fit) const
{
    constexpr std::array<double, 3> leeway{20, 2.5, 1}; // from an end, where knots weigh less
    decltype(fit.path.values) changes;
    d_system.back_substitute(step_between(fit.at, to, d_among).data(), changes.data());
    for (int i = 0; i < 2 * fit.path.knots; ++i) {
        const double longest =
            longest_step * leeway[std::min({i / 2, fit.path.knots - 1 - i / 2, 2})];
        fit.path.values[i] -= std::clamp(changes[i] / (1 << failures), -longest, longest);
    }
}

// A short step that gains what the linearisation predicted can be the last. `moved` still has the
// misfit from before the step.
bool sample_fit::is_last_step(const sample_window& window, double length, double gain,
                              sample_estimate& moved)
{
    sample_misfit promised = moved.residual;
    gain *= std::max(promised.repeats(), 1.0); // now in units of the variance
    if (!(length < short_step &&
          gain * square(promised.share()) < window.count * square(short_step)))
        return false;
    if (gain < promised.freedom / 50)
        return true;
    promised.squares += promised.stiffness - gain * promised.variance();
    predict(window, moved, false); // the slopes still hold
    return moved.residual.variance() < 1.02 * promised.variance();
}

double sample_fit::gain_between(const sample_estimate& from, const sample_estimate& to,
                                const prior& expected)
{
    const sample_misfit& before = from.residual;
    const double of_residual = before.freedom *
                               std::log(before.penalised() / to.residual.penalised()) *
                               before.penalised() / before.variance();
    return (of_residual + before.roughness - to.residual.roughness) /
               std::max(before.repeats(), 1.0) +
           expected.cost(from.at) - expected.cost(to.at);
}

stop_reason sample_fit::minimise(const sample_window& window, const prior& expected,
                                 sample_estimate& fit, int rounds)
{
    const parameter_list free = parameters_of(fit.terms, fit.at, layout_of(fit.at));
    return levenberg_marquardt(*this, window, expected, free, fit, rounds);
}

fit_uncertainty sample_fit::uncertainty_of(const sample_window& window, const sample_estimate& fit,
                                           const prior& expected)
{
    const auto size = int(d_among.size());
    const int count = std::clamp(int(window.length()) - 1, 1, damped_solver::most_phases);
    auto slopes = d_sensitivity.shape(count, size);
    phase_spline answer = fit.path;
    for (int j = 0; j < size; ++j) {
        d_system.back_substitute(step_vector(step_vector::Unit(size + 1, j)).data(),
                                 answer.values.data());
        for (int t = 0; t < count; ++t)
            slopes(t, j) =
                answer.at(std::round(window.start + window.length() * (t + 1) / (count + 1)));
    }
    propose(fit, expected, d_among);
    return d_normal.uncertainty_of(slopes);
}

double sample_fit::phase_variance(const phase_spline& path, int time) const
{
    constexpr auto& weights = phase_spline::at_knot;
    const int first = 2 * path.knot_of(time);
    double sum = 0;
#pragma GCC unroll 5
    for (int i = 0; i < int(weights.size()); ++i)
#pragma GCC unroll 5
        for (int j = 0; j <= i; ++j)
            sum += (i == j ? 1 : 2) * weights[i] * weights[j] *
                   d_system.inverse(first + 2 * i, first + 2 * j);
    return sum;
}

// The splines absorb a part of each click, so a few rounds of this and of the fit are needed.
int sample_fit::mend_clicks(const sample_window& window, const sample_estimate& fit)
{
    constexpr int longest_run = 24; // samples to each side that must be quieter
    const auto residuals = d_residuals.head(window.count);
    const double least = square(tuning.click_ratio) * fit.residual.variance();
    int mended = 0;
    for (int n = 0; n < window.count; ++n) {
        if (!(square(residuals[n]) > least))
            continue;
        const int from = std::max(n - longest_run, 0);
        const auto near =
            residuals.segment(from, std::min(n + longest_run + 1, window.count) - from);
        if (square(residuals[n]) > 0.5 * near.squaredNorm()) {
            window.values[n] -= fit.at.scale * near.squaredNorm() / residuals[n];
            ++mended;
        }
    }
    return mended;
}

} // namespace gr::hpm::dsp
