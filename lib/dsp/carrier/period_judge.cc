// SPDX-License-Identifier: GPL-3.0-or-later
#include "period_judge.h"

namespace gr::hpm::dsp
{
namespace
{

constexpr double fastest_step = 1.6;  // rad in a period; beyond it harmonics leak together
constexpr double deepest_fade = 0.1;  // of the recent amplitude
constexpr double fade_memory = 2000;  // periods
constexpr double gross_misfit = 0.05; // of the signal, in amplitude
constexpr double least_glitch = 1e-3; // likewise
constexpr double step_misfit = 0.04;  // that a sloping response adds, for each rad in a period

double step_at(const projection& seen, int t, int count)
{
    const int later = std::min(std::max(t, 1), count - 1);
    return later < 1 ? 0 : std::abs(wrap(seen.phase[later] - seen.phase[later - 1]));
}

} // namespace

// Noise passes the factor less than once in 1e9 periods.
period_judge::period_judge(const harmonic_layout& layout)
    : d_outlier_factor(4 + 40 / std::sqrt(std::max(layout.dimensions - 2, 1))),
      d_steady_factor(1 +
                      3.5 * std::sqrt(2.0 / (block_periods * std::max(layout.dimensions - 2, 1))))
{
}

double period_judge::typical_misfit(const block_fit& fit)
{
    std::array<float, 9> picks;
    for (size_t i = 0; i < picks.size(); ++i)
        picks[i] = fit.last().misfit[(2 * i + 1) * size_t(fit.count()) / (2 * picks.size())];
    std::nth_element(picks.begin(), picks.begin() + 5, picks.end());
    return picks[5];
}

void period_judge::learn(const block_fit& fit)
{
    const block_summary& summary = fit.summary();
    const double kept =
        d_peak > 0 ? 1 : std::min(1.0, 3 * typical_misfit(fit) / (summary.mean_misfit + 1e-60));
    d_misfit = kept * summary.mean_misfit;
    d_steady_misfit +=
        (d_misfit - d_steady_misfit) * (d_misfit < 0.5 * d_steady_misfit || d_peak == 0 ? 1 : 0.25);
    d_relative_misfit = kept * summary.relative_misfit();
    d_noise = std::sqrt(kept) * summary.plane_noise;
    d_peak = std::max(d_peak, summary.amplitude);
}

void period_judge::advance(int periods) { d_peak *= 1 - periods / fade_memory; }

bool period_judge::is_usual(const block_fit& fit) const
{
    const block_summary& summary = fit.summary();
    return summary.mean_misfit <
           4 * d_misfit + summary.signal_energy * square(2 * least_glitch * summary.amplitude);
}

bool period_judge::is_unchanged(const block_fit& fit) const
{
    const double amplitude = fit.mean_amplitude();
    const double rounding = fit.summary().signal_energy * square(3e-7 * amplitude);
    return fit.mean_misfit() < d_steady_factor * d_steady_misfit + rounding &&
           fit.last().most_misfit < d_outlier_factor * d_misfit + 30 * rounding &&
           std::abs(amplitude / fit.summary().amplitude - 1) < 0.02;
}

void period_judge::screen(const block_fit& fit, period_faults& faults) const
{
    const projection& seen = fit.last();
    const double energy = fit.summary().signal_energy;
    const double faintest = std::max(deepest_fade * d_peak, 4 * d_noise);
    const double outlier = std::min(d_outlier_factor * d_misfit,
                                    std::max(0.2 * energy * square(d_peak), 6 * d_misfit));
    const double least_allowed = energy * square(gross_misfit * seen.least_amplitude);
    if (seen.least_amplitude > faintest && seen.largest_step < 0.99 * fastest_step &&
        seen.most_misfit <= outlier + least_allowed)
        return;
    for (int t = 0; t < fit.count(); ++t) {
        if (faults[t] != fault::none)
            continue;
        const bool faint = !(seen.amplitude[t] > faintest);
        const double step = faint ? 0 : step_at(seen, t, fit.count());
        const double allowed = energy * square(faint ? d_peak : seen.amplitude[t]) *
                               (square(gross_misfit) + square(step_misfit * step));
        const bool misfits = !(seen.misfit[t] <= outlier + allowed);
        // Lost samples also make one large step, but not after a run of nearly as large ones.
        const bool racing = t < 3 || step_at(seen, t - 2, fit.count()) > fastest_step / 2;
        if (step > fastest_step)
            faults[t] = racing ? fault::too_fast : fault::lost_samples;
        else if (misfits)
            faults[t] = fault::lost_samples;
        else if (faint)
            faults[t] = fault::fading;
    }
}

bool period_judge::is_noisier(const block_summary& fitted) const
{
    return fitted.plane_noise > 4 * d_noise + least_glitch * fitted.amplitude / 4;
}

bool period_judge::mark_jump(const block_fit& predicted, period_faults& faults) const
{
    const projection& seen = predicted.last();
    const int count = predicted.count();
    const double energy = predicted.summary().signal_energy * square(d_peak);
    const auto stands_out = [&](int t) {
        const double allowed =
            square(least_glitch) + square(step_misfit * step_at(seen, t, count) / 4);
        return seen.misfit[t] > d_outlier_factor * d_misfit + energy * allowed;
    };
    int onset = 0;
    while (onset < count && !stands_out(onset))
        ++onset;
    if (onset == count)
        return false;
    const auto from = seen.misfit.begin() + onset;
    const float soon = *std::max_element(from, from + std::min(count - onset, 8));
    if (soon < 0.2f * *std::max_element(from, from + (count - onset)))
        return false; // it grows, as when the depth begins to drift
    faults[onset] = fault::lost_samples;
    return true;
}

bool period_judge::mark_glitches(const block_fit& fit, period_faults& faults) const
{
    const projection& seen = fit.last();
    if (seen.most_misfit <= d_outlier_factor * d_misfit)
        return false;
    const double outlier = d_outlier_factor * std::max(d_misfit, typical_misfit(fit));
    const double energy = fit.summary().signal_energy * square(d_peak);
    bool any = false;
    for (int t = 0; t < fit.count(); ++t) {
        if (seen.misfit[t] <= outlier + energy * square(least_glitch))
            continue;
        if (seen.misfit[t] <=
            outlier + energy * square(step_misfit * step_at(seen, t, fit.count())))
            continue;
        faults[t] = fault::lost_samples;
        any = true;
    }
    return any;
}

} // namespace gr::hpm::dsp
