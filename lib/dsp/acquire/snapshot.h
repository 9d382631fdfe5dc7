// SPDX-License-Identifier: GPL-3.0-or-later
// The block of periods that the estimator is working on, with its samples.
#pragma once

#include "dsp/calibrate/tone_fit.h"
#include "dsp/direct/sample_window.h"
#include "dsp/frontend/high_pass.h"
#include "dsp/frontend/period_source.h"

namespace gr::hpm::dsp
{

inline constexpr int least_to_lock = 48;  // periods
inline constexpr int shortest_record = 5; // periods, for the direct fit of a whole stream

struct snapshot {
    snapshot(const harmonic_layout& held, bool with_reference, double clip_level)
        : source(held, with_reference, clip_level), noise_meter(held), layout(held), window(held)
    {
    }

    // Periods from the block's start to its first fault.
    int clean() const { return source.next_column(0, true); }
    // Periods that may be output. The last few are held back, in case a fault just beyond them
    // spreads back.
    int releasable() const
    {
        return source.count() - (source.is_last_block() ? 0 : period_source::guard);
    }
    bool is_at_start() const
    {
        return source.first() <= harmonic_bank::reach_periods + 2 * period_source::guard + 2;
    }
    // Whether this block is a whole stream, and too short for the harmonics.
    bool is_short_record() const
    {
        return source.is_last_block() && source.first() == 0 &&
               source.count() < least_to_lock + 3 * harmonic_bank::reach_periods;
    }
    period_span span(int count) const { return {&source.harmonics(), count}; }

    // Does what needs no model: mends clicks, finds the converter's rails and measures the noise.
    // Returns the column of the first jump.
    std::optional<int> inspect();
    // The same for a search, which also marks the jumps and a settling transient at the start as
    // faults.
    void inspect_for_search();
    // Tunes the bank this share off the stated carrier, and observes the window again.
    void retune(double share);
    void mark_jump(int column, fault cause);
    // Leaves the periods from this column on to the next block.
    void end_before(int column);
    // Tunes the bank to a carrier that has strayed from it. Returns whether it had.
    bool tune_to(calibration& at);

    // Fills `window` with the first `count` periods.
    void observe(int count, bool with_baseband = true);
    sample_window gather_samples(sample_store& store, int count) const;

    // Takes tones out of the source and the window, with a `refit` after each change.
    template <typename Refit>
    bool cancel_tones(residuals& problem, estimate& fit, bool may_add, Refit&& refit)
    {
        int rounds = 0;
        for (; rounds < 2 * tone_set::capacity && revise_tones(problem, fit, may_add); ++rounds)
            refit();
        return rounds > 0;
    }

    period_source source;
    high_pass noise_meter;
    harmonic_layout layout;
    observations window;
    bool has_jumped = false; // since the last lock began

private:
    void measure_noise();
    bool revise_tones(residuals& problem, estimate& fit, bool may_add);
};

// Theta is counted from the bank's oscillator, so its rate changes when that is retuned.
void follow_retuning(calibration& at, const detuning& before, const period_source& source);

} // namespace gr::hpm::dsp
