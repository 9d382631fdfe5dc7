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
    return io_signature::make2(1, 4,
                               int(channels * (rows.float32 ? sizeof(float) : sizeof(double))),
                               int(channels * sizeof(float)));
}

auto_demod_base::auto_demod_base(const demod_settings& settings, holding_block& stream)
    : d_stream(stream), d_input(settings.input), d_scale(settings.scale),
      d_float64(!settings.rows.float32), d_restored(settings.channels)
{
    // A wavelength under 1e-4 is taken to be in metres: in mm, um or nm, light's is larger.
    constexpr double longest_in_metres = 1e-4;
    if (settings.wavelength > 0)
        d_unit = pmt::make_tuple(pmt::mp(settings.wavelength < longest_in_metres ? "m" : ""),
                                 pmt::from_double(settings.scale));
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
    apply_frozen();
    for (size_t channel = 0; channel < d_restored.size(); ++channel)
        if (const auto& saved = d_restored[channel])
            tracker_of(channel).restore(*saved);
}

void auto_demod_base::apply_frozen()
{
    const bool frozen = d_frozen;
    for (size_t channel = 0; channel < d_restored.size(); ++channel)
        tracker_of(channel).freeze(frozen);
}

std::vector<std::pair<double, double>> auto_demod_base::tones(int channel) const
{
    const auto paused = d_stream.pause_worker();
    const dsp::period_source& source = tracker_of(checked(channel)).source();
    return dsp::tones_in_input(source.tones(), source.tuned(), d_input.mod_freq);
}

double auto_demod_base::delay() const
{
    const auto paused = d_stream.pause_worker();
    return tracker_of(0).longest_wait() / d_input.samp_rate + d_filter_reach / d_input.mod_freq;
}

// A message may call this on the scheduler's thread, which must not wait for a search.
void auto_demod_base::set_frozen(bool frozen)
{
    d_frozen = frozen;
    d_stream.post_settings();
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
    const auto paused = d_stream.pause_worker();
    const std::optional<dsp::calibration> current = calibration_of(checked(channel));
    return current ? dsp::to_record(*current, d_input.samp_rate, d_input.mod_freq)
                   : calibration_record{};
}

void auto_demod_base::set_calibration(const calibration_record& record, int channel)
{
    const auto paused = d_stream.pause_worker();
    const size_t chosen = checked(channel);
    d_restored[chosen] = dsp::from_record(record, d_input.samp_rate, d_input.mod_freq);
    tracker_of(chosen).restore(*d_restored[chosen]);
}

} // namespace gr::hpm
