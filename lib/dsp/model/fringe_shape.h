// SPDX-License-Identifier: GPL-3.0-or-later
// The fringe F(y), as a Fourier series. See "The model" in docs/estimator.md.
#pragma once

#include "calibration.h"

namespace gr::hpm::dsp
{

// The real part of the sum of series[m] e^(imy).
using fringe_series = std::array<std::complex<double>, max_order + 1>;

class fringe_shape
{
public:
    // F, whose first order is cos(y). Its square and cube follow if the detector compresses.
    std::array<fringe_series, 3> powers(const calibration& at);

private:
    void solve_feedback(std::complex<double> feedback);

    std::complex<double> d_feedback = 0;
    fringe_series d_lased{0, 1}; // at that feedback
};

} // namespace gr::hpm::dsp
