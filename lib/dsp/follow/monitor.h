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
    // A block was fitted.
    void observe(const estimate& fit);
    // The same block was fitted again, with a new calibration.
    void reconsider(const estimate& fit);
    void advance(int periods);

    // The calibration's usual residual variance in an I/Q component.
    double usual() const { return d_usual; }
    // Whether the residual is significantly above both usual() and the noise.
    bool asks_for_calibration(const misfit& residual) const;
    // Whether the residual is within the noise margin of usual().
    bool is_as_usual(const misfit& residual) const;
    // Whether the depth moved faster than the last fit could follow.
    bool is_unsettled() const { return d_unsettled; }
    // Whether the depth stood still in the last block, or the misfit has stayed high for over
    // tuning.settling_blocks.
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
    // Whether the misfit leaps in the last few periods, as where a filter upstream runs out.
    bool ends_roughly(const projection& seen) const;
    // Whether nothing like the fringes is there, at any theta.
    bool is_dark(const projection& seen, int t) const;

private:
    double systematic_error(double normal) const;

    misfit d_last;
    double d_usual = 0, d_recent = 0;             // variances; the second follows the blocks
    double d_trusted_error = 0;                   // rad rms of misfit, as settled blocks have had
    double d_mean_ratio = 0, d_outlier_ratio = 0; // chi-squared limits for a block and for a period
    double d_amplitude = 1, d_peak = 0, d_scale = 0, d_depth = 0;
    int d_unsettled_blocks = 0, d_troubled_blocks = 0; // in a row
    bool d_unsettled = false, d_depth_is_steady = true;
};

} // namespace gr::hpm::dsp
