// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "calibrator.h"

namespace gr::hpm::dsp
{

// A Kalman filter for theta, the depth and their rates. It averages for long while they are
// steady, and follows each block by itself while they are not.
class drift_filter
{
public:
    drift_filter() { forget(); }

    void forget();
    void advance(double periods);

    // `measured` was taken at `at`, which becomes the estimate; `predicted` is the filter's own.
    // Returns whether the block agreed with the prediction.
    bool update(const calibration& predicted, calibration& at, const drift_evidence& measured);

private:
    void add_wander(double amount);

    drift_matrix d_covariance{};
    double d_agility = 1; // multiplies the wander of steady equipment
};

} // namespace gr::hpm::dsp
