// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/hpm/api.h>

namespace gr::hpm
{

/*!
 * \brief Finds the carrier in an oversampled photodiode signal, and resamples it to exactly
 * \p samples_per_period samples in each period, from theta = 0.
 *
 * Optional input 1 is the modulator's drive. Optional output 1 is each sample's time in seconds
 * from the first input sample, as a double. The first sample of a period may carry the tags
 * `lock`, `fault`, `depth` and `roughness`. Port `status` sends what auto_demod's does.
 */
class HPM_API carrier_sync : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<carrier_sync>;

    /*!
     * \param samp_rate of the input, in hertz
     * \param mod_freq nominal carrier frequency, in hertz
     * \param samples_per_period of the output
     * \param reference_phase by which the modulation leads input 1, to within pi / 2
     * \param clip_level magnitude at which the converter clips; 0 finds it from the signal
     * \param start_phase theta of the output, for algorithms that need one other than 0
     * \param restore_baseband adds the part of the signal below the carrier, after iq_frontend
     */
    static sptr make(double samp_rate, double mod_freq, int samples_per_period = 4,
                     double reference_phase = 0.0, double clip_level = 0.0,
                     double start_phase = 0.0, bool restore_baseband = false);

    virtual bool locked() const = 0;
    //! "locked", or the name of the fault.
    virtual std::string state() const = 0;
    virtual double depth() const = 0;
    //! The carrier's phase in radians, against a nominal one that is 0 at the first sample.
    virtual double theta() const = 0;
    //! The carrier's offset from its nominal frequency, in ppm.
    virtual double carrier_offset() const = 0;
    virtual double amplitude() const = 0;
    //! The signal's rms departure from eq. 1, as a share of the fringe amplitude.
    virtual double roughness() const = 0;
    //! The modulation's lead over the reference, in radians.
    virtual double reference_phase() const = 0;

    //! Seconds of input that wait while the block searches for a lock.
    virtual double backlog() const = 0;
    //! Seconds of backlog at which input is held back. A change applies from the next run.
    virtual double max_backlog() const = 0;
    virtual void set_max_backlog(double seconds) = 0;
};

} // namespace gr::hpm
