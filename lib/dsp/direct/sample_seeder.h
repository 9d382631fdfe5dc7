// SPDX-License-Identifier: GPL-3.0-or-later
// Starting points for the direct fit, from a grid of depths, thetas and carrier rates.
#pragma once

#include "phase_tracer.h"

namespace gr::hpm::dsp
{

class sample_seeder
{
public:
    static constexpr size_t most_seeds = 24;

    sample_seeder(phase_tracer& tracer, const harmonic_layout& layout);

    // Appends up to `wanted` that differ. `equipment` is taken as it is, but for its theta and a
    // depth from `least` to `most`. Its carrier's rate may be off by `detuning` of a carrier.
    void add(const sample_window& window, calibration equipment, double least, double most,
             double detuning, int wanted, std::vector<sample_estimate>& seeds);

private:
    static constexpr int most_pieces = 16, most_thetas = 1280;

    struct match {
        float missed;
        double depth, theta, rate;
    };

    void add_matches(int thetas, double turn, int pieces, double spacing, double depth,
                     double detuning);

    phase_tracer& d_tracer;
    harmonic_layout d_layout;
    Eigen::VectorXd d_averaged;
    Eigen::Matrix<float, most_pieces, Eigen::Dynamic> d_scores;
    std::vector<match> d_matches;
};

} // namespace gr::hpm::dsp
