// SPDX-License-Identifier: GPL-3.0-or-later
// Signs that a linearised block fits for the wrong reason.
#pragma once

#include "block_fit.h"

namespace gr::hpm::dsp
{

// Told twice the true carrier, the even harmonics can pass for a resting sensor. The odd ones
// then lie halfway between, and leave a residual that alternates from period to period.
bool alternates(const block_fit& fit);

// Sweeping, they trace a line through the origin, which can pass for a rough, thin ellipse.
bool crosses_origin(const block_fit& fit);

// A residual well above the noise, or like its neighbour, is something that the model lacks.
bool is_rough(const block_fit& fit);

// Told a fraction of the true carrier, only every second or third harmonic is there. A sensor
// that rests at 0 or pi also lacks every other one, but then it fits cleanly.
bool is_sparse(const period_span& span, const block_fit& fit, double scale);

} // namespace gr::hpm::dsp
