// SPDX-License-Identifier: GPL-3.0-or-later
// The estimator's thresholds that were chosen by trial. The priors are in model/terms.cc, and a
// number that one function alone needs stands there, with its reason.
#pragma once

namespace gr::hpm::dsp
{

struct estimator_tuning {
    // False-alarm rates. The thresholds are their chi-squared quantiles.
    double term_false_alarm = 1e-6;    // for each test of a term; a needless one adds noise
    double drift_false_alarm = 1e-3;   // for each block; a false one only forgets the past
    double coast_false_alarm = 1e-4;   // for each block; a false one costs one fit
    double outlier_false_alarm = 1e-9; // for each period; a false one breaks a stretch
    double carrier_false_alarm = 1e-6; // for each search; a false one costs a search

    // What counts as noise.
    double noise_margin = 2;     // variance over the measured noise's, which is good to 15%
    double rounding = 1e-6;      // of the signal's rms: float32, and the bank's ripple
    double leakage = 1e-5;       // of the largest sample: what the bank lets through
    double independent_arcs = 8; // a systematic misfit is worth this many periods of a window

    // Flaws.
    double flaw_gain = 1.2;      // by which a flaw must cut the error of a fit above the noise
    double wander_ratio = 2.5;   // residual variance along theta and the depth, over the rest's
    double hidden_flaw = 0.3;    // of its prior's spread: the size of a flaw that no test has found
    double large_flaws = 0.03;   // rms departure from eq. 1, over Um; a rest cannot confirm more
    double largest_flaws = 1;    // likewise; beyond it a resting phase must fit to the noise
    double power_turning = 0.25; // share by which the power's rate of drift may change in a block
    int shortest_block = 14;     // periods, where a knob or a generator turns

    // The stated error.
    double rest_uncertainty = 6;       // of a resting phase's scale, for each rad of its offset's
    double linear_uncertainty = 0.08;  // at this share that doubles, where flaws are large
    double pattern_uncertainty = 0.05; // share of a free pattern's size that counts as error
    double quadrature_weight = 0.005;  // share that counts, of a misfit wholly in quadrature

    // The range of a lock.
    double widest_detuning = 0.055;    // of the carrier; 5% is promised, and some wander
    double widest_offset = 2500e-6;    // likewise, from the frequency that the bank is tuned to
    double retuned_offset = 2100e-6;   // likewise; a tuned bank costs over twice as much
    double stray_oscillator = 0.02;    // rad of a receiver's, beyond which the harmonics are turned
    double least_depth = 0.07;         // rad; 0.1 is promised, and some drift
    double shallow_depth = 0.3;        // rad; below it a tone or a starting drive may fit
    double shallow_uncertainty = 0.01; // rad rms that a calibration may leave uncertain there
    double shallow_drift = 0.03;       // and the share by which Um or the depth may move in a block
    double starting_depth = 0.48;    // rad; below it a drive that grows may pass for a Um that does
    double starting_growth = 2;      // of the harmonics, from a window's first quarter to its last
    double most_depth = 11.5;        // rad; 16 harmonics hold no more
    double fastest_step = 1.6;       // rad in a period; beyond it harmonics leak together
    double fastest_plane_step = 2.5; // likewise, where that leak is the least of the misfit
    double coarsest_error = 0.35;    // rad rms; beyond it fringes are lost
    double coarsest_noise = 0.8;     // rad rms in one period, which narrowing can still mend
    double swept_misfit = 0.25;      // of the fringes' rms; a sweep still traces a closed curve
    double chirp_misfit = 0.6;       // likewise; a deep chirp, or a plane, is still matched
    double resting_misfit = 0.03;    // likewise; a rest shows nothing but the fit
    double resting_uncertainty = 0.15; // rad of phase, and share of the depth, left uncertain
    double most_cancelled = 30;   // the fringes' power over the signal's, which has the crosstalk
    double rival_cost = 10;       // chi-squared within which another depth fits as well
    double mirror_cost = 30;      // chi-squared by which known flaws must prefer one sign
    double baseband_error = 0.01; // rad rms of noise, above which the baseband is worth its hum

    // Shares of a fringe that the phase has visited.
    double swept = 0.35;      // enough to tell an ellipse from its rivals
    double whole_turn = 0.85; // enough to confirm a calibration

