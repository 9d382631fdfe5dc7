// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/checks.h"
#include "dsp/model/calibration_record.h"
#include "dsp/track/phase_decimator.h"
#include "dsp/track/tracker.h"
#include "dsp/track/unwrapper.h"
#include "tracking_block.h"

#include <gnuradio/hpm/auto_demod.h>

namespace gr::hpm
{
namespace
{

struct output_settings {
    int decimation;
    double wavelength, passes, highpass;
    bool float64;
    double report_interval;
};

void require_solvable(const dsp::harmonic_layout& layout, double samp_rate)
{
    if (!layout.is_solvable() && layout.samples_per_period < 3.75)
        throw std::invalid_argument(
            dsp::to_text(layout.samples_per_period) +
            " samples a period cannot hold the second harmonic; use a mod_freq of " +
            dsp::to_text(samp_rate / 16) + " Hz, or at least 4 unfiltered samples a period");
}

class auto_demod_impl : public auto_demod, public tracking_block
{
public:
    auto_demod_impl(const dsp::tracker_settings& settings, const output_settings& output)
        : block("auto_demod", io_signature::make(1, 2, sizeof(float)),
                io_signature::make2(1, 4, output.float64 ? sizeof(double) : sizeof(float),
                                    sizeof(float))),
          tracking_block(settings, output.report_interval), d_float64(output.float64),
          d_decimator(output.decimation), d_noise_share(d_decimator.noise_share())
    {
        require_solvable(d_tracker->layout(), settings.samp_rate);
        dsp::require_positive("passes", output.passes);
        if (dsp::require_non_negative("wavelength", output.wavelength) > 0)
            d_scale = output.wavelength / (dsp::two_pi * output.passes);
        dsp::require_between("highpass", output.highpass, 0, settings.mod_freq / 4);
        d_unwrapper.set_highpass(output.highpass / settings.mod_freq);

        set_relative_rate(settings.mod_freq / settings.samp_rate / output.decimation);

        message_port_register_in(keys().freeze);
        set_msg_handler(keys().freeze, [this](const pmt::pmt_t& message) { obey_freeze(message); });
    }

    bool locked() const override { return latest().locked(); }
    std::string state() const override { return latest().state(); }
    double depth() const override { return latest().signal.depth; }
    double theta() const override { return latest().signal.theta; }
    double carrier_offset() const override { return latest().carrier_offset(); }
    double amplitude() const override { return latest().signal.amplitude; }
    double reference_phase() const override { return latest().signal.reference_lead; }
    double power_modulation() const override { return latest().signal.power_modulation; }
    double phase_error() const override { return error_of(latest().signal); }
    double snr() const override { return latest().snr(); }

    double bandwidth() const override { return bandwidth_of(latest().signal); }
    bool unconfirmed() const override { return latest().signal.unconfirmed; }
    int64_t mended_samples() const override { return latest().signal.mended_samples; }
    int64_t sign_guesses() const override { return latest().signal.sign_guesses; }

    std::vector<std::pair<double, double>> tones() const override
    {
        const std::lock_guard guard(d_mutex);
        const dsp::period_source& source = d_tracker->source();
        std::vector<std::pair<double, double>> found;
        for (const dsp::tone& part : source.tones())
            if (const auto whole = dsp::as_in_input(source.tones(), part, source.tuned()))
                found.emplace_back(whole->first * d_settings.mod_freq, whole->second);
        return found;
    }

    double delay() const override
    {
        const std::lock_guard guard(d_mutex);
        return d_tracker->source().longest_wait() / d_settings.samp_rate +
               d_decimator.reach() / d_settings.mod_freq;
    }

    bool frozen() const override
    {
        const std::lock_guard guard(d_mutex);
        return d_frozen;
    }

    void set_frozen(bool frozen) override
    {
        const std::lock_guard guard(d_mutex);
        d_frozen = frozen;
        d_tracker->freeze(frozen);
    }

