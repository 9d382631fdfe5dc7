// SPDX-License-Identifier: GPL-3.0-or-later
#include "stage_block.h"

#include "holding_block.h"
#include "tracker_io.h"

#include <cstring>
#include <utility>

namespace gr::hpm
{
namespace
{

class stage_block_impl : public stage_block, public holding_block
{
public:
    stage_block_impl(const std::string& name, double samp_rate, double relative_rate,
                     int most_inputs, const std::vector<int>& output_sizes, stage work)
        : block(name, io_signature::make(1, most_inputs, sizeof(float)),
                io_signature::makev(1, int(output_sizes.size()), output_sizes)),
          holding_block(samp_rate, true), d_samp_rate(samp_rate), d_sizes(output_sizes),
          d_stage(std::move(work))
    {
        set_relative_rate(relative_rate);
    }

private:
    void begin_run(bool with_reference) override
    {
        d_stage.begin(with_reference);
        d_made = {};
        d_gaps = {};
        d_waiting[0].clear();
        d_waiting[1].clear();
        d_given = d_gaps_given = 0;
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
        const auto input = [&](size_t port) {
            return port < inputs.size() ? static_cast<const float*>(inputs[port]) + offset
                                        : nullptr;
        };
        if (d_made.is_quick || !is_hurried())
            feed(input(0), input(1), count);
        else
            for (size_t port = 0; port < inputs.size(); ++port)
                d_waiting.at(port).assign(input(port), input(port) + count);
        return count;
    }

    void end_input() override { d_ends = true; }

    void feed(const float* samples, const float* reference, size_t count)
    {
        d_made = d_stage.feed(samples, reference, count, std::exchange(d_follows_gap, false));
        d_given = d_gaps_given = 0;
    }

    bool write(gr_vector_void_star& outputs, int& at, int room) override
    {
        if (auto& [samples, reference] = d_waiting; !samples.empty()) {
            if (is_hurried())
                return false;
            feed(samples.data(), reference.empty() ? nullptr : reference.data(), samples.size());
            samples.clear();
        }
        if (std::exchange(d_ends, false))
            feed(nullptr, nullptr, 0);

        const size_t made = d_made.ports.empty() ? 0 : d_made.ports[0].size() / size_t(d_sizes[0]);
        const size_t count = std::min(made - d_given, size_t(room - at));
        for (size_t port = 0; port < outputs.size() && count > 0; ++port) {
            const auto size = size_t(d_sizes[port]);
            std::memcpy(static_cast<std::byte*>(outputs[port]) + size_t(at) * size,
                        &d_made.ports[port][d_given * size], count * size);
        }
        for (; d_gaps_given < d_made.gaps.size() && d_made.gaps[d_gaps_given] < d_given + count;
             ++d_gaps_given)
            tag(at + int(d_made.gaps[d_gaps_given] - d_given), keys().lost_samples, pmt::PMT_T);
        d_given += count;
        at += int(count);
        return d_given == made;
    }

    double d_samp_rate;
    std::vector<int> d_sizes;
    stage d_stage;
    output d_made;
    std::array<std::vector<float>, 2> d_waiting; // for the worker
    gap_watch d_gaps;
    size_t d_given = 0, d_gaps_given = 0; // of d_made
    bool d_follows_gap = false, d_ends = false;
};

} // namespace

std::shared_ptr<stage_block> stage_block::make(const std::string& name, double samp_rate,
                                               double relative_rate, int most_inputs,
                                               const std::vector<int>& output_sizes, stage work)
{
    return gnuradio::make_block_sptr<stage_block_impl>(name, samp_rate, relative_rate, most_inputs,
                                                       output_sizes, std::move(work));
}

} // namespace gr::hpm
