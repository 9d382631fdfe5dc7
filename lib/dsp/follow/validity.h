// SPDX-License-Identifier: GPL-3.0-or-later
// A row is valid while the point (Um cos(phase), Um sin(phase)) stays clear of the origin, and its
// step short enough for the bank. See "The follower" in docs/estimator.md.
#pragma once

#include "dsp/tuning.h"
#include "projected.h"

#include <complex>
#include <optional>

namespace gr::hpm::dsp
{

struct finding {
    int column;
    fault cause;
};

struct clearance {
    double least_amplitude; // nearer to the origin, the fringes have faded
    // Below this amplitude they have also faded if the amplitude is not well above the residual.
    double low_amplitude;
    double residual_gain; // the point's variance over a period's misfit
    double largest_step;  // rad
    int patience;         // periods in a row that must fail
};

// The size of the phase's step from the period before, in rad.
double step_at(const projection& seen, int t);

bool has_faded(const projection& seen, int t, const clearance& needed);

// On a plane single steps are rough, so the speed is their mean over several periods. This is the
// first period from which that is too high, among `count` wrapped phases.
template <typename Phase>
std::optional<int> first_too_fast(const Phase* phase, int count)
{
    constexpr int span = 8;
    const auto step_to = [&](int t) { return std::polar(1.0, double(phase[t] - phase[t - 1])); };
    std::complex<double> sum = 0;
    for (int t = 1; t < count; ++t) {
        sum += step_to(t) - (t > span ? step_to(t - span) : 0);
        if (sum.real() < span * std::cos(tuning.fastest_plane_step))
            return t + 1 - span < 0 ? 0 : t + 1 - span;
    }
    return std::nullopt;
}
// The first of `count` periods that has faded or moves too fast.
std::optional<finding> first_fault(const projection& seen, int count, const clearance& needed);

} // namespace gr::hpm::dsp
