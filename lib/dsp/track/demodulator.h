// SPDX-License-Identifier: GPL-3.0-or-later
// The work done for each period, vectorised across the periods of a block.
// See "Demodulation" in docs/estimator.md.
#pragma once

#include "dsp/calibrate/estimate.h"
#include "dsp/model/signal_model.h"
#include "projection.h"
#include "smoother.h"

namespace gr::hpm::dsp
{

class demodulator
{
public:
    explicit demodulator(signal_model& model, bool narrows = true)
        : d_model(model), d_loaded(model.layout()), d_narrows(narrows)
    {
    }

    // `residual` is the misfit of calibration `at`.
    void load(const calibration& at, const misfit& residual);

    // For a span that starts at period `first`. Only what drifts may differ from the last load().
    const projection& run(const calibration& at, const period_span& span, int64_t first);
    // Tells it that the first `count` periods of the last run have been output.
    void release(int count);
    const projection& last() const { return d_result; }

private:
    void tabulate(double reach);
    void weigh_outliers();
    void steady_near_origin();
    const harmonic_rows& equalised(const period_span& span);

    signal_model& d_model;
    calibration d_loaded;
    double d_noise = 0;       // variance of an I/Q component
    double d_phase_noise = 0; // variance of the phase, in rad^2
    double d_tolerance = 0;   // rad of drift that may be left out
    double d_outlier = 0;     // a period's misfit that is far above the usual
    bool d_narrows, d_current = false, d_disperses = false;
    signal_model::harmonic_factors d_dispersion{};
    drifting_pattern d_pattern;
    projector d_projector{};
    harmonic_rows d_equalised{};
    smoother d_smoother;
    std::optional<float> d_last_phase; // of the period before the span
    projection d_result{};
};

} // namespace gr::hpm::dsp
