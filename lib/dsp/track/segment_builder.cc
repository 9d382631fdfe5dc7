// SPDX-License-Identifier: GPL-3.0-or-later
#include "segment_builder.h"

#include "dsp/tuning.h"

#include <utility>

namespace gr::hpm::dsp
{

void segment_builder::restart(std::optional<double> leap)
{
    d_leap = leap;
    d_next_phase.reset();
    d_excursion.restart();
    d_continuity_offset = d_lock.step = 0;
    d_lock.breaks_stretch = false;
    if (cause == fault::no_carrier || cause == fault::ambiguous_depth)
        cause = fault::acquiring;
}

segment& segment_builder::begin(int count)
{
    latest.first = d_block.source.first();
    latest.count = count;
    latest.faults = d_block.source.faults();
    return latest;
}

// Consecutive fits share one period. The difference between their phases there, in rad, measures an
// error that no residual shows. If it is large, the fringe count and the sign are not trusted.
double segment_builder::measure_seam(const projection& seen)
{
    if (!d_next_phase || d_lock.breaks_stretch || d_lock.at->is_plane)
        return 0;
    const double seam = std::abs(wrap(seen.phase[0] + d_lock.step - *d_next_phase));
    if (seam > pi / 4 + 3 * std::sqrt(seen.variance[0])) {
        d_lock.breaks_stretch = true;
        d_lock.state.sign_guesses += !d_block.source.reference();
    }
    return seam;
}

void segment_builder::fill(const projection& seen, std::optional<float> next_phase, fault otherwise,
                           bool is_direct)
{
    const double seam = measure_seam(seen);
    if (const double step = std::exchange(d_lock.step, 0.0); step != 0)
        d_continuity_offset = cause == fault::none ? wrap(d_continuity_offset + step) : 0;
    // So large a correction is not hidden: it starts a new valid stretch.
    const double error = std::max(d_lock.state.phase_error(), d_lock.fit_error);
    if (d_lock.breaks_stretch ||
        std::abs(d_continuity_offset) > std::max(tuning.largest_continuity_offset, error)) {
        restart(std::nullopt);
        if (cause == fault::none)
            latest.faults[0] = fault::acquiring;
    }
    d_next_phase = d_lock.at->is_plane ? std::nullopt : next_phase;
    latest.tracked = true;
    latest.leap = std::exchange(d_leap, std::nullopt);
    take_rows(&seen, otherwise);
    signal_state& state = d_lock.state;
    state.noise_error = std::sqrt(seen.mean_variance);
    state.scale_error = scale_error(is_direct);
    state.steady_error = std::hypot(std::max(d_lock.fit_error, seam / 2), resting_error(seen));
    state.offset_error = offset_error();
    state.bandwidth = seen.bandwidth;
}

void segment_builder::fill_unlocked(const projection* seen, fault otherwise)
{
    d_next_phase.reset();
    latest.tracked = false;
    latest.leap = d_leap = std::nullopt;
    take_rows(seen, otherwise);
}

void segment_builder::take_rows(const projection* seen, fault otherwise)
{
    const auto scale = float(d_lock.at ? d_lock.at->scale : 0);
    latest.continuity_offset = float(d_continuity_offset);
    latest.demodulated = seen ? seen->count : 0;
    for (int t = 0; t < latest.demodulated; ++t) {
        latest.phase[t] = seen->phase[t] + latest.continuity_offset;
        latest.amplitude[t] = scale * seen->amplitude[t];
        latest.variance[t] = seen->variance[t];
    }
    std::fill(latest.amplitude.begin() + latest.demodulated, latest.amplitude.end(), 0.0f);
    const bool is_troubled =
        otherwise != fault::none || cause != fault::none || any_fault(latest.faults);
    if (is_troubled)
        name_faults(otherwise);
    if (is_troubled || latest.first >= d_next_level) { // it costs a third of a plain block
        d_lock.state.carrier_level = d_block.source.carrier_level();
        d_next_level = latest.first + 16 * int64_t{block_periods};
    }
    d_lock.state.clipped_samples += d_block.source.clipped_within(latest.count);
}

// An invalid stretch keeps the fault that began it, unless the input itself shows another.
void segment_builder::name_faults(fault otherwise)
{
    for (int t = 0; t < latest.count; ++t) {
        fault& own = latest.faults[t];
        if (own == fault::none)
            own = otherwise;
        // The fringe count may survive these faults, so the phase is kept.
        const bool followed = latest.tracked || own == fault::clipping ||
                              cause == fault::too_fast || own == fault::too_fast;
        if (!followed || t >= latest.demodulated || own == fault::not_finite)
            latest.phase[t] = std::numeric_limits<float>::quiet_NaN();
        const bool certain = own == fault::none || own == fault::no_reference ||
                             own == fault::clipping || own == fault::not_finite ||
                             own == fault::stream_edge;
        if (certain || cause == fault::none || cause == fault::stream_edge)
            cause = own;
        own = cause;
    }
}

// Flaws that a resting phase leaves uncertain change its scale, and let any drift leak into it.
double segment_builder::scale_error(bool is_direct) const
{
    const signal_state& now = d_lock.state;
    if (d_lock.at->coverage > tuning.swept)
        return 0;
    // The direct fit has no history, and a stray beam can take up any misfit of a resting phase.
    // The flaws may then be those of another local minimum.
    const double of_flaws =
        (is_direct || (*d_lock.at)[parameter::stray_beam] != 0) && now.unconfirmed
            ? now.roughness / 2
            : 0;
    const double of_offset = d_block.is_short_record() && !now.unconfirmed
                                 ? 0
                                 : tuning.rest_uncertainty * d_lock.at->offset_uncertainty;
    // The covariance is that of one local minimum, and holds only while it is small.
    const double beyond_linear = now.unconfirmed ? 1 + of_offset / tuning.linear_uncertainty : 1;
    return std::min(std::max(of_offset * beyond_linear, of_flaws), 1.0);
}

double segment_builder::offset_error() const
{
    const signal_state& now = d_lock.state;
    // A plane's angle has no origin, and wholly unknown flaws can put a resting phase anywhere.
    if (d_lock.at->is_plane || now.scale_error >= 1)
        return pi / std::sqrt(3.0);
    const double of_flaws =
        std::max(d_lock.at->offset_uncertainty, now.scale_error / tuning.rest_uncertainty);
    return std::hypot(of_flaws, now.steady_error, d_continuity_offset);
}

// The share scale_error of the observed motion may be false. Uncertain flaws also let that share of
// any drift in Um or the depth leak into the phase.
double segment_builder::resting_error(const projection& seen)
{
    signal_state& now = d_lock.state;
    now.resting_variance = 0;
    if (now.scale_error == 0)
        return 0;
    now.resting_variance =
        d_excursion.add(seen, std::min(latest.count, seen.count), d_continuity_offset);
    const double drift =
        d_excursion.add_drift(std::log(now.amplitude + 1e-300), (*d_lock.at)[parameter::depth]);
    return now.scale_error * std::sqrt(now.resting_variance + d_lock.residual.amplitude_excess() +
                                       (now.unconfirmed ? drift : 0));
}

} // namespace gr::hpm::dsp
