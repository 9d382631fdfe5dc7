// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_support.h"
#include "dsp/drive/level_servo.h"
#include "dsp/drive/oscillator.h"

#include <gnuradio/hpm/depth_servo.h>

#include <chrono>
#include <mutex>

namespace gr::hpm
{
namespace
{

using settings = dsp::level_servo::settings;

class depth_servo_impl : public depth_servo
{
public:
    depth_servo_impl(const settings& wanted, bool iq, const dsp::drive_shape& shape)
        : sync_block("depth_servo", io_signature::make(0, 0, 0),
                     io_signature::make(1, 1, iq ? sizeof(gr_complex) : sizeof(float))),
          d_servo(wanted), d_iq(iq)
    {
        const dsp::waveform drive(shape, wanted.samp_rate, wanted.mod_freq);
        if (iq && (shape.waveform != "sine" || !drive.is_sine()))
            throw std::invalid_argument(
                "waveform must be a sine with no harmonics when iq is set: a "
                "transmitter's own oscillator makes the carrier, and the harmonics would not keep "
                "their phase to it");
        d_scale = 1 / drive.peak();
        d_oscillator.set_waveform(drive);
        d_oscillator.set_frequency(wanted.mod_freq, wanted.samp_rate);
        message_port_register_in(keys().status);
        set_msg_handler(keys().status, [this](const pmt::pmt_t& status) {
            if (std::isnan(number_in(status, keys().lock))) // such as an interrogator's scope
                return;
            const std::lock_guard guard(d_mutex);
            const dsp::servo_state before = d_servo.state();
            d_servo.observe({number_in(status, keys().lock) == 1, number_in(status, keys().depth),
                             number_in(status, keys().carrier_level),
                             number_in(status, keys().time), number_in(status, keys().backlog)});
            if (d_servo.state() != before && *dsp::advice_for(d_servo.state()))
                d_logger->warn("{}", dsp::advice_for(d_servo.state()));
            publish();
        });
        message_port_register_out(keys().drive_status);
    }

    double level() const override { return snapshot().level(); }
    bool at_limit() const override { return snapshot().at_limit(); }
    std::string state() const override { return dsp::name_of(snapshot().state()); }
    std::string advice() const override { return dsp::advice_for(snapshot().state()); }
    double loop_delay() const override { return snapshot().loop_delay(); }
    double response_time() const override { return snapshot().wanted().response_time; }
    double depth() const override { return snapshot().wanted().depth; }
    double max_level() const override { return snapshot().wanted().max_level; }
    bool enabled() const override { return snapshot().wanted().enabled; }

    void set_depth(double depth) override { change(&settings::depth, depth); }
    void set_max_level(double max_level) override { change(&settings::max_level, max_level); }
    void set_enabled(bool enabled) override { change(&settings::enabled, enabled); }

    bool start() override
    {
        const std::lock_guard guard(d_mutex);
        if (d_run.is_new_run(*this)) {
            d_servo.rewind();
            d_oscillator.rewind();
            d_began.reset();
        }
        return true;
    }

    int work(int count, gr_vector_const_void_star&, gr_vector_void_star& outputs) override
    {
        const std::lock_guard guard(d_mutex);
        auto* out = static_cast<float*>(outputs[0]);
        if (d_iq)
            std::fill_n(out, count, 1.0f);
        else
            d_oscillator.generate(d_scale, out, size_t(count));
        const auto now = std::chrono::steady_clock::now();
        d_began = d_began.value_or(now);
        d_servo.apply(out, size_t(count), std::chrono::duration<double>(now - *d_began).count());
        for (int i = count - 1; d_iq && i >= 0; --i) { // spread in place, from the end
            out[2 * i] = out[i];
            out[2 * i + 1] = 0;
        }
        return count;
    }

private:
    dsp::level_servo snapshot() const
    {
        const std::lock_guard guard(d_mutex);
        return d_servo;
    }

    template <typename T>
    using setting = T settings::*;

    template <typename T>
    void change(setting<T> field, T value)
    {
        const std::lock_guard guard(d_mutex);
        settings wanted = d_servo.wanted();
        wanted.*field = value;
        change_or_log(*d_logger, [&] { d_servo.change(wanted); });
        publish();
    }

    void publish()
    {
        if (pmt::is_null(message_subscribers(keys().drive_status)))
            return;
        pmt::pmt_t message = pmt::make_dict();
        for (const auto& [name, value] :
             {std::pair{"drive_state", pmt::mp(dsp::name_of(d_servo.state()))},
              {"drive_advice", pmt::mp(dsp::advice_for(d_servo.state()))},
              {"drive_level", pmt::from_double(d_servo.level())},
              {"loop_delay", pmt::from_double(d_servo.loop_delay())}})
            message = pmt::dict_add(message, pmt::mp(name), value);
        message_port_pub(keys().drive_status, message);
    }

    mutable std::mutex d_mutex;
    dsp::level_servo d_servo;
    dsp::oscillator d_oscillator;
    double d_scale = 1; // brings the waveform's peak to 1
    bool d_iq;
    std::optional<std::chrono::steady_clock::time_point> d_began;
    run_watch d_run;
};

} // namespace

depth_servo::sptr depth_servo::make(double samp_rate, double mod_freq, double depth,
                                    double max_level, double start_level, double response_time,
                                    bool iq, const std::string& waveform, double rise,
                                    const drive_harmonics& harmonics)
{
    return gnuradio::make_block_sptr<depth_servo_impl>(
        settings{samp_rate, mod_freq, depth, max_level, start_level, response_time, true}, iq,
        dsp::drive_shape{waveform, rise, harmonics, true});
}

} // namespace gr::hpm
