// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/hpm/api.h>
#include <gnuradio/hpm/drive_harmonics.h>
#include <gnuradio/sync_block.h>

namespace gr::hpm
{

/*!
 * \brief The modulator's drive, with its level steered to a wanted depth.
 *
 * Port `status` takes the messages of auto_demod or carrier_sync. The level starts from 0, only
 * ever ramps, never exceeds \p max_level, and holds still once a lock has been lost. Port
 * `drive_status` answers each with `drive_state`, `drive_advice`, `drive_level` and `loop_delay`.
 */
class HPM_API depth_servo : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<depth_servo>;

    /*!
     * \param samp_rate of the output, in hertz
     * \param mod_freq carrier frequency, in hertz
     * \param depth wanted, in radians
     * \param max_level largest amplitude, as a share of full scale
     * \param start_level first amplitude; 0 is a quarter of max_level. Until the first lock it
     *        rises from there, by half at a time, for as long as that may help.
     * \param response_time the least wait after a step, in seconds; a longer loop_delay()
     *        extends it
     * \param iq gives the complex envelope, for a transmitter that is tuned to mod_freq
     * \param waveform "sine", "triangle" or "ramp", band-limited as in modulation_source and
     *        scaled so that the level is its peak. With \p iq only a pure sine is possible.
     * \param rise share of each period in which a ramp rises
     * \param harmonics added to the waveform before that scaling
     */
    static sptr make(double samp_rate, double mod_freq, double depth, double max_level,
                     double start_level = 0.0, double response_time = 0.7, bool iq = false,
                     const std::string& waveform = "sine", double rise = 0.9,
                     const drive_harmonics& harmonics = {});

    virtual double level() const = 0;
    //! Whether max_level keeps the depth below the wanted one.
    virtual bool at_limit() const = 0;
    virtual double response_time() const = 0;

    virtual double depth() const = 0;
    virtual void set_depth(double depth) = 0;
    //! A limit below the present level is reached by a ramp of 50 ms.
    virtual double max_level() const = 0;
    virtual void set_max_level(double max_level) = 0;
    //! False ramps down to 0; true starts again.
    virtual bool enabled() const = 0;
    virtual void set_enabled(bool enabled) = 0;

    //! "off", "stopping", "searching", "steering", "holding" or "at_limit"; or, where the search
    //! has ended with no lock, "no_response", "saturated" or "too_weak".
    virtual std::string state() const = 0;
    //! The cause and the cure, in a state that needs one; otherwise empty.
    virtual std::string advice() const = 0;
    //! Seconds that the drive takes to show in the status, as measured so far.
    virtual double loop_delay() const = 0;
};

} // namespace gr::hpm
