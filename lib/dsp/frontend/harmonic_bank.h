// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bank_math.h"
#include "dsp/angles.h"
#include "sample_queue.h"
#include "sliding_window.h"

#include <complex>
#include <vector>

namespace gr::hpm::dsp
{

// What the bank's oscillator adds to the nominal carrier.
struct detuning {
    double share = 0;  // of its frequency
    double origin = 0; // period
    double phase = 0;  // rad, at the origin

    double rate() const { return two_pi * share; } // rad in a period
    double phase_at(double period) const
    {
        return phase + two_pi * std::remainder(share * (period - origin), 1);
    }
};

// Measures each harmonic of the carrier at the start of every nominal period.
// The low-pass is flat to 1e-6 up to 0.17 of the carrier frequency and 120 dB down from 0.83.
class harmonic_bank
{
public:
    static constexpr int reach_periods = bank_reach;
    static constexpr double kaiser_beta = 12.3;

    // With a `shift`, harmonic k is sought at k - shift times the carrier frequency.
    explicit harmonic_bank(const harmonic_layout& layout, double shift = 0);

    const detuning& tuned() const { return d_tuned; }
    void tune(const detuning& to);

    // A sample adds to a period's harmonic k its tap, turned back by k times the phase.
    float tap(int64_t sample, int64_t period) const;
    double phase_at(int64_t sample) const;

    // Samples read to each side of a period's start.
    int64_t reach() const { return int64_t(d_window.lead()) + 2; }

    // Fills `count` columns from `column` on, for the periods from `first` on. It may write
    // rubbish in the columns after.
    void measure(const sample_queue& samples, int64_t first, int count, harmonic_rows& rows,
                 int column);

    // The same filter's output at 0 Hz, for one period.
    float baseband(const sample_queue& samples, int64_t period);

private:
    bool folds() const { return d_layout.whole && d_tuned.share == 0 && d_tuned.phase == 0; }
    bool is_short() const { return folds() && d_length <= longest_piece; }
    // Where the window starts, and by how much of a sample the period starts after its lead.
    std::pair<int64_t, double> place_window(int64_t period) const;
    void fold_piece(const float* window, size_t from, size_t width, float* folded) const;
    void measure_by_pieces(const sample_queue& samples, int64_t first, const tile_place& to);

    harmonic_layout d_layout;
    double d_shift;
    detuning d_tuned;
    sliding_window d_window;
    size_t d_length = 0; // of the windowed samples, folded into one period if they can be
    std::vector<float> d_folded;
    struct scratch {
        piece_phasors phasors; // or, if is_short(), as transform_folded takes them
        lane_sums sums;
    };
    std::vector<scratch> d_scratch; // one, kept off the stack
};

} // namespace gr::hpm::dsp
