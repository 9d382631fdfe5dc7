// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frontend/periods.h"

namespace gr::hpm::dsp
{

// A demodulated block, in units of the calibration's scale.
struct projection {
    period_row phase, amplitude;
    period_row misfit; // the residual's sum of squares
    int count;
    // These spare a look at each period.
    float least_amplitude, mean_amplitude, most_misfit, mean_misfit, largest_step;
};

} // namespace gr::hpm::dsp
