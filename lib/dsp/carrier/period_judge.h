// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_fit.h"
#include "dsp/frontend/period_source.h"

namespace gr::hpm::dsp
{

// Tells, period by period, whether a demodulated block is like the signal seen so far.
class period_judge
{
public:
    explicit period_judge(const harmonic_layout& layout);

    // From a block that was just linearised. The first call after a reset passes over glitches.
    void learn(const block_fit& fit);
    void reset() { d_peak = 0; }
    void advance(int periods);

    // The usual misfit, as a share of the signal's energy.
    double usual_misfit() const { return d_relative_misfit; }

    bool is_usual(const block_fit& fit) const;
    // Whether a block that was only demodulated fits as well as the last fitted ones did.
    bool is_unchanged(const block_fit& fit) const;

    // For a calibration that is only predicted: marks fading, gross misfit and too fast a phase.
    void screen(const block_fit& fit, period_faults& faults) const;

    // For one that is fitted: marks what stands out from the block. Returns whether any did.
    bool mark_glitches(const block_fit& fit, period_faults& faults) const;

    // A jump that is too small for screen() shows as noise in the fitted block. Its place is where
    // the predicted calibration stops fitting all at once.
    bool is_noisier(const block_summary& fitted) const;
    bool mark_jump(const block_fit& predicted, period_faults& faults) const;

private:
    static double typical_misfit(const block_fit& fit);

    double d_outlier_factor, d_steady_factor;
    double d_steady_misfit = 0; // d_misfit, averaged over a few fits
    double d_misfit = 0, d_relative_misfit = 0, d_noise = 0;
    double d_peak = 0; // recent amplitude, which decays through a fade
};

} // namespace gr::hpm::dsp
