// SPDX-License-Identifier: GPL-3.0-or-later
#include "auto_demod_base.h"

#include "dsp/model/calibration_record.h"

namespace gr::hpm
{

io_signature::sptr demod_settings::input_ports() const
{
    return io_signature::make2(1, 2, int(channels * sizeof(float)), sizeof(float));
}

io_signature::sptr demod_settings::output_ports() const
{
    return io_signature::make2(1, 4, int(channels * (float64 ? sizeof(double) : sizeof(float))),
                               int(channels * sizeof(float)));
}

auto_demod_base::auto_demod_base(const demod_settings& settings, std::mutex& guard)
    : d_guard(guard), d_input(settings.input), d_scale(settings.scale), d_float64(settings.float64),
      d_restored(settings.channels)
{
    message_port_register_in(keys().freeze);
    set_msg_handler(keys().freeze, [this](const pmt::pmt_t& message) { obey_freeze(message); });
}

void auto_demod_base::use_rows_of(const dsp::row_writer& writer)
{
    d_band = writer.band();
    d_filter_reach = writer.reach();
    set_relative_rate(d_input.mod_freq / d_input.samp_rate / d_band.decimation);
}

void auto_demod_base::prepare_trackers()
{
    for (size_t channel = 0; channel < d_restored.size(); ++channel) {
        tracker_of(channel).freeze(d_frozen);
        if (const auto& saved = d_restored[channel])
            tracker_of(channel).restore(*saved);
    }
}

std::vector<std::pair<double, double>> auto_demod_base::tones(int channel) const
{
    const std::lock_guard guard(d_guard);
    const dsp::period_source& source = tracker_of(checked(channel)).source();
    return dsp::tones_in_input(source.tones(), source.tuned(), d_input.mod_freq);
}

double auto_demod_base::delay() const
{
    const std::lock_guard guard(d_guard);
    return tracker_of(0).longest_wait() / d_input.samp_rate + d_filter_reach / d_input.mod_freq;
}

bool auto_demod_base::frozen() const
{
    const std::lock_guard guard(d_guard);
    return d_frozen;
}

void auto_demod_base::set_frozen(bool frozen)
{
    const std::lock_guard guard(d_guard);
    d_frozen = frozen;
    for (size_t channel = 0; channel < d_restored.size(); ++channel)
        tracker_of(channel).freeze(frozen);
}

void auto_demod_base::obey_freeze(const pmt::pmt_t& message)
{
    const double wanted = number_in(message, keys().freeze);
    if (std::isnan(wanted))
        d_logger->warn("freeze takes true or false; the old value stays");
    else
        set_frozen(wanted != 0);
}

auto_demod::calibration_record auto_demod_base::calibration(int channel) const
{
    const std::lock_guard guard(d_guard);
    const std::optional<dsp::calibration> current = calibration_of(checked(channel));
    return current ? dsp::to_record(*current, d_input.samp_rate, d_input.mod_freq)
                   : calibration_record{};
}

void auto_demod_base::set_calibration(const calibration_record& record, int channel)
{
    const std::lock_guard guard(d_guard);
    const size_t chosen = checked(channel);
    d_restored[chosen] = dsp::from_record(record, d_input.samp_rate, d_input.mod_freq);
    tracker_of(chosen).restore(*d_restored[chosen]);
}

} // namespace gr::hpm
