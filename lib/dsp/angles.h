// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>

namespace gr::hpm::dsp
{

inline constexpr double pi = 3.14159265358979323846;
inline constexpr double two_pi = 2 * pi;

// The same angle within [-pi, pi].
inline double wrap(double angle)
{
    return std::abs(angle) <= pi ? angle : angle - two_pi * std::round(angle / two_pi);
}

template <typename T>
constexpr T square(T value)
{
    return value * value;
}

} // namespace gr::hpm::dsp
