// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator.h"

#include "dsp/calibrate/residuals.h"
#include "dsp/frontend/row_math.h"
#include "dsp/tuning.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

static_assert(projector::most_columns == max_columns && projector::most_terms == drift_powers);

} // namespace

void demodulator::load(const calibration& at, const misfit& residual)
{
    d_loaded = at;
    d_noise = std::min(residual.normal, residual.noise_limit());
    d_phase_noise = d_narrows ? residual.noise_gain * d_noise : 0;
    d_tolerance = (std::sqrt(residual.noise_gain * residual.normal) + tuning.rounding) / 30;
    d_current = false;
    // Noise exceeds this in under 1 of 10 000 periods, even if it all lies along one direction.
    d_outlier = 16 * std::max(residual.normal_rows, 2) * (residual.normal + residual.floor);
}

void demodulator::tabulate(double reach)
{
    d_model.evaluate(d_loaded, reach, d_tolerance, d_pattern);
    const harmonic_pattern& middle = d_pattern.terms[0];
    const auto weights = linear_weights(middle, d_noise);
    projector& to = d_projector;
    to.rows = d_loaded.rows();
    to.turned_rows = d_model.layout().aliased ? 0 : d_model.layout().dimensions;
    to.orders = int(middle.cols() / 2);
    to.terms = d_pattern.count;
    to.with_stray_beam = d_pattern.stray_beam[0].cols() > 0;
    to.with_oscillator = d_model.layout().is_from_receiver();
    to.noise = float(d_noise);
    to.covariance = {float(d_noise * weights.row(0).squaredNorm()),
                     float(d_noise * weights.row(0).dot(weights.row(1))),
                     float(d_noise * weights.row(1).squaredNorm())};
    for (int i = 0; i < to.rows; ++i) {
        for (int n = 0; n < to.terms; ++n)
            for (int column = 0; column < d_pattern.stray_beam[n].cols(); ++column)
                to.stray_beam[column][i][n] = float(d_pattern.stray_beam[n](i, column));
        to.gains[i] = float(d_loaded.weights[i] / d_loaded.scale);
        to.weights[i] = {float(weights(0, i)), float(weights(1, i))};
        for (int n = 0; n < to.terms; ++n)
            for (int column = 0; column < middle.cols(); ++column)
                to.curve[i][n][column] = float(d_pattern.terms[n](i, column));
    }
    d_dispersion = d_model.dispersion(d_loaded);
    d_disperses = d_loaded.any(p::response, p::gains);
    d_current = d_pattern.count == 1;
}

const harmonic_rows& demodulator::equalised(const period_span& span)
{
    const harmonic_rows& rows = *span.rows;
    for (int k = 0; k < d_model.layout().harmonics; ++k)
        take_out_change(&rows[2 * k], span.count, std::complex<float>(d_dispersion[k]),
                        &d_equalised[2 * k]);
    d_equalised[d_model.layout().baseband_row()] = rows[d_model.layout().baseband_row()];
    return d_equalised;
}

// The block's usual misfit is in its stated error, but a period's own may be far larger.
void demodulator::weigh_outliers()
{
    constexpr float along_curve = 0.25; // misfit assumed along the curve, over that across it
    for (int t = 0; t < d_result.count; ++t)
        if (d_result.misfit[t] > d_outlier && d_noise > 0)
            d_result.variance[t] *= float(1 + along_curve * d_result.misfit[t] / d_noise);
}

// AC coupling lets a resting point sink to the origin, where any wiggle would count as a fringe. So
// the point is pushed in its last direction, the more the nearer it is to the origin.
void demodulator::steady_near_origin()
{
    float last = d_last_phase.value_or(d_result.phase[0]);
    for (int t = 0; t < d_result.count; last = d_result.phase[t++])
        if (const float lack = float(tuning.least_radius) - d_result.amplitude[t]; lack > 0)
            d_result.phase[t] =
                std::arg(std::polar(std::abs(d_result.amplitude[t]), d_result.phase[t]) +
                         std::polar(2 * lack, last));
}

void demodulator::release(int count)
{
    d_last_phase = count > 0 ? std::optional(d_result.phase[count - 1]) : std::nullopt;
    d_smoother.keep(count);
}

const projection& demodulator::run(const calibration& at, const period_span& span, int64_t first)
{
    const double reach = span.count / 2.0;
    const double middle = double(first) + reach;
    const auto moved = [&](int quantity) {
        return std::abs(at.at(quantity, middle - at.origin) - d_loaded[quantity]) +
               at.excursion(quantity, reach);
    };
    const double compression = std::abs(at[p::compression]) + std::abs(at[p::compression + 1]);
    const double drift = moved(p::depth) + moved(p::power_level) + moved(p::second_level) +
                         moved(p::offset_level) + moved(p::baseline) +
                         compression * moved(p::amplitude) +
                         (d_model.layout().aliased ? moved(p::theta) : 0);
    if (!d_current || drift > d_tolerance) {
        d_loaded = at;
        d_loaded.move_origin(middle);
        tabulate(reach);
    }
    // Horner's shift of theta to the span's middle, in units of its reach.
    const double t = middle - at.origin;
    const double* theta = &at.values[p::theta];
    d_projector.theta = {float(wrap(at.at(p::theta, t))),
                         float((theta[1] + t * (2 * theta[2] + 3 * t * theta[3])) * reach),
                         float((theta[2] + 3 * t * theta[3]) * square(reach)),
                         float(theta[3] * reach * square(reach))};
    project(d_projector, {d_disperses ? &equalised(span) : span.rows, span.count}, d_result);
    if (at.is_plane)
        steady_near_origin();
    d_smoother.run(d_result, first, d_phase_noise);
    if (d_result.most_misfit > d_outlier && d_narrows)
        weigh_outliers();
    return d_result;
}

} // namespace gr::hpm::dsp
