// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_support.h"
#include "intake.h"
#include "item_queue.h"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

namespace gr::hpm
{

// The stream side of blocks that hold a stretch of their input, and may take seconds over it.
// Quick work is done in place, on the scheduler's thread. The rest goes to a worker:
//
//     input -> backlog -> take() and write(), on the worker -> queue -> outputs
//
// The samples come in the same order on either way, so the output may be late but is never
// different. When the input ends, the block writes all that the input accounts for.
class holding_block : virtual public gr::block
{
public:
    void forecast(int outputs, gr_vector_int& required) override;
    bool start() override;
    // It waits for the step in progress. After unlock() the backlog goes on from there.
    bool stop() override;
    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

    // In seconds of input. A new limit holds from the next run; with 0 there is no worker.
    double backlog_seconds() const;
    double backlog_limit() const;
    void limit_backlog(double seconds);

    // Keeps the worker out, once its step is done.
    std::unique_lock<std::mutex> pause_worker() const;
    // Schedules a call of apply_settings() ahead of any input that arrives from now on.
    void post_settings();

protected:
    // A block that `can_hurry` obeys is_hurried(). Any other leaves all its work to the worker.
    holding_block(double samp_rate, bool can_hurry);

    // One thread at a time calls these, under pause_worker().
    virtual void begin_run(bool with_second_input) = 0;
    virtual void apply_settings() {}
    // For a tag of input 0, before its sample is taken. `position` counts the run's samples.
    virtual void notice(const tag_t&, uint64_t /*position*/) {}
    // Takes up to `count` items from `offset` on, and returns how many.
    virtual size_t take(gr_vector_const_void_star& inputs, size_t offset, size_t count) = 0;
    virtual void end_input() = 0;
    // Writes from item `at` on, and moves it. Returns true when it has nothing left to write.
    virtual bool write(gr_vector_void_star& outputs, int& at, int room) = 0;

    // For take() and write(). Tags must come in the order of their items.
    void add_tag(int at, tag_t tag);
    void tag(int at, const pmt::pmt_t& key, const pmt::pmt_t& value);
    void publish(const pmt::pmt_t& port, const pmt::pmt_t& message);
    // While true, write() must return false before a fit or a search. The worker calls it again.
    bool is_hurried() const { return d_is_hurried; }
    bool wants_status() const { return d_wants_status; }
    bool wants_scope() const { return d_wants_scope; }

    tag_queue d_tags; // from input 0, waiting to be passed on

private:
    using lock = std::unique_lock<std::mutex>;
    struct posted_message {
        pmt::pmt_t port, content;
        uint64_t position; // input that the worker had taken
    };

    struct buffers {
        gr_vector_const_void_star& inputs;
        size_t offered;
        gr_vector_void_star& outputs;
        int room;
    };
    struct progress {
        size_t taken = 0;
        int written = 0;
        bool is_drained = true; // nothing is left to write
    };

    size_t most_items(double seconds) const;
    bool has_work(size_t offered) const;
    progress advance(lock& held, buffers given, bool is_hurried);
    progress process(const buffers& given, bool is_last);
    size_t notice_tags(size_t count);
    void serve();

    // On the scheduler's thread.
    void make_queues();
    void reset();
    void look_for_subscribers();
    bool has_news() const;
    void collect_tags(size_t offered);
    size_t accept(lock& held, const gr_vector_const_void_star& inputs, size_t from, size_t offered);
    int deliver(lock& held, gr_vector_void_star& outputs, int from, int room);
    void send_tags(int written, size_t ports);
    void send_messages(lock& held);

    const double d_samp_rate;
    const bool d_can_hurry;
    mutable std::mutex d_worker_mutex, d_turnstile;
    std::atomic<bool> d_stopping = false, d_wants_status = false, d_wants_scope = false;
    std::thread d_worker;

    // The two threads share these, under d_mutex.
    mutable std::mutex d_mutex;
    std::condition_variable d_work_waits, d_step_done;
    item_queue d_backlog, d_made;
    std::deque<tag_t> d_input_tags, d_output_tags;
    std::vector<posted_message> d_messages;
    uint64_t d_arrived = 0, d_settings_due = UINT64_MAX; // positions
    double d_limit;                                      // s
    bool d_input_ended = false, d_is_drained = true, d_is_done = false;
    bool d_worker_has_turn = false;  // until it has caught up
    bool d_scheduler_sleeps = false; // until input comes
    block_detail_sptr d_detail;      // while it runs

    // The scheduler's own.
    intake d_intake;
    std::chrono::steady_clock::time_point d_began;
    gr_vector_void_star d_backlog_end;
    gr_vector_const_void_star d_made_start;
    std::vector<tag_t> d_found;
    std::vector<posted_message> d_sending;
    run_watch d_run;
    uint64_t d_tags_until = 0, d_delivered = 0; // items of the input and of the output
    bool d_has_worker = false;

    // These belong to the thread whose turn it is.
    gr_vector_const_void_star d_inputs;
    gr_vector_void_star d_outputs;
    std::vector<tag_t> d_near_tags, d_new_tags; // of the step's input, and of its output
    std::vector<posted_message> d_new_messages;
    size_t d_noticed = 0; // of d_near_tags
    uint64_t d_position = 0, d_written = 0;
    bool d_has_ended = false, d_is_hurried = false;
    pmt::pmt_t d_alias; // kept, since looking it up for each tag is slow
};

} // namespace gr::hpm
