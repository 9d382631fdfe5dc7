// SPDX-License-Identifier: GPL-3.0-or-later
#include "harmonic_model.h"

#include <utility>

namespace gr::hpm::dsp
{
namespace
{

using namespace std::complex_literals;
namespace p = parameter;

// Corner frequencies, in harmonics, of the low-passes whose mixture stands for any photodiode.
constexpr std::array<double, 4> corners{1, 2, 4, 9};
// For each of those, then for a square and a cubic term, then for AC coupling.
constexpr std::array<double, p::ripple - p::response> response_spreads{0.1, 0.3, 0.7, 1,
                                                                       0.3, 0.2, 0.05};

} // namespace

// Miller's downward recurrence, which gives every order at once.
bessel_series bessel_j(double x)
{
    bessel_series orders{};
    double above = 0;
    double value = 1e-100;
    double even_sum = 0;
    const double two_over_x = 2 / x;
    for (int n = 44; n > 0; --n) {
        if (n < int(orders.size()))
            orders[n] = value;
        even_sum += n % 2 ? 0 : 2 * value;
        above = std::exchange(value, n * two_over_x * value - above);
    }
    orders[0] = value;
    const double scale = 1 / (even_sum + value);
    for (double& order : orders)
        order *= scale;
    return orders;
}

harmonic_model::harmonic_model(const harmonic_layout& layout)
    : d_layout(layout), d_highest(layout.aliased ? 24 : layout.harmonics)
{
    const auto shape = [&](size_t index, double k) {
        const complex s = 1i * k;
        if (index < corners.size())
            return -std::log(1.0 + s / corners[index]);
        const int order = int(index - corners.size()) + 2;
        return order <= 3 ? std::pow(s / double(std::max(8, layout.harmonics)), order) : -1.0 / s;
    };
    // Gain and delay at the first harmonic belong to Um and theta.
    for (size_t index = 0; index < d_shapes.size(); ++index)
        for (int k = 1; k <= layout.harmonics; ++k) {
            const complex first = shape(index, 1);
            d_shapes[index][k - 1] = shape(index, k) - complex(first.real(), k * first.imag());
            d_shape_slopes[index][k - 1] =
                (shape(index, k + 1e-4) - shape(index, k - 1e-4)) / 2e-4 - 1i * first.imag();
        }
}

double harmonic_model::spread(int index, bool loose) const
{
    const double least = loose ? 0.2 : 0.003;
    if (index < p::offset)
        return 0.1;
    if (index == p::offset)
        return 3;
    if (index < p::response)
        return least;
    if (index < p::ripple)
        return response_spreads[index - p::response];
    // Anti-alias filters roll off, and aliases arrive, close to Nyquist.
    const int harmonic = (index - p::ripple) / 2 + 1;
    return least + 0.5 * std::pow(2 * harmonic / d_layout.samples_per_period, 16);
}

harmonic_model::series_columns harmonic_model::fringes(const bessel_series& amplitudes) const
{
    series_columns fringe{};
    for (int n = 0; n <= d_highest + 1; ++n)
        fringe[n % 2][n] = n % 2 ? complex(0, amplitudes[n]) : complex(amplitudes[n], 0);
    return fringe;
}

harmonic_model::series_columns harmonic_model::sidebands(const series_columns& fringe,
                                                         complex power) const
{
    series_columns bands{};
    for (int column = 0; column < 2; ++column)
        for (int n = 1; n <= d_highest; ++n)
            bands[column][n] =
                power * fringe[column][n - 1] + std::conj(power) * fringe[column][n + 1];
    return bands;
}

harmonic_model::series_columns harmonic_model::lit(const series_columns& fringe) const
{
    series_columns light = sidebands(fringe, {d_at[p::power], d_at[p::power + 1]});
    for (int column = 0; column < 2; ++column)
        for (int n = 1; n <= d_highest; ++n)
            light[column][n] += fringe[column][n];
    return light;
}

model_columns harmonic_model::observe(const series_columns& light) const
{
    const int period = int(d_layout.samples_per_period);
    const complex step = d_layout.aliased ? std::polar(1.0, d_at[p::theta]) : 1;
    model_columns seen{};
    for (int column = 0; column < 3; ++column) {
        std::array<complex, max_harmonics + 1> sampled{};
        if (d_layout.aliased) {
            complex turn = step;
            for (int n = 1; n <= d_highest; ++n, turn *= step) {
                sampled[n % period] += light[column][n] * turn;
                sampled[period - n % period] += std::conj(light[column][n] * turn);
            }
        } else {
            std::copy_n(light[column].begin(), d_highest + 1, sampled.begin());
        }
        for (int k = 0; k < d_layout.harmonics; ++k) {
            const complex value = sampled[k + 1] * d_gains[k];
            seen[column][2 * k] = value.real();
            seen[column][2 * k + 1] = value.imag();
        }
    }
    for (int i = 0; i < d_layout.dimensions; ++i)
        seen[1][i] += d_at[p::skew] * seen[0][i];
    return seen;
}

std::complex<double> harmonic_model::log_gain(const calibration& at, int harmonic) const
{
    const int k = harmonic - 1;
    complex sum(at[p::ripple + 2 * k], at[p::ripple + 2 * k + 1]);
    for (size_t index = 0; index < d_shapes.size(); ++index)
        sum += at[p::response + int(index)] * d_shapes[index][k];
    return sum;
}

void harmonic_model::evaluate(const calibration& at)
{
    d_at = at;
    for (int k = 1; k <= d_layout.harmonics; ++k)
        d_gains[k - 1] = d_layout.weight(k) * std::exp(log_gain(at, k));
    d_bessel = bessel_j(at[p::depth]);
    d_fringe = fringes(d_bessel);
    d_light = lit(d_fringe);
    d_light[2][1] = at[p::offset] * complex(at[p::power], at[p::power + 1]) +
                    complex(at[p::crosstalk], at[p::crosstalk + 1]);
    d_columns = observe(d_light);
}

model_columns harmonic_model::scaled(const gains& factors) const
{
    model_columns product{};
    for (int column = 0; column < 3; ++column)
        for (int k = 0; k < d_layout.harmonics; ++k) {
            const complex value =
                factors[k] * complex(d_columns[column][2 * k], d_columns[column][2 * k + 1]);
            product[column][2 * k] = value.real();
            product[column][2 * k + 1] = value.imag();
        }
    return product;
}

model_columns harmonic_model::derivative(int index) const
{
    const auto unit = [&](int real_part) { return (index - real_part) % 2 ? 1i : complex(1); };
    if (index >= p::ripple) {
        gains one{};
        one[(index - p::ripple) / 2] = unit(p::ripple);
        return scaled(one);
    }
    if (index >= p::response)
        return scaled(d_shapes[index - p::response]);
    if (index == p::skew)
        return {harmonic_vector{}, d_columns[0], harmonic_vector{}};

    series_columns change{};
    if (index >= p::crosstalk) {
        change[2][1] = unit(p::crosstalk);
    } else if (index == p::offset) {
        change[2][1] = {d_at[p::power], d_at[p::power + 1]};
    } else if (index >= p::power) {
        change = sidebands(d_fringe, unit(p::power));
        change[2][1] = d_at[p::offset] * unit(p::power);
    } else if (index >= p::depth) {
        bessel_series slopes{-d_bessel[1]};
        for (int n = 1; n <= d_highest + 1; ++n)
            slopes[n] = (d_bessel[n - 1] - d_bessel[n + 1]) / 2;
        change = lit(fringes(slopes));
    } else {
        for (int column = 0; column < 3; ++column)
            for (int n = 1; n <= d_highest; ++n)
                change[column][n] = complex(0, n) * d_light[column][n];
    }
    return observe(change);
}

model_columns harmonic_model::dispersion() const
{
    gains factors{};
    for (int k = 0; k < d_layout.harmonics && !d_layout.aliased; ++k)
        for (size_t index = 0; index < d_shapes.size(); ++index)
            factors[k] +=
                d_at[p::response + int(index)] * d_shape_slopes[index][k] * (-1i / two_pi);
    return scaled(factors);
}

double harmonic_model::zero_crossing() const
{
    double value = 0; // of the odd harmonics at a carrier phase of 0
    double slope = 0;
    for (int k = 1; k <= d_layout.harmonics; k += 2) {
        value += d_columns[1][2 * k - 2];
        slope -= k * d_columns[1][2 * k - 1];
    }
    return slope < 0 && !d_layout.aliased ? std::clamp(-value / slope, -0.3, 0.3) : 0;
}

double harmonic_model::departure(double amplitude) const
{
    double sum = 0;
    for (int k = 1; k <= d_layout.harmonics; ++k) {
        const auto seen = [&](int column) {
            return complex(d_columns[column][2 * k - 2], d_columns[column][2 * k - 1]);
        };
        sum += std::norm(seen(0) - d_fringe[0][k]) + std::norm(seen(1) - d_fringe[1][k]) +
               2 * std::norm(seen(2) / amplitude);
    }
    return sum;
}

} // namespace gr::hpm::dsp
