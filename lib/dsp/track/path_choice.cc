// SPDX-License-Identifier: GPL-3.0-or-later
// Whether the harmonics serve, or the samples must be fitted. See "Two paths" in docs/estimator.md.
#include "tracker.h"

#include "dsp/tuning.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

// The baseband then tells flaws apart that the harmonics alone cannot.
bool is_plainly_shallow(const sample_estimate& fit)
{
    return fit.at[p::depth] < tuning.shallow_depth && fit.at.coverage > tuning.swept &&
           fit.left.share() < tuning.slight_misfit / 10;
}

double band_of(const sample_window& window, const sample_estimate& fit)
{
    const auto first = int(std::ceil(window.start + 1));
    const double noise = square(fit.left.share()) * window.step;  // roughly, in rad^2
    const double gain = 1 + 4 / square(square(fit.at[p::depth])); // a shallow depth's
    return dsp::band_of([&](int t) { return fit.path.phase_at(first + t); },
                        int(window.end()) - first, gain * noise)
        .carriers;
}

} // namespace

bool tracker::suits_the_bank(const calibration& at) const
{
    return d_layout.is_solvable() && at[p::depth] < tuning.most_depth &&
           !at.any(p::rolloff, p::pattern);
}

// Whether the harmonics above the bank's own may have folded down, or are simply missed.
bool tracker::may_exceed_the_bank(const calibration& at) const
{
    return at[p::depth] > 0.8 * tuning.most_depth ||
           d_layout.samples_per_period <
               (at.ramp || at.orders() > 1 ? 4 : 2) * (1.3 * at[p::depth] + 5);
}

// Inside the bank's range its verdict stands: it has more ways to tell a sensor from what is none.
bool tracker::is_beyond_the_bank(const sample_window& window, const sample_estimate& fit) const
{
    return is_short() || !d_layout.is_solvable() || band_of(window, fit) > tuning.calm_band ||
           fit.at[p::depth] > 0.8 * tuning.most_depth || is_plainly_shallow(fit) ||
           (may_exceed_the_bank(fit.at) &&
            d_direct->fitter.shows_aliases(calibrated_part(window), fit));
}

phase_band tracker::band_used_by(const estimate& fit) const
{
    const double noise =
        std::min(fit.left.outward, d_high_pass.least_noise() / square(fit.at.scale));
    return dsp::band_of([&](int t) { return fit.phase[t]; }, fit.left.count,
                        fit.left.noise_gain * noise);
}

bool tracker::is_fast(const estimate& fit) const
{
    return d_high_pass.is_lively() && band_used_by(fit).carriers > tuning.bank_band;
}

// In a row, and in the input's units. What the bank does to a fast phase shows in the high-pass.
double tracker::left_by(const estimate& fit) const
{
    return std::max(leaves(fit), d_high_pass.is_lively() ? d_high_pass.most_noise() : 0);
}

bool tracker::improves_on(const sample_window& window, const sample_estimate& fit,
                          const estimate& of_harmonics) const
{
    const bool stands_in =
        of_harmonics.at.any(p::gains, p::capacity) && fit.at.rendered != rendering::harmonics;
    return is_beyond_the_bank(window, fit) &&
           row_variance(window, fit) < (stands_in ? 1.5 : 0.25) * left_by(of_harmonics);
}

// A deep modulation leaves the bank only the skirt of its spectrum, which flaws may fit.
bool tracker::fits_a_skirt(const estimate& fit)
{
    if (d_layout.harmonics < max_harmonics || fit.at.departure() == 0)
        return false;
    const sample_window window = gather_samples(d_block.count);
    const auto values = Eigen::ArrayXd::Map(window.values, window.count);
    const auto rows = d_block.rows.leftCols(d_block.count);
    const auto baseband = rows.row(d_layout.baseband_row()).array();
    const double seen = rows.topRows(d_layout.dimensions).squaredNorm() / d_block.count +
                        (baseband - baseband.mean()).square().mean();
    const double noise = tuning.noise_margin * d_block.noise / window.step;
    return (values - values.mean()).square().mean() / 2 > 4 * seen + noise;
}

// Whether a fit to the harmonics leaves room for a much better one.
bool tracker::invites_samples(const estimate& fit) const
{
    const bool rough = !fit.left.is_explained() || fit.at.any(p::gains, p::capacity);
    const double unexplained =
        fit.left.noise_gain *
        std::max(fit.left.outward, d_high_pass.most_noise() / square(fit.at.scale));
    return unexplained + square(fit.at.uncertainty) > square(tuning.negligible_error) &&
           (is_fast(fit) ||
            (rough && (may_exceed_the_bank(fit.at) || fit.at[p::depth] < tuning.shallow_depth)));
}

// The harmonics gave no lock, and the samples would give none either.
bool tracker::is_plainly_refused() const
{
    if (is_short() || d_refusal == verdict::too_fast)
        return !is_short();
    const estimate* closest = d_search.closest();
    // A drive that is starting must cost little, since a live source is waiting.
    const bool is_starting = d_refusal == verdict::unsteady && d_layout.harmonics > 2;
    if (!closest || (is_starting && !is_fast(*closest)))
        return is_starting;
    const double depth = closest->at[p::depth];
    const bool holds_all =
        d_layout.samples_per_period >= 2 * depth + 8 && depth < 0.8 * tuning.most_depth;
    const double widest =
        may_exceed_the_bank(closest->at) ? tuning.slight_misfit : tuning.resting_misfit;
    return holds_all && depth > 2 * tuning.shallow_depth && !d_high_pass.is_lively() &&
           d_source.tones().count == 0 &&
           (closest->left.is_explained() || closest->left.outward * closest->left.outward_rows <
                                                square(widest) * closest->left.signal);
}

} // namespace gr::hpm::dsp
