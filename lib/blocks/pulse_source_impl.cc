// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_support.h"
#include "dsp/checks.h"
#include "dsp/drive/oscillator.h"
#include "dsp/pulses/pulse_train.h"

#include <gnuradio/hpm/pulse_source.h>

#include <atomic>

namespace gr::hpm
{
namespace
{

dsp::pulse_train checked_train(double samp_rate, double pulse_rate, double pulse_width,
                               double mod_freq)
{
    dsp::require_carrier(samp_rate, mod_freq);
    dsp::require_between("pulse_rate (in Hz, from 3 times mod_freq to samp_rate / 2)", pulse_rate,
                         3 * mod_freq, samp_rate / 2);
    dsp::require_between("pulse_width (in s, from half a sample to 0.9 of a frame)", pulse_width,
                         0.5 / samp_rate, 0.9 / pulse_rate);
    return {samp_rate / pulse_rate, pulse_width * samp_rate};
}

class pulse_source_impl : public pulse_source
{
public:
    pulse_source_impl(double samp_rate, double pulse_rate, double pulse_width, double mod_freq,
                      double depth, double level)
        : sync_block("pulse_source", io_signature::make(0, 0, 0),
                     io_signature::make(1, 2, sizeof(float))),
          d_pulses(checked_train(samp_rate, pulse_rate, pulse_width, mod_freq)),
          d_depth(dsp::require_non_negative("depth", depth)),
          d_level(dsp::require_finite("level", level))
    {
        d_carrier.set_frequency(mod_freq, samp_rate);
    }

    double depth() const override { return d_depth; }
    double level() const override { return d_level; }

    void set_depth(double depth) override
    {
        change_or_log(*d_logger, [&] { d_depth = dsp::require_non_negative("depth", depth); });
    }

    void set_level(double level) override
    {
        change_or_log(*d_logger, [&] { d_level = dsp::require_finite("level", level); });
    }

    bool start() override
    {
        if (d_run.is_new_run(*this)) {
            d_pulses.rewind();
            d_carrier.rewind();
        }
        return true;
    }

    int work(int count, gr_vector_const_void_star&, gr_vector_void_star& outputs) override
    {
        // With one output the carrier is still generated, to keep its phase, and then overwritten.
        d_carrier.generate(d_depth, static_cast<float*>(outputs.back()), size_t(count));
        d_pulses.generate(d_level, static_cast<float*>(outputs[0]), size_t(count));
        return count;
    }

private:
    dsp::pulse_train d_pulses;
    dsp::oscillator d_carrier;
    std::atomic<double> d_depth, d_level;
    run_watch d_run;
};

} // namespace

pulse_source::sptr pulse_source::make(double samp_rate, double pulse_rate, double pulse_width,
                                      double mod_freq, double depth, double level)
{
    return gnuradio::make_block_sptr<pulse_source_impl>(samp_rate, pulse_rate, pulse_width,
                                                        mod_freq, depth, level);
}

} // namespace gr::hpm
