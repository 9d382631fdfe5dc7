// SPDX-License-Identifier: GPL-3.0-or-later
// The vector kernel behind the demodulator. calibrate/residuals.cc does the same in double.
// Its Gauss-Newton steps reach the noise bound, which a table of corrections after fixed weights
// cannot.
#pragma once

#include "dsp/follow/projected.h"

namespace gr::hpm::dsp
{

// A calibration in the form that demodulates. Time runs from -1 to 1 across the span.
struct projector {
    static constexpr int most_columns = 49, most_terms = 4;

    int rows, turned_rows, orders, terms;
    std::array<float, most_terms> theta; // by the power of time
    bool with_stray_beam, with_oscillator;
    float noise;                     // variance of an I/Q component
    std::array<float, 3> covariance; // of the two sums: the first's, the shared and the second's
    std::array<float, max_rows> gains;
    std::array<std::array<float, 2>, max_rows> weights; // for Um cos(phase) and Um sin(phase)
    std::array<std::array<std::array<float, most_columns>, most_terms>, max_rows> curve;
    std::array<std::array<std::array<float, most_terms>, max_rows>, 2> stray_beam;
};

void project(const projector& with, const period_span& span, projection& result);

} // namespace gr::hpm::dsp
