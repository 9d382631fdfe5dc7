// SPDX-License-Identifier: GPL-3.0-or-later
#include "tuning.h"

#include <unsupported/Eigen/SpecialFunctions>

#include <algorithm>

namespace gr::hpm::dsp
{

// By the secant method on the logarithm of the tail, which is nearly straight out there.
double chi_squared_threshold(double freedoms, double false_alarm)
{
    freedoms = std::max(freedoms, 1.0);
    const double exponent = -std::log(false_alarm);
    const auto excess = [&](double threshold) {
        return std::log(Eigen::numext::igammac(freedoms / 2, threshold / 2)) + exponent;
    };
    // Laurent and Massart's upper bound, and a point just inside it.
    double before = freedoms + 2 * std::sqrt(freedoms * exponent) + 2 * exponent;
    double now = before - exponent, excess_before = excess(before);
    while (std::abs(now - before) > 1e-7 * now) {
        const double excess_now = excess(now);
        const double step = excess_now * (now - before) / (excess_now - excess_before);
        before = now;
        excess_before = excess_now;
        now -= step;
    }
    return now;
}

} // namespace gr::hpm::dsp
