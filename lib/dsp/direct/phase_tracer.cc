// SPDX-License-Identifier: GPL-3.0-or-later
#include "phase_tracer.h"

namespace gr::hpm::dsp
{

namespace p = parameter;

phase_tracer::phase_tracer(sample_fit& fitter)
    : d_fitter(fitter), d_pieces(sample_store::capacity(fitter.layout().samples_per_period, 1) + 8),
      d_samples(sample_store::capacity(fitter.layout().samples_per_period, most_periods)),
      d_real(d_samples.size()), d_imaginary(d_samples.size()), d_nodes(most_periods + 1)
{
}

void phase_tracer::prepare(const calibration& at, const sample_window& window)
{
    calibration linear = at;
    linear.values.segment(p::echo, p::power - p::echo).setZero();
    linear.values.segment<2>(p::compression).setZero();
    linear.values.segment<drift_powers>(p::amplitude) << 1, 0, 0, 0;
    linear.negligible = 0.01;
    d_fitter.forward_model_of(at).prepare(linear, window.reach(), {});
}

void phase_tracer::predict_first_order(const sample_window& window, const calibration& at,
                                       double baseline)
{
    forward_model& model = d_fitter.forward_model_of(at);
    const double gain = 1 / at.scale;
    for (int first = 0; first < window.count; first += chunk_samples) {
        sample_fit::place(window, at, first, d_when);
        model.predict(d_when, d_light);
        for (int n = 0; n < d_when.count; ++n) {
            const double steady = baseline + d_light.value[n] - d_light.by_amplitude[n];
            d_samples[first + n] = float(gain * window.values[first + n] - steady);
            d_real[first + n] = float(d_light.by_amplitude[n]);
            d_imaginary[first + n] = float(-d_light.by_phase[n]);
        }
    }
    d_fitter.add_effort(window.count * (model.effort() + 40));
}

void phase_tracer::score_pieces(const sample_window& window, const calibration& at, int count,
                                float* scores)
{
    const int length = piece_length(window);
    predict_first_order(window, at, window.values[0] / at.scale);
    piece_fit found;
    for (int i = 0, from = 0; i < count; ++i, from += length) {
        d_pieces.fit(&d_samples[from], &d_real[from], &d_imaginary[from], 0, found);
        scores[i] = *std::min_element(found.unexplained.begin(), found.unexplained.end());
    }
}

void phase_tracer::trace(const sample_window& window, const sample_window& part,
                         sample_estimate& fit, std::optional<double> baseline)
{
    constexpr float trust = 0.03f; // little, since hum may have moved the baseline
    const auto values = Eigen::VectorXd::Map(window.values, window.count);
    const double offset = baseline.value_or(values.mean() / fit.at.scale);
    prepare(fit.at, window);
    predict_first_order(window, fit.at, offset);
    const int length = piece_length(window);
    const float amplitude = baseline ? float(fit.at[p::amplitude]) : 0;
    const float power = d_samples.head(window.count).squaredNorm() / float(window.count) + 1e-30f;

    const double half = window.step * (length - 1) / 2;
    const int first = int(std::ceil(window.start + half - window.step / 2));
    speed_trellis paths;
    int count = 0;
    for (; count <= most_periods; ++count) {
        const int from =
            std::max(int(std::floor((first + count - half - window.start) / window.step + 0.5)), 0);
        if (from + length > window.count)
            break;
        node& now = d_nodes[count];
        now.late = float(window.time(from) + half - (first + count));
        d_pieces.fit(&d_samples[from], &d_real[from], &d_imaginary[from], baseline ? trust : 0,
                     now.piece);
        paths.add(now.piece, now.late, power, amplitude, now.came_from);
    }

    // Backwards along the best path, unwrapping by its speeds.
    std::array<double, most_periods + 1> phases{}, speeds{};
    std::array<float, most_periods + 1> sizes{}, constants{};
    auto chosen = int(std::min_element(paths.cost.begin(), paths.cost.end()) - paths.cost.begin());
    for (int t = count - 1; t >= 0; chosen = d_nodes[t--].came_from[chosen]) {
        const piece_fit& piece = d_nodes[t].piece;
        speeds[t] = trial_speeds[chosen];
        phases[t] =
            std::atan2(piece.imaginary[chosen], piece.real[chosen]) - speeds[t] * d_nodes[t].late;
        if (t + 1 < count) {
            const double expected = phases[t + 1] - (speeds[t] + speeds[t + 1]) / 2;
            phases[t] = expected + wrap(phases[t] - expected);
        }
        sizes[t] = std::sqrt(square(piece.real[chosen]) + square(piece.imaginary[chosen]));
        constants[t] = piece.constant[chosen];
    }
    const auto median = [&](auto& of) {
        const auto is_less = [](float a, float b) {
            return a < b || (std::isnan(b) && !std::isnan(a));
        };
        std::nth_element(of.begin(), of.begin() + count / 2, of.begin() + count, is_less);
        return of[count / 2];
    };
    double level = offset;
    if (!baseline) {
        const double gain = std::max(median(sizes) / fit.at[p::amplitude], 1e-12);
        level = (offset + median(constants)) / gain;
        fit.at.scale *= gain;
    }

    const auto at_period = [&](int t) {
        const int near = std::clamp(t, 0, std::max(count - 1, 0));
        return phases[near] + (t - near) * speeds[near];
    };
    phase_spline& path = fit.path;
    path.cover(part, path.density);
    for (int knot = 0; knot < path.knots; ++knot) {
        // The spline smooths its coefficients, and so do the pieces.
        const auto sharpened = [&](int t) {
            const double bend = at_period(t - 1) - 2 * at_period(t) + at_period(t + 1);
            return at_period(t) - (path.density == 1 ? 0.29 : 0.1) * bend;
        };
        const double time = path.time_of(knot) - first;
        const auto before = int(std::floor(time));
        path.phase(knot) =
            time == before ? sharpened(before) : (sharpened(before) + sharpened(before + 1)) / 2;
        path.baseline(knot) = level;
    }
}

} // namespace gr::hpm::dsp
