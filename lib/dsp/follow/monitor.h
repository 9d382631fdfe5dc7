// SPDX-License-Identifier: GPL-3.0-or-later
// Compares each block with the lock's usual amplitude and misfit. See "The monitor" in
// docs/estimator.md.
#pragma once

#include "dsp/calibrate/estimate.h"
#include "validity.h"

namespace gr::hpm::dsp
{

class monitor
{
public:
    // For a new lock.
    void restart();
    // Takes a new calibration's residual as the usual one.
    void expect(const estimate& fit);
    // Updates the recent residual, the amplitude and is_unsettled() from a fitted block.
    void observe(const estimate& fit);
    // The same block was fitted again, with a new calibration.
    void reconsider(const estimate& fit);
    // Lets the peak amplitude and the trusted error decay over this many periods.
    void advance(int periods);

    // The calibration's usual residual variance in an I/Q component.
    double usual() const { return d_usual; }
    // Whether the residual is significantly above both usual() and the noise.
    bool asks_for_calibration(const misfit& residual) const;
    // Whether the residual is within the noise margin of usual().
    bool is_as_usual(const misfit& residual) const;
    // Whether the depth moved in the last block, and its misfit was well above the trusted error.
    // That holds for tuning.longest_unsettled blocks at most.
    bool is_unsettled() const { return d_unsettled; }
    // Whether to stop waiting for the depth to settle. Either it has, or the misfit has lasted so
    // long that the calibration itself is suspect.
    bool is_steady() const;

    // Whether a block that was not fitted looks like the last fitted ones.
    bool is_unchanged(const projection& seen) const;

    // What a valid row needs, given this lock's amplitude and noise.
    clearance needed(const projection& seen) const;
    // A period by itself, before any fit: its fault, and the variance that its misfit adds.
    struct glance {
        fault cause;
        double variance;
    };
    glance glance_at(const projection& seen, int t) const;
    // Whether the misfit leaps in the last few periods, as when an upstream filter reaches the end
    // of its input.
    bool ends_roughly(const projection& seen) const;
    // Whether period t has no fringes, as opposed to fringes at another carrier phase.
    bool is_dark(const projection& seen, int t) const;

private:
    double systematic_error(double normal) const;

    misfit d_last;
    // Residual variances: the lock's baseline, and a running mean over the last blocks.
    double d_usual = 0, d_recent = 0;
    double d_trusted_error = 0; // the largest misfit of a settled block, in rad rms; it decays
    double d_mean_ratio = 0, d_outlier_ratio = 0; // chi-squared limits for a block and for a period
    double d_amplitude = 1, d_peak = 0;           // Um in the last fit, and its decaying maximum
    double d_scale = 0;                           // the input level that is their unit
    double d_depth = 0;                           // rad, in the last fit
    int d_unsettled_blocks = 0, d_troubled_blocks = 0; // in a row
    bool d_unsettled = false, d_depth_is_steady = true;
};

} // namespace gr::hpm::dsp
