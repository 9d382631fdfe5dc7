// SPDX-License-Identifier: GPL-3.0-or-later
// What the tracker takes and gives.
#pragma once

#include "dsp/frontend/period_source.h"

namespace gr::hpm::dsp
{

struct tracker_settings {
    double samp_rate = 0, mod_freq = 0;
    bool with_reference = false;
    double reference_phase = 0; // rad by which the modulation leads the reference
    double clip_level = 0;      // 0 if unknown
};

// The latest estimates. All 0 before the first lock.
struct signal_state {
    double theta = 0, theta_rate = 0; // rad at the segment's first period, and for each period
    double zero_crossing = 0;         // rad of carrier phase at which the drive is seen to rise
    double depth = 0, depth_rate = 0; // at the segment's middle, and for each period
    double amplitude = 0;             // Um, in the input's units
    double power_modulation = 0;      // share of the laser's power
    double phase_error = 0;           // rms, rad
    double roughness = 0;             // rms departure from eq. 1, over Um
    double reference_lead = 0;        // rad
};

// Consecutive nominal periods; period j starts at sample j * samp_rate / mod_freq.
struct segment {
    int64_t first = 0;
    int count = 0;
    int demodulated = 0;                          // periods, which may go on past `count`
    std::array<float, block_periods> phase{};     // wrapped; NaN where it cannot be followed
    std::array<float, block_periods> amplitude{}; // Um, in the input's units
    period_faults faults{};
    float bridge = 0; // rad that were added to the phase, to hide a new calibration's step
    signal_state state;
};

} // namespace gr::hpm::dsp
