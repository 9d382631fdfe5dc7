// SPDX-License-Identifier: GPL-3.0-or-later
// A search costs as much as thousands of blocks, so it is repeated only when the signal has
// changed. See "Cost" in docs/estimator.md.
#pragma once

#include "dsp/frontend/periods.h"

namespace gr::hpm::dsp
{

class search_schedule
{
public:
    // `longest_pause` is in periods.
    search_schedule(int harmonics, double longest_pause)
        : d_harmonics(harmonics), d_longest_pause(longest_pause)
    {
    }

    void restart() { d_pause = 0; }

    // For a span that starts at `period`.
    bool is_due(const period_span& span, int64_t period) const;
    // A `passing` cause is worth another look even if the levels stay as they are.
    void note_failure(const period_span& span, int64_t period, double noise, bool passing);

private:
    using levels = std::array<double, max_harmonics + 1>; // rms of all harmonics, then of each

    levels levels_in(const period_span& span) const;
    bool is_novel(const levels& now) const;

    int d_harmonics;
    double d_longest_pause, d_pause = 0, d_scatter = 0;
    int64_t d_failed_at = 0;
    bool d_passing = false;
    levels d_last{}, d_lowest{}, d_highest{}; // of the spans that failed
};

} // namespace gr::hpm::dsp
