// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "carrier_search.h"
#include "drift_filter.h"
#include "period_judge.h"
#include "settling_watch.h"
#include "sign_keeper.h"
#include "sweep_history.h"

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
    double zero_crossing = 0;         // rad of carrier phase; see harmonic_model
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
    std::array<float, block_periods> phase{};     // wrapped; NaN where it cannot be followed
    std::array<float, block_periods> amplitude{}; // Um, in the input's units
    period_faults faults{};
    // Um cos(phase) for the same periods and, as far as they were demodulated, those after.
    std::array<float, block_periods> cosine{};
    int cosine_count = 0;
    signal_state state;
};

// Follows the carrier and the calibration, and demodulates and judges every period. Each block
// is demodulated with the calibration that it has itself confirmed.
class carrier_tracker
{
public:
    explicit carrier_tracker(const tracker_settings& settings);

    const harmonic_layout& layout() const { return d_layout; }
    period_source& source() { return d_source; }
    const period_source& source() const { return d_source; }

    // The next segment, or null until the source has been fed. Its samples stay in the source
    // until the next call.
    const segment* next();

    // While frozen, only the carrier is followed.
    void freeze(bool frozen);
    // In these two, theta is that of the stream's first sample.
    std::optional<calibration> current_calibration() const;
    void restore(const calibration& saved);

private:
    enum class lock {
        held,
        broken, // by a fault; the calibration may still be right
        lost,   // only a search can bring it back
    };

    static constexpr int guard = 8; // periods to each side of a fault that are not trusted

    period_span span(int count) const { return {&d_source.harmonics(), count}; }
    static int leading(const period_faults& faults, int count, bool faulty);
    int releasable() const;

    bool analyse();
    bool coast();
    void screen();
    bool wants_acquisition() const;
    bool acquire();
    void begin_lock(const calibration& found);
    void learn_lock(double depth, bool resumed);
    bool track(int good);
    bool refit(int count);
    void revise_equipment(calibration& fitted, drift_evidence& measured, int count);
    void settle_sign(int count);
    void check_reference(int count);
    void review_history();
    void describe_fit();
    void name_faults(int count);
    void copy_phases(int count, bool all_valid);
    void release(int count);

    tracker_settings d_settings;
    harmonic_layout d_layout;
    period_source d_source;
    calibrator d_fitter;
    carrier_search d_search;
    drift_filter d_drift;
    period_judge d_judge;
    settling_watch d_settling;
    sign_keeper d_sign;
    sweep_history d_history;
    segment d_segment;

    std::optional<calibration> d_calibration; // at the block's first period, once locked
    std::optional<calibration> d_restored;    // to try before searching
    std::optional<calibration> d_before_break;
    lock d_lock = lock::lost;
    bool d_frozen = false, d_sign_chosen = false, d_jumped = false;
    fault d_cause = fault::acquiring; // of the present invalid stretch
    int64_t d_since_fit = 0;          // periods, as are the next five
    int64_t d_acquire_at = 0, d_acquire_pause = 0;
    int64_t d_revise_at = 0, d_revise_pause = 0;
    int d_holdoff = 0;
    int64_t d_contradictions = 0; // consecutive blocks that the equipment did not fit
    int d_steady_fits = 0, d_blocks_to_coast = 0;
    double d_unexplained = 0; // excess misfit that the last revision left
    double d_bridge = 0;      // rad; keeps a revision from putting a step in a valid stretch
};

} // namespace gr::hpm::dsp