    // Interference.
    double slowest_tone = 0.04; // rad in a period, beside a harmonic; a slower one passes for drift
    double faintest_tone = 2e-5; // of Um; a fainter one is more likely a misfit's pattern
    double tone_gain = 20; // by which new tones must cut the misfit's variance, short of the noise
    double stray_beam_gain = 10;  // by which a stray beam must cut the misfit's variance
    double stray_beam_noise = 10; // by which it may raise the stated error, if it leaves only noise
    double widest_noise = 0.14;   // rad rms in one period; above it the bandwidth narrows
    double narrowed_noise = 0.1;  // rad rms that narrowing aims at

    // The monitor.
    double least_jump = 3e-3;   // of the signal, in the high-pass; a jump is four times that
    double gross_misfit = 0.25; // of the fringes' rms, in one period
    double deep_fade = 0.1; // of the recent amplitude; below it a row must be clear of its residual
    double deepest_fade = 0.01;   // likewise; below it no row is valid
    double poor_fit_error = 0.1;  // rad rms of misfit, beyond which a principal plane takes over
    double widest_scatter = 0.42; // rms of a plane's radius over its mean; a line has 0.48
    double least_radius = 0.4;    // of a plane's point; nearer the origin its angle is steadied
    int plane_pause = 4096;       // periods until a plane first looks for a model again
    double plane_memory = 1200;   // periods
    int longest_unsettled = 30;   // blocks; a misfit that lasts longer is the signal's own
    double monitor_memory = 2000; // periods, of the recent amplitude and misfit
    double longest_fade = 1;      // s; then the carrier is missing
    double settled_error = 2e-3;  // rad rms; a rise that stays below it is only stated
    double turning_error = 6e-3;  // likewise, while the depth moves
    double settled_ratio = 4;     // likewise, over the usual error
    double steady_depth = 5e-3;   // share by which it may move in a block and count as steady
    double fastest_depth = 0.1;   // likewise, at a lock
    double repeated_depth = 0.03; // share within which two poor fits must agree
    int settling_blocks = 3;      // of a raised misfit, after which a moving depth is recalibrated
    double largest_continuity_offset = 0.05; // rad; a larger correction starts a new stretch

    double carrier_nudge = 5e-3; // rad; with a short delay, theta follows by up to four at a time

    // The direct fit.
    double phase_roughness = 3;     // rad rms in the phase's third difference, before any samples
    double bank_band = 0.17;        // carriers; the bank is flat this far from each harmonic
    double calm_band = 0.12;        // likewise; flaws and detuning may use up the rest
    double bank_droop = 0.3;        // share of a tone at 0.4 carrier that the bank gets wrong
    double lively_noise = 20;       // the high-pass's loudest component over its quietest
    double negligible_error = 2e-5; // rad rms; a smaller one is not worth the direct fit's cost
    double direct_misfit = 0.1;     // of the fringes' rms, at a lock
    double slight_misfit = 3e-3;    // likewise, at rest or at a shallow depth
    double clear_gain = 0.85;       // of the variance, that a term may leave and join untested
    double click_ratio = 7;         // of a bad sample's residual over the rms
    double uneven_misfit = 0.15;    // of the fringes' rms, in one period beyond the others
    double least_assumed_noise = 1e-4; // of the fringes' rms, in the uncertainty of a fit
    double end_error = 1e-4;           // rad rms that a row at a stream's end may have
    double end_error_ratio = 10;       // or this many times that of the rows within

    // Arrays. A slip is how far a channel's carrier has strayed from the others', in rad.
    double widest_slip = 0.8; // beyond it the channel has a carrier of its own
    double usual_slip = 0.1;  // recalibration and noise account for this

    // Cost. Effort is counted in multiply-adds, so that results do not depend on a clock.
    int longest_coast = 255;     // blocks between fits of the drift
    int baseband_coast = 3;      // likewise, while the baseband is in use
    double effort_reserve = 8e9; // of recalibration; about two seconds
    double search_reserve = 4e9;
    double effort_per_calibration = 8e8;
    double effort_per_search = 2e9; // of the direct fit's; no further finalist is begun
    double effort_per_sample = 300; // about 80 ns
    double longest_pause = 5;       // s between searches of a signal that shows nothing new
    int least_scouted = 32768;      // periods of a file that are calibrated on, if it has them
    int longest_stride = 256;       // periods between the columns of the history
};

inline constexpr estimator_tuning tuning;

// The value that noise exceeds at this rate, in a sum of `freedoms` squares of unit variance.
double chi_squared_threshold(double freedoms, double false_alarm);

} // namespace gr::hpm::dsp
