// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/hpm/api.h>

namespace gr::hpm
{

/*!
 * \brief Rebuilds the photodiode's real signal from IQ that is tuned across its harmonics.
 *
 * It removes the receiver's DC spike, the image of an IQ imbalance and the unknown, drifting phase
 * of its oscillator. The output, at samples_per_period * mod_freq, is aligned in time with the
 * input and feeds auto_demod, or carrier_sync with restore_baseband. Its first sample has the tag
 * `receiver_band`, by which auto_demod knows to correct the receiver's filters and what is left of
 * its oscillator. Port `scope` sends the IQ's `peak`.
 */
class HPM_API iq_frontend : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<iq_frontend>;

    /*!
     * \param samp_rate of the IQ, in hertz
     * \param mod_freq nominal carrier frequency, in hertz
     * \param center_freq the photodiode frequency that is at 0 Hz in the IQ
     * \param samples_per_period of the output, from 8 to 32; the band must hold every harmonic
     *        below half of it. 0 takes as many as the band holds.
     */
    static sptr make(double samp_rate, double mod_freq, double center_freq,
                     int samples_per_period = 0);

    virtual int samples_per_period() const = 0;
    virtual double output_rate() const = 0;
    //! By how many hertz the receiver is tuned above center_freq, on its own clock.
    virtual double tuning_error() const = 0;
    //! The lowest and highest photodiode frequencies that the receiver is taken to pass, in hertz.
    virtual std::pair<double, double> band() const = 0;
};

} // namespace gr::hpm
