// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform.h"

#include "dsp/angles.h"
#include "dsp/checks.h"

#include <algorithm>
#include <stdexcept>

namespace gr::hpm::dsp
{
namespace
{

constexpr double passband = 0.45; // of the sample rate; above it a converter lets images through

// The share of the period in which the waveform rises in a straight line; 0 for a sine.
double rise_of(const drive_shape& shape)
{
    require_between("rise", shape.rise, 0.01, 0.99);
    if (shape.waveform == "sine")
        return 0;
    if (shape.waveform == "triangle")
        return 0.5;
    if (shape.waveform == "ramp")
        return shape.rise;
    throw std::invalid_argument("waveform must be sine, triangle or ramp, not '" + shape.waveform +
                                "'");
}

// The factor of sin(kx) in the flanks' Fourier series, which has no cosines.
double flank_coefficient(int k, double rise)
{
    return 2 * std::sin(pi * k * rise) / (square(pi * k) * rise * (1 - rise));
}

void require_below_nyquist(int order, double samp_rate, double mod_freq)
{
    if (order * mod_freq >= samp_rate / 2)
        throw std::invalid_argument(
            "harmonics must be below Nyquist, which is samp_rate / 2 = " + to_text(samp_rate / 2) +
            " Hz, but order " + std::to_string(order) + " is at " + to_text(order * mod_freq) +
            " Hz and would alias");
}

} // namespace

waveform::waveform(const drive_shape& shape, double samp_rate, double mod_freq)
{
    const double samples_per_period = require_carrier(samp_rate, mod_freq);
    const double rise = rise_of(shape);
    if (rise > 0 && shape.band_limited) {
        const auto orders = int(std::clamp(passband * samples_per_period, 1.0, double(max_order)));
        d_series.clear();
        for (int k = 1; k <= orders; ++k)
            d_series.emplace_back(flank_coefficient(k, rise));
    } else if (rise > 0) {
        d_series.clear();
        d_rise = rise;
    }
    for (const auto& [order, level, phase] : shape.harmonics) {
        require_between("an order in harmonics", order, 2, max_order);
        require_between("a level in harmonics", level, -1, 1);
        require_finite("a phase in harmonics", phase);
        if (shape.band_limited)
            require_below_nyquist(order, samp_rate, mod_freq);
        if (level == 0)
            continue;
        d_series.resize(std::max(d_series.size(), size_t(order)));
        d_series[order - 1] += level * std::polar(1.0, phase);
    }
}

double waveform::flanks(double turns) const
{
    const double since_trough = turns + d_rise / 2 - std::floor(turns + d_rise / 2);
    return 2 * std::min(since_trough / d_rise, (1 - since_trough) / (1 - d_rise)) - 1;
}

double waveform::peak() const
{
    if (is_sine())
        return 1;
    const auto at = [&](double turns) {
        const std::complex<double> rotor = std::polar(1.0, two_pi * turns);
        std::complex<double> sum = 0;
        for (auto c = d_series.rbegin(); c != d_series.rend(); ++c)
            sum = (sum + *c) * rotor;
        return std::abs(sum.imag() + (has_flanks() ? flanks(turns) : 0));
    };
    double curvature = 0; // a bound on |w''| away from the corners
    for (size_t k = 1; k <= d_series.size(); ++k)
        curvature += double(k * k) * std::abs(d_series[k - 1]);

    // Between points h rad apart, w can pass them by curvature * h^2 / 8 at most.
    constexpr double margin = 1e-4;
    const int points = 1 + int(two_pi * std::sqrt(curvature / (8 * margin)));
    double largest = std::max(at(d_rise / 2), at(-d_rise / 2));
    for (int i = 0; i < points; ++i)
        largest = std::max(largest, at(double(i) / points));
    return largest + margin;
}

} // namespace gr::hpm::dsp
