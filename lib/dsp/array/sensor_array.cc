// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensor_array.h"

#include "dsp/checks.h"
#include "dsp/frontend/row_math.h"

namespace gr::hpm::dsp
{
namespace
{

// Long enough to pay for bringing a channel into the cache, and short enough to stay in it.
size_t frames_at_once(const tracker_settings& input, size_t channels)
{
    constexpr double most_samples = 1 << 20, most_periods = 16384;
    const double ratio = require_carrier(input.samp_rate, input.mod_freq);
    return size_t(std::min(most_samples / double(channels), most_periods * ratio));
}

// Several for each thread, so that one long search leaves the other threads busy.
size_t groups_for(size_t threads, size_t channels)
{
    constexpr size_t for_each_thread = 8, most = 64;
    return threads == 1
               ? 1
               : std::min(std::max(std::min(for_each_thread * threads, most), threads), channels);
}

} // namespace

sensor_array::sensor_array(const tracker_settings& input, const row_settings& output, int channels,
                           int threads)
    : d_channels(require_channels(channels)), d_most_frames(frames_at_once(input, size())),
      d_stride((d_most_frames + 31) / 32 * 32 + 16), // or all channels would share cache sets
      d_split(size() > 1 ? size() * d_stride : 0), d_clock(size()), d_readings(size()),
      d_signs(size()), d_with_reference(input.with_reference), d_with_highpass(output.highpass > 0),
      d_team(threads, channels), d_groups(groups_for(d_team.size(), size()))
{
    const size_t most_rows = size_t(double(d_most_frames) * input.mod_freq / input.samp_rate) +
                             size_t{3} * block_periods;
    for (size_t c = 0; c < size(); ++c)
        d_channels[c] = std::make_unique<array_channel>(
            input, output, most_rows,
            c < d_groups ? nullptr : &d_channels[c % d_groups]->follower());
    d_guesses.reserve(size() * (most_rows / 2 + 1));
    d_reversals.reserve(d_guesses.capacity());
}

template <typename Task>
void sensor_array::for_each_channel(const Task& task)
{
    d_team.run(int(d_groups), [&](int group) {
        for (auto c = size_t(group); c < size(); c += d_groups)
            task(c);
    });
}

const float* sensor_array::split(const float* frames, size_t count)
{
    if (size() == 1 || !frames)
        return frames;
    const size_t part = std::max<size_t>(32768 / size() / 16 * 16, 16); // frames
    d_team.run(int((count + part - 1) / part), [&](int number) {
        const size_t from = size_t(number) * part;
        deinterleave(frames + from * size(), size(), std::min(part, count - from),
                     d_split.data() + from, d_stride);
    });
    return d_split.data();
}

void sensor_array::drop_ready()
{
    for (auto& channel : d_channels)
        channel->drop(d_ready);
    d_first_row += int64_t(d_ready);
    d_guesses.clear();
    d_reversals.clear();
}

void sensor_array::feed(const float* frames, const float* reference, size_t count)
{
    drop_ready();
    const float* samples = split(frames, count);
    for_each_channel(
        [&](size_t c) { d_channels[c]->feed(samples + c * d_stride, reference, count); });
    settle();
}

void sensor_array::finish()
{
    drop_ready();
    for_each_channel([&](size_t c) { d_channels[c]->finish(); });
    settle();
}

bool sensor_array::scout(const float* frames, const float* reference, size_t count)
{
    const float* samples = split(frames, count);
    for_each_channel([&](size_t c) {
        d_channels[c]->scout(samples ? samples + c * d_stride : nullptr, reference, count);
    });
    return std::all_of(d_channels.begin(), d_channels.end(),
                       [](const auto& channel) { return channel->has_scouted(); });
}

// Theta is taken at the latest period under a row's filter, which its mark describes.
void sensor_array::step_clock(size_t at)
{
    const int64_t row = d_first_row + int64_t(at);
    const row_writer& writer = d_channels[0]->writer();
    const int64_t period = row * writer.band().decimation + writer.reach();
    for (size_t c = 0; c < size(); ++c) {
        const array_channel::mark& now = d_channels[c]->mark_at(row);
        d_readings[c].theta = now.state.theta + now.state.theta_rate * double(period - now.period);
        d_readings[c].sign_guesses = now.state.sign_guesses;
    }
    d_clock.step(row, d_readings);
    for (size_t c = 0; c < size(); ++c) {
        sign& given = d_signs[c];
        if (d_clock.has_guessed(c)) {
            d_guesses.push_back({row, c});
            ++given.guesses;
        }
        if (given.reversed == d_clock.reverses(c))
            continue;
        given.reversed = !given.reversed;
        d_reversals.push_back({row, c});
        const double fresh = (given.reversed ? -1 : 1) * d_channels[c]->phase[at];
        given.offset = d_with_highpass ? 0 : two_pi * std::round((given.last - fresh) / two_pi);
    }
}

// Gives the rows that every channel has written their common sign.
void sensor_array::settle()
{
    d_ready = SIZE_MAX;
    for (const auto& channel : d_channels)
        d_ready = std::min(d_ready, channel->phase.size());
    const int64_t step = std::max(block_periods / d_channels[0]->writer().band().decimation, 1);
    for (size_t at = 0, end = 0; at < d_ready && !d_with_reference; at = end) {
        const int64_t since_step = (d_first_row + int64_t(at)) % step;
        end = std::min(d_ready, at + size_t(step - since_step));
        for (size_t c = 0; c < size(); ++c) {
            const fault* faults = d_channels[c]->faults.data();
            d_readings[c].valid = faults[at] == fault::none;
            end = at + alike_from(faults + at, end - at);
        }
        if (since_step == 0 || d_clock.differs_from(d_readings))
            step_clock(at);
        for (size_t c = 0; c < size(); ++c) {
            sign& given = d_signs[c];
            double* phase = d_channels[c]->phase.data();
            for (size_t t = at; t < end && (given.reversed || given.offset != 0); ++t)
                phase[t] = given.offset + (given.reversed ? -phase[t] : phase[t]);
            given.last = phase[end - 1];
        }
    }
}

signal_state sensor_array::state_at(size_t channel, int64_t row) const
{
    signal_state state = d_channels[channel]->mark_at(row).state;
    const auto still_to_come = [&](const std::vector<event>& events) {
        return std::count_if(events.begin(), events.end(), [&](const event& next) {
            return next.channel == channel && next.row > row;
        });
    };
    const bool reversed = (d_signs[channel].reversed + still_to_come(d_reversals)) % 2 == 1;
    state.theta = wrap(state.theta + (reversed ? pi : 0));
    state.sign_guesses = d_signs[channel].guesses - still_to_come(d_guesses);
    return state;
}

std::optional<calibration> sensor_array::calibration_of(size_t channel) const
{
    const tracker& follower = d_channels[channel]->follower();
    std::optional<calibration> found = follower.current_calibration();
    if (found && d_signs[channel].reversed)
        found->mirror(follower.layout());
    return found;
}

} // namespace gr::hpm::dsp
