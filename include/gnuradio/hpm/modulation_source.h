// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/hpm/api.h>
#include <gnuradio/hpm/drive_harmonics.h>
#include <gnuradio/sync_block.h>

namespace gr::hpm
{

/*!
 * \brief The modulator's drive, eq. 3: depth * sin(2 pi mod_freq t + start_phase).
 *
 * It does not drift, and the carrier's phase runs on unbroken when the depth or the frequency
 * changes. Rates are in hertz and angles in radians. With \p tag_depth, the first sample at
 * each depth carries a `depth` tag. Message port `depth` sets the depth.
 *
 * \p waveform is "sine", "triangle", or "ramp", which rises for the share \p rise of each period.
 * Each has peak 1 and a fundamental in phase with the sine, and \p harmonics are added to it.
 * With \p band_limited nothing aliases: a triangle or a ramp keeps its harmonics up to 0.45 of the
 * rate, 256 at most, and \p harmonics must be below Nyquist. Without it the output is point
 * samples.
 */
class HPM_API modulation_source : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<modulation_source>;

    static sptr make(double samp_rate, double mod_freq, double depth, double start_phase = 0.0,
                     bool tag_depth = false, const std::string& waveform = "sine",
                     double rise = 0.9, const drive_harmonics& harmonics = {},
                     bool band_limited = true);

    virtual double samp_rate() const = 0;
    virtual double mod_freq() const = 0;
    virtual double depth() const = 0;
    virtual double start_phase() const = 0;

    virtual void set_samp_rate(double samp_rate) = 0;
    virtual void set_mod_freq(double mod_freq) = 0;
    virtual void set_depth(double depth) = 0;
    virtual void set_start_phase(double start_phase) = 0;

    virtual std::string waveform() const = 0;
    virtual double rise() const = 0;
    virtual drive_harmonics harmonics() const = 0;
    virtual bool band_limited() const = 0;

    virtual void set_waveform(const std::string& waveform) = 0;
    virtual void set_rise(double rise) = 0;
    virtual void set_harmonics(const drive_harmonics& harmonics) = 0;
};

} // namespace gr::hpm
