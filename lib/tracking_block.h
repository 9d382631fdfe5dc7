// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_support.h"
#include "dsp/carrier/carrier_tracker.h"

#include <mutex>

namespace gr::hpm
{

// The stream side of the blocks that are built on the carrier tracker. It feeds the tracker,
// hands its segments to write(), and empties it when the input ends.
class tracking_block : virtual public gr::block
{
public:
    void forecast(int outputs, gr_vector_int& required) override;
    bool check_topology(int inputs, int outputs) override;
    bool start() override;
    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

protected:
    struct status {
        dsp::signal_state signal;
        dsp::fault cause = dsp::fault::acquiring;

        bool locked() const { return cause == dsp::fault::none; }
        std::string state() const { return locked() ? "locked" : dsp::name_of(cause); }
        double carrier_offset() const { return 1e6 * signal.theta_rate / dsp::two_pi; }
    };

    explicit tracking_block(const dsp::tracker_settings& settings);

    // The next four are called with d_mutex held.
    virtual void begin_run() = 0;
    virtual void begin_segment(const dsp::segment& next) = 0;
    // Writes from output `at` on, and moves it. Returns true once the segment is spent.
    virtual bool write(const dsp::segment& from, gr_vector_void_star& outputs, int& at,
                       int room) = 0;

    // Likewise, for what is left after the last segment.
    virtual bool write_rest(gr_vector_void_star&, int&, int) { return true; }

    void tag(int at, const pmt::pmt_t& key, const pmt::pmt_t& value);
    // Tags `lock` and `fault` where they change, and returns whether they did.
    bool tag_state(int at, dsp::fault cause);
    // Passes on the signal input's tags from before sample `position`.
    void relay_tags(int at, double position);

    status latest() const;
    const dsp::signal_state& latest_signal() const { return d_status.signal; } // with d_mutex held

    mutable std::mutex d_mutex;
    dsp::tracker_settings d_settings;
    std::unique_ptr<dsp::carrier_tracker> d_tracker;

private:
    void add_tag(int at, tag_t tag);

    const dsp::segment* d_segment = nullptr;
    bool d_starved = true, d_finished = false, d_with_reference = false;
    std::optional<dsp::fault> d_tagged;
    status d_status;
    tag_queue d_tags;
    std::vector<tag_t> d_found;
    run_watch d_run;
};

} // namespace gr::hpm
