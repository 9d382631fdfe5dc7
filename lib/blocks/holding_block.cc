// SPDX-License-Identifier: GPL-3.0-or-later
#include "holding_block.h"

#include <gnuradio/block_detail.h>

namespace gr::hpm
{

holding_block::holding_block()
{
    set_tag_propagation_policy(TPP_CUSTOM);
    d_found.reserve(256);
}

bool holding_block::start()
{
    const std::lock_guard guard(d_mutex);
    d_own_tag.srcid = alias_pmt();
    if (d_run.is_new_run(*this) || inputs_have_changed()) {
        d_starved = true;
        d_ended = false;
        d_position = 0;
        d_tags.clear();
        begin_run();
    }
    return true;
}

// With no input required, the scheduler keeps calling until what is held has been written.
void holding_block::forecast(int, gr_vector_int& required)
{
    std::fill(required.begin(), required.end(), d_starved && !an_input_has_ended(*this));
}

int holding_block::general_work(int room, gr_vector_int& available,
                                gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    const std::lock_guard guard(d_mutex);
    const auto offered = size_t(*std::min_element(available.begin(), available.end()));
    size_t taken = 0;
    int written = 0;
    d_starved = false;
    while (!d_starved && write(outputs, written, room)) {
        if (d_ended)
            return written ? written : WORK_DONE;
        if (taken < offered) {
            const size_t count = take(inputs, taken, offered - taken);
            get_tags_in_window(d_found, 0, taken, taken + count);
            d_tags.add(d_found, nitems_read(0) + taken, d_position);
            for (const tag_t& tag : d_found)
                notice(tag, tag.offset - nitems_read(0) - taken + d_position);
            taken += count;
            d_position += count;
        } else if (offered == 0 && an_input_has_ended(*this)) {
            end_input();
            d_ended = true;
        } else {
            d_starved = true;
        }
    }
    consume_each(int(taken));
    return written;
}

void holding_block::add_tag(int at, tag_t tag)
{
    for (int port = 0; port < detail()->noutputs(); ++port) {
        tag.offset = nitems_written(port) + at;
        add_item_tag(port, tag);
    }
}

void holding_block::tag(int at, const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    d_own_tag.key = key;
    d_own_tag.value = value;
    add_tag(at, d_own_tag);
}

} // namespace gr::hpm
