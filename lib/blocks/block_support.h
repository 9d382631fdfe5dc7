// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// What every block here needs from GNU Radio beyond its base class.

#include <gnuradio/block.h>

#include <optional>
#include <stdexcept>

namespace gr::hpm
{

struct stream_keys {
    pmt::pmt_t amplitude = pmt::mp("amplitude");
    pmt::pmt_t carrier_offset = pmt::mp("carrier_offset");
    pmt::pmt_t phase_error = pmt::mp("phase_error");
    pmt::pmt_t depth = pmt::mp("depth");
    pmt::pmt_t lock = pmt::mp("lock");
    pmt::pmt_t fault = pmt::mp("fault");
    pmt::pmt_t freeze = pmt::mp("freeze");
    pmt::pmt_t status = pmt::mp("status");
    pmt::pmt_t drive_status = pmt::mp("drive_status");
    pmt::pmt_t scope = pmt::mp("scope");
    pmt::pmt_t receiver_band = pmt::mp("receiver_band");
    pmt::pmt_t time = pmt::mp("time");
    pmt::pmt_t carrier_level = pmt::mp("carrier_level");
    pmt::pmt_t rx_rate = pmt::mp("rx_rate");
    pmt::pmt_t rx_time = pmt::mp("rx_time");
    pmt::pmt_t lost_samples = pmt::mp("lost_samples");
    pmt::pmt_t roughness = pmt::mp("roughness");
    pmt::pmt_t sign_guessed = pmt::mp("sign_guessed");
    pmt::pmt_t channel_state = pmt::mp("channel_state");
    pmt::pmt_t channel_sign_guessed = pmt::mp("channel_sign_guessed");
    pmt::pmt_t bandwidth = pmt::mp("bandwidth");
    pmt::pmt_t unconfirmed = pmt::mp("unconfirmed");
    pmt::pmt_t power_modulation = pmt::mp("power_modulation");
    pmt::pmt_t noise = pmt::mp("noise");
    pmt::pmt_t misfit = pmt::mp("misfit");
    pmt::pmt_t backlog = pmt::mp("backlog");
    pmt::pmt_t unit = pmt::mp("unit");
};

const stream_keys& keys();

// A bare number, a pair that ends in one, or a dictionary that has one under `key`. Else NaN.
// A boolean counts as 1 or 0, and only under the keys `lock` and `freeze`.
double number_in(const pmt::pmt_t& message, const pmt::pmt_t& key);

// The time stamp of UHD and Soapy sources, kept in two parts so that it stays exact.
struct device_time {
    uint64_t seconds;
    double fraction;

    // Empty unless the tag is a well-formed `rx_time`.
    static std::optional<device_time> in(const tag_t& tag);

    double since(const device_time& earlier) const;
    pmt::pmt_t shifted(double by) const;
};

// A bad value must not stop a running flowgraph: `change` checks first and assigns last.
template <typename Change>
void change_or_log(gr::logger& log, Change&& change)
{
    try {
        change();
    } catch (const std::invalid_argument& problem) {
        log.warn("{}; the old value stays", problem.what());
    }
}

// start() is called for a new run and after unlock() alike, and both reset the item counters.
// Only a new run replaces the block's detail.
class run_watch
{
public:
    bool is_new_run(const gr::block& block);

private:
    std::weak_ptr<gr::block_detail> d_detail;
};

// Whether an input is empty and will stay so.
bool an_input_has_ended(const gr::block& block);

// Holds tags of consumed input until their output exists. Positions count the block's own
// samples, and so outlast lock() and unlock().
class tag_queue
{
public:
    tag_queue();

    // `found` are tags from input offset `offset` on, which is the block's sample `position`.
    void add(const std::vector<tag_t>& found, uint64_t offset, uint64_t position);
    void add(const tag_t& placed); // whose offset is such a position
    void clear();

    // The position of the earliest, or the largest possible if there is none.
    uint64_t next_position() const
    {
        return d_next < d_tags.size() ? d_tags[d_next].offset : UINT64_MAX;
    }
    tag_t take();

private:
    std::vector<tag_t> d_tags;
    size_t d_next = 0;
};

} // namespace gr::hpm
