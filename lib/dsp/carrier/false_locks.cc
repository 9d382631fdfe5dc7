// SPDX-License-Identifier: GPL-3.0-or-later
#include "false_locks.h"

namespace gr::hpm::dsp
{

namespace
{

// Between each residual and the next; 0 if they are too small to matter.
double neighbour_correlation(const block_fit& fit)
{
    double with_next = 0;
    for (int i = 0; i < fit.model().layout().dimensions; ++i)
        for (int t = 1; t < fit.count(); ++t)
            with_next += fit.last().residual[i][t] * fit.last().residual[i][t - 1];
    const block_summary& summary = fit.summary();
    return summary.relative_misfit() > 1e-9 ? with_next / (summary.mean_misfit * fit.count()) : 0;
}

} // namespace

bool alternates(const block_fit& fit) { return neighbour_correlation(fit) < -0.8; }

bool is_rough(const block_fit& fit)
{
    const block_summary& summary = fit.summary();
    return summary.phase_error > 2 * summary.plane_noise / summary.amplitude + 1e-4 ||
           neighbour_correlation(fit) > 0.6;
}

bool crosses_origin(const block_fit& fit)
{
    const auto amplitude = fit.last().amplitude.begin();
    const projection& seen = fit.last();
    bool leaps =
        *std::min_element(amplitude, amplitude + fit.count()) < 0.3 * fit.summary().amplitude;
    for (int t = 1; t < fit.count(); ++t)
        leaps = leaps || std::abs(wrap(seen.phase[t] - seen.phase[t - 1])) > pi / 2;
    return leaps && fit.summary().phase_error > 0.05 && !fit.summary().is_clean();
}

bool is_sparse(const period_span& span, const block_fit& fit, double scale)
{
    const int harmonics = fit.model().layout().harmonics;
    std::array<double, max_harmonics + 1> energy{}; // the total, then each harmonic's
    for (int k = 1; k <= harmonics; ++k) {
        std::complex<double> mean = 0;
        for (int t = 1; t < span.count; ++t) // noise is not shared with the period before
            mean += span.harmonic(k, t) * std::conj(span.harmonic(k, t - 1));
        energy[0] += energy[k] = std::abs(mean) / span.count;
    }
    const double noise = fit.all_evidence()[0].variance * square(scale);
    for (int every = fit.summary().is_clean() ? 3 : 2; every <= harmonics; ++every) {
        double between = 0;
        for (int k = 1; k <= harmonics; ++k)
            between += k % every ? energy[k] : 0;
        if (between < 1e-9 * energy[0] + harmonics * noise)
            return true;
    }
    return false;
}

} // namespace gr::hpm::dsp
