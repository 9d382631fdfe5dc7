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
    phase_unwrap_impl(bool float64, double highpass, double samp_rate)
        : sync_block("phase_unwrap", io_signature::make(1, 1, sizeof(float)),
                     io_signature::make(1, 1, float64 ? sizeof(double) : sizeof(float))),
          d_float64(float64), d_samp_rate(dsp::require_positive("samp_rate", samp_rate))
    {
        use_highpass(highpass);
    }

    int64_t turns() const override
    {
        const std::lock_guard guard(d_mutex);
        return d_unwrapper.turns();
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
        d_unwrapper.rewind();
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
            d_unwrapper.run(wrapped, static_cast<double*>(outputs[0]), count);
        else
            d_unwrapper.run(wrapped, static_cast<float*>(outputs[0]), count);
        return count;
    }

private:
    void use_highpass(double highpass)
    {
        d_highpass = dsp::require_between("highpass (in Hz, up to samp_rate / 4)", highpass, 0,
                                          d_samp_rate / 4);
        d_unwrapper.set_highpass(highpass / d_samp_rate);
    }

    mutable std::mutex d_mutex;
    bool d_float64;
    double d_samp_rate, d_highpass = 0;
    dsp::unwrapper d_unwrapper;
    run_watch d_run;
};

} // namespace

phase_unwrap::sptr phase_unwrap::make(bool float64, double highpass, double samp_rate)
{
    return gnuradio::make_block_sptr<phase_unwrap_impl>(float64, highpass, samp_rate);
}

} // namespace gr::hpm
