// SPDX-License-Identifier: GPL-3.0-or-later
#include "pointwise_model.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;
using namespace std::complex_literals;
using complex = std::complex<double>;

complex to_the(complex base, int exponent)
{
    complex product = base;
    for (int i = 1; i < exponent; ++i)
        product *= base;
    return product;
}

} // namespace

void sampled_drive::evaluate(const calibration& at, const chunk_row& carrier, int count)
{
    sine_and_cosine(carrier, count, sine, cosine);
    for (int n = 0; n < count; ++n) {
        value[n] = sine[n];
        slope[n] = cosine[n];
        bend[n] = -sine[n];
    }
    for (int n = 0; n < count && at.ramp; ++n) {
        const double turns = wrap(carrier[n]) / pi;
        const double flank = std::abs(turns) < at[p::rise] ? at[p::rise] : at[p::rise] - 1;
        value[n] = (flank > 0 ? turns : turns - std::copysign(1.0, turns)) / flank;
        slope[n] = 1 / (pi * flank);
        bend[n] = 0;
        by_rise[n] = -value[n] / flank;
    }
    if (!at.any(p::drive, p::echo))
        return;
    chunk_row real = cosine, imaginary = sine;
    for (int h = 2; at.any(p::drive_harmonic(h), p::echo); ++h) {
        const complex level = at.complex_at(p::drive_harmonic(h));
        for (int n = 0; n < count; ++n) {
            const double turned = real[n] * cosine[n] - imaginary[n] * sine[n];
            imaginary[n] = real[n] * sine[n] + imaginary[n] * cosine[n];
            real[n] = turned;
            const double added = level.real() * imaginary[n] + level.imag() * real[n];
            value[n] += added;
            slope[n] += h * (level.real() * real[n] - level.imag() * imaginary[n]);
            bend[n] -= h * h * added;
        }
    }
}

void pointwise_model::prepare(const calibration& at, double, const parameter_list& among)
{
    constexpr double step = 1e-7;
    d_at = at;
    d_at.values.segment<2>(p::compression).setZero(); // which acts on the samples themselves
    d_orders = d_at.orders();
    d_rolls_off = at.any(p::rolloff, p::pattern);
    d_series = d_shape.powers(d_at)[0];
    d_is_plain = !at.any(p::echo, p::pattern);
    for (const int index : among) {
        d_is_plain =
            d_is_plain && index < p::drifting && (index < p::power_level || index >= p::amplitude);
        d_rolls_off = d_rolls_off || (index >= p::rolloff && index < p::pattern);
        if (index < p::echo || index >= p::fringe)
            continue;
        calibration nearby = d_at;
        nearby[index] += step;
        const fringe_series moved = d_shape.powers(nearby)[0];
        for (int m = 0; m <= max_order; ++m)
            d_series_slopes[index - p::echo][m] = (moved[m] - d_series[m]) / step;
    }
    d_at = at;
}

void pointwise_model::sum_orders(const fringe_series& series, int orders, int count,
                                 chunk_row& value, chunk_row* slope) const
{
    chunk_row real = d_cosine, imaginary = d_sine;
    for (int m = 2; m <= orders; ++m) {
        const double a = series[m].real(), b = series[m].imag();
        for (int n = 0; n < count; ++n) {
            const double turned = real[n] * d_cosine[n] - imaginary[n] * d_sine[n];
            imaginary[n] = real[n] * d_sine[n] + imaginary[n] * d_cosine[n];
            real[n] = turned;
            value[n] += a * real[n] - b * imaginary[n];
        }
        for (int n = 0; n < count && slope; ++n)
            (*slope)[n] -= m * (a * imaginary[n] + b * real[n]);
    }
}

