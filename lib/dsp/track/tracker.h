// SPDX-License-Identifier: GPL-3.0-or-later
// The state machine behind auto_demod and carrier_sync. See "States" in docs/estimator.md.
#pragma once

#include "dsp/acquire/acquirer.h"
#include "dsp/acquire/search_schedule.h"
#include "harmonic_path.h"
#include "low_latency_path.h"
#include "plane_path.h"
#include "segment_builder.h"
#include "sign_resolver.h"
#include "stream_ends.h"

namespace gr::hpm::dsp
{

// Its members stand in the order in which they need each other, which costs two cache lines.
class tracker // NOLINT(clang-analyzer-optin.performance.Padding)
{
public:
    // It shares the workspace of `partner`, which must have the same settings and never run
    // concurrently with it.
    explicit tracker(const tracker_settings& settings, const tracker* partner = nullptr);

    const harmonic_layout& layout() const { return d_block.layout; }
    period_source& source() { return d_block.source; }
    const period_source& source() const { return d_block.source; }

    // The next segment, or null until the source has been fed. Its samples stay in the source
    // until the next call. If `is_hurried`, it is also null where a fit or a search must come
    // first.
    const segment* next(bool is_hurried = false);
    bool has_postponed() const { return d_has_postponed; } // whether is_hurried made next() null
    // As next(), but with a short delay it returns the low-latency path's segments. `watch` is
    // called with each segment that next() gives.
    template <typename Watch>
    const segment* next_output(bool is_hurried, Watch&& watch);
    // The most samples that must follow a period's start before it is an output.
    double longest_wait() const
    {
        return d_low_latency_path ? d_low_latency_path->longest_wait() : source().longest_wait();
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
    // The reason for refusal that applied to the most periods without a lock.
    refusal main_refusal() const;

private:
    enum class state {
        searching, // there has been no lock
        harmonics, // locked, by the model of the harmonics
        plane,     // locked, by their principal plane
        samples,   // locked, by the direct fit
        holdover,  // a fault broke the lock; the carrier's clock runs on
    };

    // One step in each state. It returns false if the block must be looked at again.
    bool step();
    bool seek();
    bool follow_harmonics();
    bool follow_plane();
    bool follow_samples();
    bool hold_over();

    // The events. Apart from restore(), they alone change the state.
    void on_acquired(acquisition found);
    void on_lock_lost();
    bool on_poor_fit(const estimate* fitted);
    bool on_beyond_the_bank(const estimate* fit);
    void on_model_fits(const calibrated& found, bool is_known);
    void begin_plane(bool was_saved);

    bool search_if_due();
    acquisition search(acquisition_request request);
    bool try_model_again();
    bool choose_sign(const estimate& fit, bool fits_turned, period_row phase, double lost);
    void follow_reference(segment& next);
    void adopt(const estimate& fit);
    const projection& demodulate(const calibration& at);
    period_row phases_by(const estimate& fit);
    bool release(const followed_block& found);
    bool release_unlocked(int clean, const projection* seen, fault otherwise);
    void finish_segment();

    bool is_locked() const { return d_state != state::searching && d_state != state::holdover; }

    tracker_settings d_settings;
    snapshot d_block;
    std::shared_ptr<workspace> d_shared_tools;
    workspace& d_tools;
    lock d_lock;
    search_schedule d_schedule;
    effort_budget d_budget; // for recalibration and changes of path
    demodulator d_demodulator;
    monitor d_monitor;
    sign_resolver d_sign;
    segment_builder d_output;

    harmonic_path d_harmonics;
    plane_path d_plane;
    std::unique_ptr<direct_path> d_direct; // these two are null if only the harmonics are wanted
    std::unique_ptr<stream_ends> d_ends;
    std::unique_ptr<low_latency_path> d_low_latency_path; // null unless the delay is short

    state d_state = state::searching;
    refusal d_refusal = refusal::poor_fit; // of the last search
    std::array<int64_t, refusal_names.size()> d_refused_periods{};
    double d_unconfirmed_depth = 0;             // rad, as the last search gave it
    double d_first_theta = 0;                   // rad
    int64_t d_last_valid = 0;                   // period
    int64_t d_model_due = 0, d_model_pause = 0; // periods; when a plane next looks for a model
    bool d_has_postponed = false;
    bool d_segment_waits = false; // it is output after the stream's first periods
};

template <typename Watch>
const segment* tracker::next_output(bool is_hurried, Watch&& watch)
{
    for (;;) {
        if (const segment* early = d_low_latency_path ? d_low_latency_path->next() : nullptr)
            return early;
        const segment* block = next(is_hurried);
        if (block)
            watch(*block);
        if (!block || !d_low_latency_path)
            return block;
        d_low_latency_path->follow(*block, d_state == state::searching ? nullptr : &*d_lock.at,
                                   d_lock.residual);
    }
}

} // namespace gr::hpm::dsp
