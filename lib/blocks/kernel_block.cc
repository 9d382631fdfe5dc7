// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel_block.h"

namespace gr::hpm
{

kernel_block::kernel_block(dsp::weighted_kernel<float> kernel, int channels)
    : d_kernel(std::move(kernel)), d_channels(size_t(channels)),
      d_span(std::max(d_kernel.window(), d_kernel.samples_per_period())),
      d_held(2 * d_span * d_channels)
{
    set_tag_propagation_policy(TPP_CUSTOM);
    d_found.reserve(256);
}

void kernel_block::forecast(int, gr_vector_int& required) { required[0] = 1; }

bool kernel_block::start()
{
    if (d_run.is_new_run(*this)) {
        d_held_count = d_position = 0;
        d_tags.clear();
    }
    return true;
}

int kernel_block::general_work(int room, gr_vector_int& available,
                               gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    const std::lock_guard guard(d_mutex);
    const size_t period = d_kernel.samples_per_period();
    const auto* samples = static_cast<const float*>(inputs[0]);
    const size_t held = d_held_count;
    // As much as can be taken without completing one window more than there is room for.
    const size_t taken = std::min(size_t(available[0]), room * period + d_span - 1 - held);
    const size_t total = held + taken;
    const size_t count = total < d_span ? 0 : (total - d_span) / period + 1;
    get_tags_in_window(d_found, 0, 0, taken);
    d_tags.add(d_found, nitems_read(0), d_position + held);

    const size_t straddling = std::min(count, (held + period - 1) / period);
    const auto hold = [&](const float* from, size_t first, size_t frames, size_t at) {
        std::copy_n(from + first * d_channels, frames * d_channels,
                    d_held.data() + at * d_channels);
    };
    hold(samples, 0, std::min(taken, d_span), held);
    demodulate(d_held.data(), straddling, 0, outputs);
    if (count > straddling)
        demodulate(samples + (straddling * period - held) * d_channels, count - straddling,
                   straddling, outputs);

    const size_t used = count * period;
    d_held_count = total - used;
    if (used >= held)
        hold(samples, used - held, d_held_count, 0);
    else if (used > 0)
        hold(d_held.data(), used, d_held_count, 0);
    consume_each(int(taken));
    return int(count);
}

// For callers that hand over whole windows themselves.
int kernel_block::work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    const std::lock_guard guard(d_mutex);
    demodulate(static_cast<const float*>(inputs[0]), size_t(count), 0, outputs);
    return count;
}

void kernel_block::demodulate(const float* samples, size_t count, size_t at,
                              gr_vector_void_star& outputs)
{
    const size_t period = d_kernel.samples_per_period();
    while (count > 0) {
        while (d_tags.next_position() < d_position + period) {
            tag_t tag = d_tags.take();
            obey(tag);
            for (unsigned port = 0; port < outputs.size(); ++port) {
                tag.offset = nitems_written(port) + at;
                add_item_tag(port, tag);
            }
        }
        const size_t run =
            std::min<uint64_t>(count, (d_tags.next_position() - d_position) / period);
        const auto port = [&](size_t number) {
            return number < outputs.size() ? static_cast<float*>(outputs[number]) + at * d_channels
                                           : nullptr;
        };
        d_kernel.run(samples, run, port(0), port(1), d_channels);
        samples += run * period * d_channels;
        d_position += run * period;
        at += run;
        count -= run;
    }
}

} // namespace gr::hpm
