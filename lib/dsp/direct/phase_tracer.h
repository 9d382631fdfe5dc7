// SPDX-License-Identifier: GPL-3.0-or-later
// A coarse phase, from which the direct fit can start.
#pragma once

#include "piece_fit.h"
#include "sample_fit.h"

namespace gr::hpm::dsp
{

class phase_tracer
{
public:
    explicit phase_tracer(sample_fit& fitter);

    // Sets the splines over `part` of the window. With no `baseline`, in units of the scale, it
    // also finds that scale.
    void trace(const sample_window& window, const sample_window& part, sample_estimate& fit,
               std::optional<double> baseline);

    // The equipment with cosine fringes, which the next two need.
    void prepare(const calibration& at, const sample_window& window);
    // For each of `count` pieces in a row: the mean square that no phase explains. `at` may differ
    // from the prepared equipment in theta.
    void score_pieces(const sample_window& window, const calibration& at, int count, float* scores);
    int piece_length(const sample_window& window) { return d_pieces.prepare(window.step); }

private:
    struct node {
        piece_fit piece;
        std::array<uint8_t, speed_count> came_from;
        float late;
    };

    void predict_first_order(const sample_window& window, const calibration& at, double baseline);

    sample_fit& d_fitter;
    piece_fitter d_pieces;
    Eigen::VectorXf d_samples, d_real, d_imaginary;
    std::vector<node> d_nodes;
    instants d_when;
    predicted_light d_light;
};

} // namespace gr::hpm::dsp
