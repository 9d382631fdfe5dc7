// SPDX-License-Identifier: GPL-3.0-or-later
#include "level_servo.h"

#include "dsp/angles.h"
#include "dsp/checks.h"

#include <array>
#include <utility>

namespace gr::hpm::dsp
{
namespace
{

constexpr double shortest_ramp = 0.05;    // s
constexpr double longest_start = 600;     // periods; the demodulator searches in vain meanwhile
constexpr double periods_per_rad = 10000; // of a ramp that the tracker follows to 1e-4 rad
constexpr double dead_band = 0.002;       // of the depth
constexpr double large_step = 0.02;       // of the depth
constexpr double search_step = 1.5;
// The first harmonic over the drive, as shares of that at a shallow depth: at 1.1 and 1.6 rad.
constexpr double linear_gain = 0.85, saturated_gain = 0.7;
constexpr float largest_sample = 1 - 0x1p-23f; // 1 itself overflows a converter's 32 bits

level_servo::settings checked(const level_servo::settings& wanted)
{
    require_carrier(wanted.samp_rate, wanted.mod_freq);
    require_between("depth", wanted.depth, 0.5, 10);
    require_between("max_level", require_positive("max_level", wanted.max_level), 0, 1);
    require_between("start_level", wanted.start_level, 0, 1);
    require_positive("response_time", wanted.response_time);
    return wanted;
}

} // namespace

const char* name_of(servo_state state)
{
    constexpr std::array names{"off",      "stopping",    "searching", "steering", "holding",
                               "at_limit", "no_response", "saturated", "too_weak"};
    return names[size_t(state)];
}

const char* advice_for(servo_state state)
{
    switch (state) {
    case servo_state::at_limit:
        return "the largest level keeps the depth too low; raise the amplifier's gain";
    case servo_state::no_response:
        return "no level of the drive shows in the input; check the cables to the modulator and "
               "from the photodiode, the channel and the light";
    case servo_state::saturated:
        return "more drive does not help: the input answers it, but gives no lock. Most likely the "
               "device passes too few harmonics, so lower the carrier; gr_hpm tune finds one";
    case servo_state::too_weak:
        return "the input follows the drive up to the largest level, with no fringes; raise the "
               "amplifier's gain, or check that the input is the photodiode and not the drive";
    default:
        return "";
    }
}

level_servo::level_servo(const settings& wanted) : d_wanted(checked(wanted)) { begin(); }

double level_servo::first_level() const
{
    return d_wanted.start_level > 0 ? d_wanted.start_level : d_wanted.max_level / 4;
}

void level_servo::begin()
{
    d_ever_locked = d_answered = d_limited = false;
    d_depth_before = d_depth_due = 0;
    d_search = {};
    d_state = d_wanted.enabled ? servo_state::searching
              : d_now > 0      ? servo_state::stopping
                               : servo_state::off;
    ramp_to(d_wanted.enabled ? first_level() : 0, 0);
}

void level_servo::change(const settings& wanted)
{
    const settings old = std::exchange(d_wanted, checked(wanted));
    if (wanted.enabled != old.enabled)
        begin();
    else if (std::max(level(), d_to) > wanted.max_level)
        ramp_to(d_to, 0);
    if (wanted.max_level > old.max_level && d_state >= servo_state::no_response)
        begin();
}

servo_state level_servo::state() const
{
    const bool played = d_state == servo_state::stopping && seconds_since(d_ramp_end) > patience();
    return played ? servo_state::off : d_state;
}

double level_servo::level_at(int64_t sample) const
{
    if (sample >= d_ramp_end)
        return d_to;
    const double share = double(sample - d_ramp_start) / double(d_ramp_end - d_ramp_start);
    return d_from + (d_to - d_from) * square(share) * (3 - 2 * share);
}

double level_servo::seconds_since(int64_t sample) const
{
    return double(d_now - sample) / d_wanted.samp_rate;
}

// Seconds after which a change of the drive has surely shown in the status.
double level_servo::patience() const
{
    return std::max(d_wanted.response_time, 1.2 * d_timer.delay());
}

void level_servo::ramp_to(double level, double periods)
{
    d_from = level_at(d_now);
    d_to = std::min(level, d_wanted.max_level);
    d_ramp_start = d_now;
    const double seconds = d_state == servo_state::searching
                               ? std::min(shortest_ramp, longest_start / d_wanted.mod_freq)
                               : std::max(shortest_ramp, periods / d_wanted.mod_freq);
    d_ramp_end = d_now + 1 + int64_t(seconds * d_wanted.samp_rate);
}

void level_servo::observe(const status& seen)
{
    const bool locked = seen.locked && seen.depth > 0 && std::isfinite(seen.depth);
    const double previous = std::exchange(d_last_depth, locked ? seen.depth : 0);
    d_backlog = seen.backlog > 0 ? seen.backlog : 0;
    d_timer.note_status(seen_since(0), seen.time, d_wanted.response_time);
    const double carrier = std::isfinite(seen.carrier_level) ? seen.carrier_level : 0;
    d_background = d_background.value_or(carrier);
    if (!d_wanted.enabled)
        return;
    const bool responds = carrier > 2 * *d_background;
    if (responds && d_from == 0 && !std::exchange(d_answered, true))
        d_timer.note_first_answer(seen_since(d_ramp_start), d_wanted.response_time);
    if (locked) {
        if (!std::exchange(d_ever_locked, true))
            d_state = servo_state::steering;
        steer(seen.depth, previous);
    } else if (!d_ever_locked) {
        search(responds ? carrier : 0);
    } else if (d_now < d_ramp_end && d_from <= d_wanted.max_level) {
        d_to = level_at(d_now);
        d_ramp_end = d_now;
        d_depth_due = d_depth_before;
    }
}

// Too shallow a depth gives no lock, so the search raises the level. Once the harmonics stop
// growing with the drive, the depth is ample and the lack of a lock has another cause.
void level_servo::search(double carrier_level)
{
    if (d_state == servo_state::no_response && carrier_level > 0)
        begin();
    if (d_state != servo_state::searching || seen_since(d_ramp_end) < patience())
        return;
    d_search.strongest = std::max(d_search.strongest, carrier_level);
    if (seen_since(d_ramp_end) < patience() + d_wanted.response_time)
        return;
    const double gain = std::exchange(d_search.strongest, 0.0) / d_to;
    d_search.best_gain = std::max(d_search.best_gain, gain);
    const bool is_last = d_to >= d_wanted.max_level;
    if (gain >= linear_gain * d_search.best_gain)
        d_search.linear_level = d_to;
    if (gain < (is_last ? linear_gain : saturated_gain) * d_search.best_gain) {
        d_state = servo_state::saturated;
        ramp_to(d_search.linear_level, 0);
    } else if (!is_last) {
        ramp_to(search_step * d_to, 0);
    } else if (gain > 0) {
        d_state = servo_state::too_weak;
    } else {
        d_state = servo_state::no_response;
        ramp_to(first_level(), 0);
    }
}

void level_servo::steer(double depth, double previous)
{
    const double step = d_depth_due - d_depth_before;
    const bool is_large = std::abs(step) > large_step * d_wanted.depth;
    if (is_large && (depth - d_depth_before) / step > 0.5 && !std::exchange(d_answered, true))
        d_timer.note_answer(seen_since((d_ramp_start + d_ramp_end) / 2));
    const double steady = seen_since(d_ramp_end);
    const bool settled = std::abs(depth - previous) < 0.005 * depth;
    if (steady < (is_large && !d_answered ? 10 : 1) * patience() || !settled)
        return;
    const double miss = std::log(d_wanted.depth / depth);
    // Small steps are not waited for, so they go half way: twice the delay is then still stable.
    const double level = d_to * std::exp(std::abs(miss) > large_step ? miss : miss / 2);
    const bool is_stuck = level > d_wanted.max_level && d_to == d_wanted.max_level;
    d_state = is_stuck                      ? servo_state::at_limit
              : std::abs(miss) > large_step ? servo_state::steering
                                            : servo_state::holding;
    d_limited = level > d_wanted.max_level;
    if (std::abs(miss) < dead_band || is_stuck)
        return;
    d_answered = false;
    d_depth_before = depth;
    d_depth_due = depth * std::min(level, d_wanted.max_level) / d_to;
    ramp_to(level, periods_per_rad * std::max(std::abs(d_depth_due - depth), 0.2));
}

void level_servo::apply(float* samples, size_t count, double wall)
{
    for (size_t i = 0; i < count; ++i) {
        // Rounded down, so that not even the last bit passes the limit.
        const double exact = level_at(d_now++);
        const auto nearest = float(exact);
        samples[i] *= nearest > exact ? std::nextafter(nearest, 0.0f) : nearest;
        samples[i] = std::min(samples[i], largest_sample);
    }
    d_timer.note_output(seconds_since(0), wall);
}

} // namespace gr::hpm::dsp
