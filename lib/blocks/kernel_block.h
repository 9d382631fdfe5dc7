// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_support.h"
#include "dsp/checks.h"
#include "dsp/weighted/weighted_kernel.h"

#include <gnuradio/sync_decimator.h>

#include <mutex>

namespace gr::hpm
{

// The stream side of every eq. 12 demodulator.
//
// It keeps an unfinished window itself, and does not use history: unlock() empties GNU Radio's
// buffers, history included, which would lose those samples and shift every later window.
class kernel_block : virtual public gr::sync_decimator
{
public:
    void forecast(int outputs, gr_vector_int& required) override;
    bool start() override;
    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;
    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override;

protected:
    kernel_block(dsp::weighted_kernel<float> kernel, int channels);

    static io_signature::sptr ports(int most, int channels)
    {
        return io_signature::make(1, most, int(dsp::require_channels(channels) * sizeof(float)));
    }

    // Called with d_mutex held, before the period that holds the tag is demodulated.
    virtual void obey(const tag_t&) {}

    mutable std::mutex d_mutex;
    dsp::weighted_kernel<float> d_kernel;

private:
    void demodulate(const float* samples, size_t count, size_t at, gr_vector_void_star& outputs);

    size_t d_channels;
    size_t d_span;             // samples that an output waits for: its window and its period
    std::vector<float> d_held; // from the next window's first sample
    size_t d_held_count = 0;
    uint64_t d_position = 0; // of the next window's first sample
    tag_queue d_tags;
    std::vector<tag_t> d_found;
    run_watch d_run;
};

} // namespace gr::hpm
