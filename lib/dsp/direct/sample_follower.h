// SPDX-License-Identifier: GPL-3.0-or-later
// Follows a phase from window to window by the direct fit, and states its error.
#pragma once

#include "dsp/follow/projected.h"
#include "sample_search.h"

namespace gr::hpm::dsp
{

// A fit, with a row for each period from the window's base on.
struct fitted_rows {
    explicit fitted_rows(const sample_estimate& from) : fit(from) {}

    sample_estimate fit;
    projection seen{};
    std::array<fault, block_periods> faults{};
    double steady_error = 0; // rad rms, from the misfit and the calibration
    double coverage = 0;
    std::optional<float> next_phase; // of the period after the last row
    bool is_even = false;            // no period fits far worse than the others
    bool is_credible = false;
};

class sample_follower
{
public:
    explicit sample_follower(sample_calibrator& fitter);

    // The first `count` rows of a fit to this window.
    fitted_rows rows_of(const sample_window& window, const sample_estimate& fit, int count);

    // A lock begins with this.
    void begin(const sample_estimate& fit);
    // Up to `count` rows, from what the last window predicts. If they are not credible, a fault
    // lies within the first few.
    const fitted_rows& follow(const sample_window& window, const calibration& predicted, int count,
                              bool frozen);
    // Fits the flaws again to the window just followed, if that is due. The last rows may change.
    void recalibrate(const sample_window& window);
    // The phase's sign is reversed, in the last rows too.
    void mirror();

    const fitted_rows& last() const { return d_last; }
    // In rad: what the last window's new calibration took from the phase.
    double step() const { return d_step; }
    int64_t mended_samples() const { return d_mended; }

private:
    fitted_rows fit_part(const sample_window& window, const calibration& predicted, int count,
                         bool frozen);
    void note_sweep(double phase_before);
    bool is_as_usual(const sample_misfit& residual, double factor) const;

    fitted_rows d_last;
    sample_calibrator& d_fitter;
    double d_calibrated = 0; // the calibration's residual variance, in the input's units
    double d_recent = 0;     // the last window's residual variance
    double d_peak = 0;       // recent peak of Um, in the input's units
    double d_step = 0;
    double d_below = 0, d_above = 0; // rad that the phase has visited, from where it is
    int d_length = block_periods;    // rows that one fit has lately been able to follow
    int d_pause = 0, d_wait = 0;     // windows without a new calibration, after a useless one
    int d_windows = 0;
    bool d_explained = false; // the calibration's residual was only noise
    int64_t d_mended = 0;
};

} // namespace gr::hpm::dsp
