// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/hpm/api.h>
#include <gnuradio/sync_block.h>

namespace gr::hpm
{

/*!
 * \brief The pulse train and the carrier of a pulsed array, on one clock.
 *
 * Output 0 is \p level for \p pulse_width seconds of each frame, and 0 between. Each sample is the
 * mean over its own interval, so every pulse has the same area wherever its edges fall. Optional
 * output 1 is depth * sin(2 pi mod_freq t). The first pulse starts at t = 0. Rates are in hertz.
 */
class HPM_API pulse_source : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<pulse_source>;

    static sptr make(double samp_rate, double pulse_rate, double pulse_width, double mod_freq,
                     double depth, double level = 1.0);

    virtual double depth() const = 0;
    virtual double level() const = 0;

    virtual void set_depth(double depth) = 0;
    virtual void set_level(double level) = 0;
};

} // namespace gr::hpm
