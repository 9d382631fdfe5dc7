// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel_block.h"

#include <gnuradio/hpm/weighted_demod.h>

namespace gr::hpm
{
namespace
{

using weights = std::vector<double>;

class weighted_demod_impl : public weighted_demod, public kernel_block
{
public:
    weighted_demod_impl(const dsp::weighted_kernel<float>& kernel, weights a, weights b,
                        int channels)
        : sync_decimator("weighted_demod", ports(1, channels), ports(2, channels),
                         unsigned(kernel.samples_per_period())),
          kernel_block(kernel, channels), d_a(std::move(a)), d_b(std::move(b))
    {
    }

    weights a() const override
    {
        const std::lock_guard guard(d_mutex);
        return d_a;
    }

    weights b() const override
    {
        const std::lock_guard guard(d_mutex);
        return d_b;
    }

    void set_weights(const weights& a, const weights& b) override
    {
        const std::lock_guard guard(d_mutex);
        change_or_log(*d_logger, [&] {
            if (a.size() != d_a.size())
                throw std::invalid_argument("the window must keep its length of " +
                                            std::to_string(d_a.size()) +
                                            " (make a new block for another)");
            d_kernel = {a, b, int(decimation())};
            d_a = a;
            d_b = b;
        });
    }

private:
    weights d_a, d_b;
};

} // namespace

weighted_demod::sptr weighted_demod::make(const weights& a, const weights& b,
                                          int samples_per_period, int channels)
{
    return gnuradio::make_block_sptr<weighted_demod_impl>(
        dsp::weighted_kernel<float>(a, b, samples_per_period), a, b, channels);
}

} // namespace gr::hpm
