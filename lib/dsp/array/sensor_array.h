// SPDX-License-Identifier: GPL-3.0-or-later
// auto_demod for any number of sensors on one carrier. See "Arrays" in docs/estimator.md.
#pragma once

#include "array_channel.h"
#include "shared_clock.h"
#include "thread_team.h"

namespace gr::hpm::dsp
{

// Its results depend neither on how the frames are cut nor on the number of threads.
class sensor_array
{
public:
    struct event {
        int64_t row;
        size_t channel;
    };

    sensor_array(const tracker_settings& input, const row_settings& output, int channels,
                 int threads);

    size_t size() const { return d_channels.size(); }
    array_channel& operator[](size_t channel) { return *d_channels[channel]; }
    const array_channel& operator[](size_t channel) const { return *d_channels[channel]; }

    // A frame has a sample of each channel. These two drop the rows that were ready.
    size_t most_frames() const { return d_most_frames; }
    void feed(const float* frames, const float* reference, size_t count);
    void finish();
    // In place of feed() and finish(): as array_channel::scout. Returns whether all have seen
    // enough.
    bool scout(const float* frames, const float* reference, size_t count);

    // The number of rows that are ready in every channel. They start at the stream's first_row().
    size_t ready() const { return d_ready; }
    int64_t first_row() const { return d_first_row; }
    const std::vector<event>& guesses() const { return d_guesses; } // of signs, in those rows

    signal_state state_at(size_t channel, int64_t row) const; // which must be ready
    std::optional<calibration> calibration_of(size_t channel) const;

private:
    struct sign {
        bool reversed = false;
        double offset = 0; // whole turns, so that a change of sign makes no large step
        double last = 0;   // the phase that was last ready
        int64_t guesses = 0;
    };

    template <typename Task>
    void for_each_channel(const Task& task);
    const float* split(const float* frames, size_t count);
    void drop_ready();
    void settle();
    void step_clock(size_t at);

    std::vector<std::unique_ptr<array_channel>> d_channels;
    size_t d_most_frames, d_stride; // the second is between channels, in d_split
    std::vector<float> d_split;
    shared_clock d_clock;
    std::vector<shared_clock::reading> d_readings;
    std::vector<sign> d_signs;
    std::vector<event> d_guesses, d_reversals; // in the ready rows
    bool d_with_reference, d_with_highpass;
    size_t d_ready = 0;
    int64_t d_first_row = 0;
    thread_team d_team;
    size_t d_groups; // of channels that share a workspace; channel c is in group c % d_groups
};

} // namespace gr::hpm::dsp