// A chirp meets the response at its own frequency, with a correction for how fast that changes.
// Only the first order is filtered, since the others reach beyond what the polynomial has seen.
void pointwise_model::roll_off(const instants& when)
{
    const double reference = d_at[p::depth] + 2; // harmonics
    const double* a = &d_at.values[p::rolloff];
    for (int n = 0; n < when.count; ++n) {
        d_frequency[n] = (d_depth[n] * d_drive.slope[n] + when.speed[n] / two_pi) / reference;
        const complex s = 1i * d_frequency[n];
        const complex divisor = 1.0 + s * s * (a[0] + s * (a[1] + s * (a[2] + s * a[3])));
        const complex slope = s * (2 * a[0] + s * (3 * a[1] + s * (4 * a[2] + s * 5.0 * a[3])));
        const complex bend = 2 * a[0] + s * (6 * a[1] + s * (12 * a[2] + s * 20.0 * a[3]));
        const complex response = d_response[n] = std::conj(divisor) / (std::norm(divisor) + 1e-12);
        const complex chirp = 1i * (d_depth[n] * d_drive.bend[n] / square(reference));
        const complex change =
            (response + chirp * square(response) * (square(slope) * response - bend / 2.0) - 1.0) *
            complex(d_cosine[n], d_sine[n]);
        d_fringe[n] += change.real();
        d_fringe_slope[n] -= change.imag();
    }
}

void pointwise_model::modulate_power(const instants& when, predicted_light& light)
{
    for (size_t i = 0; i < p::levels.size(); ++i)
        drift(d_at, p::levels[i], when, d_levels[i]);
    for (int n = 0; n < when.count; ++n) {
        const complex first = 2 * (1 + d_levels[0][n]) * turn(n);
        const complex second = 2 * (1 + d_levels[1][n]) * square(turn(n));
        const auto harmonics = [&](int index) { // the value, and its slope by x
            const complex one = first * d_at.complex_at(index);
            const complex two = second * d_at.complex_at(index + 2);
            return std::pair{one.real() + two.real(), -one.imag() - 2 * two.imag()};
        };
        const auto [power, power_slope] = harmonics(p::power);
        const auto [steady, steady_slope] = harmonics(p::background);
        light.by_theta[n] = light.value[n] * power_slope + (1 + d_levels[2][n]) * steady_slope;
        light.value[n] = light.value[n] * (1 + power) + (1 + d_levels[2][n]) * steady;
        light.by_amplitude[n] *= 1 + power;
        d_by_fringe[n] *= 1 + power;
    }
}

void pointwise_model::compress(int count, predicted_light& light)
{
    const double q = d_at[p::compression], c = d_at[p::compression + 1];
    for (int n = 0; n < count; ++n) {
        const double v = d_linear[n];
        d_gain[n] = 1 - v * (2 * q + 3 * c * v);
        light.value[n] = v * (1 - v * (q + c * v));
        light.by_theta[n] *= d_gain[n];
        light.by_amplitude[n] *= d_gain[n];
        d_by_fringe[n] *= d_gain[n];
    }
}

// The usual case, in one pass.
void pointwise_model::predict_cosine(int count, predicted_light& __restrict light) const
{
    for (int n = 0; n < count; ++n) {
        const double by_phase = -d_amplitude[n] * d_sine[n];
        light.value[n] = d_amplitude[n] * d_cosine[n];
        light.by_amplitude[n] = d_cosine[n];
        light.by_phase[n] = by_phase;
        light.by_depth[n] = by_phase * d_drive.value[n];
        light.by_theta[n] = by_phase * d_depth[n] * d_drive.slope[n];
    }
}

