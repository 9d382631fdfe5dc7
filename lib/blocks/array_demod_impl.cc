// SPDX-License-Identifier: GPL-3.0-or-later
#include "auto_demod_base.h"
#include "dsp/array/sensor_array.h"
#include "holding_block.h"

namespace gr::hpm
{
namespace
{

// auto_demod for several channels.
class array_demod_impl : public holding_block, public auto_demod_base
{
public:
    explicit array_demod_impl(const demod_settings& settings)
        : block("auto_demod", settings.input_ports(), settings.output_ports()),
          holding_block(settings.input.samp_rate, false), auto_demod_base(settings, *this),
          d_settings(settings), d_shown(settings.channels), d_announced(settings.channels)
    {
        make_array();
        use_rows_of((*d_array)[0].writer());
        const double rows = settings.report_interval * settings.input.mod_freq / d_band.decimation;
        d_report_rows = int64_t(std::ceil(std::min(rows, 1e15)));
        message_port_register_out(keys().status);
        message_port_register_out(keys().scope);
    }

private:
    dsp::tracker& tracker_of(size_t channel) const override
    {
        return (*d_array)[channel].follower();
    }

    std::optional<dsp::calibration> calibration_of(size_t channel) const override
    {
        return d_array->calibration_of(channel);
    }

    tracker_status status_of(size_t channel) const override
    {
        const std::lock_guard guard(d_shown_mutex);
        return d_shown[channel];
    }

    void make_array()
    {
        d_array.reset();
        d_array = std::make_unique<dsp::sensor_array>(d_settings.input, d_settings.rows,
                                                      int(d_settings.channels), d_settings.threads);
    }

    void apply_settings() override { apply_frozen(); }

    void begin_run(bool with_reference) override
    {
        if (std::exchange(d_used, true) || with_reference != d_settings.input.with_reference) {
            d_settings.input.with_reference = with_reference;
            make_array();
        }
        prepare_trackers();
        d_gaps = {};
        d_written = d_guesses_told = 0;
        std::fill(d_announced.begin(), d_announced.end(), std::nullopt);
        const std::lock_guard guard(d_shown_mutex);
        std::fill(d_shown.begin(), d_shown.end(), tracker_status{});
    }

    size_t take(gr_vector_const_void_star& inputs, size_t offset, size_t count) override
    {
        count = std::min(count, d_array->most_frames());
        d_array->feed(static_cast<const float*>(inputs[0]) + offset * d_array->size(),
                      inputs.size() > 1 ? static_cast<const float*>(inputs[1]) + offset : nullptr,
                      count);
        d_written = d_guesses_told = 0;
        return count;
    }

    void notice(const tag_t& tag, uint64_t position) override
    {
        const auto band = receiver_band_in(tag, position, d_settings.input.mod_freq);
        const auto lost = d_gaps.lost_before(tag, position, d_settings.input.samp_rate);
        for (size_t channel = 0; channel < d_array->size(); ++channel) {
            if (band)
                tracker_of(channel).expect_receiver(*band);
            if (lost)
                tracker_of(channel).source().note_gap(int64_t(position), *lost);
        }
    }

    void end_input() override
    {
        d_array->finish();
        d_written = d_guesses_told = 0;
    }

    bool write(gr_vector_void_star& outputs, int& at, int room) override
    {
        const size_t end = std::min(d_array->ready(), d_written + size_t(room - at));
        while (d_written < end) {
            const int64_t row = d_array->first_row() + int64_t(d_written);
            size_t count = std::min<size_t>(end - d_written, d_report_rows - row % d_report_rows);
            for (size_t channel = 0; channel < d_array->size(); ++channel)
                count = dsp::alike_from(&(*d_array)[channel].faults[d_written], count);
            for (size_t channel = 0; channel < d_array->size(); ++channel)
                copy_rows((*d_array)[channel], d_written, count, channel, outputs, at);
            announce(at, row);
            relay_tags(at, row, count);
            d_written += count;
            at += int(count);
            if (d_written == end)
                show(row + int64_t(count) - 1);
        }
        return d_written == d_array->ready();
    }

