// SPDX-License-Identifier: GPL-3.0-or-later
// Follows a lock by the direct fit of the samples, and takes one over from the harmonics or hands
// it back in mid-stream. See "Two paths" in docs/estimator.md.
#pragma once

#include "dsp/acquire/effort_budget.h"
#include "dsp/acquire/snapshot.h"
#include "dsp/acquire/workspace.h"
#include "dsp/direct/sample_follower.h"
#include "lock.h"

namespace gr::hpm::dsp
{

class direct_path
{
public:
    direct_path(workspace& tools, snapshot& block, lock& held, effort_budget& budget);

    // A lock begins with this fit. Returns its first rows.
    fitted_rows begin(const sample_estimate& fit);
    followed_block follow();
    sample_follower& follower() { return d_follower; }
    const fitted_rows& last() const { return d_follower.last(); }
    int64_t mended_samples() const { return d_follower.mended_samples(); }

    // Tries to continue a lock on the harmonics by the direct fit, with no break. `of_harmonics` is
    // the harmonics' fit to this block, or null if that has just failed.
    bool take_over(const estimate* of_harmonics);
    // A search has just tried the samples, so the next take_over() waits.
    void postpone() { d_wait = d_pause = std::max(d_pause, 1); }
    // Returns a fit to the harmonics if they are adequate again. They are preferred, because they
    // cost less and reject tones and stray beams.
    std::optional<calibrated> hand_back();

    // The lock's calibration, with only its drift and the splines fitted to this window.
    std::optional<sample_estimate> fit_calibration(const sample_window& window, bool is_following);

private:
    sample_estimate fit_as(const sample_window& window, forward_kind how, bool is_following);
    std::optional<sample_estimate> fit_for_take_over(const estimate* of_harmonics);
    void mark_break(const sample_window& window);
    void describe(const sample_window& window, const fitted_rows& rows);
    void lengthen_pause();

    sample_follower d_follower;
    workspace& d_tools;
    sample_calibrator& d_fitter;
    snapshot& d_block;
    lock& d_lock;
    effort_budget& d_budget;
    int d_pause = 0, d_wait = 0; // blocks between tries to change paths
    int d_calm_blocks = 0;
    bool d_was_fast = false; // the phase, when last seen
};

} // namespace gr::hpm::dsp
