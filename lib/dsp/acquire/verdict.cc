// SPDX-License-Identifier: GPL-3.0-or-later
#include "verdict.h"

#include "dsp/frontend/row_math.h"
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

// A drive that starts on a resting phase makes the first harmonic grow, nearly alone. A phase that
// leaves a fringe's peak does so too, but has a second harmonic to match its depth.
bool only_grows(const harmonic_powers& powers, double depth)
{
    return powers.fluctuation > 0.05 * powers.mean[0] &&
           powers.mean[0] - powers.mean[1] < square(std::min(depth, 1.0) / 4) / 10 * powers.mean[1];
}

// On a resting phase near a fringe's peak, a drive that starts makes the second harmonic grow too.
// With flaws, a swelling Um at any depth fits that. Light that does return can wait for a block.
bool swells(const observations& window, const estimate& fit, int harmonics)
{
    const auto rows = window.rows.topLeftCorner(2 * harmonics, window.count);
    const int part = window.count / 4;
    const double trend =
        fit.at.at(p::amplitude, window.reach()) - fit.at.at(p::amplitude, -window.reach());
    return rows.rightCols(part).squaredNorm() >
               square(tuning.starting_growth) * rows.leftCols(part).squaredNorm() &&
           square(trend / fit.at[p::amplitude]) + fit.left.radial_share >
               square(tuning.shallow_drift);
}

// The mean square by which the harmonics move, once the carrier's own turning is undone.
double motion_in(const observations& window, const estimate& fit, int harmonics)
{
    std::array<std::complex<double>, max_harmonics> sums{};
    for (int t = 0; t < window.count; ++t) {
        const std::complex<double> step =
            std::polar(1.0, -fit.at.at(p::theta, window.period[t] - fit.at.origin));
        std::complex<double> back = 1;
        for (int k = 0; k < harmonics; ++k)
            sums[k] += (back *= step) *
                       std::complex<double>(window.rows(2 * k, t), window.rows(2 * k + 1, t));
    }
    double motion =
        window.rows.topLeftCorner(2 * harmonics, window.count).squaredNorm() / window.count;
    for (const std::complex<double>& sum : sums)
        motion -= std::norm(sum / double(window.count));
    return motion;
}

// A drive that is shallow, or has barely begun, leaves the fringes in the baseband. Flaws can then
// make a sensor of any depth out of the trace that the harmonics hold.
bool misreads_a_trace(const observations& window, const estimate& fit,
                      const harmonic_layout& layout, bool plain)
{
    const auto baseband = window.rows.row(layout.baseband_row()).head(window.count).array();
    const double variance = (baseband - baseband.mean()).square().mean();
    const bool swept = fit.left.coverage > tuning.swept;
    const bool is_close =
        fit.left.is_explained() || (swept && fit.left.systematic_share() < tuning.slight_misfit);
    if (fit.at[p::depth] < tuning.shallow_depth && !is_close)
        return true;
    if (plain || layout.aliased)
        return false;
    return variance > square(tuning.loudest_baseband * fit.at.scale * fit.at[p::amplitude]) ||
           (swept && !(is_close && fit.at[p::depth] < 2 * tuning.shallow_depth) &&
            variance > square(tuning.shallow_baseband) * motion_in(window, fit, layout.harmonics));
}

} // namespace

bool is_unsteady(const calibration& at)
{
    return 2 * at.excursion(p::depth, block_periods / 2.0) > tuning.fastest_depth * at[p::depth];
}

bool may_be_starting(const calibration& at, double coverage, double phase_doubt)
{
    const auto moves = [&](int quantity) {
        return 2 * at.excursion(quantity, block_periods / 2.0) >
               tuning.shallow_drift * at[quantity];
    };
    if (at[p::depth] < tuning.starting_depth && coverage < tuning.whole_turn && moves(p::amplitude))
        return true;
    return at[p::depth] < tuning.shallow_depth &&
           (moves(p::depth) || phase_doubt > tuning.shallow_doubt);
}

bool is_sparse(const period_span& span, int harmonics, double noise, bool plain_and_resting)
{
    harmonic_powers powers;
    for (int i = 0; i < 2 * harmonics; ++i) {
        const double power = sum_of_squares((*span.rows)[i], span.count) / span.count;
        powers.mean[0] += power;
        powers.mean[i / 2 + 1] += power;
    }
    return is_sparse(powers, harmonics, noise, plain_and_resting);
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
    if (!is_credible(fit) || misreads_a_trace(window, fit, layout, plain) || only_turns ||
        (window.is_consecutive() && leaps(fit)) ||
        is_sparse(powers, layout.harmonics, window.noise, plain && !swept) ||
        !(fit.left.radial_share * (1 - fit.left.noise_limit() / fit.left.radial) <
              square(widest_radial) ||
          fit.left.is_explained()))
        return verdict::no_sensor;
    if (is_unsteady(fit.at) || (!layout.aliased && only_grows(powers, fit.at[p::depth])) ||
        may_be_starting(fit.at, fit.left.coverage, found.doubt.phase) ||
        (!plain && swells(window, fit, layout.harmonics)))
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
