// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/hpm/api.h>
#include <gnuradio/sync_block.h>

namespace gr::hpm
{

/*!
 * \brief A simulated sensor and photodiode, eq. 1: offset + amplitude * cos(in0 + in1).
 *
 * Input 0 is the sensor's phase and input 1 the modulation, in radians.
 */
class HPM_API interferometer : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<interferometer>;

    /*!
     * \param offset U0
     * \param amplitude Um
     * \param noise rms of white Gaussian detector noise
     * \param seed of that noise
     * \param power_modulation change of the laser's power, as a share, for each unit of
     *        input 2, or of the modulation if input 2 is not connected
     * \param fade_depth share of Um, from 0 to 1, that a fade takes at its deepest
     * \param fade_period samples from one fade to the next
     * \param echo a second round trip: adds echo * Um * sin(2 (in0 + in1))
     * \param repeated_echo each further round trip over the one before, from 0 to below 1
     * \param repeated_echo_phase that each further round trip adds, in radians
     * \param feedback Acket's C of a self-mixing laser, from 0 to below 1
     * \param alpha that laser's linewidth enhancement factor
     * \param compression_square with v = (light - U0) / Um, the detector subtracts this * v^2
     * \param compression_cube and this * v^3
     * \param power_curvature change of the laser's power for each unit of its drive squared, which
     *        gives the power modulation a second harmonic
     */
    static sptr make(double offset = 1.0, double amplitude = 1.0, double noise = 0.0,
                     uint64_t seed = 0, double power_modulation = 0.0, double fade_depth = 0.0,
                     double fade_period = 100000.0, double echo = 0.0, double repeated_echo = 0.0,
                     double repeated_echo_phase = 0.0, double feedback = 0.0, double alpha = 4.0,
                     double compression_square = 0.0, double compression_cube = 0.0,
                     double power_curvature = 0.0);

    virtual double offset() const = 0;
    virtual double amplitude() const = 0;
    virtual double noise() const = 0;
    virtual double power_modulation() const = 0;
    virtual double fade_depth() const = 0;
    virtual double fade_period() const = 0;
    virtual double echo() const = 0;

    virtual void set_offset(double offset) = 0;
    virtual void set_amplitude(double amplitude) = 0;
    virtual void set_noise(double noise) = 0;
    virtual void set_power_modulation(double power_modulation) = 0;
    virtual void set_fade_depth(double fade_depth) = 0;
    virtual void set_fade_period(double fade_period) = 0;
    virtual void set_echo(double echo) = 0;

    virtual double repeated_echo() const = 0;
    virtual double repeated_echo_phase() const = 0;
    virtual double feedback() const = 0;
    virtual double alpha() const = 0;
    virtual double compression_square() const = 0;
    virtual double compression_cube() const = 0;
    virtual double power_curvature() const = 0;

    virtual void set_repeated_echo(double repeated_echo) = 0;
    virtual void set_repeated_echo_phase(double repeated_echo_phase) = 0;
    virtual void set_feedback(double feedback) = 0;
    virtual void set_alpha(double alpha) = 0;
    virtual void set_compression_square(double compression_square) = 0;
    virtual void set_compression_cube(double compression_cube) = 0;
    virtual void set_power_curvature(double power_curvature) = 0;
};

} // namespace gr::hpm
