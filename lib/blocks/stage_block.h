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
    struct flag {
        size_t item;
        std::string key;
        bool value;
    };

    struct output {
        std::vector<std::vector<std::byte>> ports; // equally many items of each
        std::vector<flag> tags;                    // in order
        bool is_quick = false;                     // whether the next call will be
    };

    struct stage {
        std::function<void()> begin;
        // No inputs is the end. `follows_gap` says that a device lost samples before these.
        std::function<output(const std::vector<const std::byte*>& inputs, size_t count,
                             bool follows_gap)>
            feed;
    };

    static std::shared_ptr<stage_block> make(const std::string& name, double samp_rate,
                                             double relative_rate, int fewest_inputs,
                                             const std::vector<int>& input_sizes,
                                             const std::vector<int>& output_sizes, stage work);
};

} // namespace gr::hpm
