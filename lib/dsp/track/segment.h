// SPDX-License-Identifier: GPL-3.0-or-later
// What the tracker takes and gives.
#pragma once

#include "dsp/angles.h"
#include "dsp/frontend/period_source.h"

namespace gr::hpm::dsp
{

struct tracker_settings {
    double samp_rate = 0, mod_freq = 0;
    bool with_reference = false;
    double reference_phase = 0;  // rad by which the modulation leads the reference
    double clip_level = 0;       // 0 if unknown
    bool harmonics_only = false; // no direct fit
    bool short_delay = false;    // no direct fit either; rows are output ahead of the blocks
    bool quick = false;          // a search seeks no flaws, and does not fit the samples
};

// The latest estimates. All 0 before the first lock.
struct signal_state {
    double theta = 0, theta_rate = 0; // rad at the segment's first period, and for each period
    double zero_crossing = 0;         // rad of carrier phase at which the drive is seen to rise
    double depth = 0, depth_rate = 0; // at the segment's middle, and for each period
    double amplitude = 0;             // Um, in the input's units
    double power_modulation = 0;      // share of the laser's power
    double noise_error = 0;           // rad rms, in one period
    double steady_error = 0;     // rad rms from misfit and calibration; averaging does not lower it
    double scale_error = 0;      // share by which a resting phase's scale is uncertain
    double offset_error = 0;     // rad rms by which the calibration may shift the mean phase
    double resting_variance = 0; // rad^2 of that phase's motion, beyond its noise
    double bandwidth = 0;        // carriers, at half power
    double noise = 0, misfit = 0; // rms in a sample, over Um
    double roughness = 0;         // rms departure from eq. 1, over Um
    double carrier_level = 0;     // rms of the harmonics as measured, even with no lock
    double reference_lead = 0;    // rad
    bool unconfirmed = false;     // the calibration needs large flaws, and has seen no sweep
    int64_t mended_samples = 0, clipped_samples = 0, sign_guesses = 0; // so far

    double carrier_offset() const { return 1e6 * theta_rate / two_pi; } // ppm
    double phase_error() const { return std::hypot(noise_error, steady_error); }
};

// Consecutive nominal periods; period j starts at sample j * samp_rate / mod_freq.
struct segment {
    int64_t first = 0;
    int count = 0;
    int demodulated = 0;                          // periods, which may go on past `count`
    std::array<float, block_periods> phase{};     // wrapped; NaN where it cannot be followed
    std::array<float, block_periods> amplitude{}; // Um, in the input's units
    std::array<float, block_periods> variance{};  // of the phase, from noise
    period_faults faults{};
    bool tracked = false;        // under a lock
    std::optional<double> leap;  // rad since the last tracked period, where a break allows a count
    float continuity_offset = 0; // rad added to the phase, to hide a new calibration's step
    signal_state state;
};

} // namespace gr::hpm::dsp
