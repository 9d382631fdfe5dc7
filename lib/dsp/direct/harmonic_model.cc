// SPDX-License-Identifier: GPL-3.0-or-later
#include "harmonic_model.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;
using complex = std::complex<double>;

// Rows 2 and 3 from rows 0 and 1, which hold a phasor, and so on: its powers.
void fill_powers(chunk_row* rows, int powers, int count)
{
    for (int i = 2; i < 2 * powers; i += 2)
        for (int n = 0; n < count; ++n) {
            const double real = rows[i - 2][n] * rows[0][n] - rows[i - 1][n] * rows[1][n];
            rows[i + 1][n] = rows[i - 2][n] * rows[1][n] + rows[i - 1][n] * rows[0][n];
            rows[i][n] = real;
        }
}

template <typename Factor>
harmonic_pattern times(harmonic_pattern pattern, int harmonics, Factor&& of_harmonic)
{
    for (int k = 1; k <= harmonics; ++k) {
        const complex factor = of_harmonic(k);
        for (auto column : pattern.colwise()) {
            const complex value = factor * complex(column[2 * k - 2], column[2 * k - 1]);
            column[2 * k - 2] = value.real();
            column[2 * k - 1] = value.imag();
        }
    }
    pattern.row(2 * harmonics) *= complex(of_harmonic(0)).real();
    return pattern;
}

} // namespace

harmonic_model::harmonic_model(const harmonic_layout& layout, int most_parameters)
    : d_model(layout), d_at(layout),
      d_slopes((layout.baseband_row() + 1) * max_columns * most_parameters)
{
}

void harmonic_model::prepare(const calibration& at, double reach, const parameter_list& among)
{
    const int baseband = layout().baseband_row();
    d_at = at;
    d_at.weights.setOnes(baseband + 1);
    d_at[p::stray_beam] = 0;
    d_at.values.segment<drift_powers>(p::baseline).setZero();
    d_at[p::gains + baseband] = d_model.response_near(at, 0).log_gain.real();
    d_model.evaluate(d_at, reach, d_at.negligible, d_pattern);

    const harmonic_pattern middle = d_model.evaluate(d_at, orders_for(d_at, among));
    d_width = int(middle.cols());
    d_by_theta = times(middle, layout().harmonics, [](int k) { return complex(0, k); });
    d_by_depth.resizeLike(middle);
    d_model.differentiate(d_at, p::depth, d_by_depth);
    auto slopes = d_slopes.shape(baseband + 1, d_width * int(among.size()));
    for (int j = 0; j < among.size(); ++j) {
        const int index = among[j] < p::drifting ? among[j] - among[j] % drift_powers : among[j];
        if (index < p::power_level || index == p::amplitude)
            continue;
        auto slope = slopes.middleCols(j * d_width, d_width);
        d_model.differentiate(d_at, index, slope);
        if (index >= p::response && index < p::gains) {
            calibration unit(layout());
            unit[index] = 1;
            slope.row(baseband) =
                d_model.response_near(unit, 0).log_gain.real() * middle.row(baseband);
        }
    }
    d_disperses = at.any(p::response, p::gains);
    if (d_disperses)
        prepare_dispersion(at, middle);
}

void harmonic_model::prepare_dispersion(const calibration& at, const harmonic_pattern& middle)
{
    for (size_t i = 0; i < d_dispersed.size(); ++i)
        d_dispersed[i] = times(middle, layout().harmonics,
                               [&](int k) { return d_model.response_near(at, k).by_change[i]; });
}

void harmonic_model::synthesise(const const_matrix_view& pattern, int count)
{
    for (int column = 0; column < d_width; ++column)
        d_waveforms[column].fill(0);
    add_products({pattern.data(), 1, pattern.outerStride()}, int(pattern.cols()),
                 d_carriers[0].data(), chunk_samples, padded_width(count), int(pattern.rows()),
                 d_waveforms[0].data(), chunk_samples);
}

void harmonic_model::combine(int count, chunk_row& sum) const
{
    sum.fill(0);
    for (int column = 1; column < d_width; ++column)
        for (int n = 0; n < count; ++n)
            sum[n] += d_waveforms[column][n] * d_basis[column][n];
    for (int n = 0; n < count; ++n)
        sum[n] = d_waveforms[0][n] + d_amplitude[n] * sum[n];
}

// A moving phase shifts each harmonic along the response.
void harmonic_model::add_dispersion(const instants& when, chunk_row& value)
{
    for (size_t i = 0; i < d_dispersed.size(); ++i) {
        synthesise(d_dispersed[i], when.count);
        for (int m = 1; 2 * m < d_width; ++m)
            for (int n = 0; n < when.count; ++n) {
                const double cosine = d_basis[2 * m - 1][n], sine = d_basis[2 * m][n];
                const double a = d_waveforms[2 * m - 1][n], b = d_waveforms[2 * m][n];
                const double turning = m * (b * cosine - a * sine);
                value[n] += d_amplitude[n] *
                            (i == 0 ? when.speed[n] * turning
                                    : when.acceleration[n] * turning -
                                          square(m * when.speed[n]) * (a * cosine + b * sine));
            }
    }
}

void harmonic_model::predict(const instants& when, predicted_light& light)
{
    const int count = when.count;
    const int baseband = layout().baseband_row();
    sine_and_cosine(when.carrier, count, d_carriers[1], d_carriers[0]);
    fill_powers(d_carriers.data(), layout().harmonics, count);
    for (int i = 0; i < baseband; ++i)
        for (int n = 0; n < count; ++n)
            d_carriers[i][n] *= i % 2 ? -2 : 2;
    d_carriers[baseband].fill(1 / baseband_weight);
    sine_and_cosine(when.phase, count, d_basis[2], d_basis[1]);
    fill_powers(&d_basis[1], d_width / 2, count);
    drift(d_at, p::amplitude, when, d_amplitude);

    for (int term = d_pattern.count - 1; term >= 0; --term) {
        synthesise(d_pattern.terms[term], count);
        for (int column = 0; column < d_width && d_pattern.count > 1; ++column) {
            for (int n = 0; n < count && term < d_pattern.count - 1; ++n)
                d_waveforms[column][n] += d_total[column][n] * when.time[n] * (1 / d_pattern.reach);
            d_total[column] = d_waveforms[column];
        }
    }
    combine(count, light.value);
    light.by_phase.fill(0);
    for (int m = 1; 2 * m < d_width; ++m)
        for (int n = 0; n < count; ++n)
            light.by_phase[n] += m * d_amplitude[n] *
                                 (d_waveforms[2 * m][n] * d_basis[2 * m - 1][n] -
                                  d_waveforms[2 * m - 1][n] * d_basis[2 * m][n]);
    for (int n = 0; n < count; ++n)
        light.by_amplitude[n] = (light.value[n] - d_waveforms[0][n]) / d_amplitude[n];
    if (d_disperses)
        add_dispersion(when, light.value);
    synthesise(d_by_depth, count);
    combine(count, light.by_depth);
    synthesise(d_by_theta, count);
    combine(count, light.by_theta);
}

void harmonic_model::differentiate(int place, int, const instants& when, chunk_row& slope)
{
    synthesise(d_slopes().middleCols(place * d_width, d_width), when.count);
    combine(when.count, slope);
}

} // namespace gr::hpm::dsp
