// SPDX-License-Identifier: GPL-3.0-or-later
#include "validator.h"

#include "dsp/follow/validity.h"
#include "dsp/frontend/row_math.h"
#include "dsp/tuning.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr double level_margin = 1.35; // over the noise, of the mean power of several harmonics

double step_to(const estimate& fit, int t) { return wrap(fit.phase[t] - fit.phase[t - 1]); }

// A fast phase takes large steps too, but each is like the last.
bool is_leap(const estimate& fit, int t)
{
    const double step = step_to(fit, t);
    return std::abs(step) > tuning.fastest_plane_step ||
           std::abs(step - step_to(fit, t - 1)) > pi / 2;
}

// In rad^2: the mean of each step times the one `lag` periods before.
double step_product(const estimate& fit, int lag)
{
    double sum = 0;
    for (int t = 2; t < fit.residual.count; ++t)
        sum += step_to(fit, t) * step_to(fit, t - lag);
    return sum / fit.residual.count;
}

// If the stated carrier is twice the true one, the phase fits but changes its sign in every period.
// Noise correlates neighbouring steps by -0.5.
bool alternates(const estimate& fit)
{
    const double steps = step_product(fit, 0);
    return step_product(fit, 1) < -0.85 * steps &&
           steps > 10 * fit.residual.noise_gain * fit.residual.floor;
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

bool is_steady_in_size(const harmonic_powers& powers, int harmonics, double noise)
{
    return powers.fluctuation < 1e-4 * powers.mean[0] + harmonics * tuning.noise_margin * noise;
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

// Of the harmonics' rms, from the window's first quarter to its last.
double growth_in(const observations& window, int harmonics)
{
    const auto rows = window.rows.topLeftCorner(2 * harmonics, window.count);
    return rows.rightCols(window.count / 4).norm() / rows.leftCols(window.count / 4).norm();
}

// On a resting phase near a fringe's peak, a drive that starts makes the second harmonic grow too.
// With flaws or strong noise, a swelling Um at any depth fits that. If the light really is
// returning, the refusal only delays the lock by a block.
bool swells(const observations& window, const estimate& fit, int harmonics)
{
    const double trend =
        fit.at.at(p::amplitude, window.reach()) - fit.at.at(p::amplitude, -window.reach());
    return growth_in(window, harmonics) > tuning.starting_growth &&
           square(trend / fit.at[p::amplitude]) + fit.residual.amplitude_share >
               square(tuning.shallow_drift);
}

// On a short arc, large flaws can pass a rising drive off as a change of Um or of the phase. If the
// light really is changing so fast, the refusal only delays the lock until it stops.
bool flaws_may_hide_a_start(const observations& window, const estimate& fit, int harmonics)
{
    const double change = 2 * fit.at.excursion(p::amplitude, block_periods / 2.0);
    return fit.residual.coverage <= tuning.swept &&
           fit.at.departure() > square(tuning.large_flaws) &&
           (change > tuning.fastest_depth * fit.at[p::amplitude] ||
            growth_in(window, harmonics) > tuning.starting_growth);
}

// The shape of the path of the lowest harmonic that moves much, after derotation by the carrier: 1
// for a line, and 0 for a circle.
double straightness(const observations& window, const estimate& fit, int harmonics)
{
    std::array<std::complex<double>, max_harmonics> means{}, squares{};
    for (int t = 0; t < window.count; ++t) {
        const std::complex<double> step =
            std::polar(1.0, -fit.at.at(p::theta, window.period[t] - fit.at.origin));
        std::complex<double> back = 1;
        for (int k = 0; k < harmonics; ++k) {
            const std::complex<double> value =
                (back *= step) *
                std::complex<double>(window.rows(2 * k, t), window.rows(2 * k + 1, t));
            means[k] += value / double(window.count);
            squares[k] += value * value / double(window.count);
        }
    }
    const harmonic_powers powers = powers_in(window, harmonics);
    const auto moves = [&](int k) { return powers.mean[k + 1] - std::norm(means[k]); };
    double total = 0;
    for (int k = 0; k < harmonics; ++k)
        total += moves(k);
    for (int k = 0; k < harmonics; ++k)
        if (moves(k) > total / (2 * harmonics))
            return std::abs(squares[k] - means[k] * means[k]) / moves(k);
    return 0;
}

// A ramp drive can make a lone tone of a moving phase. Such a tone obeys a three-term recurrence.
bool recurs(const sample_window& window, const sample_estimate& fit, double periods)
{
    const int lag = std::max(int(periods / window.step), 1);
    const int count = window.count - 2 * lag;
    const auto part = [&](int from) {
        const auto values = Eigen::ArrayXd::Map(window.values + from, count);
        return values - values.mean();
    };
    const auto middle = part(lag);
    const auto sides = part(0) + part(2 * lag);
    const double factor = (sides * middle).sum() / (middle.square().sum() + 1e-300);
    return (sides - factor * middle).square().mean() <
           1.5 * (2 + square(factor)) * residual_variance(fit);
}

bool is_one_tone(const sample_window& window, const sample_estimate& fit)
{
    return recurs(window, fit, 0.25 / (fit.at[p::depth] + 1)) && recurs(window, fit, 0.23) &&
           recurs(window, fit, 0.37);
}

// Each period holds several whole fringes, with many samples in each.
bool is_clear_chirp(const sample_window& window, const sample_estimate& fit)
{
    return fit.at[p::depth] > two_pi && window.step * fit.at[p::depth] < 0.125;
}

double noise_error_of(const misfit& residual)
{
    return std::sqrt(residual.noise_gain * std::min(residual.normal, residual.noise_limit()));
}

} // namespace

// A residual that is not noise may be that of a wrong model. Only a deep chirp cannot be mistaken.
double widest_misfit(const sample_window& window, const sample_estimate& fit)
{
    const bool is_coloured_noise = fit.residual.persistence < 0.15 && window.step < 0.1;
    if (is_clear_chirp(window, fit))
        return tuning.chirp_misfit;
    if (fit.at[p::depth] > tuning.most_depth || is_coloured_noise)
        return tuning.swept_misfit;
    return fit.at[p::depth] < 2 * tuning.shallow_depth ? tuning.slight_misfit
                                                       : tuning.direct_misfit;
}

bool misfits_by(const sample_window& window, const sample_estimate& fit, double share)
{
    const auto values = Eigen::ArrayXd::Map(window.values, window.count);
    const double power = (values - values.mean()).square().mean() / square(fit.at.scale);
    return !fit.residual.is_white() &&
           !(fit.residual.variance() < square(share) * std::min(power, fit.residual.signal));
}

bool is_credible(const sample_window& window, const sample_estimate& fit)
{
    // Where the splines use up many degrees of freedom, even a wrong fit has a small residual.
    const double left_over = fit.residual.freedom / window.count;
    const double widest = is_clear_chirp(window, fit) ? tuning.chirp_misfit : tuning.swept_misfit;
    const bool is_noise = fit.residual.is_white() && window.step < 0.1 &&
                          fit.residual.share() * std::sqrt(window.step) < tuning.coarsest_error;
    return fit.at[p::depth] > tuning.least_depth && fit.at.power_modulation() < 1 &&
           std::abs(fit.at[p::theta + 1] + window.tuned.rate()) < two_pi * tuning.widest_detuning &&
           (fit.residual.share() < widest * square(left_over) || is_noise);
}

bool is_unsteady(const calibration& at)
{
    const auto depth = [&](double share) { return at.at(p::depth, share * block_periods / 2); };
    const auto [least, most] = std::minmax({depth(-1), depth(-0.5), depth(0.5), depth(1)});
    return most - least > tuning.fastest_depth * at[p::depth];
}

bool may_be_starting(const calibration& at, double coverage, double phase_uncertainty)
{
    const auto moves = [&](int quantity) {
        return 2 * at.excursion(quantity, block_periods / 2.0) >
               tuning.shallow_drift * at[quantity];
    };
    if (at[p::depth] < tuning.starting_depth && coverage < tuning.whole_turn && moves(p::amplitude))
        return true;
    return at[p::depth] < tuning.shallow_depth &&
           (moves(p::depth) || phase_uncertainty > tuning.shallow_uncertainty);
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
    return fit.residual.signal >
           tuning.most_cancelled * fit.residual.floor / square(tuning.rounding);
}

bool holds_only_a_skirt(const observations& window, const sample_window& samples,
                        const harmonic_layout& layout)
{
    const auto values = Eigen::ArrayXd::Map(samples.values, samples.count);
    const auto rows = window.rows.leftCols(window.count);
    const auto baseband = rows.row(layout.baseband_row()).array();
    const double seen = rows.topRows(layout.dimensions).squaredNorm() / window.count +
                        (baseband - baseband.mean()).square().mean();
    const double noise = tuning.noise_margin * window.noise / samples.step;
    return layout.harmonics == max_harmonics &&
           (values - values.mean()).square().mean() / 2 > 2.5 * seen + noise;
}

bool is_credible(const estimate& fit)
{
    // A large misfit does little harm where the point still runs round a circle.
    const bool is_swept = fit.at.coverage > tuning.whole_turn &&
                          fit.residual.systematic_share() < 3 * tuning.swept_misfit;
    const bool stays_round = (is_swept || fit.residual.coverage > tuning.whole_turn) &&
                             fit.residual.amplitude_share < square(tuning.poor_fit_error);
    return std::isfinite(fit.cost) && fit.at[p::depth] > tuning.least_depth &&
           fit.at.power_modulation() < 1 &&
           std::abs(fit.at[p::theta + 1]) < two_pi * tuning.widest_offset &&
           (fit.residual.systematic_share() < tuning.swept_misfit || stays_round) &&
           noise_error_of(fit.residual) < tuning.coarsest_noise;
}

// White noise is alike in every I/Q component, so what exceeds the quietest one is not white noise.
bool fits_poorly(const estimate& fit, const high_pass& noise_meter)
{
    constexpr double white_spread = 3; // of the usual component's variance over the quietest's
    const misfit& residual = fit.residual;
    const double white = white_spread * noise_meter.least_noise() / square(fit.at.scale);
    const double beyond_noise =
        residual.noise_gain * residual.normal_rows * (residual.normal - white);
    const double limit = square(tuning.poor_fit_error);
    const bool is_white = noise_meter.most_noise() < 2 * white_spread * noise_meter.least_noise();
    if (is_white ? beyond_noise < limit
                 : residual.noise_gain * residual.normal_rows * residual.normal < limit)
        return false;
    // Flaws can make any curve round, but a plain sensor cannot.
    return fit.at.departure() > square(tuning.large_flaws) || residual.amplitude_share > limit / 2;
}

bool hides_misfit(const estimate& fit, bool is_refused)
{
    return (is_refused || fit.at.departure() > square(tuning.swept_misfit)) &&
           fit.residual.amplitude_excess() > square(tuning.poor_fit_error);
}

refusal screen(const observations& window, const harmonic_layout& layout)
{
    const harmonic_powers powers = powers_in(window, layout.harmonics);
    if (layout.needs_sweep())
        return refusal::none;
    const bool is_steady = is_steady_in_size(powers, layout.harmonics, window.noise);
    // In strong noise, every signal looks like one steady tone.
    const bool is_clear = powers.mean[0] > 20 * layout.dimensions * window.noise;
    if (is_steady && is_clear && is_one_tone(powers, layout.harmonics, window.noise))
        return refusal::one_tone;
    return is_sparse(powers, layout.harmonics, window.noise, true) ? refusal::other_carrier
                                                                   : refusal::none;
}

refusal validate(const calibrated& found, const observations& window, const harmonic_layout& layout)
{
    const estimate& fit = found.fit;
    const bool swept = fit.residual.coverage > tuning.swept;
    const harmonic_powers powers = powers_in(window, layout.harmonics);
    const bool plain =
        fit.residual.is_noise() && !fit.at.any(p::drive, p::compression) && !fit.at.ramp;

    // Goodness of fit. With few harmonics, only a curve that is no ellipse shows a wrong fit.
    const double widest_amplitude =
        layout.needs_sweep() ? tuning.resting_misfit : tuning.swept_misfit;
    if (!is_credible(fit) ||
        (window.is_consecutive() && step_product(fit, 0) > square(tuning.fastest_step) &&
         !alternates(fit)) ||
        !(fit.residual.amplitude_excess() < square(widest_amplitude) ||
          fit.residual.is_explained()))
        return refusal::poor_fit;

    // The carrier. A steady waveform at another frequency turns its harmonics as a ramp's sweeping
    // phase does. If the stated carrier is half the true one, a fit may give almost no weight to
    // the harmonic that moves.
    const bool weighs_all = fit.at.weights.head(layout.dimensions).minCoeff() > 0.1;
    if ((!plain && swept && is_steady_in_size(powers, layout.harmonics, window.noise)) ||
        (window.is_consecutive() && alternates(fit)) ||
        is_sparse(powers, layout.harmonics, window.noise, plain && !swept && weighs_all))
        return refusal::other_carrier;

    // Stationarity.
    if (is_unsteady(fit.at) || (!layout.aliased && only_grows(powers, fit.at[p::depth])) ||
        may_be_starting(fit.at, fit.residual.coverage, found.uncertainty.phase) ||
        flaws_may_hide_a_start(window, fit, layout.harmonics) ||
        ((!plain || noise_error_of(fit.residual) > tuning.widest_noise) &&
         swells(window, fit, layout.harmonics)))
        return refusal::drive_changing;

    // Identifiability.
    const bool uncertain_at_rest =
        layout.needs_sweep() ||
        (!fit.residual.is_noise() && fit.at.departure() > square(tuning.largest_flaws)) ||
        is_one_tone(powers, layout.harmonics, window.noise) ||
        found.uncertainty.offset > tuning.resting_uncertainty ||
        found.uncertainty.of[p::depth] > tuning.resting_uncertainty * fit.at[p::depth] ||
        fit.residual.in_phase_share() > tuning.resting_misfit;
    const bool has_no_angle = fit.at.rows() == layout.dimensions && !layout.needs_sweep() &&
                              shows_one_harmonic(powers, window.noise);
    if (is_cancelled(fit) || has_no_angle || (!swept && uncertain_at_rest) ||
        !(found.uncertainty.phase < tuning.coarsest_error &&
          found.phase_error(layout) < tuning.coarsest_noise))
        return refusal::needs_sweep;
    return refusal::none;
}

refusal validate(const sample_window& window, const sample_estimate& fit,
                 const fit_uncertainty& uncertainty, bool may_wait)
{
    // The splines and the model must leave enough degrees of freedom to test the fit.
    if (!is_credible(window, fit) || fit.residual.freedom < 5 ||
        misfits_by(window, fit, widest_misfit(window, fit)))
        return refusal::poor_fit;
    if (is_one_tone(window, fit))
        return refusal::one_tone;
    if ((is_unsteady(fit.at) && window.length() > block_periods / 4.0) ||
        may_be_starting(fit.at, fit.at.coverage, uncertainty.phase))
        return refusal::drive_changing;
    const bool uncertain_at_rest =
        samples_repeat(1 / window.step) || uncertainty.offset > tuning.resting_uncertainty ||
        uncertainty.of[p::depth] > tuning.resting_uncertainty * fit.at[p::depth] ||
        misfits_by(window, fit, may_wait ? tuning.slight_misfit : tuning.resting_misfit);
    const double widest_uncertainty = fit.residual.is_white() || is_clear_chirp(window, fit)
                                          ? tuning.coarsest_error
                                          : tuning.resting_misfit;
    const bool swept = fit.at.coverage > tuning.swept || is_clear_chirp(window, fit);
    return (!swept && uncertain_at_rest) || !(uncertainty.phase < widest_uncertainty)
               ? refusal::needs_sweep
               : refusal::none;
}

bool stays_on_curve(const estimate& fit, const observations& window)
{
    constexpr double most_leaps = 0.35; // of the periods; noise leaps in 0.6 of them
    int leaps = 0;
    for (int t = 2; t < fit.residual.count; ++t)
        leaps += is_leap(fit, t);
    // With no drive the baseband alone moves, to and fro along a line.
    const double power = powers_in(window, fit.at.rows() / 2).mean[0];
    const bool is_undriven =
        power < tuning.noise_margin * fit.at.rows() * window.noise +
                    square(tuning.deepest_fade * fit.at.scale) * fit.residual.signal &&
        fit.residual.amplitude_share > square(tuning.widest_scatter / 2);
    return leaps < most_leaps * fit.residual.count && !is_undriven &&
           std::abs(std::log(fit.at[p::amplitude])) < std::log(3);
}

// A modulator that rings makes a second carrier, but leaves the first one's harmonics unexplained.
bool is_own_carrier(const estimate& plane)
{
    return plane.residual.systematic_share() < tuning.chirp_misfit;
}

refusal validate_plane(const estimate& fit, const observations& window,
                       const harmonic_layout& layout)
{
    // Several sensors at once scatter the point, and leave much off its plane too.
    const double scatter =
        fit.residual.amplitude_share + square(fit.residual.systematic_share() / 3);
    if (!stays_on_curve(fit, window) || !(scatter < square(tuning.widest_scatter)))
        return refusal::poor_fit;
    if (window.is_consecutive() && first_too_fast(fit.phase.data(), window.count))
        return refusal::too_fast;
    // A point that runs to and fro along a line turns only by leaps.
    double phase = 0, lowest = 0, highest = 0;
    for (int t = 2; t < window.count; ++t) {
        phase += is_leap(fit, t) ? 0 : step_to(fit, t);
        lowest = std::min(lowest, phase);
        highest = std::max(highest, phase);
    }
    if (highest - lowest < two_pi)
        return refusal::needs_sweep;
    if (growth_in(window, layout.harmonics) > tuning.starting_growth)
        return refusal::drive_changing;
    // Harmonics of another carrier rotate and vary in size. Those of a ramp drive only rotate.
    if (straightness(window, fit, layout.harmonics) < 0.35 &&
        fit.residual.amplitude_share > square(tuning.poor_fit_error))
        return refusal::other_carrier;
    // A sensor's harmonics swell and shrink, and its odd ones hold a good part of the power.
    const harmonic_powers powers = powers_in(window, layout.harmonics);
    const bool swells = powers.fluctuation > powers.mean[0] / 50;
    for (int every = 2; every <= layout.harmonics; ++every) {
        double between = 0;
        for (int k = 1; k <= layout.harmonics; ++k)
            between += k % every ? powers.mean[k] - 2 * window.noise : 0;
        if (between < powers.mean[0] / 10 || !swells)
            return refusal::other_carrier;
    }
    return refusal::none;
}

refusal explain_poor_fit(const observations& window, const high_pass& noise_meter,
                         const harmonic_layout& layout)
{
    constexpr double least_filtered_samples = 7; // in a period, for three harmonics
    const harmonic_powers powers = powers_in(window, layout.harmonics);
    const auto clear = [&](int k) {
        return std::max(powers.mean[k] - 2 * noise_meter.least_noise(), 0.0);
    };
    double signal = 0, near_nyquist = 0;
    for (int k = 1; k <= layout.harmonics; ++k) {
        signal += clear(k);
        near_nyquist += k > 0.4 * layout.samples_per_period ? clear(k) : 0;
    }
    if (noise_meter.least_noise() > square(tuning.coarsest_error) * signal)
        return refusal::too_noisy;
    if (layout.samples_per_period < least_filtered_samples)
        return layout.aliased ? refusal::needs_sweep : refusal::undersampled;
    if (noise_meter.is_lively() && noise_meter.most_noise() > signal / 20)
        return refusal::too_fast;
    // J2 / J1 is a quarter of a shallow depth.
    if (signal - clear(1) < square(tuning.shallow_depth / 4) * clear(1))
        return refusal::too_shallow;
    return near_nyquist > signal / 50 ? refusal::undersampled : refusal::poor_fit;
}

} // namespace gr::hpm::dsp
