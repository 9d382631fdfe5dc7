// SPDX-License-Identifier: GPL-3.0-or-later
// A calibration, and how it fits a window. See "The fit" and "The error" in docs/estimator.md.
#pragma once

#include "dsp/model/terms.h"
#include "observations.h"

#include <limits>

namespace gr::hpm::dsp
{

// Variances are of one weighted row, in units of the calibration's scale.
struct misfit {
    double outward = 0; // of the residual that neither the phase nor Um can take up
    double radial = 0;  // of the residual that Um takes up, beyond its smooth drift
    double noise = 0;   // as the high-pass measured it
    double floor = 0;   // of rounding
    int outward_rows = 0, count = 0;

    double signal = 0;       // mean sum of squares of the fringes
    double noise_gain = 0;   // the phase's variance over a row's
    double radial_share = 0; // mean square of Um's departure from its drift, over Um
    double coverage = 0;     // share of a turn that the phase has visited

    // The largest variance that noise accounts for.
    double noise_limit() const;
    bool is_noise() const { return outward <= noise_limit(); }
    // Whether the curve itself fits too, and not only for a Um that varies along it.
    bool is_explained() const { return is_noise() && radial <= 2 * noise_limit(); }
    // The sum of squares in a period that noise does not account for.
    double systematic() const;
    double systematic_share() const { return std::sqrt(systematic() / signal); }

    // Twice the negative log-likelihood of these variances, and its slope by each one's
    // sum of squares.
    double cost(double of_outward, double of_radial) const;
    double outward_weight(double variance) const;
    double radial_weight(double variance) const;

    // Rms, in rad. The first leaves out what shows in Um alone, as a fade does too.
    double outward_error() const;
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
    misfit left;
    double cost = std::numeric_limits<double>::infinity(); // with the prior's, without the terms'
};

// A row's variance, in the input's units.
inline double leaves(const estimate& fit)
{
    return fit.left.outward * square(fit.at.scale) / fit.at.weights.cwiseAbs2().mean();
}

} // namespace gr::hpm::dsp
