// SPDX-License-Identifier: GPL-3.0-or-later
// The state machine behind auto_demod and carrier_sync. See "States" in docs/estimator.md.
#pragma once

#include "demodulator.h"
#include "direct_path.h"
#include "dsp/acquire/search_schedule.h"
#include "dsp/calibrate/drift_filter.h"
#include "dsp/frontend/high_pass.h"
#include "dsp/monitor/excursion.h"
#include "dsp/monitor/monitor.h"
#include "forerunner.h"
#include "phase_band.h"
#include "recalibrator.h"
#include "segment.h"
#include "sign_resolver.h"

namespace gr::hpm::dsp
{

class tracker
{
public:
    explicit tracker(const tracker_settings& settings);

    const harmonic_layout& layout() const { return d_layout; }
    period_source& source() { return d_source; }
    const period_source& source() const { return d_source; }

    // The next segment, or null until the source has been fed. Its samples stay in the source
    // until the next call.
    const segment* next();
    // The same, unless the delay is short. `watch` is shown each segment that next() gives.
    template <typename Watch>
    const segment* next_output(Watch&& watch);
    // The most samples that must follow a period's start before it is an output.
    double longest_wait() const
    {
        return d_forerunner ? d_forerunner->longest_wait() : d_source.longest_wait();
    }

    // For a signal that was rebuilt from IQ. It must come before the first segment.
    void expect_receiver(const receiver_band& band);

    // While frozen, only the carrier is followed.
    void freeze(bool frozen);
    // In these two, theta is that of the stream's first sample.
    std::optional<calibration> current_calibration() const;
    void restore(const calibration& saved);
    // Whether the calibration has nothing left to learn from more of the same signal.
    bool has_seen_enough() const;

private:
    enum class state {
        searching, // there has been no lock
        tracking,
        fitting,  // locked too, but by the direct fit
        holdover, // a fault broke the lock; the carrier's clock runs on
    };

    // One for each state. They return false if the block must be looked at again.
    bool seek();
    bool track();
    bool fit_samples();
    bool hold_over();

    static constexpr int least_to_lock = 48;  // periods
    static constexpr int shortest_record = 5; // likewise, for the direct fit of a whole stream

    // In locking.cc.
    struct lead {
        calibrated found;
        bool is_known; // equipment that was saved, or followed before a fault
    };
    bool try_to_lock();
    std::optional<lead> search_harmonics();
    std::optional<lead> acquire(bool with_history);
    void ration_search();
    void try_other_oscillators(std::optional<lead>& best);
    void try_far_carrier(std::optional<lead>& best);
    void try_without_tones(std::optional<lead>& best);
    bool try_without_tones_beside(estimate fit, double so_far, std::optional<lead>& best);
    void lock(lead taken);
    void trust_depth(double depth);
    void begin_tracking(const calibrated& found, bool is_known, bool is_trusted);
    sign_resolver::crossing choose_sign(const estimate& fit, bool fits_turned,
                                        const std::optional<calibration>& before, double lost,
                                        const float* phase);
    void note_crossing(const sign_resolver::crossing& sign, const float* phase);
    void settle_sign(calibrated& found, const std::optional<calibration>& before);

    // In following.cc.
    bool coast();
    bool fit_block(int& count);
    estimate follow_drift(int& count);
    template <typename Refit>
    void follow_tones(estimate& fit, Refit&& refit);
    void recalibrate(estimate& fit, bool asked);
    void describe(const estimate& fit);
    double resting_error(int count);
    void adopt(const calibration& at, const misfit& left);

    // In path_choice.cc.
    bool suits_the_bank(const calibration& at) const;
    bool may_exceed_the_bank(const calibration& at) const;
    bool is_beyond_the_bank(const sample_window& window, const sample_estimate& fit) const;
    double left_by(const estimate& fit) const;
    bool improves_on(const sample_window& window, const sample_estimate& fit,
                     const estimate& of_harmonics) const;
    bool fits_a_skirt(const estimate& fit);
    phase_band band_used_by(const estimate& fit) const;
    bool is_fast(const estimate& fit) const;
    bool invites_samples(const estimate& fit) const;
    bool is_plainly_refused() const;

    // In direct_locking.cc.
    sample_window gather_samples(int count);
    bool can_afford_samples();
    bool must_be_seen_again(const sample_estimate& fit);
    std::optional<sample_estimate> resume_on_samples(const sample_window& window, bool only_known);
    sample_search::outcome search_samples(const sample_window& window,
                                          const estimate* of_harmonics);
    bool lock_on_samples(const estimate* of_harmonics, bool only_known);
    bool begin_on_samples(const sample_window& window, const sample_estimate& fit);
    void enter_fitting();

