// SPDX-License-Identifier: GPL-3.0-or-later
// A jump in the harmonics breaks the lock only if it stays. A spike, or a modulator that begins to
// ring, leaves the carrier and the phase as they were. See "Jumps" in docs/estimator.md.
#pragma once

#include "demodulator.h"
#include "dsp/acquire/snapshot.h"
#include "lock.h"

namespace gr::hpm::dsp
{

class jump_test
{
public:
    static constexpr int smear = harmonic_bank::reach_periods + 1; // to each side of a jump
    static constexpr int side = 14; // periods beyond those, to each side, that are compared

    // Keeps the last of these phases, the first of which is at period `first`.
    void note(const float* phase, int count, int64_t first);
    void forget() { d_count = 0; }

    // Where the misfit rises above the one `before`, and stays up. In a rough signal the high-pass
    // shows no jump, but this does.
    static std::optional<int> rise_of_misfit(const projection& seen, const misfit& before);

    // For a jump at `column`, with enough clean periods after it.

    // Whether theta or the depth, the `quantity`, fits much better after it at a value that is
    // more than `least` rad away. The lock's own must fit worse than it did before.
    static bool has_moved(int quantity, double least, demodulator& follower, const lock& held,
                          const snapshot& block, int column);
    // Whether the misfit beside it is far above or below the one that the lock had `before`.
    static bool changes_misfit(const projection& seen, const misfit& before, int column);
    // Whether one smooth curve is seen to join the phases on its two sides, which have this steady
    // `error` in rad.
    bool phase_runs_on(const projection& seen, int64_t first, int column, double error) const;

private:
    static constexpr int kept = smear + side;

    std::array<float, kept> d_past{}; // the newest is last
    int d_count = 0;
    int64_t d_end = 0; // the period after the newest
};

} // namespace gr::hpm::dsp
