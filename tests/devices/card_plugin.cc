// SPDX-License-Identifier: GPL-3.0-or-later
// An ALSA device as rigid as a USB card's hw: one count of channels, one format, a few rates, and
// one user for each direction.
//
// Options: channels; packed, for 24 bits in three bytes; highest_rate; and those of bench.h.
// With any `buffer` it does not wait, and holds as much as ALSA was asked for.
#include "card_bench.h"

#include <alsa/asoundlib.h>
#include <alsa/pcm_external.h>
#include <sys/timerfd.h>

#include <algorithm>
#include <array>

#include <deque>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>

namespace
{

// The two directions share a clock. With no `buffer` it waits for a computer that cannot keep its
// pace.
struct card {
    std::mutex mutex;
    std::array<bool, 2> is_open{}, is_running{}; // by snd_pcm_stream_t
    std::array<long, 2> frames{};                // played and recorded, since each was prepared
    std::optional<bench::card_bench> rig;
    std::deque<float> to_play, recorded;
    std::array<bool, 2> has_xrun{};
    bench::device_clock clock;
    double moved_at = 0, fed_at = 0, emptied_at = 0; // s
    bool waits = bench::options().buffer() == 0;
    long taken = 0;  // frames before the first in `recorded`
    size_t room = 0; // frames that the recording's buffer holds

    // Behind plughw:, ALSA asks for the same frames until it has used them.
    void drop_taken(const snd_pcm_ioplug_t& io)
    {
        if (io.stream != SND_PCM_STREAM_CAPTURE)
            return;
        const long count = long(io.appl_ptr) - std::exchange(taken, long(io.appl_ptr));
        recorded.erase(recorded.begin(),
                       recorded.begin() +
                           std::clamp<long>(count * io.channels, 0, long(recorded.size())));
    }

    void advance(const snd_pcm_ioplug_t& io)
    {
        const double now = clock.seconds();
        const auto due = long((now - moved_at) * io.rate);
        moved_at += double(due) / io.rate;
        if (waits)
            return advance_patiently(io, due, now);
        // A stream that overruns or runs dry stands still until it is prepared again.
        const auto goes_on = [&](snd_pcm_stream_t way, bool can) {
            has_xrun.at(way) = has_xrun.at(way) || (is_running.at(way) && !can);
            return is_running.at(way) && !has_xrun.at(way);
        };
        std::vector<float> inputs(io.channels);
        for (long i = 0; i < due && (is_running[0] || is_running[1]); ++i)
            step(goes_on(SND_PCM_STREAM_PLAYBACK, !to_play.empty()),
                 goes_on(SND_PCM_STREAM_CAPTURE, recorded.size() / io.channels + 1 < room), inputs);
    }

    void step(bool plays, bool records, std::vector<float>& inputs)
    {
        rig->step(plays ? to_play.front() : 0, inputs);
        if (plays)
            to_play.pop_front();
        if (records)
            recorded.insert(recorded.end(), inputs.begin(), inputs.end());
        frames[SND_PCM_STREAM_PLAYBACK] += plays;
        frames[SND_PCM_STREAM_CAPTURE] += records;
    }

