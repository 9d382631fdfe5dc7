// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracking_block.h"

#include "dsp/checks.h"
#include "dsp/track/tracker.h"

#include <utility>

namespace gr::hpm
{

constexpr double quick_period = 4000; // samples; the bank takes a millisecond over such a block

tracking_block::tracking_block(const dsp::tracker_settings& settings, double report_interval)
    : holding_block(settings.samp_rate, settings.samp_rate < quick_period * settings.mod_freq),
      d_settings(settings), d_tracker(std::make_unique<dsp::tracker>(settings)),
      d_report_periods(dsp::require_positive("report_interval", report_interval) *
                       settings.mod_freq),
      d_scope(d_report_periods)
{
    message_port_register_out(keys().status);
    message_port_register_out(keys().scope);
}

tracking_block::~tracking_block() = default;

void tracking_block::begin_run(bool with_reference)
{
    if (d_used || with_reference != d_settings.with_reference) {
        d_settings.with_reference = with_reference;
        d_tracker = std::make_unique<dsp::tracker>(d_settings);
    }
    d_used = true;
    d_ended = d_from_receiver = false;
    d_segment = nullptr;
    d_announced.reset();
    d_told_guesses = 0;
    d_gaps = {};
    d_status = {};
    d_scope.clear();
    d_scope_is_wanted = wants_scope();
    show();
    begin_tracking();
}

size_t tracking_block::take(gr_vector_const_void_star& inputs, size_t offset, size_t count)
{
    return d_tracker->source().feed(static_cast<const float*>(inputs[0]) + offset,
                                    static_cast<const float*>(inputs.back()) + offset, count);
}

void tracking_block::notice(const tag_t& tag, uint64_t position)
{
    if (const auto band = receiver_band_in(tag, position, d_settings.mod_freq)) {
        d_from_receiver = true;
        // carrier_sync does not remove the receiver's residual oscillator phase, so its theta must
        // be fitted to the signal as it is.
        if (!d_settings.harmonics_only)
            d_tracker->expect_receiver(*band);
    }
    if (const auto lost = d_gaps.lost_before(tag, position, d_settings.samp_rate))
        d_tracker->source().note_gap(int64_t(position), *lost);
}

void tracking_block::end_input()
{
    d_tracker->source().finish();
    d_ended = true;
}

bool tracking_block::write(gr_vector_void_star& outputs, int& at, int room)
{
    while (!d_segment || write_segment(*d_segment, outputs, at, room)) {
        d_segment = d_tracker->next_output(is_hurried(), [&](const dsp::segment& block) {
            if (d_scope_is_wanted)
                d_scope.watch(d_tracker->source(), block);
        });
        if (!d_segment)
            return !d_tracker->has_postponed() && (!d_ended || write_rest(outputs, at, room));
        d_status.signal = d_segment->state;
        begin_segment(*d_segment);
        show();
    }
    return false;
}

bool tracking_block::report(int at, dsp::fault cause, double period)
{
    const tracker_status now{d_status.signal, cause};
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

    if (wants_status())
        publish(keys().status, now.message(output_band(), period, d_settings.mod_freq));
    const bool has_watched = std::exchange(d_scope_is_wanted, wants_scope());
    if (d_segment && has_watched)
        publish(keys().scope, d_scope.take_message(*d_tracker, *d_segment, d_settings.samp_rate,
                                                   !d_from_receiver));
    return true;
}

tracker_status tracking_block::latest() const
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
