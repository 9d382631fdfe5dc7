// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/hpm/api.h>

#include <map>

namespace gr::hpm
{

/*!
 * \brief The sensor's unwrapped phase, from the photodiode and the carrier frequency alone.
 *
 * Output k describes the instant k * decimation / mod_freq after the first input sample.
 * Optional input 1 is the modulator's drive; optional output 1 is 1 where the phase is valid and
 * 0 where it is not, optional output 2 the fringe amplitude, and optional output 3 the rms error in
 * radians, or pi where the phase is not valid. Port `status` sends the getters'
 * values as a dictionary, and port `freeze` takes a boolean.
 */
class HPM_API auto_demod : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<auto_demod>;
    using calibration_record = std::map<std::string, std::vector<double>>;

    /*!
     * \param samp_rate of the input, in hertz
     * \param mod_freq nominal carrier frequency, in hertz, to within 5%
     * \param decimation carrier periods for each output
     * \param wavelength if above 0, the output is a displacement in the same unit
     * \param passes times that the light crosses the displacement; 2 for a mirror
     * \param highpass corner in hertz of a first-order high-pass that removes drift; 0 is none
     * \param float64 makes output 0 double
     * \param reference_phase by which the modulation leads input 1, to within pi / 2
     * \param clip_level magnitude at which the converter clips; 0 finds it from the signal
     * \param report_interval seconds of signal from one status message to the next
     * \param channels sensors on the one carrier; the vector length of input 0 and the outputs
     * \param threads that share the channels; 0 is one for each core
     * \param short_delay outputs each phase within 10 periods, using the latest calibration
     */
    static sptr make(double samp_rate, double mod_freq, int decimation = 1, double wavelength = 0.0,
                     double passes = 2.0, double highpass = 0.0, bool float64 = false,
                     double reference_phase = 0.0, double clip_level = 0.0,
                     double report_interval = 0.05, int channels = 1, int threads = 0,
                     bool short_delay = false);

    virtual bool locked(int channel = 0) const = 0;
    //! "locked", or the name of the fault.
    virtual std::string state(int channel = 0) const = 0;
    virtual double depth(int channel = 0) const = 0;
    //! The carrier's phase in radians, against a nominal one that is 0 at the first sample.
    virtual double theta(int channel = 0) const = 0;
    //! The carrier's offset from its nominal frequency, in ppm.
    virtual double carrier_offset(int channel = 0) const = 0;
    virtual double amplitude(int channel = 0) const = 0;
    //! The modulation's lead over the reference, in radians.
    virtual double reference_phase(int channel = 0) const = 0;
    //! Share of the laser's power that is modulated at the carrier frequency.
    virtual double power_modulation(int channel = 0) const = 0;
    //! Estimated rms error of each output, from noise, misfit and the calibration, in radians.
    virtual double phase_error(int channel = 0) const = 0;
    //! The fringes over their noise and distortion in the carrier's bandwidth, in dB.
    virtual double snr(int channel = 0) const = 0;
    //! The longest delay from input to output, in seconds of signal.
    virtual double delay() const = 0;

    //! While frozen, the depth and the equipment's flaws are held; the carrier is still followed.
    virtual bool frozen() const = 0;
    virtual void set_frozen(bool frozen) = 0;

    //! Empty until the first lock.
    virtual calibration_record calibration(int channel = 0) const = 0;
    //! Acquires a new lock from this calibration. Throws if it is malformed or for other rates.
    virtual void set_calibration(const calibration_record& record, int channel = 0) = 0;

    //! The output's half-power bandwidth in hertz. It narrows where noise would cost fringes.
    virtual double bandwidth(int channel = 0) const = 0;
    //! Whether the calibration needs large flaws, and the phase has not moved enough to confirm it.
    virtual bool unconfirmed(int channel = 0) const = 0;
    //! Single bad samples that were replaced, so far.
    virtual int64_t mended_samples(int channel = 0) const = 0;
    //! Breaks across which the sign was a guess, so far.
    virtual int64_t sign_guesses(int channel = 0) const = 0;
    //! The interfering tones that are being cancelled: each one's frequency and amplitude.
    virtual std::vector<std::pair<double, double>> tones(int channel = 0) const = 0;

    //! Seconds of input that wait while the block searches for a lock.
    virtual double backlog() const = 0;
    //! Seconds of backlog at which input is held back. A change applies from the next run.
    virtual double max_backlog() const = 0;
    virtual void set_max_backlog(double seconds) = 0;
};

} // namespace gr::hpm
