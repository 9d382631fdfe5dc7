// SPDX-License-Identifier: GPL-3.0-or-later
#include "stage_block.h"

#include "holding_block.h"
#include "tracker_io.h"

#include <cstring>
#include <deque>
#include <utility>

namespace gr::hpm
{
namespace
{

class stage_block_impl : public stage_block, public holding_block
{
public:
    stage_block_impl(const std::string& name, double samp_rate, double relative_rate,
                     int fewest_inputs, const std::vector<int>& input_sizes,
                     const std::vector<int>& output_sizes, stage work)
        : block(name, io_signature::makev(fewest_inputs, int(input_sizes.size()), input_sizes),
                io_signature::makev(1, int(output_sizes.size()), output_sizes)),
          holding_block(samp_rate, true), d_samp_rate(samp_rate), d_input_sizes(input_sizes),
          d_sizes(output_sizes), d_stage(std::move(work))
    {
        set_relative_rate(relative_rate);
    }

private:
    void begin_run(bool /*with_reference*/) override
    {
        d_stage.begin();
        d_made = {};
        d_gaps = {};
        d_waiting.clear();
        d_given = d_tags_given = 0;
        d_follows_gap = d_ends = false;
    }

    void notice(const tag_t& tag, uint64_t position) override
    {
        d_follows_gap = d_gaps.lost_before(tag, position, d_samp_rate) || d_follows_gap;
    }

    // A slow call is left to write(), which can hand it to the worker.
    size_t take(gr_vector_const_void_star& inputs, size_t offset, size_t count) override
    {
        d_tags.clear();
        d_inputs.clear();
        for (size_t port = 0; port < inputs.size(); ++port)
            d_inputs.push_back(static_cast<const std::byte*>(inputs[port]) +
                               offset * size_t(d_input_sizes[port]));
        if (d_made.is_quick || !is_hurried()) {
            feed(count);
            return count;
        }
        for (size_t port = 0; port < inputs.size(); ++port)
            d_inputs[port] = d_waiting
                                 .emplace_back(d_inputs[port],
                                               d_inputs[port] + count * size_t(d_input_sizes[port]))
                                 .data();
        return count;
    }

    void end_input() override { d_ends = true; }

    void feed(size_t count)
    {
        d_made = d_stage.feed(d_inputs, count, std::exchange(d_follows_gap, false));
        d_given = d_tags_given = 0;
    }

    bool write(gr_vector_void_star& outputs, int& at, int room) override
    {
        if (!d_waiting.empty()) {
            if (is_hurried())
                return false;
            feed(d_waiting[0].size() / size_t(d_input_sizes[0]));
            d_waiting.clear();
        }
        if (std::exchange(d_ends, false)) {
            d_inputs.clear();
            feed(0);
        }

        const size_t made = d_made.ports.empty() ? 0 : d_made.ports[0].size() / size_t(d_sizes[0]);
        const size_t count = std::min(made - d_given, size_t(room - at));
        for (size_t port = 0; port < outputs.size() && count > 0; ++port) {
            const auto size = size_t(d_sizes[port]);
            std::memcpy(static_cast<std::byte*>(outputs[port]) + size_t(at) * size,
                        &d_made.ports[port][d_given * size], count * size);
        }
        for (; d_tags_given < d_made.tags.size(); ++d_tags_given) {
            const auto& [item, key, value] = d_made.tags[d_tags_given];
            if (item >= d_given + count)
                break;
            tag(at + int(item - d_given), pmt::mp(key), pmt::from_bool(value));
        }
        d_given += count;
        at += int(count);
        return d_given == made;
    }

    double d_samp_rate;
    std::vector<int> d_input_sizes, d_sizes;
    stage d_stage;
    output d_made;
    std::vector<const std::byte*> d_inputs;
    std::deque<std::vector<std::byte>> d_waiting; // copies of the inputs, for the worker
    gap_watch d_gaps;
    size_t d_given = 0, d_tags_given = 0; // of d_made
    bool d_follows_gap = false, d_ends = false;
};

} // namespace

std::shared_ptr<stage_block> stage_block::make(const std::string& name, double samp_rate,
                                               double relative_rate, int fewest_inputs,
                                               const std::vector<int>& input_sizes,
                                               const std::vector<int>& output_sizes, stage work)
{
    return gnuradio::make_block_sptr<stage_block_impl>(
        name, samp_rate, relative_rate, fewest_inputs, input_sizes, output_sizes, std::move(work));
}

} // namespace gr::hpm
