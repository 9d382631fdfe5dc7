// SPDX-License-Identifier: GPL-3.0-or-later
// A search costs as much as thousands of blocks, so it is repeated only when the signal has
// changed. See "Cost" in docs/estimator.md.
#pragma once

#include "dsp/frontend/periods.h"
#include "effort_budget.h"

namespace gr::hpm::dsp
{

class search_schedule
{
public:
    // `longest_pause` is in periods.
    search_schedule(const harmonic_layout& layout, double longest_pause)
        : d_harmonics(layout.harmonics), d_longest_pause(longest_pause),
          d_budget(tuning.search_reserve, layout.samples_per_period)
    {
    }

    void restart() { d_pause = 0; }

    // For a span that starts at `period`.
    bool is_due(const period_span& span, int64_t period) const;
    // After a `passing` (transient) failure, the search is repeated even if the harmonics' levels
    // stay the same.
    void note_failure(const period_span& span, int64_t period, double noise, bool passing);

    // Whether a search may go beyond a plain sensor. Once the budget is spent it still may, but
    // after a pause that doubles each time.
    bool allows_thorough(int64_t period);
    void note_effort(int64_t period, double effort, bool thorough);

private:
    using levels = std::array<double, max_harmonics + 1>; // rms of all harmonics, then of each

    levels levels_in(const period_span& span) const;
    bool is_novel(const levels& now) const;

    int d_harmonics;
    double d_longest_pause, d_pause = 0, d_scatter = 0;
    int64_t d_failed_at = 0;
    bool d_passing = false;
    levels d_last{}, d_lowest{}, d_highest{}; // of the spans that failed
    effort_budget d_budget;
    double d_thorough_at = 0, d_thorough_pause = 0; // periods
};

} // namespace gr::hpm::dsp
