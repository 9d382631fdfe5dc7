// SPDX-License-Identifier: GPL-3.0-or-later
#include "auto_demod_base.h"
#include "tracking_block.h"

namespace gr::hpm
{
namespace
{

// For one channel. array_demod_impl.cc has the block for several.
class auto_demod_impl : public tracking_block, public auto_demod_base
{
public:
    explicit auto_demod_impl(const demod_settings& settings)
        : block("auto_demod", settings.input_ports(), settings.output_ports()),
          tracking_block(settings.input, settings.report_interval),
          auto_demod_base(settings, *this), d_writer(settings.rows, settings.input)
    {
        use_rows_of(d_writer);
    }

private:
    tracker_status status_of(size_t) const override { return latest(); }
    dsp::tracker& tracker_of(size_t) const override { return *d_tracker; }
    dsp::row_band output_band() const override { return d_band; }

    std::optional<dsp::calibration> calibration_of(size_t) const override
    {
        return d_tracker->current_calibration();
    }

    void apply_settings() override { apply_frozen(); }

    void begin_tracking() override
    {
        prepare_trackers();
        d_writer.rewind();
        d_tagged.fill(NAN);
        d_outputs = 0;
        d_flushed = false;
    }

    void begin_segment(const dsp::segment& next) override
    {
        d_rows = &d_writer.write(next);
        d_status.signal = d_rows->state;
        d_index = 0;
    }

    bool write_segment(const dsp::segment&, gr_vector_void_star& outputs, int& at,
                       int room) override
    {
        return write_rows(outputs, at, room);
    }

    bool write_rest(gr_vector_void_star& outputs, int& at, int room) override
    {
        if (!std::exchange(d_flushed, true)) {
            d_rows = &d_writer.flush();
            d_index = 0;
        }
        return write_rows(outputs, at, room);
    }

    bool write_rows(gr_vector_void_star& outputs, int& at, int room)
    {
        const int end = std::min(d_rows->count, d_index + room - at);
        copy_rows(*d_rows, size_t(d_index), size_t(end - d_index), 0, outputs, at);
        while (d_index < end) {
            const int quiet = quiet_rows(end - d_index);
            if (quiet == 0)
                describe_row(at);
            const int count = std::max(quiet, 1);
            d_index += count;
            d_outputs += count;
            at += count;
        }
        return d_index == d_rows->count;
    }

    // How many of the next rows are valid, with no tag or report due.
    int quiet_rows(int most) const
    {
        const dsp::fault* faults = &d_rows->faults[d_index];
        const double next_tag =
            double(d_tags.next_position()) / d_tracker->layout().samples_per_period;
        const double quiet =
            std::min(quiet_until(), next_tag - d_band.decimation - 1) / d_band.decimation -
            double(d_outputs);
        if (*faults != dsp::fault::none || quiet < 1)
            return 0;
        return int(dsp::alike_from(faults, size_t(std::min<double>(quiet, most))));
    }

    void describe_row(int at)
    {
        const dsp::fault cause = d_rows->faults[d_index];
        const auto period = double(d_outputs * d_band.decimation);
        relay_tags(at, (period + d_band.decimation) * d_tracker->layout().samples_per_period);
        if (!announce(at, cause, period))
            return;
        if (d_unit)
            tag(at, keys().unit, d_unit);
        if (cause == dsp::fault::none)
            tag_figures(at);
    }

    void tag_figures(int at)
    {
        for (const auto& [name, value] :
             {std::pair{&keys().depth, d_status.signal.depth},
              {&keys().amplitude, d_status.signal.amplitude},
              {&keys().carrier_offset, d_status.signal.carrier_offset()},
              {&keys().phase_error, d_band.error_of(d_status.signal)}})
            tag(at, *name, pmt::from_double(value));
        const dsp::signal_state& signal = d_status.signal;
        double* tagged = d_tagged.data();
        for (const auto& [name, value] :
             {std::pair{&keys().bandwidth, d_band.bandwidth_of(signal) * d_settings.mod_freq},
              {&keys().unconfirmed, double(signal.unconfirmed)},
              {&keys().power_modulation, signal.power_modulation},
              {&keys().noise, signal.noise},
              {&keys().misfit, signal.misfit}}) {
            if (!(std::abs(value - *tagged) <= 0.01 * value))
                tag(at, *name, pmt::from_double(*tagged = value));
            ++tagged;
        }
    }

    dsp::row_writer d_writer;
    const dsp::row_batch* d_rows = nullptr;
    std::array<double, 5> d_tagged{}; // the figures that are tagged only when they change
    int64_t d_outputs = 0;
    int d_index = 0; // in d_rows
    bool d_flushed = false;
};

} // namespace

auto_demod::sptr auto_demod::make(double samp_rate, double mod_freq, int decimation,
                                  double wavelength, double passes, double highpass, bool float64,
                                  double reference_phase, double clip_level, double report_interval,
                                  int channels, int threads, bool short_delay)
{
    dsp::require_positive("passes", passes);
    dsp::require_non_negative("wavelength", wavelength);
    dsp::require_between("threads", threads, 0, dsp::max_channels);
    const demod_settings settings{
        {samp_rate, mod_freq, false, reference_phase, clip_level, false, short_delay},
        {decimation, highpass, !float64},
        wavelength > 0 ? wavelength / (dsp::two_pi * passes) : 1,
        wavelength,
        dsp::require_positive("report_interval", report_interval),
        dsp::require_channels(channels),
        threads};
    if (channels > 1)
        return make_array_demod(settings);
    return gnuradio::make_block_sptr<auto_demod_impl>(settings);
}

} // namespace gr::hpm
