// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "click_finder.h"
#include "clip_detector.h"
#include "harmonic_bank.h"
#include "tones.h"

#include <cstring>
#include <functional>
#include <optional>

namespace gr::hpm::dsp
{

using period_faults = std::array<fault, block_periods>;

// Comparing arrays of an enum would take them a byte at a time.
inline bool any_fault(const period_faults& faults)
{
    constexpr period_faults none{};
    return std::memcmp(faults.data(), none.data(), sizeof none) != 0;
}

// How many of `count` faults, at least one, are the same as the first.
inline size_t alike_from(const fault* faults, size_t count)
{
    if (std::memcmp(faults, faults + 1, count - 1) == 0)
        return count;
    return size_t(std::adjacent_find(faults, faults + count, std::not_equal_to()) - faults) + 1;
}

// Turns a stream of samples into a sliding block of periods. Where the block ends depends on
// the data alone, never on how the samples were delivered.
class period_source
{
public:
    static constexpr int guard = 8; // periods to each side of a fault that are not trusted

    period_source(const harmonic_layout& layout, bool with_reference, double clip_level);

    // Takes samples until the block is full, and returns how many it took.
    size_t feed(const float* signal, const float* reference, size_t count);
    // For samples that the device says it lost just before `position`, which was just fed.
    void note_gap(int64_t position, double samples);
    // Returns the samples lost in gaps before the block. Each gap is counted only once.
    double take_lost_samples();
    void finish() { d_finished = true; }

    // Measures whatever periods the block lacks. False if samples must come first.
    bool fill();
    // Marks heavy clipping at rails that were not known yet. A block that fits well needs no look.
    void look_for_rails();
    // How many samples of the first `count` periods are on a rail.
    int64_t clipped_within(int count) const;
    // Mends single bad samples. The block may end early, before one that it cannot see whole.
    void mend_clicks();
    int64_t mended_samples() const { return d_mended; }
    // These two measure the block again. The oscillator's phase runs on from the block's start.
    void retune(double share);
    void cancel(const tone_set& tones);
    // Turns every harmonic back by this much more, in rad: a receiver's residual oscillator phase.
    void turn_back(double angle);
    const detuning& tuned() const { return d_bank.tuned(); }
    const tone_set& tones() const { return d_tones; }
    // Marks a fault and its neighbours, which it may have disturbed before it was detected.
    void mark(int column, fault cause);
    // As mark(), for a fault that is in the input whatever the model. Other faults are
    // "suspicions".
    void mark_input(int column, fault cause);
    // Clears stream_edge, and every fault that is not the input's own.
    void forget_suspicions() { d_marks = d_input_marks; }
    // The number of periods from the block's start to the first of the input's own faults.
    int sound_periods() const;
    // The first sample and the one after the last, within `margin` of the columns from `first` to
    // before `count`.
    std::pair<int64_t, int64_t> samples_around(int count, int margin, int first = 0) const;
    // Fills the baseband's row, which fill() leaves out because most signals do not need it.
    void measure_baseband();
    void drop(int periods);
    // The periods from this column on are measured again for the next block.
    void end_before(int column) { d_count = column; }

    // The rms of the block's harmonics. It is 0 if they are not clear of the noise.
    double carrier_level() const;

    // How many of the stream's periods can be measured by now, including those beyond the block.
    int64_t periods_in_sight() const;
    // Measures `count` periods in sight, from `from` >= first() on. Returns the input's own faults.
    period_faults peek(int64_t from, int count, bool with_baseband, harmonic_rows& rows);
    double reach() const { return double(d_bank.reach()); } // samples after a period's start
    bool is_finished() const { return d_finished; }
    int64_t total_periods() const;

    int64_t first() const { return d_first; }
    int count() const { return d_count; }
    // The first column from `from` on that is `faulty` (or is not), or else count().
    int next_column(int from, bool faulty) const;
    bool is_last_block() const { return d_finished && d_first + d_count == total_periods(); }
    int64_t samples_taken() const { return d_taken; }
    // The most samples that must follow a period's start before it leaves the block.
    double longest_wait() const;

    // The sum of squares that the block's harmonics may owe to rounding and the filter's leaks.
    double leakage() const { return leakage(0, next_column(0, true)); }

    const sample_queue& samples() const { return d_signal; }
    const harmonic_rows& harmonics() const { return d_rows; }
    const harmonic_rows* reference() const { return d_reference ? &d_reference->rows : nullptr; }
    const period_faults& faults() const { return d_marks.faults; }

private:
    struct reference_channel {
        sample_queue samples;
        harmonic_bank bank;
        harmonic_rows rows;
    };

    // Faults, and the guard that one spreads beyond the block.
    struct marks {
        void add(int64_t first, int count, int column, fault cause);
        void extend(int64_t first, int from, int count);

        period_faults faults{};
        int64_t guard_end = 0; // period
        fault guarded = fault::none;
    };

    struct gap {
        double period, samples;
    };

    int64_t start_of(double period) const;
    int64_t edge(int column) const; // the sample halfway from the period before
    int64_t samples_wanted() const;
    void append(const float* signal, const float* reference, int64_t count);
    void measure(int from);
    void measure_into(harmonic_rows& rows, int64_t first, int from, int to);
    void measure_again();
    double leakage(int from, int to) const;
    void mark_unusable(int from);
    bool clips_heavily(int column) const;
    void mark_clipping();
    void mark_gaps();

    harmonic_rows d_rows{};
    std::optional<reference_channel> d_reference;
    click_finder d_clicks;
    harmonic_layout d_layout;
    harmonic_bank d_bank;
    int64_t d_margin; // samples kept to each side of the block
    sample_queue d_signal;
    clip_detector d_clipping;
    tone_set d_tones;
    marks d_marks, d_input_marks;
    int64_t d_first = 0, d_taken = 0, d_mended = 0;
    std::array<gap, 16> d_gaps{};
    size_t d_gap_count = 0;
    double d_lost_samples = 0, d_turned_back = 0;
    int d_count = 0, d_baseband_count = 0;
    bool d_finished = false, d_surveyed = false, d_searched_for_clicks = false;
};

} // namespace gr::hpm::dsp
