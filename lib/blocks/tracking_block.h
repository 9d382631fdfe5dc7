// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "holding_block.h"
#include "scope.h"
#include "tracker_io.h"

namespace gr::hpm
{

// What the blocks that are built on the carrier tracker share: its state as tags and messages.
class tracking_block : public holding_block
{
public:
    ~tracking_block() override;

protected:
    // `report_interval` is in seconds of signal.
    tracking_block(const dsp::tracker_settings& settings, double report_interval);

    // The next four work as holding_block's do.
    virtual void begin_tracking() = 0;
    virtual void begin_segment(const dsp::segment& next) = 0;
    virtual bool write_segment(const dsp::segment& from, gr_vector_void_star& outputs, int& at,
                               int room) = 0;
    virtual bool write_rest(gr_vector_void_star&, int&, int) { return true; }

    virtual dsp::row_band output_band() const { return {1, 1}; }

    // For output `at`, which describes nominal period `period`. Tags `lock` and `fault` where
    // they change. Then, or when one is due, sends a status message and returns true.
    bool announce(int at, dsp::fault cause, double period)
    {
        return (d_announced != cause || period >= d_next_report) && report(at, cause, period);
    }

    // The period up to which a valid output needs no announce().
    double quiet_until() const { return d_announced == dsp::fault::none ? d_next_report : 0; }

    // Passes on the signal input's tags from before sample `position`.
    void relay_tags(int at, double position)
    {
        while (double(d_tags.next_position()) < position)
            add_tag(at, d_tags.take());
    }

    tracker_status latest() const;

    dsp::tracker_settings d_settings;
    std::unique_ptr<dsp::tracker> d_tracker;
    tracker_status d_status; // written by the worker, and then shown to latest()

private:
    void begin_run(bool with_reference) final;
    size_t take(gr_vector_const_void_star& inputs, size_t offset, size_t count) final;
    void notice(const tag_t& tag, uint64_t position) final;
    void end_input() final;
    bool write(gr_vector_void_star& outputs, int& at, int room) final;
    void show();
    bool report(int at, dsp::fault cause, double period);

    mutable std::mutex d_shown_mutex; // so that a getter never waits for a search
    tracker_status d_shown;

    const dsp::segment* d_segment = nullptr;
    bool d_used = false, d_ended = false, d_from_receiver = false;
    std::optional<dsp::fault> d_announced;
    int64_t d_told_guesses = 0;
    double d_report_periods, d_next_report = 0;
    scope d_scope;
    bool d_scope_is_wanted = false; // as of the last report
    gap_watch d_gaps;
};

} // namespace gr::hpm
