// SPDX-License-Identifier: GPL-3.0-or-later
// See "Tuned receivers" in docs/estimator.md.
#pragma once

#include "oscillator_phase.h"

#include <optional>

namespace gr::hpm::dsp
{

// Follows a receiver's oscillator from block to block, without a step. For a signal that obeys
// eq. 1 the phase is the true one. For any other it is smooth, and strays only slowly.
class oscillator_follower
{
public:
    static constexpr int hop = block_periods / 2;

    explicit oscillator_follower(int harmonics) : d_harmonics(harmonics) {}

    // The phase for the middle half of a block that is a hop on from the last. Periods that are
    // missing hold zeros. Empty across lost samples, where no one line is right.
    std::optional<phase_line> follow(const harmonic_block& block);

    // In rad for each period.
    struct rates {
        double oscillator = 0, theta = 0;
    };
    const rates& latest() const { return d_rates; }

private:
    bool is_broken(const harmonic_block& block, double scatter);

    int d_harmonics;
    rates d_rates;
    double d_phase = 0;         // rad, where the last line ended
    double d_usual_scatter = 0; // rad^2
    double d_trust = 0;         // share of the recent blocks that obeyed eq. 1
    bool d_following = false;
};

} // namespace gr::hpm::dsp
