// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "loop_timer.h"

#include <cstddef>
#include <cstdint>
#include <optional>

namespace gr::hpm::dsp
{

enum class servo_state {
    off,
    stopping, // the ramp down has yet to be played
    searching,
    steering,
    holding,
    at_limit,
    // The search has ended with no lock.
    no_response,
    saturated,
    too_weak,
};

const char* name_of(servo_state state);
// Empty unless the user must act.
const char* advice_for(servo_state state);

// Steers a drive's level by steps. Buffers put a delay in the loop, so after each step it waits
// for the depth to answer and settle.
class level_servo
{
public:
    struct settings {
        double samp_rate, mod_freq;
        double depth, max_level, start_level;
        double response_time; // s
        bool enabled;
    };

    // A figure that the demodulator did not give is NaN.
    struct status {
        bool locked;
        double depth, carrier_level, time;
        double backlog = 0; // s by which the demodulator was behind its input
    };

    explicit level_servo(const settings& wanted);

    const settings& wanted() const { return d_wanted; }
    // Throws std::invalid_argument, and changes nothing, if a setting is bad.
    void change(const settings& wanted);
    void rewind() { *this = level_servo(d_wanted); }

    void observe(const status& seen);

    double level() const { return level_at(d_now); }
    bool at_limit() const { return d_limited; }
    servo_state state() const;
    double loop_delay() const { return d_timer.delay(); }

    // Multiplies the next samples by the level. `wall` is in seconds since the first call.
    void apply(float* samples, size_t count, double wall);

private:
    // What the levels so far have brought, until the first lock.
    struct level_search {
        double strongest = 0;    // carrier level, at the present drive
        double best_gain = 0;    // carrier level over drive
        double linear_level = 0; // the highest drive that the carrier grew in step with
    };

    double level_at(int64_t sample) const;
    double seconds_since(int64_t sample) const;
    double seen_since(int64_t sample) const { return seconds_since(sample) - d_backlog; }
    double patience() const;
    double first_level() const;
    void ramp_to(double level, double periods);
    void begin();
    void search(double carrier_level);
    void steer(double depth, double previous);

    settings d_wanted;
    servo_state d_state = servo_state::off;
    loop_timer d_timer;
    level_search d_search;
    std::optional<double> d_background;                  // carrier level, before the drive arrived
    int64_t d_now = 0, d_ramp_start = 0, d_ramp_end = 0; // samples
    double d_from = 0, d_to = 0;
    double d_backlog = 0;                       // s; the last status is older than usual by this
    double d_last_depth = 0;                    // of the previous status; 0 if it had no lock
    double d_depth_before = 0, d_depth_due = 0; // of the last step
    bool d_ever_locked = false, d_answered = false, d_limited = false;
};

} // namespace gr::hpm::dsp
