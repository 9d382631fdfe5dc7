// SPDX-License-Identifier: GPL-3.0-or-later
// A block around a stage that the Python package provides. It is exported, but not public.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/hpm/api.h>

#include <functional>

namespace gr::hpm
{

// It has holding_block's backlog and worker, and passes on none of its input's tags.
class HPM_API stage_block : virtual public gr::block
{
public:
    struct output {
        std::vector<std::vector<std::byte>> ports; // equally many items of each
        std::vector<size_t> gaps;                  // items that follow lost samples, in order
        bool is_quick = false;                     // whether the next call will be
    };

    struct stage {
        std::function<void(bool with_reference)> begin;
        // Null samples are the end. `follows_gap` says that a device lost some before these.
        std::function<output(const float* samples, const float* reference, size_t count,
                             bool follows_gap)>
            feed;
    };

    static std::shared_ptr<stage_block> make(const std::string& name, double samp_rate,
                                             double relative_rate, int most_inputs,
                                             const std::vector<int>& output_sizes, stage work);
};

} // namespace gr::hpm
