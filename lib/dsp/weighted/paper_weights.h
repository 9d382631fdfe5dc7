// SPDX-License-Identifier: GPL-3.0-or-later
// The paper's two algorithms as weights of eq. 12, scaled so that the sums are
// Um sin(phase) and Um cos(phase).
#pragma once

#include <array>
#include <cmath>
#include <vector>

namespace gr::hpm::dsp
{

struct paper_weights {
    std::array<double, 5> a, b;
    size_t window;

    std::vector<double> a_vector() const { return {a.begin(), a.begin() + window}; }
    std::vector<double> b_vector() const { return {b.begin(), b.begin() + window}; }
};

// Eq. 6.
inline paper_weights ols4_weights(double depth)
{
    const double a = 1 / (2 * std::sin(depth));
    const double b = 1 / (2 * (1 - std::cos(depth)));
    return {{0, -a, 0, a}, {b, -b, b, -b}, 4};
}

// Eq. 21.
inline paper_weights four_plus_one_weights(double depth)
{
    const double a = 1 / (4 * std::sin(depth));
    const double b = 1 / (8 * (1 - std::cos(depth)));
    return {{-a, -2 * a, 0, 2 * a, a}, {b, -4 * b, 6 * b, -4 * b, b}, 5};
}

} // namespace gr::hpm::dsp
