// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/checks.h"
#include "dsp/track/carrier_resampler.h"
#include "dsp/track/tracker.h"
#include "tracking_block.h"

#include <gnuradio/hpm/carrier_sync.h>

namespace gr::hpm
{
namespace
{

class carrier_sync_impl : public carrier_sync, public tracking_block
{
public:
    carrier_sync_impl(const dsp::tracker_settings& settings, int samples_per_period,
                      double start_phase, bool restore_baseband)
        : block("carrier_sync", io_signature::make(1, 2, sizeof(float)),
                io_signature::make2(1, 2, sizeof(float), sizeof(double))),
          tracking_block(settings, report_interval),
          d_samples_per_period(int(dsp::require_between("samples_per_period", samples_per_period, 1,
                                                        dsp::max_samples_per_period))),
          d_resampler(d_tracker->layout().samples_per_period, start_phase, restore_baseband)
    {
        const double ratio = d_tracker->layout().samples_per_period;
        set_relative_rate(samples_per_period / ratio);
        if (d_resampler.is_undersampled(usual_depth))
            d_logger->warn("{:.4g} samples a period cannot hold the harmonics of a usual depth, so "
                           "there may be no lock; use a carrier of {:.6g} Hz or less",
                           ratio, settings.samp_rate / 16);
    }

    bool locked() const override { return latest().locked(); }
    std::string state() const override { return latest().state(); }
    double depth() const override { return latest().signal.depth; }
    double theta() const override { return latest().signal.theta; }
    double carrier_offset() const override { return latest().signal.carrier_offset(); }
    double amplitude() const override { return latest().signal.amplitude; }
    double roughness() const override { return latest().signal.roughness; }
    double reference_phase() const override { return latest().signal.reference_lead; }

    double backlog() const override { return backlog_seconds(); }
    double max_backlog() const override { return backlog_limit(); }
    void set_max_backlog(double seconds) override { limit_backlog(seconds); }

private:
    static constexpr double usual_depth = 1.8;
    static constexpr double report_interval = 0.05; // s

    void begin_tracking() override
    {
        d_resampler.rewind();
        d_period.reset();
    }

    void begin_segment(const dsp::segment& next) override { d_resampler.begin(next); }

    bool write_segment(const dsp::segment& from, gr_vector_void_star& outputs, int& at,
                       int room) override
    {
        const dsp::period_source& source = d_tracker->source();
        for (; at < room; ++at) {
            if (!d_period && !begin_period(from, at))
                return true;
            const double position =
                d_period->start + d_period->length * d_index / d_samples_per_period;
            static_cast<float*>(outputs[0])[at] = d_resampler.sample(source, position);
            if (outputs.size() > 1)
                static_cast<double*>(outputs[1])[at] = position / d_settings.samp_rate;
            if (++d_index == d_samples_per_period)
                d_period.reset();
        }
        return false;
    }

    bool begin_period(const dsp::segment& from, int at)
    {
        d_period = d_resampler.next_period(from, d_tracker->source());
        if (!d_period)
            return false;
        d_index = 0;
        // A hundredth of a sample, so that a tag on a period's first sample is not taken early.
        relay_tags(at, d_period->start + d_period->length - 0.01);
        if (const auto& depth = d_period->depth)
            tag(at, keys().depth, pmt::from_double(*depth));
        if (const auto& roughness = d_period->roughness)
            tag(at, keys().roughness, pmt::from_double(*roughness));
        announce(at, d_period->cause, d_period->start / d_tracker->layout().samples_per_period);
        return true;
    }

    int d_samples_per_period;
    dsp::carrier_resampler d_resampler;
    std::optional<dsp::carrier_resampler::period> d_period;
    int d_index = 0; // within d_period
};

} // namespace

carrier_sync::sptr carrier_sync::make(double samp_rate, double mod_freq, int samples_per_period,
                                      double reference_phase, double clip_level, double start_phase,
                                      bool restore_baseband)
{
    return gnuradio::make_block_sptr<carrier_sync_impl>(
        dsp::tracker_settings{samp_rate, mod_freq, false, reference_phase, clip_level, true},
        samples_per_period, start_phase, restore_baseband);
}

} // namespace gr::hpm
