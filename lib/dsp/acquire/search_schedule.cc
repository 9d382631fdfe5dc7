// SPDX-License-Identifier: GPL-3.0-or-later
#include "search_schedule.h"

#include "dsp/frontend/row_math.h"

namespace gr::hpm::dsp
{
namespace
{

constexpr double shortest_pause = 60; // periods
constexpr double same = 1e-3;         // of the signal's rms; a smaller change is not worth a search
constexpr double novel = 0.05; // of the signal's rms, beyond the levels of all failed searches

} // namespace

search_schedule::levels search_schedule::levels_in(const period_span& span) const
{
    levels found{};
    for (int k = 1; k <= d_harmonics; ++k) {
        const double power = (sum_of_squares((*span.rows)[2 * k - 2], span.count) +
                              sum_of_squares((*span.rows)[2 * k - 1], span.count)) /
                             span.count;
        found[0] += power;
        found[k] = std::sqrt(power);
    }
    found[0] = std::sqrt(found[0]);
    return found;
}

bool search_schedule::is_novel(const levels& now) const
{
    double beyond = 0;
    for (int k = 1; k <= d_harmonics; ++k)
        beyond = std::max({beyond, now[k] - d_highest[k], d_lowest[k] - now[k]});
    return beyond > novel * now[0] + d_scatter;
}

bool search_schedule::is_due(const period_span& span, int64_t period) const
{
    const auto waited = double(period - d_failed_at);
    if (d_pause == 0 || waited >= d_longest_pause)
        return true;
    const levels now = levels_in(span);
    double changed = 0;
    for (int k = 1; k <= d_harmonics; ++k)
        changed = std::max(changed, std::abs(now[k] - d_last[k]));
    return is_novel(now) ||
           (waited >= d_pause && (d_passing || changed > same * now[0] + d_scatter));
}

void search_schedule::note_failure(const period_span& span, int64_t period, double noise,
                                   bool passing)
{
    const bool first = d_pause == 0;
    d_last = levels_in(span);
    d_pause = first || is_novel(d_last) ? shortest_pause : std::min(2 * d_pause, d_longest_pause);
    for (int k = 1; k <= d_harmonics; ++k) {
        d_lowest[k] = first ? d_last[k] : std::min(d_lowest[k], d_last[k]);
        d_highest[k] = first ? d_last[k] : std::max(d_highest[k], d_last[k]);
    }
    d_scatter = 6 * std::sqrt(noise / span.count); // standard deviations of a level
    d_failed_at = period;
    d_passing = passing;
}

bool search_schedule::allows_thorough(int64_t period)
{
    return d_budget.has(period) || double(period) >= d_thorough_at + d_thorough_pause;
}

void search_schedule::note_effort(int64_t period, double effort, bool thorough)
{
    d_budget.spend(effort);
    if (!thorough || effort < tuning.effort_per_calibration / 10)
        return;
    const bool has_rested = double(period) > d_thorough_at + 4 * d_thorough_pause;
    d_thorough_pause = d_budget.has(period) || has_rested
                           ? 2 * block_periods
                           : std::min(2 * d_thorough_pause, 6 * d_longest_pause);
    d_thorough_at = double(period);
}

} // namespace gr::hpm::dsp
