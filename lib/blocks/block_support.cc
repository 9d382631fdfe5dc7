// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_support.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <limits>

namespace gr::hpm
{

const stream_keys& keys()
{
    static const stream_keys interned;
    return interned;
}

double number_in(const pmt::pmt_t& message, const pmt::pmt_t& key)
{
    if (pmt::is_real(message) || pmt::is_integer(message))
        return pmt::to_double(message);
    if (pmt::is_bool(message) && (key == keys().lock || key == keys().freeze))
        return pmt::to_bool(message);
    if (pmt::is_uint64(message))
        return double(pmt::to_uint64(message));
    if (pmt::is_pair(message) && !pmt::is_pair(pmt::car(message)) &&
        !pmt::is_pair(pmt::cdr(message)))
        return number_in(pmt::cdr(message), key);
    for (pmt::pmt_t rest = message; pmt::is_pair(rest); rest = pmt::cdr(rest))
        if (const pmt::pmt_t item = pmt::car(rest); pmt::is_pair(item) && pmt::car(item) == key)
            return number_in(pmt::cdr(item), key);
    return std::numeric_limits<double>::quiet_NaN();
}

std::optional<device_time> device_time::in(const tag_t& tag)
{
    if (tag.key != keys().rx_time || !pmt::is_tuple(tag.value) || pmt::length(tag.value) != 2)
        return std::nullopt;
    const double seconds = number_in(pmt::tuple_ref(tag.value, 0), tag.key);
    const double fraction = number_in(pmt::tuple_ref(tag.value, 1), tag.key);
    if (!(seconds >= 0 && seconds < 1e15 && std::abs(fraction) < 1e6))
        return std::nullopt;
    return device_time{uint64_t(seconds), fraction};
}

double device_time::since(const device_time& earlier) const
{
    return double(int64_t(seconds - earlier.seconds)) + (fraction - earlier.fraction);
}

pmt::pmt_t device_time::shifted(double by) const
{
    const double whole = std::max(std::floor(fraction + by), -double(seconds));
    return pmt::make_tuple(pmt::from_uint64(seconds + uint64_t(int64_t(whole))),
                           pmt::from_double(fraction + by - whole));
}

bool run_watch::is_new_run(const gr::block& block)
{
    const bool is_new = d_detail.lock() != block.detail();
    d_detail = block.detail();
    return is_new;
}

bool an_input_has_ended(const gr::block& block)
{
    const block_detail_sptr detail = block.detail();
    for (int port = 0; port < detail->ninputs(); ++port) {
        const buffer_reader_sptr reader = detail->input(port);
        const gr::thread::scoped_lock guard(*reader->mutex());
        if (reader->done() && reader->items_available() == 0)
            return true;
    }
    return false;
}

tag_queue::tag_queue() { d_tags.reserve(256); }

void tag_queue::add(const std::vector<tag_t>& found, uint64_t offset, uint64_t position)
{
    for (tag_t tag : found) {
        tag.offset += position - offset;
        add(tag);
    }
}

void tag_queue::add(const tag_t& placed)
{
    d_tags.erase(d_tags.begin(), d_tags.begin() + std::ptrdiff_t(d_next));
    d_next = 0;
    d_tags.push_back(placed);
}

void tag_queue::clear()
{
    d_tags.clear();
    d_next = 0;
}

tag_t tag_queue::take() { return d_tags[d_next++]; }

} // namespace gr::hpm
