// SPDX-License-Identifier: GPL-3.0-or-later
// Holds each block against what the lock has been like. See "The monitor" in docs/estimator.md.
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
    // A new calibration left this.
    void expect(const estimate& fit);
    // A block was fitted.
    void observe(const estimate& fit);
    // The same block was fitted again, with a new calibration.
    void reconsider(const estimate& fit);
    void advance(int periods);

    // The variance that the calibration usually leaves in an I/Q component.
    double usual() const { return d_usual; }
    // Whether the block left significantly more, and more than noise.
    bool asks_for_calibration(const misfit& residual) const;
    // Whether it left no more than it usually does.
    bool is_as_usual(const misfit& residual) const;
    // Whether the depth moved faster than the last fit could follow.
    bool is_unsettled() const { return d_unsettled; }
    // Whether the depth stood still in the last block, or the trouble has lasted.
    bool is_steady() const;

    // Whether a block that was not fitted is as the last ones that were.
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
    double d_mean_ratio = 0, d_outlier_ratio = 0; // quantiles of a block's misfit, and a period's
    double d_amplitude = 1, d_peak = 0, d_scale = 0, d_depth = 0;
    int d_unsettled_blocks = 0, d_troubled_blocks = 0; // in a row
    bool d_unsettled = false, d_depth_is_steady = true;
};

} // namespace gr::hpm::dsp
