// SPDX-License-Identifier: GPL-3.0-or-later
// The model, as samples. See "Forward models" in docs/estimator.md.
#pragma once

#include "dsp/model/terms.h"
#include "sample_math.h"

namespace gr::hpm::dsp
{

struct instants {
    int count = 0;
    chunk_row time{};                           // periods after the calibration's origin
    chunk_row carrier{};                        // x, in rad
    chunk_row phase{}, speed{}, acceleration{}; // rad, and its changes in a period
};

// In units of the calibration's scale, with its slopes by what every fit has.
struct predicted_light {
    chunk_row value{}, by_phase{}, by_amplitude{}, by_depth{}, by_theta{};
};

// A drifting quantity at each instant.
inline void drift(const calibration& at, int quantity, const instants& when, chunk_row& values)
{
    const double a = at[quantity], b = at[quantity + 1], c = at[quantity + 2], d = at[quantity + 3];
    const bool bends = c != 0 || d != 0;
    for (int n = 0; n < when.count; ++n)
        values[n] = a + when.time[n] * (bends ? b + when.time[n] * (c + when.time[n] * d) : b);
}

class forward_model
{
public:
    virtual ~forward_model() = default;

    // For instants within `reach` periods of the origin, and slopes by the parameters listed.
    virtual void prepare(const calibration& at, double reach, const parameter_list& among) = 0;
    virtual void predict(const instants& when, predicted_light& light) = 0;
    // Of the light last predicted, by the parameter at `place` in that list. For a drifting
    // quantity, by its value; not for those that the light itself has.
    virtual void differentiate(int place, int index, const instants& when, chunk_row& slope) = 0;

    // Whether the instants must have a speed and an acceleration.
    virtual bool needs_motion() const = 0;
    // Multiply-adds for each sample, roughly.
    virtual double effort() const = 0;
};

} // namespace gr::hpm::dsp
