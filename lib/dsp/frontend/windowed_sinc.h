// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/angles.h"

#include <array>
#include <tuple>
#include <utility>

namespace gr::hpm::dsp
{

inline double bessel_i0(double x)
{
    double sum = 1;
    double term = 1;
    for (int k = 1; term > 1e-12 * sum; ++k) {
        term *= square(x / 2) / (k * k);
        sum += term;
    }
    return sum;
}

// How many taps a window has, and how many of them lie before its centre's sample.
inline std::pair<size_t, size_t> size_and_lead(double spacing, int zeros_each_side, bool slides)
{
    const auto reach = size_t(std::ceil(spacing * zeros_each_side));
    const size_t size = slides ? (2 * reach + 15) / 16 * 16 : 2 * reach; // whole vectors are faster
    return {size, slides ? size / 2 - 1 : reach};
}

// In units of the zero spacing, and divided by the sum of its own copies one spacing apart.
class windowed_sinc
{
public:
    windowed_sinc(int half_width, double beta) : d_half_width(half_width), d_beta(beta)
    {
        for (size_t i = 0; i < d_sums.size(); ++i)
            for (int shift = -half_width - 1; shift <= half_width; ++shift)
                d_sums[i] += unscaled(double(i) / steps + shift);
    }

    double operator()(double t) const
    {
        const double place = (t - std::floor(t)) * steps;
        const auto i = size_t(place);
        return unscaled(t) / (d_sums[i] + (place - double(i)) * (d_sums[i + 1] - d_sums[i]));
    }

private:
    static constexpr int steps = 128;

    double unscaled(double t) const
    {
        if (std::abs(t) >= d_half_width)
            return 0;
        const double sinc = t == 0 ? 1 : std::sin(pi * t) / (pi * t);
        return sinc * bessel_i0(d_beta * std::sqrt(1 - square(t / d_half_width)));
    }

    int d_half_width;
    double d_beta;
    std::array<double, steps + 2> d_sums{};
};

} // namespace gr::hpm::dsp
