// SPDX-License-Identifier: GPL-3.0-or-later
#include "path_choice.h"

#include "dsp/direct/sample_search.h"
#include "dsp/tuning.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

// At a shallow depth, the baseband separates flaws that the harmonics alone cannot.
bool is_plainly_shallow(const sample_estimate& fit)
{
    return fit.at[p::depth] < tuning.shallow_depth && fit.at.coverage > tuning.swept &&
           fit.residual.share() < tuning.slight_misfit / 10;
}

double band_of(const sample_window& window, const sample_estimate& fit)
{
    const auto first = int(std::ceil(window.start + 1));
    const double noise = square(fit.residual.share()) * window.step; // roughly, in rad^2
    const double gain = 1 + 4 / square(square(fit.at[p::depth])); // noise gain at a shallow depth
    return dsp::band_of([&](int t) { return fit.path.phase_at(first + t); },
                        int(window.end()) - first, gain * noise)
        .carriers;
}

} // namespace

bool suits_the_bank(const harmonic_layout& layout, const calibration& at)
{
    return layout.is_solvable() && at[p::depth] < tuning.most_depth &&
           !at.any(p::rolloff, p::pattern);
}

bool may_exceed_the_bank(const harmonic_layout& layout, const calibration& at)
{
    return at[p::depth] > 0.8 * tuning.most_depth ||
           layout.samples_per_period <
               (at.ramp || at.orders() > 1 ? 4 : 2) * (1.3 * at[p::depth] + 5);
}

bool is_beyond_the_bank(const snapshot& block, sample_calibrator& fitter,
                        const sample_window& window, const sample_estimate& fit)
{
    return block.is_short_record() || !block.layout.is_solvable() ||
           band_of(window, fit) > tuning.calm_band || fit.at[p::depth] > 0.8 * tuning.most_depth ||
           is_plainly_shallow(fit) ||
           (may_exceed_the_bank(block.layout, fit.at) &&
            fitter.shows_aliases(calibrated_part(window), fit));
}

phase_band band_used_by(const snapshot& block, const estimate& fit)
{
    const double noise =
        std::min(fit.residual.normal, block.noise_meter.least_noise() / square(fit.at.scale));
    return dsp::band_of([&](int t) { return fit.phase[t]; }, fit.residual.count,
                        fit.residual.noise_gain * noise);
}

bool is_fast(const snapshot& block, const estimate& fit)
{
    return block.noise_meter.is_lively() && band_used_by(block, fit).carriers > tuning.bank_band;
}

// What the bank does to a fast phase shows in the high-pass.
double component_variance(const snapshot& block, const estimate& fit)
{
    const high_pass& meter = block.noise_meter;
    return std::max(residual_variance(fit), meter.is_lively() ? meter.most_noise() : 0);
}

bool improves_on(const snapshot& block, sample_calibrator& fitter, const sample_window& window,
                 const sample_estimate& fit, const estimate& of_harmonics)
{
    const bool gains_mimic_aliases =
        of_harmonics.at.any(p::gains, p::capacity) && fit.at.forward != forward_kind::harmonics;
    return is_beyond_the_bank(block, fitter, window, fit) &&
           component_variance(window, fit) <
               (gains_mimic_aliases ? 1.5 : 0.25) * component_variance(block, of_harmonics);
}

bool invites_samples(const snapshot& block, const estimate& fit)
{
    const bool misfits = !fit.residual.is_explained() || fit.at.any(p::gains, p::capacity);
    const double unexplained =
        fit.residual.noise_gain *
        std::max(fit.residual.normal, block.noise_meter.most_noise() / square(fit.at.scale));
    return unexplained + square(fit.at.uncertainty) > square(tuning.negligible_error) &&
           (is_fast(block, fit) || (misfits && (may_exceed_the_bank(block.layout, fit.at) ||
                                                fit.at[p::depth] < tuning.shallow_depth)));
}

bool rules_out_samples(const snapshot& block, const estimate& closest)
{
    const double depth = closest.at[p::depth];
    const bool holds_all =
        block.layout.samples_per_period >= 2 * depth + 8 && depth < 0.8 * tuning.most_depth;
    const double widest = may_exceed_the_bank(block.layout, closest.at) ? tuning.slight_misfit
                                                                        : tuning.resting_misfit;
    const misfit& residual = closest.residual;
    return holds_all && depth > 2 * tuning.shallow_depth && !block.noise_meter.is_lively() &&
           block.source.tones().count == 0 &&
           (residual.is_explained() ||
            residual.normal * residual.normal_rows < square(widest) * residual.signal);
}

} // namespace gr::hpm::dsp
