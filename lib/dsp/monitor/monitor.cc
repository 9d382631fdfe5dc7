// SPDX-License-Identifier: GPL-3.0-or-later
#include "monitor.h"

#include "dsp/tuning.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

double step_at(const projection& seen, int t)
{
    const int later = std::min(std::max(t, 1), seen.count - 1);
    return later < 1 ? 0 : std::abs(wrap(seen.phase[later] - seen.phase[later - 1]));
}

} // namespace

void monitor::restart()
{
    d_peak = d_steady_blocks = d_unsettled_blocks = d_troubled_blocks = 0;
    d_unsettled = false;
}

void monitor::expect(const estimate& fit, bool trusted)
{
    d_last = fit.left;
    d_usual = d_recent = fit.left.outward;
    const double rows = std::max(fit.left.outward_rows, 1);
    // The bank makes neighbouring periods a little alike, and the variance is itself an estimate.
    const double freedoms = rows * block_periods / 2;
    d_mean_ratio = chi_squared_threshold(freedoms, tuning.coast_false_alarm) / freedoms;
    d_outlier_ratio = tuning.noise_margin * chi_squared_threshold(rows, tuning.outlier_false_alarm);
    if (fit.left.is_explained() && !fit.at.any(p::ghost, p::rise) &&
        !fit.at.any(p::drive, p::capacity))
        d_correction = d_restlessness = 0;
    if (trusted)
        d_trusted_error = std::max(d_trusted_error, systematic_error(d_usual));
    d_amplitude = fit.at[p::amplitude];
    d_peak = std::max(d_peak * d_scale / fit.at.scale, d_amplitude);
    d_scale = fit.at.scale;
    d_depth = fit.at[p::depth];
}

double monitor::systematic_error(double outward) const
{
    misfit left = d_last;
    left.outward = outward;
    return std::sqrt(left.noise_gain * left.systematic() / 2);
}

void monitor::observe(const estimate& fit)
{
    d_troubled_blocks = asks_for_calibration(fit.left) ? d_troubled_blocks + 1 : 0;
    d_last = fit.left;
    d_recent += (fit.left.outward - d_recent) * (fit.left.outward < d_recent / 2 ? 1 : 0.25);
    if (fit.left.outward < 1.3 * fit.left.noise + fit.left.floor)
        d_usual = d_recent;
    d_amplitude = fit.at[p::amplitude];
    d_peak = std::max(d_peak, d_amplitude);

    const double moved = std::max(std::abs(fit.at[p::depth] - d_depth),
                                  2 * fit.at.excursion(p::depth, block_periods / 2.0));
    d_depth = fit.at[p::depth];
    const double error = systematic_error(fit.left.outward);
    d_depth_is_steady = moved < tuning.steady_depth * d_depth + error;
    d_unsettled = error > std::max({d_depth_is_steady ? tuning.settled_error : tuning.turning_error,
                                    tuning.settled_ratio * d_trusted_error,
                                    std::sqrt(fit.left.noise_gain * fit.left.noise)});
    d_unsettled_blocks = d_unsettled ? d_unsettled_blocks + 1 : 0;
    d_steady_blocks = d_unsettled && d_depth_is_steady ? d_steady_blocks + 1 : 0;
    if (d_steady_blocks > tuning.settling_blocks ||
        d_unsettled_blocks > 10 * tuning.settling_blocks) {
        d_trusted_error = error;
        d_unsettled = false;
    }
}

void monitor::reconsider(const estimate& fit)
{
    d_steady_blocks = std::max(d_steady_blocks - 1, 0);
    d_unsettled_blocks = std::max(d_unsettled_blocks - 1, 0);
    observe(fit);
}

void monitor::note_correction(double variance)
{
    d_restlessness = std::max(d_restlessness, std::min(variance, d_correction));
    d_correction = std::max(d_correction, variance);
}

void monitor::advance(int periods)
{
    const double kept = 1 - periods / tuning.monitor_memory;
    const double forgotten = 1 - periods / tuning.correction_memory;
    d_correction *= forgotten;
    d_restlessness *= forgotten;
    d_peak *= kept;
    d_trusted_error =
        std::max(kept * d_trusted_error, std::min(d_trusted_error, systematic_error(d_recent)));
}

// A wrong calibration makes the depth seem to move for ever.
bool monitor::is_steady() const
{
    return d_depth_is_steady || d_troubled_blocks > tuning.settling_blocks;
}