    tracker_status status_at(size_t channel, int64_t row) const
    {
        return {d_array->state_at(channel, row),
                (*d_array)[channel].faults[size_t(row - d_array->first_row())]};
    }

    // The end of a stream says nothing of the signal, so the getters keep the state before it.
    void show(int64_t row)
    {
        const std::lock_guard guard(d_shown_mutex);
        for (size_t channel = 0; channel < d_array->size(); ++channel) {
            const tracker_status now = status_at(channel, row);
            d_shown[channel] = {now.signal, now.cause == dsp::fault::stream_edge
                                                ? d_shown[channel].cause
                                                : now.cause};
        }
    }

    void announce(int at, int64_t row)
    {
        bool has_changed = false;
        for (size_t channel = 0; channel < d_array->size(); ++channel) {
            const dsp::fault cause = (*d_array)[channel].faults[d_written];
            if (std::exchange(d_announced[channel], cause) == cause)
                continue;
            has_changed = true;
            tag(at, keys().channel_state,
                pmt::make_tuple(pmt::from_long(long(channel)),
                                pmt::mp(tracker_status{{}, cause}.state())));
        }
        const auto& guesses = d_array->guesses();
        for (; d_guesses_told < guesses.size() && guesses[d_guesses_told].row == row;
             ++d_guesses_told)
            tag(at, keys().channel_sign_guessed,
                pmt::from_long(long(guesses[d_guesses_told].channel)));
        if (has_changed)
            show(row);
        if (d_unit && row % d_report_rows == 0)
            tag(at, keys().unit, d_unit);
        if ((has_changed || row % d_report_rows == 0) && wants_status())
            send_status(row);
    }

    // Sends the status of the first locked channel, for depth_servo, with every channel's status
    // under `channels`.
    void send_status(int64_t row)
    {
        const pmt::pmt_t each = pmt::make_vector(d_array->size(), pmt::PMT_NIL);
        for (size_t channel = 0; channel < d_array->size(); ++channel)
            pmt::vector_set(
                each, channel,
                status_at(channel, row)
                    .message(d_band, double(row * d_band.decimation), d_settings.input.mod_freq));
        const size_t lead =
            size_t(std::find(d_announced.begin(), d_announced.end(), dsp::fault::none) -
                   d_announced.begin()) %
            d_array->size();
        const pmt::pmt_t message = pmt::dict_add(pmt::vector_ref(each, lead), pmt::mp("channel"),
                                                 pmt::from_long(long(lead)));
        publish(keys().status, pmt::dict_add(message, pmt::mp("channels"), each));
    }

    void relay_tags(int at, int64_t row, size_t count)
    {
        const double samples = d_band.decimation * tracker_of(0).layout().samples_per_period;
        for (int64_t ahead = 0; ahead < int64_t(count) && d_tags.next_position() != UINT64_MAX;
             ++ahead)
            while (double(d_tags.next_position()) < double(row + ahead + 1) * samples)
                add_tag(at + int(ahead), d_tags.take());
    }

    demod_settings d_settings;
    std::unique_ptr<dsp::sensor_array> d_array;
    mutable std::mutex d_shown_mutex; // so that a getter never waits for a search
    std::vector<tracker_status> d_shown;
    std::vector<std::optional<dsp::fault>> d_announced;
    gap_watch d_gaps;
    int64_t d_report_rows = 1;
    size_t d_written = 0, d_guesses_told = 0; // of the array's ready ones
    bool d_used = false;
};

} // namespace

auto_demod::sptr make_array_demod(const demod_settings& settings)
{
    return gnuradio::make_block_sptr<array_demod_impl>(settings);
}

} // namespace gr::hpm
