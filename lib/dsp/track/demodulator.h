// SPDX-License-Identifier: GPL-3.0-or-later
// The work done for each period, vectorised across the periods of a block.
// See "Demodulation" in docs/estimator.md.
#pragma once

#include "dsp/model/signal_model.h"
#include "projection.h"

namespace gr::hpm::dsp
{

class demodulator
{
public:
    explicit demodulator(signal_model& model) : d_model(model), d_loaded(model.layout()) {}

    // `noise` is a row's variance, and `tolerance` the drift in rad that may be left out.
    void load(const calibration& at, double noise, double tolerance);

    // For a span that starts at period `first`. Only what drifts may differ from the last load().
    const projection& run(const calibration& at, const period_span& span, int64_t first);
    const projection& last() const { return d_result; }

private:
    void tabulate(double reach);
    const harmonic_rows& equalised(const period_span& span);

    signal_model& d_model;
    calibration d_loaded;
    double d_noise = 0, d_tolerance = 0;
    bool d_current = false, d_disperses = false;
    signal_model::harmonic_factors d_dispersion{};
    drifting_pattern d_pattern;
    projector d_projector{};
    harmonic_rows d_equalised{};
    projection d_result{};
};

} // namespace gr::hpm::dsp
