// SPDX-License-Identifier: GPL-3.0-or-later
// Whether a fit is a sensor's. See "Refusals" in docs/estimator.md.
#pragma once

#include "dsp/calibrate/calibrator.h"

namespace gr::hpm::dsp
{

enum class verdict {
    accepted,
    no_carrier,
    no_sensor,   // nothing in the model explains it, or another carrier frequency does
    needs_sweep, // several calibrations explain it alike
    two_depths,  // two that differ in their depth do
    too_fast,    // the phase turns by more than a fringe in a period
    unsteady,    // the drive is starting or stopping, or may be
};

bool is_unsteady(const calibration& at);
// At a shallow depth Um and the depth stand in for each other, unless a whole turn shows both.
bool may_be_starting(const calibration& at, double coverage, double phase_doubt);

// Told a fraction of the true carrier, only every n-th harmonic is there. So are the even ones
// of a plain sensor that rests on a fringe's peak.
bool is_sparse(const period_span& span, int harmonics, double noise, bool plain_and_resting);

// What any block must pass for a lock to hold.
bool is_credible(const estimate& fit);

// What a calibration that was found from nothing must pass.
verdict judge(const calibrated& found, const observations& window, const harmonic_layout& layout);

// Crosstalk that all but cancels the fringes would let any small motion pass for a phase.
bool is_cancelled(const estimate& fit);

} // namespace gr::hpm::dsp
