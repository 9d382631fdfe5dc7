// SPDX-License-Identifier: GPL-3.0-or-later
// The estimator's thresholds that were chosen by trial. The priors are in model/terms.cc. A number
// that only one function needs is defined in that function, with its reason.
#pragma once

namespace gr::hpm::dsp
{

struct estimator_tuning {
    // False-alarm rates. The thresholds are their chi-squared quantiles.
    double term_false_alarm = 1e-6;  // per test of a term; a needless term adds noise
    double drift_false_alarm = 1e-3; // per block; an alarm only shortens the drift filter's memory
    double coast_false_alarm = 1e-4; // per block; a false alarm costs one fit
    double outlier_false_alarm = 1e-9; // per period; a false alarm ends a valid stretch
    double carrier_false_alarm = 1e-6; // per carrier test; a false alarm costs a search

    // What counts as noise.
    double noise_margin = 2;     // factor on the measured noise variance, which is good to 15%
    double rounding = 1e-6;      // of the signal's rms: float32, and the bank's ripple
    double leakage = 1e-5;       // the bank's stopband leakage, over the largest sample
    double independent_arcs = 8; // independent periods that a window's misfit counts as

    // Flaws.
    double flaw_gain = 1.2;      // factor by which a flaw must cut the error, if misfit remains
    double wander_ratio = 2.5;   // residual variance along theta and depth, over that elsewhere
    double hidden_flaw = 0.3;    // assumed size of an undetected flaw, over its prior's spread
    double large_flaws = 0.03;   // rms departure from eq. 1, over Um; more needs a sweep to confirm
    double largest_flaws = 1;    // same unit; beyond it a resting phase must fit to the noise
    double power_turning = 0.25; // share by which the power's rate of drift may change in a block
    int shortest_block = 14;     // periods; a block is halved down to this to follow fast drift

    // The stated error.
    double rest_uncertainty = 6;       // scale error of a resting phase, per rad of offset error
    double linear_uncertainty = 0.08;  // with large flaws, a scale error of this size is doubled
    double pattern_uncertainty = 0.05; // share of a free pattern's size that counts as error
    double quadrature_weight = 0.005;  // weight of a misfit that is wholly in quadrature

    // The range of a lock.
    double widest_detuning = 0.055; // share of the carrier frequency: the specified 5%, plus wander
    double widest_offset = 2500e-6; // largest relative offset of the carrier from the bank's tuning
    double retuned_offset = 2100e-6; // offset at which the bank is retuned, which doubles its cost
    double stray_oscillator = 0.02;  // rad of residual receiver phase, above which it is removed
    double least_depth = 0.07;       // rad; the specified 0.1, less a margin for drift
    double shallow_depth = 0.3;      // rad; below it a tone or a starting drive may fit
    double shallow_uncertainty = 0.01; // rad rms; largest phase uncertainty below shallow_depth
    // Largest relative change of a shallow signal's Um or depth per block.
    double shallow_drift = 0.03;
    double starting_depth = 0.48;      // rad; below it a growing drive can look like a growing Um
    double starting_growth = 2;        // harmonics' rms in a window's last quarter over its first
    double most_depth = 11.5;          // rad; 16 harmonics hold no more
    double fastest_step = 1.6;         // rad per period; beyond it neighbouring harmonics overlap
    double fastest_plane_step = 2.5;   // rad per period, on a plane, where other misfit dominates
    double coarsest_error = 0.35;      // rad rms; beyond it fringes are lost
    double coarsest_noise = 0.8;       // rad rms per period; the most that smoothing can cope with
    double swept_misfit = 0.25;        // largest misfit over the fringes' rms, for a sweeping phase
    double chirp_misfit = 0.6;         // the same limit for a deep chirp or a principal plane
    double resting_misfit = 0.03;      // the same limit for a resting phase
    double resting_uncertainty = 0.15; // limit at rest: rad of phase offset, and share of the depth
    double most_cancelled = 30;   // largest ratio of fringe power to that of fringes plus crosstalk
    double rival_cost = 10;       // chi-squared within which another depth fits as well
    double mirror_cost = 30;      // chi-squared by which known flaws must prefer one sign
    double baseband_error = 0.01; // rad rms of noise, above which the baseband is used despite hum

    // Shares of a fringe that the phase has visited.
    double swept = 0.35;      // enough to tell competing calibrations apart
    double whole_turn = 0.85; // enough to confirm a calibration

    // Interference.
    double slowest_tone = 0.04;  // rad per period from a harmonic; a closer tone looks like drift
    double faintest_tone = 2e-5; // of Um; a fainter line is more likely misfit than a tone
    double tone_gain = 20; // factor by which new tones must cut the variance, if misfit remains
    double stray_beam_gain = 10;  // factor by which a stray beam must cut the residual variance
    double stray_beam_noise = 10; // factor by which it may raise the error, if no misfit remains
    double widest_noise = 0.14;   // rad rms in one period; above it the bandwidth narrows
    double narrowed_noise = 0.1;  // rad rms that the smoother aims at