    calibration_record calibration() const override
    {
        const std::lock_guard guard(d_mutex);
        const std::optional<dsp::calibration> current = d_tracker->current_calibration();
        return current ? dsp::to_record(*current, d_settings.samp_rate, d_settings.mod_freq)
                       : calibration_record{};
    }

    void set_calibration(const calibration_record& record) override
    {
        const std::lock_guard guard(d_mutex);
        d_restored = dsp::from_record(record, d_settings.samp_rate, d_settings.mod_freq);
        d_tracker->restore(*d_restored);
    }

private:
    // Narrowed rows are no longer independent, so decimation gains less on them.
    double noise_correlation(const dsp::signal_state& signal) const
    {
        return std::min(dsp::full_bandwidth / std::max(signal.bandwidth, 1e-3), 1 / d_noise_share);
    }

    double error_of(const dsp::signal_state& signal) const override
    {
        return std::sqrt(dsp::square(signal.noise_error) * d_noise_share *
                             noise_correlation(signal) +
                         dsp::square(signal.steady_error));
    }

    double bandwidth_of(const dsp::signal_state& signal) const override
    {
        return std::min<double>(signal.bandwidth,
                                dsp::full_bandwidth / double(d_decimator.factor())) *
               d_settings.mod_freq;
    }

    void obey_freeze(const pmt::pmt_t& message)
    {
        const double wanted = number_in(message, keys().freeze);
        if (std::isnan(wanted))
            d_logger->warn("freeze takes true or false; the old value stays");
        else
            set_frozen(wanted != 0);
    }

    void begin_tracking() override
    {
        d_tracker->freeze(d_frozen);
        if (d_restored)
            d_tracker->restore(*d_restored);
        d_unwrapper.rewind();
        d_decimator.rewind();
        d_held = 0;
        d_tagged.fill(NAN);
        d_outputs = 0;
        d_padding = d_decimator.reach();
    }

    void begin_segment(const dsp::segment& next) override
    {
        d_index = 0;
        if (next.leap && !std::isnan(next.phase[0]))
            d_unwrapper.steer(next.phase[0], d_anchor + *next.leap);
    }

    bool write_segment(const dsp::segment& from, gr_vector_void_star& outputs, int& at,
                       int room) override
    {
        for (; d_index < from.count && at < room; ++d_index) {
            write_plain_run(from, outputs, at, room);
            // Where the phase cannot be followed it holds still, and resumes on the nearest turn.
            if (!std::isnan(from.phase[d_index]))
                d_held = d_unwrapper.next(from.phase[d_index]);
            put({d_held, from.amplitude[d_index], from.variance[d_index], from.faults[d_index]},
                outputs, at);
        }
        if (from.tracked)
            d_anchor = d_unwrapper.absolute();
        return d_index == from.count;
    }

    bool write_rest(gr_vector_void_star& outputs, int& at, int room) override
    {
        for (; d_padding > 0 && at < room; --d_padding)
            put({d_held, 0, 0, dsp::fault::stream_edge}, outputs, at);
        return d_padding == 0;
    }

    // The usual case, quickly: valid periods with no tag or report due. It always leaves one.
    void write_plain_run(const dsp::segment& from, gr_vector_void_star& outputs, int& at, int room)
    {
        if (d_decimator.factor() > 1)
            return;
        const double next_tag =
            double(d_tags.next_position()) / d_tracker->layout().samples_per_period;
        const double quiet = std::min(quiet_until(), next_tag - 1) - double(d_outputs);
        const int most =
            int(std::clamp<double>(quiet, 1, std::min(from.count - d_index, room - at))) - 1;
        const auto first = from.faults.begin() + d_index;
        const auto is_faulty = [](dsp::fault cause) { return cause != dsp::fault::none; };
        const int count = int(std::find_if(first, first + most, is_faulty) - first);
        if (count == 0)
            return;
        const float* wrapped = from.phase.data() + d_index;
        d_held =
            d_float64
                ? d_unwrapper.run(wrapped, static_cast<double*>(outputs[0]) + at, count, d_scale)
                : d_unwrapper.run(wrapped, static_cast<float*>(outputs[0]) + at, count, d_scale);
        if (outputs.size() > 1)
            std::fill_n(static_cast<float*>(outputs[1]) + at, count, 1.0f);
        if (outputs.size() > 2)
            std::copy_n(from.amplitude.data() + d_index, count,
                        static_cast<float*>(outputs[2]) + at);
        const auto steady = float(dsp::square(from.state.steady_error));
        for (int i = 0; i < count && outputs.size() > 3; ++i)
            static_cast<float*>(outputs[3])[at + i] =
                std::sqrt(from.variance[d_index + i] + steady);
        d_index += count;
        d_outputs += count;
        at += count;
    }

