// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracking_block.h"

#include "dsp/checks.h"
#include "dsp/track/tracker.h"

#include <utility>

namespace gr::hpm
{

double tracking_block::status::snr() const
{
    return signal.phase_error() > 0 ? -10 * std::log10(2 * dsp::square(signal.phase_error())) : 0;
}

tracking_block::tracking_block(const dsp::tracker_settings& settings, double report_interval)
    : d_settings(settings), d_tracker(std::make_unique<dsp::tracker>(settings)),
      d_report_periods(dsp::require_positive("report_interval", report_interval) *
                       settings.mod_freq)
{
    message_port_register_out(keys().status);
}

tracking_block::~tracking_block() = default;

bool tracking_block::check_topology(int inputs, int)
{
    d_with_reference = inputs > 1;
    return true;
}

void tracking_block::begin_run()
{
    if (d_used || inputs_have_changed()) {
        d_settings.with_reference = d_with_reference;
        d_tracker = std::make_unique<dsp::tracker>(d_settings);
    }
    d_used = true;
    d_ended = false;
    d_segment = nullptr;
    d_announced.reset();
    d_told_guesses = 0;
    d_last_time.reset();
    d_status = {};
    show();
    begin_tracking();
}

size_t tracking_block::take(gr_vector_const_void_star& inputs, size_t offset, size_t count)
{
    return d_tracker->source().feed(static_cast<const float*>(inputs[0]) + offset,
                                    static_cast<const float*>(inputs.back()) + offset, count);
}

// Devices stamp the time after an overflow, but also at the start and on a retune.
void tracking_block::notice(const tag_t& tag, uint64_t position)
{
    const std::optional<device_time> now = device_time::in(tag);
    if (!now)
        return;
    if (d_last_time) {
        const auto received = double(position - d_last_time_position);
        const double lost = now->since(*d_last_time) * d_settings.samp_rate - received;
        if (std::abs(lost) > 0.5 + 1e-7 * received)
            d_tracker->source().note_gap(int64_t(position), lost);
    }
    d_last_time = now;
    d_last_time_position = position;
}

void tracking_block::end_input()
{
    d_tracker->source().finish();
    d_ended = true;
}

bool tracking_block::write(gr_vector_void_star& outputs, int& at, int room)
{
    while (!d_segment || write_segment(*d_segment, outputs, at, room)) {
        d_segment = d_tracker->next();
        if (!d_segment)
            return !d_ended || write_rest(outputs, at, room);
        d_status.signal = d_segment->state;
        show();
        begin_segment(*d_segment);
    }
    return false;
}

void tracking_block::tag(int at, const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    tag_t made;
    made.key = key;
    made.value = value;
    made.srcid = alias_pmt();
    add_tag(at, made);
}

bool tracking_block::report(int at, dsp::fault cause, double period)
{
    const status now{d_status.signal, cause};
    if (d_announced != cause) {
        if (now.locked() || d_announced.value_or(dsp::fault::none) == dsp::fault::none)
            tag(at, keys().lock, pmt::from_bool(now.locked()));
        if (!now.locked())
            tag(at, keys().fault, pmt::mp(dsp::name_of(cause)));
    }
    if (now.locked() &&
        std::exchange(d_told_guesses, now.signal.sign_guesses) < now.signal.sign_guesses)
        tag(at, keys().sign_guessed, pmt::PMT_T);
    d_announced = cause;
    d_next_report = period + d_report_periods;
    // The end of a stream says nothing of the signal, so the getters keep the state before it.
    if (cause != dsp::fault::stream_edge)
        d_status.cause = cause;
    show();

    if (pmt::is_null(message_subscribers(keys().status)))
        return true;
    pmt::pmt_t message = pmt::make_dict();
    for (const auto& [name, value] : {std::pair{"depth", now.signal.depth},
                                      {"theta", now.signal.theta},
                                      {"carrier_offset", now.carrier_offset()},
                                      {"amplitude", now.signal.amplitude},
                                      {"power_modulation", now.signal.power_modulation},
                                      {"phase_error", error_of(now.signal)},
                                      {"bandwidth", bandwidth_of(now.signal)},
                                      {"snr", now.snr()},
                                      {"time", period / d_settings.mod_freq}})
        message = pmt::dict_add(message, pmt::mp(name), pmt::from_double(value));
    for (const auto& [name, count] : {std::pair{"mended_samples", now.signal.mended_samples},
                                      {"sign_guesses", now.signal.sign_guesses}})
        message = pmt::dict_add(message, pmt::mp(name), pmt::from_long(long(count)));
    message = pmt::dict_add(message, keys().unconfirmed, pmt::from_bool(now.signal.unconfirmed));
    message = pmt::dict_add(message, pmt::mp("state"), pmt::mp(now.state()));
    message = pmt::dict_add(message, keys().lock, pmt::from_bool(now.locked()));
    message_port_pub(keys().status, message);
    return true;
}

tracking_block::status tracking_block::latest() const
{
    const std::lock_guard guard(d_shown_mutex);
    return d_shown;
}

void tracking_block::show()
{
    const std::lock_guard guard(d_shown_mutex);
    d_shown = d_status;
}

} // namespace gr::hpm
