// SPDX-License-Identifier: GPL-3.0-or-later
// Follows a lock by the model of the harmonics: its drift, its tones and its recalibration.
#pragma once

#include "dsp/acquire/workspace.h"
#include "dsp/calibrate/drift_filter.h"
#include "dsp/follow/monitor.h"
#include "jump_test.h"
#include "lock.h"
#include "recalibrator.h"

namespace gr::hpm::dsp
{

class harmonic_path
{
public:
    harmonic_path(workspace& tools, snapshot& block, lock& held, demodulator& follower,
                  monitor& watcher, effort_budget& budget);

    // A calibration that `is_known` is kept until the data contradict it. If it also `continues`
    // the last lock, the recalibrator keeps its state.
    void begin(const calibrated& found, bool is_known, bool continues);
    followed_block follow();
    // As follow(), if the block needs no fit. Otherwise it is empty, and follow() can still be
    // called.
    std::optional<followed_block> follow_quickly();
    // The next block is fitted, even if nothing has changed.
    void stop_coasting() { d_coast_left = 0; }

    // The fit to the last block, or null if that block was not fitted.
    const estimate* fitted() const { return d_fitted ? &*d_fitted : nullptr; }
    recalibrator& learner() { return d_recalibrator; }
    const recalibrator& learner() const { return d_recalibrator; }

private:
    bool coast();
    void follow_carrier();
    std::optional<followed_block> cross_jump(int column);
    followed_block follow_clean_periods();
    std::optional<finding> fit_block(int& count);
    estimate follow_drift(int& count);
    template <typename Refit>
    void follow_tones(estimate& fit, Refit&& refit);
    void recalibrate(estimate& fit, bool asked);
    std::optional<double> drop_spoilt_harmonics(const estimate& fit);
    void describe(const estimate& fit, std::optional<double> measured);
    void adopt(const calibration& at, const misfit& residual);
    const projection& demodulate();
    bool uses_baseband() const { return d_lock.at->rows() > d_block.layout.dimensions; }

    workspace& d_tools;
    snapshot& d_block;
    lock& d_lock;
    demodulator& d_demodulator;
    monitor& d_monitor;
    recalibrator d_recalibrator;
    drift_filter d_drift;
    jump_test d_jumps;
    std::optional<estimate> d_fitted;
    double d_wobble = 0; // relative mean square of Um about its drift, if crosstalk causes it
    int d_extent = block_periods;          // periods over which the calibration holds
    int d_coast = 0, d_coast_left = 0;     // blocks between fits
    int d_tone_pause = 0, d_tone_wait = 0; // blocks without a search, after a false tone
};

} // namespace gr::hpm::dsp
