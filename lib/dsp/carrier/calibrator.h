// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_fit.h"

namespace gr::hpm::dsp
{

using drift_vector = vector_of<parameter::drifting>;
using drift_matrix = matrix_of<parameter::drifting>;

// What one block says of the drifting parameters, as normal equations for a step.
struct drift_evidence {
    drift_matrix information;
    drift_vector gradient;
    drift_vector free_step; // that the block would take by itself
    double excess;          // chi-square that this step leaves beyond the noise
};

// The furthest that one block is expected to move each drifting parameter.
drift_vector widest_drift(const period_span& span);

// Fits a calibration to a block by Gauss-Newton steps. It takes the plainest equipment that
// explains the signal, and changes it only on significant evidence.
class calibrator
{
public:
    // What is known of the equipment's parameters.
    struct belief {
        information_matrix information;
        parameters mean;
        bool loose;
    };

    struct result {
        calibration found;
        double cost;
    };

    explicit calibrator(const harmonic_layout& layout);

    block_fit& fit() { return d_fit; }
    void hold_depth(bool held) { d_depth_held = held; }

    // Leaves fit() demodulated and linearised with `at`.
    drift_evidence weigh_drift(const calibration& at, const period_span& span);
    result fit_drift(const calibration& start, const period_span& span);

    // Fits the equipment too, as if nothing were known of it.
    result fit_anew(const calibration& start, const period_span& span, bool& loose);

    // Takes a calibration as the best known, with what the span says about it.
    void adopt(const calibration& found, const period_span& span, bool loose);

    // Changes the calibration if the span contradicts it. Returns whether it did.
    bool revise(calibration& current, const period_span& span);

    // The standard deviation of the ratio of the Lissajous figure's axes, from this span alone.
    double axis_ratio_doubt(const calibration& found, const period_span& span, bool loose);

    static bool is_significant(double excess) { return excess > 30; }

private:
    int size() const { return d_fit.model().parameter_count(); }
    double prior_cost(const calibration& at, const belief& prior) const;
    parameters equipment_step(const calibration& at, const period_span& span, const belief& prior,
                              double caution);
    result fit_equipment(const calibration& start, const period_span& span, const belief& prior,
                         bool bold);
    void combine(const belief& prior, const period_span& span,
                 const std::array<double, 2>& weights);
    void factorise_at(const calibration& found, const period_span& span, const belief& prior);
    void remember(const calibration& found, const period_span& span, const belief& prior);

    block_fit d_fit;
    std::array<belief, 2> d_defaults{}; // usual and loose
    belief d_steady_laser{};            // the usual, but with no power modulation or crosstalk
    belief d_memory{};
    information_matrix d_normal{};
    bool d_depth_held = false;
};

} // namespace gr::hpm::dsp
