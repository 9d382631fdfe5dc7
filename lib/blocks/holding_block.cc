// SPDX-License-Identifier: GPL-3.0-or-later
#include "holding_block.h"

#include "dsp/checks.h"

#include <gnuradio/block_detail.h>

#include <cstring>
#include <utility>

namespace gr::hpm
{
namespace
{

constexpr double usual_limit = 10;     // s; the longest searches take about 2
constexpr size_t most_bytes = 1 << 28; // of a backlog

constexpr size_t short_queue = 2; // chunks
constexpr std::chrono::milliseconds longest_wait(1);

std::vector<size_t> item_sizes(const io_signature& ports, int count)
{
    std::vector<size_t> sizes(size_t(count), 0);
    for (int port = 0; port < count; ++port)
        sizes[size_t(port)] = size_t(ports.sizeof_stream_item(port));
    return sizes;
}

// Long enough that the calls do not set a wide array's speed, and short enough to stay in the
// cache.
size_t chunk_items(const io_signature& ports)
{
    constexpr size_t longest = 16384, chunk_bytes = 1 << 21;
    return std::min(chunk_bytes / size_t(ports.sizeof_stream_item(0)), longest);
}

} // namespace

holding_block::holding_block(double samp_rate, bool can_hurry)
    : d_samp_rate(samp_rate), d_can_hurry(can_hurry), d_limit(usual_limit)
{
    set_tag_propagation_policy(TPP_CUSTOM);
    for (std::vector<tag_t>* tags : {&d_found, &d_near_tags, &d_new_tags})
        tags->reserve(256);
}

// ---- Any thread ----

double holding_block::backlog_seconds() const
{
    const lock held(d_mutex);
    return double(d_backlog.size()) / d_samp_rate;
}

double holding_block::backlog_limit() const
{
    const lock held(d_mutex);
    return std::min(d_limit, double(most_items(d_limit)) / d_samp_rate);
}

void holding_block::limit_backlog(double seconds)
{
    const lock held(d_mutex);
    d_limit = dsp::require_non_negative("max_backlog", seconds);
}

size_t holding_block::most_items(double seconds) const
{
    const size_t most = most_bytes / size_t(input_signature()->sizeof_stream_item(0));
    return size_t(std::min(std::ceil(seconds * d_samp_rate), double(most)));
}

// Without the turnstile, a busy worker would take its mutex again before a waiting thread woke.
std::unique_lock<std::mutex> holding_block::pause_worker() const
{
    const lock first_in_line(d_turnstile);
    return lock(d_worker_mutex);
}

void holding_block::post_settings()
{
    const lock held(d_mutex);
    d_settings_due = std::min(d_settings_due, d_arrived);
}

// ---- The scheduler's thread ----

void holding_block::make_queues()
{
    const io_signature &in = *input_signature(), &out = *output_signature();
    const size_t least = short_queue * chunk_items(in);
    const auto make_backlog = [&](size_t capacity) {
        d_backlog = item_queue(item_sizes(in, detail()->ninputs()), chunk_items(in), capacity);
        d_intake = intake(d_samp_rate, least, capacity);
    };
    try {
        make_backlog(std::max(most_items(d_limit), least));
    } catch (const std::bad_alloc&) { // to throw here would hang the flowgraph's start
        d_logger->warn("there is no memory for a backlog, so a search may overrun a device");
        make_backlog(least);
    }
    const size_t rows = chunk_items(out) / 4;
    d_made = item_queue(item_sizes(out, out.max_streams()), rows, rows);
    d_backlog_end.resize(d_inputs.size());
    d_outputs.resize(size_t(out.max_streams()));
    d_made_start.resize(d_outputs.size());
}

void holding_block::reset()
{
    d_inputs.resize(size_t(detail()->ninputs()));
    d_has_worker = d_limit > 0;
    d_backlog = {};
    d_made = {};
    if (d_has_worker)
        make_queues();
    d_input_tags.clear();
    d_output_tags.clear();
    d_messages.clear();
    d_near_tags.clear();
    d_tags.clear();
    d_settings_due = UINT64_MAX;
    d_arrived = d_position = d_written = d_delivered = d_noticed = 0;
    d_input_ended = d_is_done = d_has_ended = d_worker_has_turn = false;
    d_is_drained = true;
    d_began = std::chrono::steady_clock::now();
    begin_run(d_inputs.size() > 1);
}

bool holding_block::start()
{
    if (!detail()) // it is in no flowgraph
        return true;
    const lock paused = pause_worker(), held(d_mutex);
    d_alias = alias_pmt();
    d_detail = detail();
    look_for_subscribers();
    if (d_run.is_new_run(*this) || size_t(d_detail->ninputs()) != d_inputs.size())
        reset();
    // unlock() has discarded the samples that were offered but not taken.
    while (!d_input_tags.empty() && d_input_tags.back().offset >= d_arrived)
        d_input_tags.pop_back();
    while (d_near_tags.size() > d_noticed && d_near_tags.back().offset >= d_arrived)
        d_near_tags.pop_back();
    d_tags_until = d_arrived;
    d_stopping = false;
    try {
        if (d_has_worker && !d_worker.joinable())
            d_worker = std::thread(&holding_block::serve, this);
    } catch (const std::system_error&) {
        d_logger->warn("there is no thread for a backlog, so a search may overrun a device");
        d_limit = 0;
        reset();
    }
    return true;
}

bool holding_block::stop()
{
    lock held(d_mutex);
    d_stopping = true;
    d_detail.reset();
    d_work_waits.notify_one();
    held.unlock();
    if (d_worker.joinable())
        d_worker.join();
    return true;
}

void holding_block::look_for_subscribers()
{
    d_wants_status = !pmt::is_null(message_subscribers(keys().status));
    d_wants_scope = !pmt::is_null(message_subscribers(keys().scope));
}

bool holding_block::has_news() const
{
    return d_made.size() > 0 || !d_messages.empty() || d_is_done ||
           (!d_worker_has_turn && !d_is_drained);
}

// With no input required, the scheduler keeps calling until what is held has been written.
void holding_block::forecast(int, gr_vector_int& required)
{
    const bool has_ended = an_input_has_ended(*this);
    const lock held(d_mutex);
    d_scheduler_sleeps = !has_ended && !has_news();
    std::fill(required.begin(), required.end(), d_scheduler_sleeps);
}

int holding_block::general_work(int room, gr_vector_int& available,
                                gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    const auto offered = size_t(*std::min_element(available.begin(), available.end()));
    const bool has_ended = offered == 0 && an_input_has_ended(*this);
    look_for_subscribers();
    lock held(d_mutex);
    d_scheduler_sleeps = false;
    d_input_ended = d_input_ended || has_ended;
    collect_tags(offered);

    progress done;
    bool needs_worker = d_has_worker;
    if (!d_worker_has_turn && d_made.size() == 0 &&
        (!d_has_worker || (d_can_hurry && !has_ended))) {
        done = advance(held, {inputs, offered, outputs, room}, d_has_worker);
        d_arrived += done.taken;
        needs_worker = d_has_worker && !done.is_drained && done.written < room;
    }
    // Once the worker is done, its rows go out and the next call may work in place again.
    if (needs_worker && (d_worker_has_turn || d_made.size() == 0 || !d_can_hurry)) {
        done.taken += accept(held, inputs, done.taken, offered);
        d_worker_has_turn = d_worker_has_turn || has_work(d_backlog.size());
        if (d_worker_has_turn)
            d_work_waits.notify_one();
        if (done.taken == 0 && done.written == 0 && !has_news()) // or the scheduler would spin
            d_step_done.wait_for(held, longest_wait);
    }
    const int written = deliver(held, outputs, done.written, room);
    const bool is_done = d_is_done && written == 0 && d_made.size() == 0;
    send_tags(written, outputs.size());
    send_messages(held);
    consume_each(int(done.taken));
    return is_done ? WORK_DONE : written;
}

void holding_block::collect_tags(size_t offered)
{
    if (d_arrived + offered <= d_tags_until)
        return;
    get_tags_in_window(d_found, 0, d_tags_until - d_arrived, offered);
    for (const tag_t& found : d_found)
        d_input_tags.emplace_back(found).offset += d_arrived - nitems_read(0);
    d_tags_until = d_arrived + offered;
}

// Adds what it may of the items from `from` on to the backlog, and returns how many.
size_t holding_block::accept(lock& held, const gr_vector_const_void_star& inputs, size_t from,
                             size_t offered)
{
    const std::chrono::duration<double> now = std::chrono::steady_clock::now() - d_began;
    const size_t end = from + d_intake.admit(offered - from, d_backlog.size(), now.count());
    for (size_t at = from, count = 0; at < end; at += count) {
        count = std::min(d_backlog.back(d_backlog_end), end - at);
        held.unlock();
        for (size_t port = 0; port < inputs.size(); ++port) {
            const size_t size = d_backlog.item_size(port);
            std::memcpy(d_backlog_end[port],
                        static_cast<const std::byte*>(inputs[port]) + at * size, count * size);
        }
        held.lock();
        d_backlog.push(count);
        d_arrived += count;
    }
    return end - from;
}

// Appends the worker's output to the first `from` items, and returns how many there are then.
int holding_block::deliver(lock& held, gr_vector_void_star& outputs, int from, int room)
{
    auto at = size_t(from);
    while (const size_t count = std::min(d_made.front(d_made_start), size_t(room) - at)) {
        held.unlock();
        for (size_t port = 0; port < outputs.size(); ++port) {
            const size_t size = d_made.item_size(port);
            std::memcpy(static_cast<std::byte*>(outputs[port]) + at * size, d_made_start[port],
                        count * size);
        }
        held.lock();
        d_made.pop(count);
        at += count;
        if (d_worker_has_turn) // it may have lacked room
            d_work_waits.notify_one();
    }
    return int(at);
}

void holding_block::send_tags(int written, size_t ports)
{
    const uint64_t first = std::exchange(d_delivered, d_delivered + uint64_t(written));
    for (; !d_output_tags.empty() && d_output_tags[0].offset < d_delivered;
         d_output_tags.pop_front()) {
        tag_t& next = d_output_tags[0];
        const uint64_t at = next.offset - first;
        for (unsigned port = 0; port < ports; ++port) {
            next.offset = nitems_written(port) + at;
            add_item_tag(port, next);
        }
    }
}

// A status says how much input had arrived behind the instant that it describes.
void holding_block::send_messages(lock& held)
{
    d_sending.swap(d_messages);
    const uint64_t arrived = d_arrived;
    held.unlock();
    for (posted_message& next : d_sending) {
        if (next.port == keys().status)
            next.content =
                pmt::dict_add(next.content, keys().backlog,
                              pmt::from_double(double(arrived - next.position) / d_samp_rate));
        message_port_pub(next.port, next.content);
    }
    d_sending.clear();
}

// ---- The worker, or the scheduler's thread in its place ----

bool holding_block::has_work(size_t offered) const
{
    return !d_is_done && (offered > 0 || !d_is_drained || d_input_ended);
}

void holding_block::serve()
{
    lock held(d_mutex);
    while (!d_stopping) {
        const size_t room = d_worker_has_turn ? d_made.back(d_outputs) : 0;
        if (room == 0) {
            d_work_waits.wait(held);
            continue;
        }
        const size_t offered = d_backlog.front(d_inputs);
        const progress done = advance(held, {d_inputs, offered, d_outputs, int(room)}, false);
        d_backlog.pop(done.taken);
        d_made.push(size_t(done.written));
        d_worker_has_turn = has_work(d_backlog.size());
        d_step_done.notify_one();
        if (has_news() && d_detail && std::exchange(d_scheduler_sleeps, false))
            d_detail->d_tpb.notify_msg();
    }
}

// One step, with d_mutex released meanwhile.
holding_block::progress holding_block::advance(lock& held, buffers given, bool is_hurried)
{
    const bool is_last = d_input_ended && d_backlog.size() == 0;
    const bool has_settings = d_settings_due <= d_position && d_is_drained;
    if (has_settings)
        d_settings_due = UINT64_MAX;
    given.offered =
        std::min<uint64_t>(given.offered, std::max(d_settings_due, d_position) - d_position);
    for (; !d_input_tags.empty() && d_input_tags[0].offset < d_position + given.offered;
         d_input_tags.pop_front())
        d_near_tags.push_back(d_input_tags[0]);
    held.unlock();

    lock paused = pause_worker();
    d_is_hurried = is_hurried;
    if (has_settings)
        apply_settings();
    const progress done = process(given, is_last);
    d_written += uint64_t(done.written);
    paused.unlock();

    held.lock();
    d_is_drained = done.is_drained;
    d_is_done = d_has_ended && done.is_drained;
    std::move(d_new_tags.begin(), d_new_tags.end(), std::back_inserter(d_output_tags));
    std::move(d_new_messages.begin(), d_new_messages.end(), std::back_inserter(d_messages));
    d_new_tags.clear();
    d_new_messages.clear();
    return done;
}

holding_block::progress holding_block::process(const buffers& given, bool is_last)
{
    progress done;
    const auto drain = [&] { done.is_drained = write(given.outputs, done.written, given.room); };
    if (!d_is_drained)
        drain();
    while (done.is_drained && done.taken < given.offered && !d_stopping) {
        const size_t count =
            take(given.inputs, done.taken, notice_tags(given.offered - done.taken));
        done.taken += count;
        d_position += count;
        drain();
    }
    if (done.is_drained && is_last && !std::exchange(d_has_ended, true)) {
        end_input();
        drain();
    }
    return done;
}

// Returns how many of `count` items lie before the next time stamp, so that the estimator hears
// of each gap just as it reaches it, however the stream was cut.
size_t holding_block::notice_tags(size_t count)
{
    for (; d_noticed < d_near_tags.size(); ++d_noticed) {
        const tag_t& next = d_near_tags[d_noticed];
        if ((next.key == keys().rx_time || next.key == keys().lost_samples) &&
            next.offset > d_position)
            return std::min<uint64_t>(count, next.offset - d_position);
        notice(next, next.offset);
        d_tags.add(next);
    }
    d_near_tags.clear();
    d_noticed = 0;
    return count;
}

void holding_block::add_tag(int at, tag_t tag)
{
    tag.offset = d_written + uint64_t(at);
    d_new_tags.push_back(tag);
}

void holding_block::tag(int at, const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    tag_t made;
    made.key = key;
    made.value = value;
    made.srcid = d_alias;
    add_tag(at, made);
}

void holding_block::publish(const pmt::pmt_t& port, const pmt::pmt_t& message)
{
    d_new_messages.push_back({port, message, d_position});
}

} // namespace gr::hpm
