// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/model/terms.h"
#include "phase_spline.h"

namespace gr::hpm::dsp
{

// In carriers: how fast the baseline may move.
inline constexpr std::array baseline_cutoffs{0.01, 0.08, 0.3};

// Variances are of one sample, in units of the calibration's scale.
struct sample_misfit {
    double squares = std::numeric_limits<double>::infinity();
    double stiffness = 0; // what the splines' penalties add to them
    double freedom = 1;   // degrees of freedom of the residual
    double roughness = 0; // the phase's, as a chi-squared
    double floor = 0;     // of rounding
    double signal = 1;    // of the fringes
    // The variance of a white noise that would move Um, the depth and theta in each period as much
    // as the residual does. The phase is taken to be moved alike.
    double level = 0;
    double persistence = 0; // the correlation of those moves from one period to the next
    double colour = 0;      // the larger correlation at a lag of one or two samples, beyond chance

    bool is_white() const { return colour < 0.15 && persistence < 0.15 && level < 2 * variance(); }
    double variance() const { return squares / freedom + floor; }
    double penalised() const { return variance() + stiffness / freedom; }
    double share() const { return std::sqrt(variance() / signal); }
    // How many correlated samples of the residual count as one independent sample.
    double repeats() const
    {
        return std::max(level / variance() - 0.5, std::min(4 * level / variance() + 1e-3, 1.0)) *
               (1 + persistence) / (1 - persistence);
    }
    // The chi-squared by which this is better than `other`.
    double gain_over(const sample_misfit& other) const
    {
        return freedom * std::log(other.variance() / variance()) / std::max(repeats(), 1.0);
    }
};

struct sample_estimate {
    explicit sample_estimate(const calibration& start) : at(start) {}

    calibration at; // its origin is the window's centre
    term_set terms;
    phase_spline path;
    int baseline_cutoff = 1; // a place in baseline_cutoffs
    sample_misfit residual;
};

// A sample's variance, in the input's units. A fit that failed ranks last.
inline double residual_variance(const sample_estimate& fit)
{
    const double variance = fit.residual.variance() * square(fit.at.scale);
    return std::isfinite(variance) ? variance : std::numeric_limits<double>::max();
}

} // namespace gr::hpm::dsp
