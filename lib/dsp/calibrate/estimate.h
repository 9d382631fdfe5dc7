// SPDX-License-Identifier: GPL-3.0-or-later
// A calibration, and how it fits a window. See "The fit" and "The error" in docs/estimator.md.
#pragma once

#include "dsp/model/terms.h"
#include "observations.h"

#include <limits>

namespace gr::hpm::dsp
{

// Variances are of one weighted I/Q component, in units of the calibration's scale.
struct misfit {
    double normal = 0;       // of the residual that neither the phase nor Um can absorb
    double in_amplitude = 0; // of the residual that Um absorbs, beyond its smooth drift
    double noise = 0;        // as the high-pass measured it
    double floor = 0;        // of rounding
    int normal_rows = 0, count = 0;

    double signal = 0;          // mean sum of squares of the fringes
    double noise_gain = 0;      // the phase's variance over a component's
    double amplitude_share = 0; // mean square of Um's departure from its drift, over Um
    // Of the normal residual: the share that is in phase with its harmonic, and so moves the phase.
    double in_phase = 0.5;
    double coverage = 0; // share of a turn that the phase has visited

    // The largest variance that noise accounts for.
    double noise_limit() const;
    bool is_noise() const { return normal <= noise_limit(); }
    // Whether the amplitude residual is only noise too, so that no misfit hides in a varying Um.
    bool is_explained() const { return is_noise() && in_amplitude <= 2 * noise_limit(); }
    // The sum of squares in a period that noise does not account for.
    double systematic() const;
    double systematic_share() const { return std::sqrt(systematic() / signal); }
    // The share of the misfit that moves the phase. The next two are systematic() and
    // systematic_share() with that weight.
    double in_phase_weight() const;
    double in_phase_systematic() const { return in_phase_weight() * systematic(); }
    double in_phase_share() const { return std::sqrt(in_phase_systematic() / signal); }
    // The part of `amplitude_share` that noise does not account for.
    double amplitude_excess() const
    {
        return amplitude_share * std::max(1 - noise_limit() / in_amplitude, 0.0);
    }

    // Twice the negative log-likelihood of these variances, and its slope by each one's
    // sum of squares.
    double cost(double of_normal, double of_amplitude) const;
    double normal_weight(double variance) const;
    double amplitude_weight(double variance) const;

    // The phase's rms error, in rad. normal_error() ignores the amplitude residual, which a fade
    // also causes.
    double normal_error() const;
    double phase_error(bool um_is_only_witness) const;

private:
    double repeats(int rows) const;
    double tempered(double variance, double repeats) const;
};

struct estimate {
    explicit estimate(const calibration& start) : at(start) {}

    calibration at; // its origin is the window's centre
    term_set terms;
    std::array<double, max_observations> phase{};
    misfit residual;
    double cost = std::numeric_limits<double>::infinity(); // with the prior, but no term penalties
};

// An I/Q component's variance, in the input's units.
inline double residual_variance(const estimate& fit)
{
    return fit.residual.normal * square(fit.at.scale) / fit.at.weights.cwiseAbs2().mean();
}

} // namespace gr::hpm::dsp
