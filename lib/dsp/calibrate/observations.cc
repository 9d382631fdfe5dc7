// SPDX-License-Identifier: GPL-3.0-or-later
#include "observations.h"

#include "dsp/frontend/row_math.h"
#include "dsp/tuning.h"

namespace gr::hpm::dsp
{

namespace p = parameter;

observations::observations(const harmonic_layout& layout)
    : rows(layout.baseband_row() + 1, max_observations), rates(rows.rows(), rows.cols())
{
}

void observations::append(const period_span& span, int t, int64_t first)
{
    for (int i = 0; i < rows.rows(); ++i) {
        rows(i, count) = (*span.rows)[i][t];
        rates(i, count) = rate_of_change((*span.rows)[i], t, span.count);
    }
    period[count++] = double(first + t);
}

void observations::assign(const period_span& span, int taken, int64_t first, double noise_variance)
{
    count = 0;
    for (int t = 0; t < taken; ++t)
        append(span, t, first);
    noise = noise_variance;
}

void observations::assign(const observations& all, int every, int from)
{
    int kept = 0;
    for (int t = from; t < all.count; t += every, ++kept) {
        rows.col(kept) = all.rows.col(t);
        rates.col(kept) = all.rates.col(t);
        period[kept] = all.period[t];
    }
    count = kept;
    noise = all.noise;
}

double coverage_of(const double* phases, int count)
{
    std::array<double, max_observations> sorted{};
    std::transform(phases, phases + count, sorted.begin(),
                   [](double phase) { return std::isfinite(phase) ? wrap(phase) : 0; });
    std::sort(sorted.begin(), sorted.begin() + count);
    double widest = count ? sorted[0] + two_pi - sorted[count - 1] : two_pi;
    for (int t = 1; t < count; ++t)
        widest = std::max(widest, sorted[t] - sorted[t - 1]);
    return 1 - widest / two_pi;
}

void history::restart()
{
    d_kept.count = 0;
    d_next = 0;
    d_stride = 1;
}

double history::coverage() const
{
    std::array<double, max_observations> phases{};
    for (int t = 0; t < d_kept.count; ++t)
        phases[t] = d_tracked[t].phase;
    return coverage_of(phases.data(), d_kept.count);
}

double history::depth_trend() const
{
    double path = 0;
    constexpr int step = 16; // columns; shorter steps would add up the noise
    for (int t = d_kept.count - 1; t > 0; t -= step)
        path += std::abs(d_tracked[t].depth - d_tracked[std::max(t - step, 0)].depth);
    const double net =
        path > 0 ? std::abs(d_tracked[d_kept.count - 1].depth - d_tracked[0].depth) : 0;
    return net > 0.9 * path ? net : 0;
}

void history::keep(int every, int from)
{
    d_kept.assign(d_kept, every, from);
    for (int t = 0; t < d_kept.count; ++t)
        d_tracked[t] = d_tracked[from + every * t];
    d_stride *= every;
}

bool history::add(const period_span& span, int count, int64_t first, double noise,
                  const calibration* tracked, const float* phases)
{
    d_kept.noise = d_kept.count ? d_kept.noise + (noise - d_kept.noise) / 4 : noise;
    d_next = std::max(d_next, first);
    const bool any = d_next < first + count;
    for (; d_next < first + count; d_next += d_stride) {
        if (d_kept.count == max_observations) {
            const bool thins = d_stride < tuning.longest_stride && coverage() < tuning.whole_turn;
            keep(thins ? 2 : 1, thins ? 0 : max_observations / 8);
        }
        const int t = int(d_next - first);
        column seen{};
        if (tracked) {
            const auto period = double(d_next);
            const double theta = tracked->at(p::theta, period - tracked->origin);
            const double due = d_last_theta + (period - d_last_period) * (*tracked)[p::theta + 1];
            d_last_theta = d_kept.count ? due + wrap(theta - due) : theta;
            d_last_period = period;
            seen = {d_last_theta, tracked->at(p::depth, period - tracked->origin), phases[t]};
        }
        d_tracked[d_kept.count] = seen;
        d_kept.append(span, t, first);
    }
    return any;
}

calibration history::start_from(calibration tracked) const
{
    const column& oldest = d_tracked[0];
    const column& newest = d_tracked[d_kept.count - 1];
    tracked.carry_to(d_kept.period[d_kept.count - 1]);
    tracked[p::theta + 1] = (newest.theta - oldest.theta) / (2 * d_kept.reach());
    tracked[p::depth + 1] = (newest.depth - oldest.depth) / (2 * d_kept.reach());
    for (const int quantity : p::levels)
        tracked[quantity + 1] = 0;
    tracked.move_origin(d_kept.centre());
    return tracked;
}

} // namespace gr::hpm::dsp