    // The monitor.
    double least_jump = 3e-3;   // least high-pass peak that counts as a jump, over the signal's rms
    double gross_misfit = 0.25; // of the fringes' rms, in one period
    double deep_fade = 0.1; // of the recent amplitude; below it Um must well exceed the residual
    double deepest_fade = 0.01;   // of the recent amplitude; below it no row is valid
    double poor_fit_error = 0.1;  // rad rms of misfit, beyond which a principal plane takes over
    double widest_scatter = 0.42; // rms scatter of a plane's radius over its mean; 0.48 for a line
    double least_radius = 0.4;    // of a plane's point; nearer the origin its angle is steadied
    int plane_pause = 4096;       // periods until a plane first looks for a model again
    double plane_memory = 1200;   // periods over which a principal plane is averaged
    int longest_unsettled = 30;   // blocks; after so many, rows are no longer marked unsettled
    double monitor_memory = 2000; // periods, of the recent amplitude and misfit
    double longest_fade = 1;      // s; a longer fade is reported as no_carrier
    double settled_error = 2e-3;  // rad rms; a misfit well below it is not worth a better fit
    double turning_error = 6e-3;  // rad rms of misfit, above which a moving depth is unsettled
    double settled_ratio = 4;     // the error must also be this many times the usual one
    double steady_depth = 5e-3;   // relative change of the depth per block that counts as steady
    double fastest_depth = 0.1;   // largest relative change of the depth per block, for a new lock
    double repeated_depth = 0.03; // share within which two poor fits must agree on the depth
    int settling_blocks = 3;      // of a raised misfit, after which a moving depth is recalibrated
    double settling_periods = 2048; // after a lock, by when a drive that was starting has settled
    double largest_continuity_offset = 0.05; // rad; a larger correction starts a new stretch

    double carrier_nudge = 5e-3; // rad; trial step of theta with a short delay; up to 4 are taken

    // The direct fit.
    double phase_roughness = 3;     // prior on the phase's third difference, in rad rms
    double bank_band = 0.17;        // carriers; the bank is flat this far from each harmonic
    double calm_band = 0.12;        // carriers; bank_band, less a margin for flaws and detuning
    double bank_droop = 0.3;        // share of a tone at 0.4 carrier that the bank gets wrong
    double lively_noise = 20;       // the high-pass's largest I/Q variance over its smallest
    double negligible_error = 2e-5; // rad rms; a smaller one is not worth the direct fit's cost
    double direct_misfit = 0.1;     // largest misfit for a new lock, over the fringes' rms
    double slight_misfit = 3e-3;    // the same limit at rest or at a shallow depth
    double clear_gain = 0.85;       // variance ratio below which a term passes a more lenient test
    double click_ratio = 7;         // a bad sample's residual, over the rms residual
    double uneven_misfit = 0.15;    // one period's allowed excess misfit, over the fringes' rms
    // That excess, per rad of the phase's second difference there, above which the phase has
    // stepped. A blow leaves up to 0.07, and an odd number of lost half periods 0.11 to 0.45.
    double step_misfit = 0.1;
    double least_assumed_noise = 1e-4; // noise floor for a fit's uncertainty, over the fringes' rms
    double end_error = 1e-4;           // rad rms that a row at a stream's end may have
    double end_error_ratio = 10;       // or this many times the error of the neighbouring rows

    // Arrays. A slip is how far a channel's carrier has strayed from the others', in rad.
    double widest_slip = 0.8; // beyond it the channel has a carrier of its own
    double usual_slip = 0.1;  // recalibration and noise account for this

    // Cost. Effort is counted in multiply-adds, so that results do not depend on a clock.
    int longest_coast = 255;     // most blocks between two fits of the drift
    int baseband_coast = 3;      // the same limit while the baseband is in use
    double effort_reserve = 8e9; // recalibration's budget; about two seconds of computing
    double search_reserve = 4e9;
    double effort_per_calibration = 8e8;
    double effort_per_search = 2e9; // beyond it a search tries no further costly candidates
    double effort_per_sample = 300; // added to a budget for each sample; about 80 ns
    double longest_pause = 5;       // s between searches of a signal that shows nothing new
    int least_scouted = 32768;      // periods of a file that the calibration pass reads, at least
    int longest_stride = 256;       // periods between the columns of the history
};

inline constexpr estimator_tuning tuning;

// The value that a chi-squared variable with `freedoms` degrees of freedom exceeds with probability
// `false_alarm`.
double chi_squared_threshold(double freedoms, double false_alarm);

} // namespace gr::hpm::dsp
