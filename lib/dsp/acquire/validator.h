// SPDX-License-Identifier: GPL-3.0-or-later
// Decides whether a fit is a sensor's, and names the reason if it is not.
// See "The validator" in docs/estimator.md.
#pragma once

#include "dsp/calibrate/calibrator.h"
#include "dsp/direct/sample_estimate.h"
#include "dsp/frontend/high_pass.h"
#include "refusal.h"

namespace gr::hpm::dsp
{

// Before any fit: what the harmonics' powers alone rule out.
refusal screen(const observations& window, const harmonic_layout& layout);

// For a calibration that was found from nothing: of the harmonics, of the samples, or a principal
// plane. `may_wait` is false if no sweep can follow the window.
refusal validate(const calibrated& found, const observations& window,
                 const harmonic_layout& layout);
refusal validate(const sample_window& window, const sample_estimate& fit,
                 const fit_uncertainty& uncertainty, bool may_wait);
refusal validate_plane(const estimate& fit, const observations& window,
                       const harmonic_layout& layout);

// Whether a plane fits well enough to move the carrier far from the stated one.
bool is_own_carrier(const estimate& plane);
// Whether the model's misfit is so large that a principal plane may follow the phase better.
bool fits_poorly(const estimate& fit, const high_pass& noise_meter);
// Whether the misfit has only moved into Um, in a fit that needs large flaws or was refused.
bool hides_misfit(const estimate& fit, bool is_refused);
// The cause of a poor fit, as far as the harmonics show it with no model.
refusal explain_poor_fit(const observations& window, const high_pass& noise_meter,
                         const harmonic_layout& layout);

// What any block must pass for a lock to hold.
bool is_credible(const estimate& fit);
bool is_credible(const sample_window& window, const sample_estimate& fit);
bool stays_on_curve(const estimate& plane, const observations& window);
// The largest misfit that a lock on the samples may have, over the fringes' rms.
double widest_misfit(const sample_window& window, const sample_estimate& fit);
bool misfits_by(const sample_window& window, const sample_estimate& fit, double share);

// Whether the depth moves too quickly for a lock.
bool is_unsteady(const calibration& at);
// At a shallow depth Um and the depth are confounded, unless a whole turn shows both.
bool may_be_starting(const calibration& at, double coverage, double phase_uncertainty);
// Crosstalk that all but cancels the fringes would let any small motion pass for a phase.
bool is_cancelled(const estimate& fit);
// Whether only every n-th harmonic is present, as when the stated carrier is 1 / n of the true one.
// A plain sensor at rest on a fringe's peak also has only even harmonics.
bool is_sparse(const period_span& span, int harmonics, double noise, bool plain_and_resting);
// Whether most of the samples' power lies above the bank's harmonics, as with a deep modulation.
bool holds_only_a_skirt(const observations& window, const sample_window& samples,
                        const harmonic_layout& layout);
// Whether N is whole and so small that every period samples the same few carrier phases.
inline bool samples_repeat(double ratio)
{
    return std::abs(ratio - std::round(ratio)) < 0.02 && ratio < 6.5;
}

} // namespace gr::hpm::dsp
