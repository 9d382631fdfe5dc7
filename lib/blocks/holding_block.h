// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_support.h"

#include <mutex>

namespace gr::hpm
{

// The stream side of blocks that hold a stretch of their input. It feeds them, and empties them
// when the input ends, so that they write every output that the input accounts for.
class holding_block : virtual public gr::block
{
public:
    void forecast(int outputs, gr_vector_int& required) override;
    bool start() override;
    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

protected:
    holding_block();

    // All of these are called with d_mutex held.
    virtual bool inputs_have_changed() const { return false; }
    virtual void begin_run() = 0;
    // Takes up to `count` items from `offset` on, and returns how many.
    virtual size_t take(gr_vector_const_void_star& inputs, size_t offset, size_t count) = 0;
    // For each tag of what was just taken from input 0; `position` counts samples of the run.
    virtual void notice(const tag_t&, uint64_t /*position*/) {}
    virtual void end_input() = 0;
    // Writes from output `at` on, and moves it. Returns true when it has nothing left to write.
    virtual bool write(gr_vector_void_star& outputs, int& at, int room) = 0;

    void add_tag(int at, tag_t tag);
    void tag(int at, const pmt::pmt_t& key, const pmt::pmt_t& value);

    mutable std::mutex d_mutex;
    tag_queue d_tags; // from input 0, waiting to be passed on

private:
    bool d_starved = true, d_ended = false;
    uint64_t d_position = 0;
    std::vector<tag_t> d_found;
    tag_t d_own_tag; // kept, since looking up the alias for each tag is slow
    run_watch d_run;
};

} // namespace gr::hpm
