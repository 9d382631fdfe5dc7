// SPDX-License-Identifier: GPL-3.0-or-later
#include "clip_detector.h"

#include "row_math.h"

namespace gr::hpm::dsp
{
namespace
{

// An unclipped fringe dwells on its top level at most twice as long as just below it: on the
// next four levels, or within a thousandth of its range where levels are finer than that.
bool piles_up(const float* samples, int64_t count, float sign, float top, float range)
{
    const int64_t on_top = count_equal(samples, count, sign * top);
    if (on_top < 16)
        return false;
    struct level {
        float value = -std::numeric_limits<float>::infinity();
        int64_t count = 0;
    };
    std::array<level, 4> next;
    int64_t near = 0;
    for (int64_t i = 0; i < count; ++i) {
        const float value = sign * samples[i];
        near += value < top && value > top - 1e-3f * range;
        if (!(value >= next.back().value) || value == top)
            continue;
        const auto place = std::find_if(next.begin(), next.end(),
                                        [&](const level& seen) { return value >= seen.value; });
        if (value != place->value) {
            std::move_backward(place, next.end() - 1, next.end());
            *place = {value, 0};
        }
        ++place->count;
    }
    int64_t below = 0;
    for (const level& seen : next)
        below += seen.count;
    return next.back().count > 0 && on_top > 3 * std::max(below, near) + 8;
}

} // namespace

clip_detector::clip_detector(double clip_level)
    : d_level(clip_level > 0 ? float(clip_level) : unknown)
{
}

void clip_detector::survey(const float* samples, int64_t count)
{
    const extremes found = find_extremes(samples, count);
    const auto update = [&](float sign, float top, float& rail) {
        if (top > rail)
            rail = unknown;
        if (top < rail && piles_up(samples, count, sign, top, found.highest - found.lowest))
            rail = top;
    };
    update(1, found.highest, d_high_rail);
    update(-1, -found.lowest, d_low_rail);
}

bool clip_detector::any_clipped(const float* samples, int64_t count) const
{
    if (std::min({d_low_rail, d_high_rail, d_level}) == unknown)
        return false;
    const extremes found = find_extremes(samples, count);
    return found.highest >= std::min(d_high_rail, d_level) ||
           -found.lowest >= std::min(d_low_rail, d_level);
}

int64_t clip_detector::count_clipped(const float* samples, int64_t count) const
{
    const float highest = std::min(d_high_rail, d_level), lowest = -std::min(d_low_rail, d_level);
    const auto is_clipped = [&](float sample) { return sample >= highest || sample <= lowest; };
    return any_clipped(samples, count) ? std::count_if(samples, samples + count, is_clipped) : 0;
}

} // namespace gr::hpm::dsp
