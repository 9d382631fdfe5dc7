// SPDX-License-Identifier: GPL-3.0-or-later
#include "low_latency_path.h"

#include "dsp/tuning.h"

#include <utility>

namespace gr::hpm::dsp
{

low_latency_path::low_latency_path(period_source& source, const monitor& watcher,
                                   const harmonic_layout& layout)
    : d_source(source), d_monitor(watcher), d_model(layout), d_demodulator(d_model, false),
      d_group(std::clamp(int(longest_delay + 1 - source.reach() / layout.samples_per_period), 1, 4))
{
}

double low_latency_path::longest_wait() const
{
    return (d_group - 1) * d_model.layout().samples_per_period + d_source.reach();
}

// The carrier's phase strays from the tracker's linear prediction, which raises the misfit far more
// than it moves the phase. So theta takes one Newton step, too short to hide lost samples.
void low_latency_path::follow_carrier(int64_t first, int count)
{
    constexpr double step = tuning.carrier_nudge;
    double& theta = (*d_calibration)[parameter::theta];
    const double before = theta, here = d_demodulator.last().mean_misfit;
    const auto misfit_at = [&](double change) {
        theta = before + change;
        return d_demodulator.run(*d_calibration, {&d_rows, count}, first).mean_misfit;
    };
    const double below = misfit_at(-step), above = misfit_at(step);
    const double curvature = below + above - 2 * here;
    const double change = curvature > 0 ? step * (below - above) / (2 * curvature) : 0;
    misfit_at(std::abs(change) < 4 * step ? change : 0);
}

period_faults low_latency_path::look_at(int64_t first, int count)
{
    const bool with_baseband = d_calibration->rows() > d_model.layout().dimensions;
    period_faults faults = d_source.peek(first, count, with_baseband, d_rows);
    const projection& seen = d_demodulator.run(*d_calibration, {&d_rows, count}, first);
    if (!any_fault(faults) && !d_monitor.is_unchanged(seen))
        follow_carrier(first, count);
    for (int t = 0; t < count; ++t) {
        const monitor::glance found = d_monitor.glance_at(seen, t);
        faults[t] = faults[t] == fault::none ? found.cause : faults[t];
        d_added[t] = float(found.variance);
    }
    return faults;
}

const segment* low_latency_path::next()
{
    const auto in_sight =
        int(std::clamp<int64_t>(d_source.periods_in_sight() - d_next, 0, d_group));
    const int64_t remaining = d_source.total_periods() - d_next;
    if (d_source.is_finished() ? remaining == 0 : in_sight < d_group)
        return nullptr;
    segment& group = d_segment;
    group.first = d_next;
    group.count = in_sight ? in_sight : int(remaining);
    group.state = d_state;
    group.state.theta = wrap(d_state.theta + d_state.theta_rate * double(d_next - d_state_period));
    group.state.bandwidth = full_bandwidth;
    std::fill_n(group.phase.begin(), group.count, std::numeric_limits<float>::quiet_NaN());
    std::fill_n(group.amplitude.begin(), group.count, 0.0f);
    std::fill_n(group.faults.begin(), group.count, in_sight ? d_suspicion : fault::stream_edge);
    d_next += group.count;
    if (!in_sight || !d_calibration)
        return &group;

    const auto before = int(std::min<int64_t>(recalled, group.first - d_source.first()));
    const period_faults faults = look_at(group.first - before, before + group.count);
    const projection& seen = d_demodulator.last();
    group.state.noise_error = std::sqrt(seen.mean_variance);
    for (int t = 0, at = before; t < group.count; ++t, ++at) {
        const fault cause = faults[at];
        d_suspicion = d_suspicion == fault::none ? cause : d_suspicion;
        const fault broken = std::exchange(d_break, fault::none);
        group.faults[t] = d_suspicion == fault::none ? broken : d_suspicion;
        if (cause == fault::fading || cause == fault::not_finite || cause == fault::lost_samples)
            continue;
        group.phase[t] = seen.phase[at] + group.continuity_offset;
        group.amplitude[t] = float(seen.amplitude[at] * d_calibration->scale);
        group.variance[t] = seen.variance[at] + d_added[at];
    }
    return &group;
}

// Whether all is well between the tracker's last period and the next to be given. After a fault the
// rows wait for the tracker, since half a period of lost samples fits as well as none.
bool low_latency_path::catches_up(int64_t from)
{
    const auto count = int(std::min<int64_t>(d_next - from, block_periods + 1));
    if (count <= 0 || count > block_periods || any_fault(look_at(from, count)))
        return false;
    const projection& seen = d_demodulator.last();
    const int given = d_segment.count - 1;
    const double step =
        wrap(seen.phase[count - 1] + d_segment.continuity_offset - d_segment.phase[given]);
    if (d_segment.faults[given] == fault::none &&
        std::abs(step) > std::max(tuning.largest_continuity_offset, d_state.phase_error()))
        d_break = fault::acquiring;
    return true;
}

void low_latency_path::follow(const segment& block, const calibration* at, const misfit& residual)
{
    const bool is_guess = block.state.sign_guesses > d_state.sign_guesses;
    d_state = block.state;
    d_state_period = block.first;
    d_segment.continuity_offset = block.continuity_offset;
    if (at) {
        d_calibration = *at;
        d_demodulator.load(*at, residual);
    } else {
        d_calibration.reset();
    }
    // A fault or a guessed sign that only the tracker could detect is reported on the next row.
    if (is_guess)
        d_break = fault::acquiring;
    for (int t = 0; t < block.count; ++t)
        d_break = block.faults[t] == fault::none ? d_break : block.faults[t];
    if (d_segment.count > 0 && d_segment.faults[d_segment.count - 1] != fault::none)
        d_break = fault::none;
    const fault last = block.faults[block.count - 1];
    if (last != fault::none && last != fault::stream_edge)
        d_suspicion = last;
    else if (last == fault::none && at && catches_up(block.first + block.count))
        d_suspicion = fault::none;
}

} // namespace gr::hpm::dsp
