// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_support.h"
#include "dsp/checks.h"
#include "dsp/track/unwrapper.h"

#include <gnuradio/hpm/phase_unwrap.h>

#include <mutex>

namespace gr::hpm
{
namespace
{

class phase_unwrap_impl : public phase_unwrap
{
public:
    phase_unwrap_impl(bool float64, double highpass, double samp_rate, size_t channels)
        : sync_block(
              "phase_unwrap", io_signature::make(1, 1, int(channels * sizeof(float))),
              io_signature::make(1, 1, int(channels * (float64 ? sizeof(double) : sizeof(float))))),
          d_float64(float64), d_samp_rate(dsp::require_positive("samp_rate", samp_rate)),
          d_unwrappers(channels)
    {
        use_highpass(highpass);
    }

    int64_t turns(int channel) const override
    {
        const std::lock_guard guard(d_mutex);
        return d_unwrappers[dsp::require_channel(channel, d_unwrappers.size())].turns();
    }

    double highpass() const override
    {
        const std::lock_guard guard(d_mutex);
        return d_highpass;
    }

    void set_highpass(double highpass) override
    {
        const std::lock_guard guard(d_mutex);
        change_or_log(*d_logger, [&] { use_highpass(highpass); });
    }

    void reset() override
    {
        const std::lock_guard guard(d_mutex);
        for (dsp::unwrapper& channel : d_unwrappers)
            channel.rewind();
    }

    bool start() override
    {
        if (d_run.is_new_run(*this))
            reset();
        return true;
    }

    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override
    {
        const std::lock_guard guard(d_mutex);
        const auto* wrapped = static_cast<const float*>(inputs[0]);
        if (d_float64)
            unwrap(wrapped, static_cast<double*>(outputs[0]), count);
        else
            unwrap(wrapped, static_cast<float*>(outputs[0]), count);
        return count;
    }

private:
    template <typename T>
    void unwrap(const float* wrapped, T* out, int count)
    {
        if (d_unwrappers.size() == 1) {
            d_unwrappers[0].run(wrapped, out, count);
            return;
        }
        for (int t = 0; t < count; ++t)
            for (dsp::unwrapper& channel : d_unwrappers)
                *out++ = T(channel.next(*wrapped++));
    }

    void use_highpass(double highpass)
    {
        d_highpass = dsp::require_between("highpass (in Hz, up to samp_rate / 4)", highpass, 0,
                                          d_samp_rate / 4);
        for (dsp::unwrapper& channel : d_unwrappers)
            channel.set_highpass(highpass / d_samp_rate);
    }

    mutable std::mutex d_mutex;
    bool d_float64;
    double d_samp_rate, d_highpass = 0;
    std::vector<dsp::unwrapper> d_unwrappers;
    run_watch d_run;
};

} // namespace

phase_unwrap::sptr phase_unwrap::make(bool float64, double highpass, double samp_rate, int channels)
{
    return gnuradio::make_block_sptr<phase_unwrap_impl>(float64, highpass, samp_rate,
                                                        dsp::require_channels(channels));
}

} // namespace gr::hpm
