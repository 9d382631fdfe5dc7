// SPDX-License-Identifier: GPL-3.0-or-later
#include "row_writer.h"

#include "dsp/checks.h"
#include "dsp/follow/projected.h"
#include "dsp/frontend/row_math.h"

#include <stdexcept>

namespace gr::hpm::dsp
{
namespace
{

void require_solvable(const tracker_settings& input)
{
    const harmonic_layout layout(require_carrier(input.samp_rate, input.mod_freq));
    if (layout.is_solvable() || (layout.samples_per_period >= 3.75 && !input.short_delay))
        return;
    throw std::invalid_argument(
        to_text(layout.samples_per_period) +
        " samples a period cannot hold the second harmonic; use a mod_freq of " +
        to_text(input.samp_rate / 16) + " Hz, or " +
        (layout.samples_per_period < 3.75 ? "at least 4 unfiltered samples a period"
                                          : "do without short_delay"));
}

} // namespace

double row_band::noise_correlation(const signal_state& signal) const
{
    return std::min(full_bandwidth / std::max(signal.bandwidth, 1e-3), 1 / noise_share);
}

double row_band::error_of(const signal_state& signal) const
{
    return std::sqrt(square(signal.noise_error) * noise_share * noise_correlation(signal) +
                     square(signal.steady_error));
}

double row_band::bandwidth_of(const signal_state& signal) const
{
    return std::min(signal.bandwidth, full_bandwidth / double(decimation));
}

row_writer::row_writer(const row_settings& rows, const tracker_settings& input)
    : d_decimator(rows.decimation), d_band{rows.decimation, d_decimator.noise_share()},
      d_float32(rows.float32)
{
    require_solvable(input);
    require_between("highpass", rows.highpass, 0, input.mod_freq / 4);
    d_unwrapper.set_highpass(rows.highpass / input.mod_freq);
}

void row_writer::rewind()
{
    d_unwrapper.rewind();
    d_decimator.rewind();
    d_held = 0;
}

const row_batch& row_writer::write(const segment& next)
{
    if (next.leap && !std::isnan(next.phase[0]))
        d_unwrapper.steer(next.phase[0], d_anchor + *next.leap);
    constexpr double float32_rounding = 3.5e-8; // rms share of a value, at most: 2^-23 / sqrt(12)
    signal_state& state = d_rows.state = next.state;
    if (d_float32 && state.steady_error > 0)
        state.steady_error =
            std::sqrt(square(state.steady_error) + square(float32_rounding * d_held));
    constexpr period_faults none{};
    const int count = next.count;
    d_rows.count = 0;
    if (d_band.decimation == 1 && std::memcmp(&next.faults, &none, size_t(count)) == 0) {
        d_held = d_unwrapper.run(next.phase.data(), d_rows.phase.data(), count);
        errors_from(next.variance, float(square(state.steady_error)), d_rows.error);
        std::copy_n(next.amplitude.begin(), count, d_rows.amplitude.begin());
        d_rows.faults = none;
        d_rows.count = count;
    } else {
        for (int t = 0; t < count; ++t) {
            // Where the phase cannot be followed it holds still, and resumes on the nearest turn.
            if (!std::isnan(next.phase[t]))
                d_held = d_unwrapper.next(next.phase[t]);
            put({d_held, next.amplitude[t], next.variance[t], next.faults[t]}, state);
        }
    }
    if (next.tracked)
        d_anchor = d_unwrapper.absolute();
    return d_rows;
}

const row_batch& row_writer::flush()
{
    d_rows.count = 0;
    for (int t = 0; t < reach(); ++t)
        put({d_held, 0, 0, fault::stream_edge}, {});
    return d_rows;
}

void row_writer::put(const phase_decimator::item& period, const signal_state& signal)
{
    const auto row = d_band.decimation > 1 ? d_decimator.push(period) : period;
    if (!row)
        return;
    const int at = d_rows.count++;
    const float variance = float(row->variance * d_band.noise_correlation(signal)) +
                           float(square(signal.steady_error));
    d_rows.phase[at] = row->phase;
    d_rows.amplitude[at] = float(row->amplitude);
    d_rows.error[at] = row->cause == fault::none ? std::sqrt(variance) : float(pi);
    d_rows.faults[at] = row->cause;
}

} // namespace gr::hpm::dsp
