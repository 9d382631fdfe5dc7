// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_support.h"
#include "dsp/checks.h"
#include "dsp/drive/oscillator.h"

#include <gnuradio/hpm/modulation_source.h>

#include <mutex>

namespace gr::hpm
{
namespace
{

class modulation_source_impl : public modulation_source
{
public:
    modulation_source_impl(double samp_rate, double mod_freq, double depth, double start_phase,
                           bool tag_depth, dsp::drive_shape shape)
        : sync_block("modulation_source", io_signature::make(0, 0, 0),
                     io_signature::make(1, 1, sizeof(float))),
          d_depth(dsp::require_non_negative("depth", depth)), d_tag_depth(tag_depth),
          d_shape(std::move(shape))
    {
        tune(samp_rate, mod_freq);
        shift(start_phase);
        message_port_register_in(keys().depth);
        set_msg_handler(keys().depth, [this](const pmt::pmt_t& message) {
            set_depth(number_in(message, keys().depth));
        });
    }

    double samp_rate() const override { return read(d_samp_rate); }
    double mod_freq() const override { return read(d_mod_freq); }
    double depth() const override { return read(d_depth); }
    double start_phase() const override { return read(d_start_phase); }
    std::string waveform() const override { return read(d_shape.waveform); }
    double rise() const override { return read(d_shape.rise); }
    drive_harmonics harmonics() const override { return read(d_shape.harmonics); }
    bool band_limited() const override { return read(d_shape.band_limited); }

    void set_samp_rate(double samp_rate) override
    {
        change([&] { tune(samp_rate, d_mod_freq); });
    }

    void set_mod_freq(double mod_freq) override
    {
        change([&] { tune(d_samp_rate, mod_freq); });
    }

    void set_depth(double depth) override
    {
        change([&] { d_depth = dsp::require_non_negative("depth", depth); });
    }

    void set_start_phase(double start_phase) override
    {
        change([&] { shift(start_phase); });
    }

    void set_waveform(const std::string& waveform) override
    {
        reshape(&dsp::drive_shape::waveform, waveform);
    }

    void set_rise(double rise) override { reshape(&dsp::drive_shape::rise, rise); }

    void set_harmonics(const drive_harmonics& harmonics) override
    {
        reshape(&dsp::drive_shape::harmonics, harmonics);
    }

    bool start() override
    {
        const std::lock_guard guard(d_mutex);
        if (d_run.is_new_run(*this)) {
            d_oscillator.rewind();
            d_tagged_depth.reset();
        }
        return true;
    }

    int work(int count, gr_vector_const_void_star&, gr_vector_void_star& outputs) override
    {
        const std::lock_guard guard(d_mutex);
        if (d_tag_depth && d_tagged_depth != d_depth) {
            add_item_tag(0, nitems_written(0), keys().depth, pmt::from_double(d_depth),
                         alias_pmt());
            d_tagged_depth = d_depth;
        }
        d_oscillator.generate(d_depth, static_cast<float*>(outputs[0]), size_t(count));
        return count;
    }

private:
    template <typename T>
    T read(const T& setting) const
    {
        const std::lock_guard guard(d_mutex);
        return setting;
    }

    template <typename Change>
    void change(Change&& apply)
    {
        const std::lock_guard guard(d_mutex);
        change_or_log(*d_logger, apply);
    }

    template <typename T>
    using shape_field = T dsp::drive_shape::*;

    template <typename T>
    void reshape(shape_field<T> field, const T& value)
    {
        change([&] {
            dsp::drive_shape wanted = d_shape;
            wanted.*field = value;
            d_oscillator.set_waveform({wanted, d_samp_rate, d_mod_freq});
            d_shape = std::move(wanted);
        });
    }

    void tune(double samp_rate, double mod_freq)
    {
        d_oscillator.set_waveform({d_shape, samp_rate, mod_freq});
        d_samp_rate = samp_rate;
        d_mod_freq = mod_freq;
        d_oscillator.set_frequency(mod_freq, samp_rate);
    }

    void shift(double start_phase)
    {
        d_start_phase = dsp::require_finite("start_phase", start_phase);
        d_oscillator.set_start_phase(start_phase);
    }

    mutable std::mutex d_mutex;
    double d_samp_rate = 0, d_mod_freq = 0, d_depth, d_start_phase = 0;
    bool d_tag_depth;
    dsp::drive_shape d_shape;
    std::optional<double> d_tagged_depth;
    dsp::oscillator d_oscillator;
    run_watch d_run;
};

} // namespace

modulation_source::sptr modulation_source::make(double samp_rate, double mod_freq, double depth,
                                                double start_phase, bool tag_depth,
                                                const std::string& waveform, double rise,
                                                const drive_harmonics& harmonics, bool band_limited)
{
    return gnuradio::make_block_sptr<modulation_source_impl>(
        samp_rate, mod_freq, depth, start_phase, tag_depth,
        dsp::drive_shape{waveform, rise, harmonics, band_limited});
}

} // namespace gr::hpm