    void advance_patiently(const snd_pcm_ioplug_t& io, long due, double now)
    {
        // An output that stays dry gives silence, and an input that stays full loses its samples.
        constexpr double patience = 1.5; // s
        fed_at = to_play.size() > 1 ? now : fed_at;
        emptied_at = recorded.size() / io.channels + 1 < room ? now : emptied_at;
        const bool plays = is_running[SND_PCM_STREAM_PLAYBACK] && now - fed_at < patience / 5;
        const bool records = is_running[SND_PCM_STREAM_CAPTURE] && now - emptied_at < patience;
        if (plays)
            due = std::min(due, long(to_play.size()) - 1);
        if (records)
            due = std::min(due, long(room - recorded.size() / io.channels) - 1);
        std::vector<float> inputs(io.channels);
        for (long i = 0; i < due && (plays || records); ++i)
            step(plays, records, inputs);
    }
};

card& the_card()
{
    static card only;
    return only;
}

int set_running(snd_pcm_ioplug_t* io, bool running)
{
    card& shared = the_card();
    const std::lock_guard guard(shared.mutex);
    if (!shared.rig)
        shared.rig.emplace(io->rate);
    shared.advance(*io);
    shared.rig->flush();
    shared.is_running.at(io->stream) = running;
    return 0;
}

int prepare(snd_pcm_ioplug_t* io)
{
    set_running(io, false);
    card& shared = the_card();
    const std::lock_guard guard(shared.mutex);
    shared.frames.at(io->stream) = 0;
    if (std::exchange(shared.has_xrun.at(io->stream), false)) // so not the one at a run's end
        bench::options().note_overrun();
    (io->stream == SND_PCM_STREAM_CAPTURE ? shared.recorded : shared.to_play).clear();
    if (io->stream == SND_PCM_STREAM_CAPTURE) {
        shared.room = io->buffer_size;
        shared.taken = 0;
    }
    return 0;
}

snd_pcm_sframes_t pointer(snd_pcm_ioplug_t* io)
{
    card& shared = the_card();
    const std::lock_guard guard(shared.mutex);
    shared.drop_taken(*io);
    shared.advance(*io);
    return shared.has_xrun.at(io->stream) ? -EPIPE
                                          : shared.frames.at(io->stream) % long(io->buffer_size);
}

snd_pcm_sframes_t transfer(snd_pcm_ioplug_t* io, const snd_pcm_channel_area_t* areas,
                           snd_pcm_uframes_t offset, snd_pcm_uframes_t count)
{
    card& shared = the_card();
    const std::lock_guard guard(shared.mutex);
    shared.drop_taken(*io);
    const size_t bytes = snd_pcm_format_physical_width(io->format) / 8;
    const auto place = [&](size_t channel, size_t frame) {
        return static_cast<char*>(areas[channel].addr) +
               (areas[channel].first + (offset + frame) * areas[channel].step) / 8;
    };
    for (size_t frame = 0; frame < count; ++frame) {
        int32_t word = 0;
        char* top = reinterpret_cast<char*>(&word) + sizeof word - bytes;
        if (io->stream == SND_PCM_STREAM_PLAYBACK) {
            std::copy_n(place(std::max(shared.rig->modulator(), 0), frame), bytes, top);
            shared.to_play.push_back(float(word) * 0x1p-31f);
            continue;
        }
        for (size_t channel = 0; channel < io->channels; ++channel) {
            word = int32_t(std::clamp(shared.recorded.at(frame * io->channels + channel) * 0x1p31,
                                      -0x1p31, 0x1p31 - 1));
            std::copy_n(top, bytes, place(channel, frame));
        }
    }
    return snd_pcm_sframes_t(count);
}

int poll_revents(snd_pcm_ioplug_t* io, pollfd*, unsigned, unsigned short* events)
{
    uint64_t ticks = 0;
    const bool ticked = read(io->poll_fd, &ticks, sizeof ticks) > 0;
    *events = !ticked ? 0 : io->stream == SND_PCM_STREAM_CAPTURE ? POLLIN : POLLOUT;
    return 0;
}

int close_stream(snd_pcm_ioplug_t* io)
{
    const std::unique_ptr<snd_pcm_ioplug_t> owned(io);
    const std::lock_guard guard(the_card().mutex);
    the_card().is_open.at(io->stream) = the_card().is_running.at(io->stream) = false;
    return close(io->poll_fd);
}

snd_pcm_ioplug_callback_t make_callbacks() noexcept
{
    snd_pcm_ioplug_callback_t made{};
    made.start = [](snd_pcm_ioplug_t* io) { return set_running(io, true); };
    made.stop = [](snd_pcm_ioplug_t* io) { return set_running(io, false); };
    made.prepare = prepare;
    made.pointer = pointer;
    made.transfer = transfer;
    made.poll_revents = poll_revents;
    made.close = close_stream;
    return made;
}

const snd_pcm_ioplug_callback_t callbacks = make_callbacks();

void constrain(snd_pcm_ioplug_t* io)
{
    const bench::options given;
    std::vector<unsigned> rates;
    for (const unsigned rate : {44100, 48000, 96000, 192000})
        if (rate <= given.number("highest_rate", 1e6))
            rates.push_back(rate);
    const auto offer = [&](int what, const std::vector<unsigned>& values) {
        snd_pcm_ioplug_set_param_list(io, what, unsigned(values.size()), values.data());
    };
    offer(SND_PCM_IOPLUG_HW_ACCESS,
          {SND_PCM_ACCESS_RW_INTERLEAVED, SND_PCM_ACCESS_MMAP_INTERLEAVED});
    offer(SND_PCM_IOPLUG_HW_FORMAT,
          {unsigned(given.number("packed", 0) != 0 ? SND_PCM_FORMAT_S24_3LE
                                                   : SND_PCM_FORMAT_S32_LE)});
    offer(SND_PCM_IOPLUG_HW_CHANNELS, {unsigned(given.number("channels", 2))});
    offer(SND_PCM_IOPLUG_HW_RATE, rates);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_PERIOD_BYTES, 64, 1 << 20);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_PERIODS, 2, 1024);
}

} // namespace

extern "C" {

// NOLINTBEGIN: ALSA's macros choose these names and arguments
SND_PCM_PLUGIN_DEFINE_FUNC(hpm_card)
{
    (void)root;
    (void)conf;
    if (const std::lock_guard guard(the_card().mutex);
        std::exchange(the_card().is_open.at(stream), true))
        return -EBUSY;
    auto* io = new snd_pcm_ioplug_t{};
    io->version = SND_PCM_IOPLUG_VERSION;
    io->name = "A sensor on a sound card";
    io->callback = &callbacks;
    io->poll_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK);
    io->poll_events = POLLIN;
    const itimerspec every{{0, 5'000'000}, {0, 5'000'000}};
    timerfd_settime(io->poll_fd, 0, &every, nullptr);
    if (const int failure = snd_pcm_ioplug_create(io, name, stream, mode); failure < 0)
        return failure;
    constrain(io);
    *pcmp = io->pcm;
    return 0;
}

SND_PCM_PLUGIN_SYMBOL(hpm_card)
// NOLINTEND
}
