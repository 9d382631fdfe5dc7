// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/angles.h"
#include "dsp/frontend/iq_rebuilder.h"
#include "holding_block.h"

#include <gnuradio/hpm/iq_frontend.h>

namespace gr::hpm
{
namespace
{

class iq_frontend_impl : public iq_frontend, public holding_block
{
public:
    iq_frontend_impl(double samp_rate, double mod_freq, double center_freq, int samples_per_period)
        : block("iq_frontend", io_signature::make(1, 1, sizeof(gr_complex)),
                io_signature::make(1, 1, sizeof(float))),
          holding_block(samp_rate, true), d_samp_rate(samp_rate), d_mod_freq(mod_freq),
          d_unused(samp_rate, mod_freq, center_freq, samples_per_period), d_rebuilder(d_unused),
          d_ratio(d_unused.samples_per_period() / d_unused.input_period())
    {
        set_relative_rate(d_ratio);
        limit_backlog(0); // it never searches
        message_port_register_out(keys().scope);
    }

    int samples_per_period() const override { return d_unused.samples_per_period(); }
    double output_rate() const override { return d_ratio * d_samp_rate; }

    double tuning_error() const override
    {
        const auto paused = pause_worker();
        return -d_rebuilder.oscillator_rate() * d_mod_freq / dsp::two_pi;
    }

    std::pair<double, double> band() const override
    {
        const auto [centre, reach] = d_unused.band();
        return {(centre - reach) * d_mod_freq, (centre + reach) * d_mod_freq};
    }

private:
    void begin_run(bool) override
    {
        d_rebuilder = d_unused;
        d_written = d_watched = 0;
        d_peak = 0;
    }

    size_t take(gr_vector_const_void_star& inputs, size_t offset, size_t count) override
    {
        const gr_complex* samples = static_cast<const gr_complex*>(inputs[0]) + offset;
        const size_t taken = d_rebuilder.feed(samples, count);
        report_peak(samples, taken);
        return taken;
    }

    void end_input() override { d_rebuilder.finish(); }

    bool write(gr_vector_void_star& outputs, int& at, int room) override
    {
        const size_t count =
            d_rebuilder.read(static_cast<float*>(outputs[0]) + at, size_t(room - at));
        if (d_written == 0 && count > 0)
            tag_band(at);
        while (double(d_tags.next_position()) * d_ratio < double(d_written + count)) {
            const double place = double(d_tags.next_position()) * d_ratio;
            tag_t tag = d_tags.take();
            // Both must describe the new stream, or a later block would see a gap.
            if (const std::optional<device_time> time = device_time::in(tag))
                tag.value = time->shifted((std::floor(place) - place) / output_rate());
            else if (tag.key == keys().rx_rate)
                tag.value = pmt::from_double(output_rate());
            add_tag(at + int(uint64_t(place) - d_written), tag);
        }
        d_written += count;
        at += int(count);
        return at < room;
    }

    void tag_band(int at)
    {
        const auto [lowest, highest] = band();
        tag(at, keys().receiver_band,
            pmt::make_tuple(pmt::from_double(lowest), pmt::from_double(highest)));
    }

    // Only the IQ shows how near the converter is to clipping.
    void report_peak(const gr_complex* samples, size_t count)
    {
        if (!wants_scope())
            return;
        for (size_t i = 0; i < count; ++i) {
            d_peak = std::max({d_peak, std::abs(samples[i].real()), std::abs(samples[i].imag())});
            if (double(++d_watched) < peak_interval * d_samp_rate)
                continue;
            publish(keys().scope,
                    pmt::dict_add(pmt::make_dict(), pmt::mp("peak"), pmt::from_double(d_peak)));
            d_peak = 0;
            d_watched = 0;
        }
    }

    static constexpr double peak_interval = 0.05; // s

    double d_samp_rate, d_mod_freq;
    const dsp::iq_rebuilder d_unused;
    dsp::iq_rebuilder d_rebuilder;
    double d_ratio;
    uint64_t d_written = 0, d_watched = 0;
    float d_peak = 0;
};

} // namespace

iq_frontend::sptr iq_frontend::make(double samp_rate, double mod_freq, double center_freq,
                                    int samples_per_period)
{
    return gnuradio::make_block_sptr<iq_frontend_impl>(samp_rate, mod_freq, center_freq,
                                                       samples_per_period);
}

} // namespace gr::hpm
