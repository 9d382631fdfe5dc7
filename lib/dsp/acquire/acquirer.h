// SPDX-License-Identifier: GPL-3.0-or-later
// From a snapshot of the signal to a calibration, or to the reason why there is none.
// See "Acquisition" in docs/estimator.md.
#pragma once

#include "snapshot.h"
#include "workspace.h"

namespace gr::hpm::dsp
{

// All that a search knows beyond its snapshot.
struct acquisition_request {
    std::optional<calibration> known; // equipment that was saved, or followed before a fault
    bool is_saved = false;            // its theta is then that of the stream's first sample
    bool frozen = false;              // only `known` may be used
    double usual = 0;                 // the usual residual variance of `known`
    double shallowest = 0;            // rad; below this depth it no longer counts as known

    const observations* history = nullptr; // a longer past, in which a slow phase may have swept
    std::optional<double> drive_theta{};   // rad at the block's start, by the reference channel
    double unconfirmed_depth = 0;          // as the last search gave it
    bool is_thorough = false;              // flaws may be sought
    bool may_take_plane = false;           // in place of a model that fits poorly
    bool may_search_samples = false;       // the samples may be searched afresh
};

struct acquisition {
    refusal reason = refusal::poor_fit;
    // With no refusal there is one of these. The first may be a principal plane.
    std::optional<calibrated> of_harmonics{};
    std::optional<sample_estimate> of_samples{};
    // The depth, in rad, of a fit with a misfit. The next search must find the same depth.
    double unconfirmed_depth = 0;
    bool is_known = false;          // it is the request's equipment
    bool changed_front_end = false; // so earlier periods no longer compare with these

    // Drops the fit. What the search did to the front end still holds.
    acquisition refused(refusal why) const
    {
        acquisition none{why};
        none.changed_front_end = changed_front_end;
        return none;
    }
};

// A function of its arguments alone, so it can run beside the stream on a copy of the snapshot.
// It leaves the snapshot's front end tuned, and free of tones, as its result needs it.
acquisition acquire(workspace& tools, snapshot& block, const acquisition_request& request);

// The functions below are the steps of acquire().

// By the model of the harmonics.
acquisition acquire_model(workspace& tools, snapshot& block, const acquisition_request& request);

// The share by which the window's carrier is off the stated one, if that is beyond the bank's
// reach.
std::optional<double> far_carrier(workspace& tools, const snapshot& block);

// By the direct fit. `so_far` is what the harmonics gave, and stands unless this does better. With
// `only_known`, a search is made only to improve on known equipment.
acquisition acquire_samples(workspace& tools, const snapshot& block,
                            const acquisition_request& request, acquisition so_far,
                            bool only_known);

// A principal plane of this window. With `model_fit`, it continues that fit's phase.
std::optional<estimate> acquire_plane(workspace& tools, const observations& window,
                                      const estimate* model_fit);

// A known plane, with only theta and Um free.
estimate fit_plane(workspace& tools, const observations& window, const calibration& plane);

// The request's equipment, with theta counted from the bank's oscillator.
calibration known_equipment(const snapshot& block, const acquisition_request& request);

} // namespace gr::hpm::dsp
