// SPDX-License-Identifier: GPL-3.0-or-later
#include "monitor.h"

#include "dsp/tuning.h"

namespace gr::hpm::dsp
{

namespace p = parameter;

void monitor::restart()
{
    d_peak = d_unsettled_blocks = d_troubled_blocks = 0;
    d_unsettled = false;
}

void monitor::expect(const estimate& fit)
{
    d_last = fit.residual;
    d_usual = d_recent = fit.residual.normal;
    const double rows = std::max(fit.residual.normal_rows, 1);
    // The degrees of freedom are halved, since the bank correlates neighbouring periods and the
    // variance is itself an estimate. `rows` counts the residual's I/Q components.
    const double freedoms = rows * block_periods / 2;
    d_mean_ratio = chi_squared_threshold(freedoms, tuning.coast_false_alarm) / freedoms;
    d_outlier_ratio = tuning.noise_margin * chi_squared_threshold(rows, tuning.outlier_false_alarm);
    if (!d_unsettled)
        d_trusted_error = std::max(d_trusted_error, systematic_error(d_usual));
    d_amplitude = fit.at[p::amplitude];
    d_peak = std::max(d_peak * d_scale / fit.at.scale, d_amplitude);
    d_scale = fit.at.scale;
    d_depth = fit.at[p::depth];
}

double monitor::systematic_error(double normal) const
{
    misfit residual = d_last;
    residual.normal = normal;
    return std::sqrt(residual.noise_gain * residual.in_phase_systematic() / 2);
}

void monitor::observe(const estimate& fit)
{
    d_troubled_blocks = asks_for_calibration(fit.residual) ? d_troubled_blocks + 1 : 0;
    d_last = fit.residual;
    // A mean over about four blocks, which follows a sharp fall at once. It becomes the baseline
    // whenever the residual is within 30% of the noise.
    d_recent += (fit.residual.normal - d_recent) * (fit.residual.normal < d_recent / 2 ? 1 : 0.25);
    if (fit.residual.normal < 1.3 * fit.residual.noise + fit.residual.floor)
        d_usual = d_recent;
    d_amplitude = fit.at[p::amplitude];
    d_peak = std::max(d_peak, d_amplitude);

    // The depth's cubic holds only within the periods that it was fitted to.
    const double reach = fit.residual.count / 2.0;
    const double moved = std::max(std::abs(fit.at[p::depth] - d_depth),
                                  fit.at.excursion(p::depth, reach) * block_periods / reach);
    d_depth = fit.at[p::depth];
    const double error = systematic_error(fit.residual.normal);
    d_depth_is_steady = moved < tuning.steady_depth * d_depth + error;
    d_unsettled = !d_depth_is_steady && d_unsettled_blocks < tuning.longest_unsettled &&
                  error > std::max({tuning.turning_error, tuning.settled_ratio * d_trusted_error,
                                    std::sqrt(fit.residual.noise_gain * fit.residual.noise)});
    d_unsettled_blocks = d_unsettled ? d_unsettled_blocks + 1 : 0;
    if (!d_unsettled)
        d_trusted_error = std::max(d_trusted_error, error);
}

void monitor::reconsider(const estimate& fit)
{
    d_unsettled_blocks = std::max(d_unsettled_blocks - 1, 0);
    observe(fit);
}

void monitor::advance(int periods)
{
    const double kept = 1 - periods / tuning.monitor_memory;
    d_peak *= kept;
    d_trusted_error =
        std::max(kept * d_trusted_error, std::min(d_trusted_error, systematic_error(d_recent)));
}

// A wrong calibration can make the depth seem to move for ever.

bool monitor::is_steady() const
{
    return d_depth_is_steady || d_troubled_blocks > tuning.settling_blocks;
}

bool monitor::asks_for_calibration(const misfit& residual) const
{
    const bool was_noise = d_usual <= residual.noise_limit();
    return residual.normal >
           std::max((was_noise ? square(d_mean_ratio) : tuning.noise_margin) * d_usual,
                    1.3 * residual.noise) +
               residual.floor;
}

bool monitor::is_as_usual(const misfit& residual) const
{
    return residual.normal <= tuning.noise_margin * d_usual + residual.floor;
}

bool monitor::is_unchanged(const projection& seen) const
{
    // A poorly fitting signal's misfit comes and goes with the phase. The stated error is the last
    // fit's, so compare with recent residuals and not with a larger one from the lock's start.
    const double usual =
        (d_usual > d_last.noise_limit() ? tuning.noise_margin * std::max(d_last.normal, d_recent)
                                        : d_recent) +
        d_last.floor / 10;
    return seen.mean_misfit <= d_mean_ratio * usual * std::max(d_last.normal_rows, 1) &&
           seen.most_misfit <= d_outlier_ratio * usual &&
           seen.least_amplitude > needed(seen).low_amplitude &&
           seen.largest_step < tuning.fastest_step &&
           std::abs(seen.mean_amplitude / d_amplitude - 1) < 0.02;
}

// A row needs fringes of four times the noise, so that noise is not taken for them. The limits
// also stay six to eight times the noise below the usual Um, so that noise is not taken for a fade.
clearance monitor::needed(const projection& seen) const
{
    const double gain = seen.noise_share * d_last.noise_gain * square(d_amplitude);
    const double noise = std::sqrt(gain * std::min(d_usual, d_last.noise_limit()));
    const double above_noise =
        std::min(4 * noise, std::max(d_amplitude - 8 * noise, d_amplitude / 5));
    const auto below_peak = [&](double share) {
        return std::max(std::min(share * d_peak, d_amplitude - 6 * noise), above_noise);
    };
    return {below_peak(tuning.deepest_fade), below_peak(tuning.deep_fade), gain,
            tuning.fastest_step, 1};
}

monitor::glance monitor::glance_at(const projection& seen, int t) const
{
    const double usual = std::max(d_usual, d_recent) + d_last.floor / 10;
    const bool is_outlier = !(seen.misfit[t] <= d_outlier_ratio * usual);
    const double normal =
        (is_outlier ? seen.misfit[t]
                    : std::min<double>(seen.mean_misfit, d_outlier_ratio * usual)) /
        std::max(d_last.normal_rows, 1);
    const double added =
        std::max(square(systematic_error(normal)) - square(systematic_error(usual)), 0.0);
    if (has_faded(seen, t, needed(seen)) || !(seen.variance[t] < square(tuning.coarsest_error)))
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
    const double least = needed(seen).low_amplitude;
    return seen.amplitude[t] <= least &&
           seen.misfit[t] < d_outlier_ratio * d_usual + square(least / d_amplitude) * d_last.signal;
}

} // namespace gr::hpm::dsp
