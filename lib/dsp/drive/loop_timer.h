// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cmath>

namespace gr::hpm::dsp
{

// Measures how long a sample of the drive takes to show in the status. Times are in seconds of
// generated drive, except `wall`, which is wall-clock time.
class loop_timer
{
public:
    // A device fills its buffer at once and then runs in real time, so its lead is its buffer's
    // delay. A simulation keeps gaining on the wall clock, so its lead means nothing.
    void note_output(double now, double wall)
    {
        constexpr double jitter = 0.02, calm = 0.25; // s
        if (now - wall > d_ahead + jitter) {
            d_ahead = now - wall;
            d_gained_at = wall;
        }
        d_keeps_pace = wall - d_gained_at > calm;
    }

    // For a status of the signal's instant `time`, or NaN. The two streams need not have begun
    // together, so no more than `slack` is believed beyond the output's buffer.
    void note_status(double now, double time, double slack)
    {
        d_lead = std::isfinite(time) ? bounded(now - time, slack) : 0;
    }

    // For a change of the drive that has just been seen to arrive.
    void note_answer(double seconds) { d_answer = std::max(seconds, 0.0); }
    void note_first_answer(double seconds, double slack) { d_answer = bounded(seconds, slack); }

    double delay() const
    {
        return std::max(d_answer > 0 ? d_answer : d_lead,
                        d_keeps_pace ? std::min(d_ahead, longest) : 0);
    }

private:
    static constexpr double longest = 60; // s

    double bounded(double seconds, double slack) const
    {
        return std::clamp(seconds, 0.0, std::min(d_ahead, longest) + slack);
    }

    double d_ahead = 0, d_gained_at = 0, d_lead = 0, d_answer = 0;
    bool d_keeps_pace = false;
};

} // namespace gr::hpm::dsp
