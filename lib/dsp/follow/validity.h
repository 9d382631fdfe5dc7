// SPDX-License-Identifier: GPL-3.0-or-later
// A row is valid while the point (Um cos(phase), Um sin(phase)) stays clear of the origin, and its
// step short enough for the bank. See "The follower" in docs/estimator.md.
#pragma once

#include "projected.h"

#include <optional>

namespace gr::hpm::dsp
{

struct finding {
    int column;
    fault cause;
};

struct clearance {
    double least_amplitude; // nearer to the origin, the fringes have faded
    // Nearer than this, they have faded too if the point is within reach of its own residual.
    double low_amplitude;
    double residual_gain; // the point's variance over a period's misfit
    double largest_step;  // rad
    int patience;         // periods in a row that must fail
};

// In rad, from the period before.
double step_at(const projection& seen, int t);

bool has_faded(const projection& seen, int t, const clearance& needed);

// The first of `count` periods that has faded or moves too fast.
std::optional<finding> first_fault(const projection& seen, int count, const clearance& needed);

} // namespace gr::hpm::dsp
