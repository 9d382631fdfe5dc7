// SPDX-License-Identifier: GPL-3.0-or-later
// Finds and follows interfering tones in a fit's residual. See "Tones" in docs/estimator.md.
#pragma once

#include "dsp/frontend/tones.h"
#include "residuals.h"

namespace gr::hpm::dsp
{

// Of a window of consecutive periods, and the estimate that `problem` last projected.
class tone_fit
{
public:
    tone_fit(const residuals& problem, const observations& window, const estimate& fit);

    // Corrects the tones that have been taken out of the window already, and drops those that
    // have ended. Returns whether that changes more than the noise.
    bool refine(tone_set& tones) const;
    // Looks for one more tone, and returns whether it added one.
    bool add_one(tone_set& tones) const;

private:
    using complex = std::complex<double>;
    using series = std::array<complex, block_periods>;

    complex residual_at(int harmonic, int t) const;
    // The factor that weights and derotates a measured harmonic, to match the residual.
    complex frame(int harmonic, int t) const;
    // One Gauss-Newton step. Returns the sum of squares that it takes from the residual.
    double step(tone_set& tones) const;
    double strongest_rate(const series& values) const;
    double explained_by_phase(int harmonic) const;

    const residuals& d_problem;
    const observations& d_window;
    const estimate& d_fit;
    row_vector d_means;   // of the residual; a calibration could absorb them
    double d_significant; // a sum of squares
};

} // namespace gr::hpm::dsp
