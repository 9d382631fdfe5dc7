// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_support.h"
#include "dsp/drive/fringes.h"

#include <gnuradio/hpm/interferometer.h>

#include <mutex>

namespace gr::hpm
{
namespace
{

using settings = dsp::fringe_settings;

class interferometer_impl : public interferometer
{
public:
    interferometer_impl(const settings& initial, uint64_t seed)
        : sync_block("interferometer", io_signature::make(2, 3, sizeof(float)),
                     io_signature::make(1, 1, sizeof(float))),
          d_settings(dsp::checked(initial)), d_model(seed)
    {
    }

    double offset() const override { return current().offset; }
    double amplitude() const override { return current().amplitude; }
    double noise() const override { return current().noise; }
    double power_modulation() const override { return current().power_modulation; }
    double fade_depth() const override { return current().fade_depth; }
    double fade_period() const override { return current().fade_period; }
    double echo() const override { return current().echo; }
    double repeated_echo() const override { return current().repeated_echo; }
    double repeated_echo_phase() const override { return current().repeated_echo_phase; }
    double feedback() const override { return current().feedback; }
    double alpha() const override { return current().alpha; }
    double compression_square() const override { return current().compression_square; }
    double compression_cube() const override { return current().compression_cube; }
    double power_curvature() const override { return current().power_curvature; }

    void set_offset(double value) override { change(&settings::offset, value); }
    void set_amplitude(double value) override { change(&settings::amplitude, value); }
    void set_noise(double value) override { change(&settings::noise, value); }
    void set_power_modulation(double value) override { change(&settings::power_modulation, value); }
    void set_fade_depth(double value) override { change(&settings::fade_depth, value); }
    void set_fade_period(double value) override { change(&settings::fade_period, value); }
    void set_echo(double value) override { change(&settings::echo, value); }
    void set_repeated_echo(double value) override { change(&settings::repeated_echo, value); }
    void set_repeated_echo_phase(double value) override
    {
        change(&settings::repeated_echo_phase, value);
    }
    void set_feedback(double value) override { change(&settings::feedback, value); }
    void set_alpha(double value) override { change(&settings::alpha, value); }
    void set_compression_square(double value) override
    {
        change(&settings::compression_square, value);
    }
    void set_compression_cube(double value) override { change(&settings::compression_cube, value); }
    void set_power_curvature(double value) override { change(&settings::power_curvature, value); }

    bool start() override
    {
        if (d_run.is_new_run(*this))
            d_model.rewind();
        return true;
    }

    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override
    {
        d_model.run(current(), static_cast<const float*>(inputs[0]),
                    static_cast<const float*>(inputs[1]), static_cast<const float*>(inputs.back()),
                    static_cast<float*>(outputs[0]), size_t(count));
        return count;
    }

private:
    settings current() const
    {
        const std::lock_guard guard(d_mutex);
        return d_settings;
    }

    using setting = double settings::*;

    void change(setting field, double value)
    {
        const std::lock_guard guard(d_mutex);
        settings wanted = d_settings;
        wanted.*field = value;
        change_or_log(*d_logger, [&] { d_settings = dsp::checked(wanted); });
    }

    mutable std::mutex d_mutex;
    settings d_settings;
    dsp::fringe_model d_model;
    run_watch d_run;
};

} // namespace

interferometer::sptr interferometer::make(double offset, double amplitude, double noise,
                                          uint64_t seed, double power_modulation, double fade_depth,
                                          double fade_period, double echo, double repeated_echo,
                                          double repeated_echo_phase, double feedback, double alpha,
                                          double compression_square, double compression_cube,
                                          double power_curvature)
{
    return gnuradio::make_block_sptr<interferometer_impl>(
        settings{offset, amplitude, noise, power_modulation, fade_depth, fade_period, echo,
                 repeated_echo, repeated_echo_phase, feedback, alpha, compression_square,
                 compression_cube, power_curvature},
        seed);
}

} // namespace gr::hpm
