// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frontend/periods.h"

namespace gr::hpm::dsp
{

inline constexpr float full_bandwidth = 0.45f; // carriers; the bank's

// A demodulated block, in units of the calibration's scale.
struct projection {
    period_row phase, amplitude;
    period_row misfit;   // the residual's sum of squares
    period_row variance; // of the phase, from noise
    int count;
    // Summaries, so that most checks need not look at each period.
    float least_amplitude, mean_amplitude, most_misfit, mean_misfit, largest_step, mean_variance;
    // These change if the bandwidth is narrowed.
    float bandwidth;           // in carriers, at half power
    float noise_share;         // of the noise's variance that is left
    float distortion;          // the variance that it costs the phase
    float mean_oscillator = 0; // rad; a receiver's residual oscillator phase
};

} // namespace gr::hpm::dsp
