// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/checks.h"
#include "dsp/track/tracker.h"
#include "holding_block.h"
#include "tracker_io.h"

#include <gnuradio/hpm/auto_demod.h>

#include <atomic>

namespace gr::hpm
{

struct demod_settings {
    dsp::tracker_settings input;
    dsp::row_settings rows;
    double scale; // of the phase, on output 0
    double wavelength;
    double report_interval;
    size_t channels;
    int threads;

    io_signature::sptr input_ports() const;
    io_signature::sptr output_ports() const;
};

// The getters and setters of auto_demod, for one channel and for an array alike.
class auto_demod_base : public auto_demod
{
public:
    bool locked(int channel) const final { return status_of(checked(channel)).locked(); }
    std::string state(int channel) const final { return status_of(checked(channel)).state(); }
    double depth(int channel) const final { return status_of(checked(channel)).signal.depth; }
    double theta(int channel) const final { return status_of(checked(channel)).signal.theta; }
    double carrier_offset(int channel) const final
    {
        return status_of(checked(channel)).signal.carrier_offset();
    }
    double amplitude(int channel) const final
    {
        return status_of(checked(channel)).signal.amplitude;
    }
    double reference_phase(int channel) const final
    {
        return status_of(checked(channel)).signal.reference_lead;
    }
    double power_modulation(int channel) const final
    {
        return status_of(checked(channel)).signal.power_modulation;
    }
    double phase_error(int channel) const final
    {
        return d_band.error_of(status_of(checked(channel)).signal);
    }
    double snr(int channel) const final { return status_of(checked(channel)).snr(); }
    double bandwidth(int channel) const final
    {
        return d_band.bandwidth_of(status_of(checked(channel)).signal) * d_input.mod_freq;
    }
    bool unconfirmed(int channel) const final
    {
        return status_of(checked(channel)).signal.unconfirmed;
    }
    int64_t mended_samples(int channel) const final
    {
        return status_of(checked(channel)).signal.mended_samples;
    }
    int64_t sign_guesses(int channel) const final
    {
        return status_of(checked(channel)).signal.sign_guesses;
    }

    double backlog() const final { return d_stream.backlog_seconds(); }
    double max_backlog() const final { return d_stream.backlog_limit(); }
    void set_max_backlog(double seconds) final { d_stream.limit_backlog(seconds); }
    bool frozen() const final { return d_frozen; }

    std::vector<std::pair<double, double>> tones(int channel) const final;
    double delay() const final;
    void set_frozen(bool frozen) final;
    calibration_record calibration(int channel) const final;
    void set_calibration(const calibration_record& record, int channel) final;

protected:
    // Only the worker of `stream` uses the trackers, unless it is paused.
    auto_demod_base(const demod_settings& settings, holding_block& stream);

    // It never waits for a search.
    virtual tracker_status status_of(size_t channel) const = 0;
    virtual dsp::tracker& tracker_of(size_t channel) const = 0;
    virtual std::optional<dsp::calibration> calibration_of(size_t channel) const = 0;

    void use_rows_of(const dsp::row_writer& writer);
    // Tells a new run's trackers what the user has set.
    void prepare_trackers();
    void apply_frozen();

    // `count` rows from row `from` on, into one channel of the outputs from item `at` on.
    template <typename Rows>
    void copy_rows(const Rows& rows, size_t from, size_t count, size_t channel,
                   gr_vector_void_star& outputs, int at) const;

    dsp::row_band d_band{};
    pmt::pmt_t d_unit; // for the tag `unit`; null if the output is in rad

private:
    size_t checked(int channel) const { return dsp::require_channel(channel, d_restored.size()); }
    void obey_freeze(const pmt::pmt_t& message);

    holding_block& d_stream;
    dsp::tracker_settings d_input;
    double d_scale;
    bool d_float64;
    std::atomic<bool> d_frozen = false;
    int d_filter_reach = 0; // periods
    std::vector<std::optional<dsp::calibration>> d_restored;
};

auto_demod::sptr make_array_demod(const demod_settings& settings);

template <typename Rows>
void auto_demod_base::copy_rows(const Rows& rows, size_t from, size_t count, size_t channel,
                                gr_vector_void_star& outputs, int at) const
{
    const size_t channels = d_restored.size();
    const auto fill = [&](auto* port, const auto* values, auto convert) {
        port += size_t(at) * channels + channel;
        if (channels == 1) // so that the compiler vectorises it
            std::transform(values + from, values + from + count, port, convert);
        else
            for (size_t t = 0; t < count; ++t)
                port[t * channels] = convert(values[from + t]);
    };
    const auto floats = [&](size_t port) { return static_cast<float*>(outputs[port]); };
    const auto as_it_is = [](float value) { return value; };
    const double scale = d_scale;
    if (d_float64)
        fill(static_cast<double*>(outputs[0]), rows.phase.data(),
             [=](double phase) { return scale * phase; });
    else
        fill(floats(0), rows.phase.data(), [=](double phase) { return float(scale * phase); });
    if (outputs.size() > 1)
        fill(floats(1), rows.faults.data(),
             [](dsp::fault cause) { return float(cause == dsp::fault::none); });
    if (outputs.size() > 2)
        fill(floats(2), rows.amplitude.data(), as_it_is);
    if (outputs.size() > 3)
        fill(floats(3), rows.error.data(), as_it_is);
}

} // namespace gr::hpm
