// SPDX-License-Identifier: GPL-3.0-or-later
// A jump in the harmonics breaks the lock only if its effect lasts. A spike, or a modulator that
// begins to ring, leaves the carrier and the phase as they were. See "Jumps" in docs/estimator.md.
#pragma once

#include "demodulator.h"
#include "dsp/acquire/snapshot.h"
#include "lock.h"

namespace gr::hpm::dsp
{

class jump_test
{
public:
    // Periods that a jump disturbs, to each side.
    static constexpr int smear = harmonic_bank::reach_periods + 1;
    static constexpr int side = 14; // undisturbed periods to each side that are compared

    // Keeps the last of these phases, the first of which is at period `first`.
    void note(const float* phase, int count, int64_t first);
    void forget() { d_count = 0; }

    // The column at which the misfit rises above `before` and stays up. This finds jumps in a
    // poorly fitting signal, where the high-pass shows none.
    static std::optional<int> rise_of_misfit(const projection& seen, const misfit& before);

    // The tests below are for a jump at `column`, with enough clean periods after it.

    // Whether `quantity` (theta or the depth) has moved by more than `least` rad: a new value fits
    // much better after the jump, and the lock's value fits worse than before.
    static bool has_moved(int quantity, double least, demodulator& follower, const lock& held,
                          const snapshot& block, int column);
    // Whether the misfit beside the jump is far above or below the one that the lock had `before`.
    static bool changes_misfit(const projection& seen, const misfit& before, int column);
    // Whether one smooth curve joins the phases on both sides of the jump. `error` is their
    // systematic error, in rad.
    bool phase_runs_on(const projection& seen, int64_t first, int column, double error) const;

private:
    static constexpr int kept = smear + side;

    std::array<float, kept> d_past{}; // the newest is last
    int d_count = 0;
    int64_t d_end = 0; // the period after the newest
};

} // namespace gr::hpm::dsp
