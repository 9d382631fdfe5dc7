// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::hpm::dsp
{

// Steers a drive's level by steps. Buffers put an unknown delay in the loop, so after each step
// it waits for the depth to answer and settle.
class level_servo
{
public:
    struct settings {
        double samp_rate, mod_freq;
        double depth, max_level, start_level;
        double response_time; // s
        bool enabled;
    };

    explicit level_servo(const settings& wanted);

    const settings& wanted() const { return d_wanted; }
    // Throws std::invalid_argument, and changes nothing, if a setting is bad.
    void change(const settings& wanted);
    void rewind() { *this = level_servo(d_wanted); }

    // `depth` counts only if `locked`.
    void observe(bool locked, double depth);

    double level() const { return level_at(d_now); }
    bool at_limit() const { return d_at_limit; }

    // Multiplies the next samples by the level.
    void apply(float* samples, size_t count);

private:
    double level_at(int64_t sample) const;
    double seconds_steady() const;
    void ramp_to(double level, double periods);
    void begin();

    settings d_wanted;
    int64_t d_now = 0, d_ramp_start = 0, d_ramp_end = 0; // samples
    double d_from = 0, d_to = 0;
    double d_last_depth = 0;                    // of the previous status; 0 if it had no lock
    double d_depth_before = 0, d_depth_due = 0; // of the last step
    bool d_ever_locked = false, d_at_limit = false;
};

} // namespace gr::hpm::dsp