bool monitor::asks_for_calibration(const misfit& left) const
{
    const bool was_noise = d_usual <= left.noise_limit();
    return left.outward >
           std::max((was_noise ? square(d_mean_ratio) : tuning.noise_margin) * d_usual,
                    1.3 * left.noise) +
               left.floor;
}

bool monitor::is_as_usual(const misfit& left) const
{
    return left.outward <= tuning.noise_margin * d_usual + left.floor;
}

bool monitor::is_unchanged(const projection& seen) const
{
    // A rough signal's misfit comes and goes with the phase. The stated error is the last fit's,
    // so what a rougher start once left is no measure.
    const double usual =
        (d_usual > d_last.noise_limit() ? tuning.noise_margin * std::max(d_last.outward, d_recent)
                                        : d_recent) +
        d_last.floor / 10;
    return seen.mean_misfit <= d_mean_ratio * usual * std::max(d_last.outward_rows, 1) &&
           seen.most_misfit <= d_outlier_ratio * usual && seen.least_amplitude > faintest(seen) &&
           seen.largest_step < tuning.fastest_step &&
           std::abs(seen.mean_amplitude / d_amplitude - 1) < 0.02;
}

bool monitor::is_settled(const projection& seen) const
{
    return !d_unsettled &&
           systematic_error(seen.mean_misfit / std::max(d_last.outward_rows, 1)) <=
               std::max(tuning.settled_error, tuning.settled_ratio * d_trusted_error);
}

// Noise alone must not pass for a fade, nor fringes be trusted that are within the noise.
double monitor::faintest(const projection& seen) const
{
    const double noise =
        std::sqrt(seen.noise_share * d_last.noise_gain * std::min(d_usual, d_last.noise_limit())) *
        d_amplitude;
    return std::max(std::min(tuning.deepest_fade * d_peak, d_amplitude - 6 * noise),
                    std::min(4 * noise, std::max(d_amplitude - 8 * noise, d_amplitude / 5)));
}

std::optional<finding> monitor::first_fault(const projection& seen, int count, bool outliers) const
{
    const double least = faintest(seen);
    const double outlier = d_outlier_ratio * std::max(d_usual, d_last.noise) +
                           square(tuning.gross_misfit) * d_last.signal;
    for (int t = 0; t < count; ++t) {
        if (!(seen.amplitude[t] > least))
            return finding{t, fault::fading};
        // Lost samples also make one large step, but not after a run of nearly as large ones.
        if (step_at(seen, t) > tuning.fastest_step)
            return finding{t, t < 3 || step_at(seen, t - 2) > tuning.fastest_step / 2
                                  ? fault::too_fast
                                  : fault::lost_samples};
        if (outliers && !(seen.misfit[t] <= outlier))
            return finding{t, fault::lost_samples};
    }
    return std::nullopt;
}

monitor::glance monitor::glance_at(const projection& seen, int t) const
{
    const double usual = std::max(d_usual, d_recent) + d_last.floor / 10;
    const bool is_outlier = !(seen.misfit[t] <= d_outlier_ratio * usual);
    const double outward =
        (is_outlier ? seen.misfit[t]
                    : std::min<double>(seen.mean_misfit, d_outlier_ratio * usual)) /
        std::max(d_last.outward_rows, 1);
    const double added =
        std::max(square(systematic_error(outward)) - square(systematic_error(usual)), 0.0);
    if (!(seen.amplitude[t] > faintest(seen) && seen.variance[t] < square(tuning.coarsest_error)))
        return {fault::fading, added};
    if (is_outlier && !(seen.misfit[t] <= square(tuning.gross_misfit) * d_last.signal))
        return {fault::lost_samples, added};
    if (step_at(seen, t) > tuning.fastest_step)
        return {fault::too_fast, added};
    const double allowed = std::max(tuning.turning_error, tuning.settled_ratio * d_trusted_error);
    return {is_outlier && added > square(allowed) ? fault::unsettled : fault::none, added};
}

bool monitor::ends_roughly(const projection& seen) const
{
    constexpr int span = 8;           // periods
    constexpr double steepest = 1000; // growth in power over them that a drift can cause
    const double before = seen.misfit[std::max(seen.count - 1 - span, 0)];
    return seen.misfit[seen.count - 1] >
           steepest * before + d_outlier_ratio * (std::max(d_usual, d_recent) + d_last.floor);
}

bool monitor::is_dark(const projection& seen, int t) const
{
    const double least = faintest(seen);
    return seen.amplitude[t] <= least &&
           seen.misfit[t] < d_outlier_ratio * d_usual + square(least / d_amplitude) * d_last.signal;
}

} // namespace gr::hpm::dsp