    // In direct_following.cc.
    sample_estimate render_as(const sample_window& window, rendering how);
    std::optional<sample_estimate> render_calibration(const sample_window& window);
    bool take_over_on_samples(const estimate* of_harmonics);
    bool hand_back();
    void mark_break(const sample_window& window);
    void describe(const sample_window& window, const fitted_rows& rows);

    // In stream_ends.cc.
    bool is_short() const;
    void hold_head();
    void drop_stand_ins(const sample_window& window, sample_estimate& fit);
    void fit_end(const sample_window& window, int row, int shared, segment& into, int column);
    const segment* release_head();
    void release_tail();

    // Takes tones out of the source and the block, with a `refit` after each change.
    template <typename Refit>
    bool cancel_tones(estimate& fit, bool may_add, Refit&& refit);
    bool revise_tones(estimate& fit, bool may_add);
    void retune(double share);
    void follow_reference(int count);

    int leading(bool faulty) const { return d_source.next_column(0, !faulty); }
    bool is_locked() const { return d_state == state::tracking || d_state == state::fitting; }
    const projection& last_seen() const
    {
        return d_state == state::fitting ? d_direct->follower.last().seen : d_demodulator.last();
    }
    int releasable() const;
    bool is_at_start() const
    {
        return d_source.first() <= harmonic_bank::reach_periods + 2 * period_source::guard + 2;
    }
    period_span span(int count) const { return {&d_source.harmonics(), count}; }
    void inspect();
    bool is_faint(int t) const;
    void observe(int count);
    const projection& demodulate();
    void name_faults(int count, fault otherwise);
    void release(int count, fault otherwise);

    tracker_settings d_settings;
    harmonic_layout d_layout;
    period_source d_source;
    high_pass d_high_pass;
    observations d_block;
    calibrator d_fitter;
    search d_search;
    search_schedule d_schedule;
    recalibrator d_recalibrator;
    drift_filter d_drift;
    demodulator d_demodulator;
    monitor d_monitor;
    excursion d_excursion;
    sign_resolver d_sign;
    segment d_segment;
    std::unique_ptr<direct_path> d_direct;    // null if only the harmonics are wanted
    std::unique_ptr<forerunner> d_forerunner; // null unless the delay is short
    bool d_segment_waits = false;             // behind the stream's head

    state d_state = state::searching;
    std::optional<calibration> d_calibration; // while searching, a restored one
    misfit d_left;                            // by that calibration
    double d_fit_error = 0;                   // rad rms, from its misfit and its uncertainty
    int d_extent = block_periods;             // periods over which it holds
    std::optional<double> d_leap;             // rad, to the lock that this block has begun
    bool d_frozen = false;
    bool d_jumped = false;                      // since the lock began
    bool d_was_fast = false;                    // the direct fit's phase, when last seen
    verdict d_refusal = verdict::no_sensor;     // of the last search
    fault d_cause = fault::acquiring;           // of the present invalid stretch
    int64_t d_last_valid = 0, d_next_level = 0; // period
    int64_t d_next_shallow_try = 7 * int64_t{block_periods}; // period
    int64_t d_next_long_search = 0, d_next_top_up = 0;       // period
    double d_long_pause = 0;           // periods; 0 until searches are rationed
    double d_search_limit = 0;         // effort, beyond which this search tries only a plain sensor
    int d_coast = 0, d_coast_left = 0; // blocks
    int d_tone_pause = 0, d_tone_wait = 0; // blocks without a search, after a false tone
    double d_rough_depth = 0;              // rad; of a lock that waits to be found again
    double d_shallowest = 0;               // rad; below it the depth must be found afresh
    double d_first_theta = 0;              // rad
    double d_bridge = 0;                   // rad
};

template <typename Watch>
const segment* tracker::next_output(Watch&& watch)
{
    for (;;) {
        if (const segment* early = d_forerunner ? d_forerunner->next() : nullptr)
            return early;
        const segment* block = next();
        if (block)
            watch(*block);
        if (!block || !d_forerunner)
            return block;
        d_forerunner->follow(*block, d_state == state::searching ? nullptr : &*d_calibration,
                             d_left);
    }
}

template <typename Refit>
bool tracker::cancel_tones(estimate& fit, bool may_add, Refit&& refit)
{
    int rounds = 0;
    for (; rounds < 2 * tone_set::capacity && revise_tones(fit, may_add); ++rounds)
        refit();
    return rounds > 0;
}

} // namespace gr::hpm::dsp
