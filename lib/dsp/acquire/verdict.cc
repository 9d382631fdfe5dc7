// SPDX-License-Identifier: GPL-3.0-or-later
#include "verdict.h"

#include "dsp/tuning.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr double level_margin = 1.35; // over the noise, of the mean power of several harmonics

// Told twice the true carrier, the phase fits but changes its sign in every period. Noise
// correlates neighbouring steps by -0.5.
bool leaps(const estimate& fit)
{
    double steps = 0;
    double with_next = 0;
    for (int t = 2; t < fit.left.count; ++t) {
        const double step = wrap(fit.phase[t] - fit.phase[t - 1]);
        steps += square(step);
        with_next += step * wrap(fit.phase[t - 1] - fit.phase[t - 2]);
    }
    return steps > fit.left.count * square(tuning.fastest_step) ||
           (with_next < -0.85 * steps &&
            steps > 10 * fit.left.count * fit.left.noise_gain * fit.left.floor);
}

struct harmonic_powers {
    std::array<double, max_harmonics + 1> mean{}; // the total, then each harmonic's
    double fluctuation = 0;                       // the sum of their magnitudes' variances
};

harmonic_powers powers_in(const observations& window, int harmonics)
{
    harmonic_powers found;
    for (int k = 1; k <= harmonics; ++k) {
        const auto rows = window.rows.block(2 * k - 2, 0, 2, window.count);
        found.mean[0] += found.mean[k] = rows.squaredNorm() / window.count;
        found.fluctuation += found.mean[k] - square(rows.colwise().norm().mean());
    }
    return found;
}

// Told a fraction of the true carrier, only every n-th harmonic is there. So are the even ones
// of a plain sensor that rests on a fringe's peak.
bool is_sparse(const harmonic_powers& powers, int harmonics, double noise, bool plain_and_resting)
{
    for (int every = plain_and_resting ? 3 : 2; every <= harmonics; ++every) {
        double between = 0;
        for (int k = 1; k <= harmonics; ++k)
            between += k % every ? powers.mean[k] - 2 * level_margin * noise : 0;
        if (between < 1e-8 * powers.mean[0])
            return true;
    }
    return false;
}

// A lone tone is exactly what a triangle drive of pi / 2 makes of a resting phase.
bool is_one_tone(const harmonic_powers& powers, int harmonics, double noise)
{
    const double strongest = *std::max_element(powers.mean.begin() + 1, powers.mean.end());
    return powers.mean[0] - strongest <
           1e-8 * strongest + 2 * level_margin * noise * (harmonics - 1);
}

// One harmonic gives no angle, however it seems to sweep.
bool shows_one_harmonic(const harmonic_powers& powers, double noise)
{
    const auto is_clear = [&](double power) { return power > 2 * level_margin * noise; };
    return std::count_if(powers.mean.begin() + 1, powers.mean.end(), is_clear) < 2;
}

} // namespace

bool is_unsteady(const calibration& at)
{
    return 2 * at.excursion(p::depth, block_periods / 2.0) > tuning.fastest_depth * at[p::depth];
}

bool is_cancelled(const estimate& fit)
{
    return fit.left.signal > tuning.most_cancelled * fit.left.floor / square(tuning.rounding);
}

bool is_credible(const estimate& fit)
{
    return std::isfinite(fit.cost) && fit.at[p::depth] > tuning.least_depth &&
           fit.at.power_modulation() < 1 &&
           std::abs(fit.at[p::theta + 1]) < two_pi * tuning.widest_offset &&
           fit.left.systematic_share() < tuning.swept_misfit &&
           fit.left.noise_gain * std::min(fit.left.outward, fit.left.noise_limit()) <
               square(tuning.coarsest_noise);
}

verdict judge(const calibrated& found, const observations& window, const harmonic_layout& layout)
{
    const estimate& fit = found.fit;
    const bool swept = fit.left.coverage > tuning.swept;
    const harmonic_powers powers = powers_in(window, layout.harmonics);
    const bool plain = fit.left.is_noise() && !fit.at.any(p::drive, p::compression) && !fit.at.ramp;
    // With so few harmonics, a curve that is no ellipse is all that shows a wrong fit.
    const double widest_radial = layout.needs_sweep() ? tuning.resting_misfit : tuning.swept_misfit;
    // A steady waveform at another frequency turns its harmonics as a ramp's sweeping phase does.
    const bool only_turns =
        !plain && swept &&
        powers.fluctuation <
            1e-4 * powers.mean[0] + layout.harmonics * tuning.noise_margin * window.noise;
    // A drive that has barely begun leaves the fringes in the baseband, and a trace in the
    // harmonics.
    const auto baseband = window.rows.row(layout.baseband_row()).head(window.count).array();
    const bool is_trace = !plain && !layout.aliased &&
                          (baseband - baseband.mean()).square().mean() >
                              square(tuning.loudest_baseband * fit.at.scale * fit.at[p::amplitude]);
    if (!is_credible(fit) || is_trace || only_turns || (window.is_consecutive() && leaps(fit)) ||
        is_sparse(powers, layout.harmonics, window.noise, plain && !swept) ||
        !(fit.left.radial_share * (1 - fit.left.noise_limit() / fit.left.radial) <
              square(widest_radial) ||
          fit.left.is_explained()))
        return verdict::no_sensor;
    if (is_unsteady(fit.at))
        return verdict::unsteady;
    if (is_cancelled(fit) || (fit.at.rows() == layout.dimensions && !layout.needs_sweep() &&
                              shows_one_harmonic(powers, window.noise)))
        return verdict::needs_sweep;
    const bool doubtful = is_one_tone(powers, layout.harmonics, window.noise) ||
                          found.doubt.offset > tuning.resting_doubt ||
                          found.doubt.of[p::depth] > tuning.resting_doubt * fit.at[p::depth] ||
                          fit.left.systematic_share() > tuning.resting_misfit;
    if ((!swept && (doubtful || layout.needs_sweep())) ||
        !(found.doubt.phase < tuning.coarsest_error &&
          found.phase_error(layout) < tuning.coarsest_noise))
        return verdict::needs_sweep;
    return verdict::accepted;
}

} // namespace gr::hpm::dsp
