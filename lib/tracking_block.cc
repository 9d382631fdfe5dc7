// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracking_block.h"

#include <gnuradio/block_detail.h>

namespace gr::hpm
{

tracking_block::tracking_block(const dsp::tracker_settings& settings)
    : d_settings(settings), d_tracker(std::make_unique<dsp::carrier_tracker>(settings))
{
    set_tag_propagation_policy(TPP_CUSTOM);
    d_found.reserve(256);
}

bool tracking_block::check_topology(int inputs, int)
{
    d_with_reference = inputs > 1;
    return true;
}

bool tracking_block::start()
{
    const std::lock_guard guard(d_mutex);
    if (!d_run.is_new_run(*this) && d_with_reference == d_settings.with_reference)
        return true;
    if (d_finished || d_tracker->source().samples_taken() > 0 ||
        d_with_reference != d_settings.with_reference) {
        d_settings.with_reference = d_with_reference;
        d_tracker = std::make_unique<dsp::carrier_tracker>(d_settings);
    }
    d_segment = nullptr;
    d_starved = true;
    d_finished = false;
    d_tagged.reset();
    d_status = {};
    d_tags.clear();
    begin_run();
    return true;
}

// With no input required, the scheduler keeps calling until what is held has been written.
void tracking_block::forecast(int, gr_vector_int& required)
{
    std::fill(required.begin(), required.end(), d_starved && !an_input_has_ended(*this));
}

int tracking_block::general_work(int room, gr_vector_int& available,
                                 gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    const std::lock_guard guard(d_mutex);
    dsp::period_source& source = d_tracker->source();
    const auto offered = size_t(*std::min_element(available.begin(), available.end()));
    size_t taken = 0;
    int written = 0;
    d_starved = false;
    while (!d_starved) {
        if (d_segment && !write(*d_segment, outputs, written, room))
            break;
        if ((d_segment = d_tracker->next())) {
            d_status.signal = d_segment->state;
            begin_segment(*d_segment);
        } else if (d_finished) {
            if (write_rest(outputs, written, room) && written == 0)
                return WORK_DONE;
            break;
        } else if (taken < offered) {
            const auto position = uint64_t(source.samples_taken());
            const size_t fed =
                source.feed(static_cast<const float*>(inputs[0]) + taken,
                            static_cast<const float*>(inputs.back()) + taken, offered - taken);
            get_tags_in_window(d_found, 0, taken, taken + fed);
            d_tags.add(d_found, nitems_read(0) + taken, position);
            taken += fed;
        } else if (offered == 0 && an_input_has_ended(*this)) {
            source.finish();
            d_finished = true;
        } else {
            d_starved = true;
        }
    }
    consume_each(int(taken));
    return written;
}

void tracking_block::add_tag(int at, tag_t tag)
{
    for (int port = 0; port < detail()->noutputs(); ++port) {
        tag.offset = nitems_written(port) + at;
        add_item_tag(port, tag);
    }
}

void tracking_block::tag(int at, const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    tag_t made;
    made.key = key;
    made.value = value;
    made.srcid = alias_pmt();
    add_tag(at, made);
}

bool tracking_block::tag_state(int at, dsp::fault cause)
{
    if (d_tagged == cause)
        return false;
    const bool locked = cause == dsp::fault::none;
    if (locked || d_tagged.value_or(dsp::fault::none) == dsp::fault::none)
        tag(at, keys().lock, pmt::from_bool(locked));
    if (!locked)
        tag(at, keys().fault, pmt::mp(dsp::name_of(cause)));
    d_tagged = cause;
    // The end of a stream says nothing of the signal, so the getters keep the state before it.
    if (cause != dsp::fault::stream_edge)
        d_status.cause = cause;
    return true;
}

void tracking_block::relay_tags(int at, double position)
{
    while (double(d_tags.next_position()) < position)
        add_tag(at, d_tags.take());
}

tracking_block::status tracking_block::latest() const
{
    const std::lock_guard guard(d_mutex);
    return d_status;
}

} // namespace gr::hpm
