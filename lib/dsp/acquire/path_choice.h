// SPDX-License-Identifier: GPL-3.0-or-later
// Whether the harmonics serve, or the samples must be fitted. See "Two paths" in docs/estimator.md.
#pragma once

#include "dsp/direct/sample_calibrator.h"
#include "phase_band.h"
#include "snapshot.h"

namespace gr::hpm::dsp
{

// The misfit as one I/Q component would have it, in the input's units.
inline double component_variance(const sample_window& window, const sample_estimate& fit)
{
    return std::min(fit.residual.variance(), 2 * fit.residual.level + fit.residual.floor) *
           square(fit.at.scale) * window.step / 2;
}
double component_variance(const snapshot& block, const estimate& fit);

bool suits_the_bank(const harmonic_layout& layout, const calibration& at);
// Whether the harmonics above the bank's own may have folded down, or are simply missed.
bool may_exceed_the_bank(const harmonic_layout& layout, const calibration& at);
// Inside the bank's range the harmonics decide: they tell a sensor from other signals better.
bool is_beyond_the_bank(const snapshot& block, sample_calibrator& fitter,
                        const sample_window& window, const sample_estimate& fit);
bool improves_on(const snapshot& block, sample_calibrator& fitter, const sample_window& window,
                 const sample_estimate& fit, const estimate& of_harmonics);

phase_band band_used_by(const snapshot& block, const estimate& fit);
bool is_fast(const snapshot& block, const estimate& fit);
// Whether a fit to the harmonics leaves room for a much better one.
bool invites_samples(const snapshot& block, const estimate& fit);
// Whether the harmonics' best fit, which was refused, shows that the samples would do no better.
bool rules_out_samples(const snapshot& block, const estimate& closest);

} // namespace gr::hpm::dsp
