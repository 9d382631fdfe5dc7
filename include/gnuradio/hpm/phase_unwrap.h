// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/hpm/api.h>
#include <gnuradio/sync_block.h>

namespace gr::hpm
{

/*!
 * \brief Unwraps a phase by counting whole turns as an integer.
 */
class HPM_API phase_unwrap : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<phase_unwrap>;

    /*!
     * \param float64 gives double output, which stays exact however far the phase goes
     * \param highpass corner in hertz of a first-order high-pass that removes drift; 0 is none
     * \param samp_rate of this block's stream in hertz, which is the carrier frequency
     * \param channels length of the vector in each stream item
     */
    static sptr make(bool float64 = false, double highpass = 0.0, double samp_rate = 1.0,
                     int channels = 1);

    virtual int64_t turns(int channel = 0) const = 0;
    virtual double highpass() const = 0;
    virtual void set_highpass(double highpass) = 0;

    //! Counts turns from 0 again.
    virtual void reset() = 0;
};

} // namespace gr::hpm
