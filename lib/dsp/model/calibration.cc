// SPDX-License-Identifier: GPL-3.0-or-later
#include "calibration.h"

namespace gr::hpm::dsp
{

namespace p = parameter;

calibration::calibration(const harmonic_layout& layout)
    : weights(row_vector::Ones(layout.dimensions))
{
    values[p::amplitude] = 1;
    values[p::rise] = 0.5;
}

void calibration::set_complex(int index, std::complex<double> value)
{
    values[index] = value.real();
    values[index + 1] = value.imag();
}

int calibration::orders() const
{
    int highest = max_free_order;
    while (highest > 1 && complex_at(p::fringe_order(highest)) == 0.0)
        --highest;
    // The orders of an echo and of feedback fall at least as fast as the powers of these two
    // ratios.
    const double echo = std::abs(complex_at(p::echo));
    const double feedback = std::min(1.3 * std::abs(complex_at(p::feedback)), 0.9);
    double of_echo = 1;
    double of_feedback = 1;
    for (int m = 2; m <= max_order && of_echo + of_feedback / m > negligible; ++m) {
        of_echo *= echo;
        of_feedback *= feedback;
        highest = of_echo + of_feedback > 0 ? std::max(highest, m) : highest;
    }
    return std::min(any(p::compression, p::response) ? std::min(3 * highest, highest + 4) : highest,
                    max_order);
}

double calibration::departure() const
{
    const auto squares = [&](int first, int last) {
        return values.segment(first, last - first).squaredNorm();
    };
    return square(values[p::depth]) * squares(p::drive, p::echo) / 2 +
           squares(p::echo, p::capacity) + (ramp ? 0.1 : 0);
}

double calibration::power_modulation() const
{
    return 2 * std::abs((1 + values[p::power_level]) * complex_at(p::power));
}

double calibration::power_excursion(double reach) const
{
    const auto size = [&](int first, int second) {
        return 2 * std::sqrt(std::norm(complex_at(first)) + std::norm(complex_at(second)));
    };
    return excursion(p::power_level, reach) * size(p::power, p::background) +
           excursion(p::second_level, reach) * size(p::power + 2, p::background + 2) +
           excursion(p::offset_level, reach) * size(p::background, p::background + 2);
}

double calibration::at(int quantity, double t) const
{
    double sum = 0;
    for (int n = drift_powers - 1; n >= 0; --n)
        sum = sum * t + values[quantity + n];
    return sum;
}

double calibration::excursion(int quantity, double reach) const
{
    double sum = 0;
    for (int n = drift_powers - 1; n > 0; --n)
        sum = (sum + std::abs(values[quantity + n])) * reach;
    return sum;
}

// Horner's shift of each polynomial.
void calibration::move_origin(double period)
{
    const double t = period - origin;
    origin = period;
    for (int quantity = 0; quantity < p::drifting; quantity += drift_powers)
        for (int done = 0; done < drift_powers - 1; ++done)
            for (int n = drift_powers - 2; n >= done; --n)
                values[quantity + n] += t * values[quantity + n + 1];
    values[p::theta] = wrap(values[p::theta]);
}

void calibration::rescale()
{
    const double level = values[p::amplitude];
    scale *= level;
    values.segment<2 * drift_powers>(p::amplitude) /= level;
    values.segment<4>(p::background) /= level;
    values.segment<max_rows>(p::pattern) /= level;
    values[p::compression] *= level;
    values[p::compression + 1] *= square(level);
}

void calibration::fold_power_level()
{
    const auto fold = [&](int quantity, int first, int second) {
        const double level =
            std::copysign(std::max(std::abs(1 + values[quantity]), 1e-3), 1 + values[quantity]);
        values.segment<2>(first) *= level;
        values.segment<2>(second) *= level;
        values.segment<drift_powers>(quantity) /= level;
        values[quantity] = 0;
    };
    fold(p::power_level, p::power, p::background);
    fold(p::second_level, p::power + 2, p::background + 2);
    fold(p::offset_level, p::background, p::background + 2);
}

// w(x) becomes -w(x + pi), and F(y) becomes F(-y).
void calibration::mirror(const harmonic_layout& layout)
{
    values[p::theta] = wrap(values[p::theta] + pi);
    values[p::rise] = 1 - values[p::rise];
    for (int h = 2; h <= max_drive_harmonic; h += 2)
        values.segment<2>(p::drive_harmonic(h)) *= -1;
    for (int index = p::echo; index < p::power; index += 2)
        values[index + 1] *= -1;
    values.segment<2>(p::power) *= -1;
    values.segment<2>(p::background) *= -1;
    values[p::skew] *= -1;
    values.segment<max_rows>(p::pattern + 2 * max_rows) *= -1;
    for (int k = 1; k <= layout.harmonics && !layout.aliased; k += 2)
        for (int column = 0; column < 3; ++column)
            values.segment<2>(p::pattern + column * max_rows + 2 * k - 2) *= -1;
}

void calibration::carry_to(double period)
{
    values.segment<drift_powers - 1>(p::amplitude + 1).setZero();
    move_origin(period);
    for (int quantity = 0; quantity < p::drifting; quantity += drift_powers)
        for (int n = quantity < p::amplitude ? 2 : 1; n < drift_powers; ++n)
            values[quantity + n] = 0;
    keep_in_range();
}

void calibration::stop_drift()
{
    for (int quantity = p::depth; quantity < p::amplitude; quantity += drift_powers)
        values.segment<drift_powers - 1>(quantity + 1).setZero();
}

void calibration::keep_in_range()
{
    if (values[p::stray_beam] != 0)
        values[p::stray_beam] = std::clamp(values[p::stray_beam], 0.01, 4.0);
    values[p::depth] = std::clamp(values[p::depth], 0.05, deepest());
    values[p::rise] = std::clamp(values[p::rise], 1e-6, 1 - 1e-6);
    for (const int index : {p::echo, p::feedback})
        if (const double size = std::abs(complex_at(index)); size > 0.95)
            values.segment<2>(index) *= 0.95 / size;
    values[p::amplitude] = std::max(values[p::amplitude], 1e-6);
}

} // namespace gr::hpm::dsp
