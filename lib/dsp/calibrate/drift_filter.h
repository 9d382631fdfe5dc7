// SPDX-License-Identifier: GPL-3.0-or-later
// Follows what drifts, block by block, with the equipment held. See "Drift" in docs/estimator.md.
#pragma once

#include "minimiser.h"

namespace gr::hpm::dsp
{

class drift_filter
{
public:
    explicit drift_filter(minimiser& solver) : d_solver(&solver) {}

    // What is known of the calibration's drifting quantities, at `period`.
    void restart(const fit_uncertainty& uncertainty, double period);

    // `usual` is the calibration's usual residual variance. While `frozen`, only the carrier and
    // the levels move.
    estimate follow(const observations& block, const calibration& predicted, double usual,
                    bool frozen);

    // Whether the last block agreed with what the ones before it predicted.
    bool agreed() const { return d_agreed; }
    // In rad rms. It is 0 unless the last block needed cubics, which earlier blocks cannot help to
    // estimate.
    double uncertainty() const { return d_uncertainty; }
    // Whether the level of the power modulation or of the crosstalk moves, under a steady Um.
    bool power_moves() const { return d_power_moves; }

private:
    static constexpr int quantities = 5;          // theta, the depth and the levels of the power
    static constexpr int states = 2 * quantities; // each one's value, and its change in a block
    using covariance = Eigen::Matrix<double, states, states>;
    using levels = std::array<double, quantities>;

    struct update {
        calibration at;
        covariance known;
        double cost; // twice the negative logarithm of the block's marginal likelihood
    };

    parameter_list moving(const calibration& at, bool frozen, bool bending) const;
    void advance(double period);
    update weigh(const estimate& fit, const calibration& predicted, const prior& broad,
                 const proposal& free, const levels& unrest) const;

    minimiser* d_solver; // a pointer, so that a filter can be tried and put back
    covariance d_known = covariance::Zero();
    levels d_unrest{}; // process noise: each quantity's rms random change in a block
    double d_period = 0, d_uncertainty = 0;
    bool d_agreed = false, d_power_moves = false;
};

} // namespace gr::hpm::dsp
