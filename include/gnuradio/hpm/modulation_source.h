// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/hpm/api.h>
#include <gnuradio/sync_block.h>

namespace gr::hpm
{

/*!
 * \brief The modulator's drive, eq. 3: depth * sin(2 pi mod_freq t + start_phase).
 *
 * It does not drift, and the carrier's phase runs on unbroken when the depth or the frequency
 * changes. Rates are in hertz and angles in radians. With \p tag_depth, the first sample at
 * each depth carries a `depth` tag. Message port `depth` sets the depth.
 */
class HPM_API modulation_source : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<modulation_source>;

    static sptr make(double samp_rate, double mod_freq, double depth, double start_phase = 0.0,
                     bool tag_depth = false);

    virtual double samp_rate() const = 0;
    virtual double mod_freq() const = 0;
    virtual double depth() const = 0;
    virtual double start_phase() const = 0;

    virtual void set_samp_rate(double samp_rate) = 0;
    virtual void set_mod_freq(double mod_freq) = 0;
    virtual void set_depth(double depth) = 0;
    virtual void set_start_phase(double start_phase) = 0;
};

} // namespace gr::hpm