    void put(const dsp::phase_decimator::item& period, gr_vector_void_star& outputs, int& at)
    {
        const auto next = d_decimator.factor() > 1 ? d_decimator.push(period) : period;
        if (!next)
            return;
        const bool valid = next->cause == dsp::fault::none;
        if (d_float64)
            static_cast<double*>(outputs[0])[at] = d_scale * next->phase;
        else
            static_cast<float*>(outputs[0])[at] = float(d_scale * next->phase);
        if (outputs.size() > 1)
            static_cast<float*>(outputs[1])[at] = valid;
        if (outputs.size() > 2)
            static_cast<float*>(outputs[2])[at] = float(next->amplitude);
        if (outputs.size() > 3) {
            const dsp::signal_state& signal = d_status.signal;
            const float variance = float(next->variance * noise_correlation(signal)) +
                                   float(dsp::square(signal.steady_error));
            static_cast<float*>(outputs[3])[at] = valid ? std::sqrt(variance) : float(dsp::pi);
        }

        const auto periods_done = double(++d_outputs * d_decimator.factor());
        relay_tags(at, periods_done * d_tracker->layout().samples_per_period);
        if (announce(at, next->cause, periods_done - d_decimator.factor()) && valid)
            tag_figures(at);
        ++at;
    }

    void tag_figures(int at)
    {
        for (const auto& [name, value] : {std::pair{&keys().depth, d_status.signal.depth},
                                          {&keys().amplitude, d_status.signal.amplitude},
                                          {&keys().carrier_offset, d_status.carrier_offset()},
                                          {&keys().phase_error, error_of(d_status.signal)}})
            tag(at, *name, pmt::from_double(value));
        const dsp::signal_state& signal = d_status.signal;
        double* tagged = d_tagged.data();
        for (const auto& [name, value] : {std::pair{&keys().bandwidth, bandwidth_of(signal)},
                                          {&keys().unconfirmed, double(signal.unconfirmed)},
                                          {&keys().power_modulation, signal.power_modulation},
                                          {&keys().noise, signal.noise},
                                          {&keys().misfit, signal.misfit}}) {
            if (!(std::abs(value - *tagged) <= 0.01 * value))
                tag(at, *name, pmt::from_double(*tagged = value));
            ++tagged;
        }
    }

    bool d_float64, d_frozen = false;
    double d_scale = 1, d_held = 0;
    dsp::unwrapper d_unwrapper;
    dsp::phase_decimator d_decimator;
    double d_noise_share;
    double d_anchor = 0;              // the last phase under a lock, before any high-pass
    std::array<double, 5> d_tagged{}; // the figures that are tagged only when they change
    std::optional<dsp::calibration> d_restored;
    int64_t d_outputs = 0;
    int d_index = 0, d_padding = 0;
};

} // namespace

auto_demod::sptr auto_demod::make(double samp_rate, double mod_freq, int decimation,
                                  double wavelength, double passes, double highpass, bool float64,
                                  double reference_phase, double clip_level, double report_interval)
{
    return gnuradio::make_block_sptr<auto_demod_impl>(
        dsp::tracker_settings{samp_rate, mod_freq, false, reference_phase, clip_level},
        output_settings{decimation, wavelength, passes, highpass, float64, report_interval});
}

} // namespace gr::hpm
