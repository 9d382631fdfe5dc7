// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/checks.h"
#include "dsp/weighted/paper_weights.h"
#include "kernel_block.h"

#include <gnuradio/hpm/four_plus_one_demod.h>
#include <gnuradio/hpm/ols4_demod.h>

namespace gr::hpm
{
namespace
{

dsp::weighted_kernel<float> kernel_of(const dsp::paper_weights& weights)
{
    return {weights.a_vector(), weights.b_vector(), 4};
}

template <typename Interface, dsp::paper_weights (*weights_at)(double)>
class paper_demod_impl : public Interface, public kernel_block
{
public:
    paper_demod_impl(const char* name, double depth, int channels)
        : sync_decimator(name, ports(1, channels), ports(2, channels), 4),
          kernel_block(kernel_of(weights_at(dsp::require_usable_depth(depth))), channels),
          d_depth(depth)
    {
        message_port_register_in(keys().depth);
        set_msg_handler(keys().depth, [this](const pmt::pmt_t& message) {
            set_depth(number_in(message, keys().depth));
        });
    }

    double depth() const override
    {
        const std::lock_guard guard(d_mutex);
        return d_depth;
    }

    void set_depth(double depth) override
    {
        const std::lock_guard guard(d_mutex);
        use_or_log(depth);
    }

private:
    void obey(const tag_t& tag) override
    {
        if (tag.key != keys().depth)
            return;
        const double depth = number_in(tag.value, keys().depth);
        // Tags can come by the thousand, so a run of bad ones is logged once.
        const bool usable = dsp::is_usable_depth(depth);
        if (usable || d_last_tag_usable)
            use_or_log(depth);
        d_last_tag_usable = usable;
    }

    void use_or_log(double depth)
    {
        change_or_log(*d_logger, [&] {
            d_depth = dsp::require_usable_depth(depth);
            const dsp::paper_weights weights = weights_at(depth);
            d_kernel.set_weights(weights.a.data(), weights.b.data());
        });
    }

    double d_depth;
    bool d_last_tag_usable = true;
};

} // namespace

ols4_demod::sptr ols4_demod::make(double depth, int channels)
{
    using impl = paper_demod_impl<ols4_demod, dsp::ols4_weights>;
    return gnuradio::make_block_sptr<impl>("ols4_demod", depth, channels);
}

four_plus_one_demod::sptr four_plus_one_demod::make(double depth, int channels)
{
    using impl = paper_demod_impl<four_plus_one_demod, dsp::four_plus_one_weights>;
    return gnuradio::make_block_sptr<impl>("four_plus_one_demod", depth, channels);
}

} // namespace gr::hpm