void pointwise_model::predict(const instants& when, predicted_light& light)
{
    const int count = when.count;
    d_drive.evaluate(d_at, when.carrier, count);
    drift(d_at, p::depth, when, d_depth);
    drift(d_at, p::amplitude, when, d_amplitude);
    for (int n = 0; n < count; ++n)
        d_total[n] = when.phase[n] + d_depth[n] * d_drive.value[n];
    sine_and_cosine(d_total, count, d_sine, d_cosine);
    if (d_is_plain)
        return predict_cosine(count, light);
    for (int n = 0; n < count; ++n) {
        d_fringe[n] = d_cosine[n];
        d_fringe_slope[n] = -d_sine[n];
    }
    if (d_orders > 1)
        sum_orders(d_series, d_orders, count, d_fringe, &d_fringe_slope);
    if (d_rolls_off)
        roll_off(when);
    for (int n = 0; n < count; ++n)
        light.value[n] = d_amplitude[n] * d_fringe[n];
    light.by_amplitude = d_fringe;
    light.by_theta.fill(0);
    d_by_fringe = d_amplitude;
    if (d_at.any(p::power, p::compression))
        modulate_power(when, light);
    d_linear = light.value;
    if (d_at.any(p::compression, p::response))
        compress(count, light);
    else
        d_gain.fill(1);
    for (int n = 0; n < count; ++n) {
        light.by_phase[n] = d_by_fringe[n] * d_fringe_slope[n];
        d_by_drive[n] = light.by_phase[n] * d_depth[n];
    }
    for (int n = 0; n < count; ++n) {
        light.by_depth[n] = light.by_phase[n] * d_drive.value[n];
        light.by_theta[n] += d_by_drive[n] * d_drive.slope[n];
    }
}

// By P's and B's harmonics, and their levels. The levels are taken as 0 here.
void pointwise_model::differentiate_power(int index, int count, chunk_row& slope) const
{
    std::array<complex, 4> change{}; // of p_1, p_2, b_1 and b_2
    if (index >= p::power) {
        change[(index - p::power) / 2] = (index - p::power) % 2 ? 1i : 1;
    } else {
        const std::array moves{index == p::power_level, index == p::second_level,
                               index != p::second_level, index != p::power_level};
        for (int i = 0; i < 4; ++i)
            change[i] = moves[i] ? d_at.complex_at(p::power + 2 * i) : 0;
    }
    for (int n = 0; n < count; ++n) {
        const double fringes = d_amplitude[n] * d_fringe[n];
        const complex second = (fringes * change[1] + change[3]) * turn(n);
        slope[n] = 2 * d_gain[n] * ((fringes * change[0] + change[2] + second) * turn(n)).real();
    }
}

void pointwise_model::differentiate(int, int index, const instants& when, chunk_row& slope)
{
    const auto fill = [&](auto&& at) {
        for (int n = 0; n < when.count; ++n)
            slope[n] = at(n);
    };
    const auto fringe_turn = [&](int n) { return complex(d_cosine[n], d_sine[n]); };
    if (index < p::drifting || (index >= p::power && index < p::compression)) {
        differentiate_power(index, when.count, slope);
    } else if (index == p::rise) {
        fill([&](int n) { return d_by_drive[n] * d_drive.by_rise[n]; });
    } else if (index < p::echo) {
        const complex unit = (index - p::drive) % 2 ? 1i : 1;
        const int h = (index - p::drive) / 2 + 2;
        fill([&](int n) { return d_by_drive[n] * (unit * to_the(turn(n), h)).imag(); });
    } else if (index < p::fringe) {
        slope.fill(0);
        sum_orders(d_series_slopes[index - p::echo], std::max(d_orders, 2), when.count, slope,
                   nullptr);
        fill([&](int n) { return d_by_fringe[n] * slope[n]; });
    } else if (index < p::power) {
        const complex unit = (index - p::fringe) % 2 ? 1i : 1;
        const int m = (index - p::fringe) / 2 + 2;
        fill([&](int n) { return d_by_fringe[n] * (unit * to_the(fringe_turn(n), m)).real(); });
    } else if (index < p::response) {
        fill([&](int n) {
            return -square(d_linear[n]) * (index > p::compression ? d_linear[n] : 1);
        });
    } else {
        const int power = index - p::rolloff + 2;
        const double reference = d_at[p::depth] + 2;
        fill([&](int n) {
            const complex s = 1i * d_frequency[n];
            const complex chirp = 1i * (d_depth[n] * d_drive.bend[n] / square(reference));
            const complex shape = (power > 2 ? to_the(s, power - 2) : 1) *
                                  (s * s + power * (power - 1) / 2.0 * chirp);
            return -d_by_fringe[n] * (shape * square(d_response[n]) * fringe_turn(n)).real();
        });
    }
}

} // namespace gr::hpm::dsp
