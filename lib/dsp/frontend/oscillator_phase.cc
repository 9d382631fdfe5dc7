// SPDX-License-Identifier: GPL-3.0-or-later
#include "oscillator_phase.h"

#include "dsp/angles.h"

namespace gr::hpm::dsp
{
namespace
{

using complex = std::complex<double>;
using phasors = std::array<complex, block_periods>;

complex sum_along(const phasors& values, const phase_line& line)
{
    const complex step = std::polar(1.0, -line.rate);
    complex sum = 0;
    for (auto value = values.rbegin(); value != values.rend(); ++value)
        sum = sum * step + *value;
    return sum * std::polar(1.0, -line.phase);
}

// Each longer lag refines the last. Unlike a spectrum's peak, this ignores a changing magnitude.
phase_line fit_line(const phasors& values, int divisor)
{
    double rate = 0;
    for (const int lag : {1, 8, 48}) {
        complex turned = 0;
        for (int t = lag; t < block_periods; ++t)
            turned += values[t] * std::conj(values[t - lag]);
        rate += std::arg(turned * std::polar(1.0, -rate * lag)) / lag;
    }
    return {std::arg(sum_along(values, {0, rate})) / divisor, rate / divisor};
}

phase_line find_theta(const harmonic_block& block, int harmonics)
{
    phasors twice{}, four_times{}; // at 2 theta and at 4 theta
    for (int t = 0; t < block_periods; ++t) {
        const harmonic_set& c = block[t];
        for (int k = 0; k + 1 < harmonics; ++k)
            twice[t] -= square(c[k + 1] * std::conj(c[k]));
        for (int k = 0; k + 2 < harmonics; ++k)
            four_times[t] += square(c[k + 2] * std::conj(c[k]));
        four_times[t] += square(twice[t]) / (std::sqrt(std::norm(twice[t])) + 1e-300);
        // With the even harmonics gone, only the signs of J1 and J3 are left. They agree up to
        // a depth of 3.8 rad.
        const complex odd = c[2] * std::conj(c[0]);
        twice[t] += 0.1 * std::sqrt(std::norm(odd)) * odd;
    }
    phase_line theta = fit_line(four_times, 4);
    if (sum_along(twice, {2 * theta.phase, 2 * theta.rate}).real() < 0)
        theta.phase += pi / 2;
    return theta;
}

} // namespace

oscillator_fit find_oscillator_phase(const harmonic_block& block, int harmonics)
{
    const phase_line theta = find_theta(block, harmonics);
    const complex advance = std::polar(1.0, -2 * theta.rate);
    complex step = -std::polar(1.0, -2 * theta.phase);
    phasors doubled{};
    for (int t = 0; t < block_periods; ++t, step *= advance)
        for (int k = harmonics - 1; k >= 0; --k)
            doubled[t] = (doubled[t] + square(block[t][k])) * step;
    const phase_line line = fit_line(doubled, 2);
    double total = 1e-300;
    for (const complex value : doubled)
        total += std::sqrt(std::norm(value));
    return {line, theta.rate,
            (1 - sum_along(doubled, {2 * line.phase, 2 * line.rate}).real() / total) / 2};
}

} // namespace gr::hpm::dsp
