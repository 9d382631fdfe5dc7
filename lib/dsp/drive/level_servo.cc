// SPDX-License-Identifier: GPL-3.0-or-later
#include "level_servo.h"

#include "dsp/angles.h"
#include "dsp/checks.h"

#include <algorithm>
#include <utility>

namespace gr::hpm::dsp
{
namespace
{

constexpr double shortest_ramp = 0.05;    // s
constexpr double periods_per_rad = 10000; // of a ramp that the tracker follows to 1e-4 rad
constexpr double dead_band = 0.002;       // of the depth
constexpr double large_step = 0.02;       // of the depth

const level_servo::settings& checked(const level_servo::settings& wanted)
{
    require_carrier(wanted.samp_rate, wanted.mod_freq);
    require_between("depth", wanted.depth, 0.5, 10);
    require_between("max_level", require_positive("max_level", wanted.max_level), 0, 1);
    require_between("start_level", wanted.start_level, 0, 1);
    require_positive("response_time", wanted.response_time);
    return wanted;
}

} // namespace

level_servo::level_servo(const settings& wanted) : d_wanted(checked(wanted)) { begin(); }

void level_servo::begin()
{
    d_ever_locked = d_at_limit = false;
    d_depth_before = d_depth_due = 0;
    const double first = d_wanted.start_level > 0 ? d_wanted.start_level : d_wanted.max_level / 4;
    ramp_to(d_wanted.enabled ? first : 0, 0);
}

void level_servo::change(const settings& wanted)
{
    const settings old = std::exchange(d_wanted, checked(wanted));
    if (wanted.enabled != old.enabled)
        begin();
    else if (std::max(level(), d_to) > wanted.max_level)
        ramp_to(d_to, 0);
}

double level_servo::level_at(int64_t sample) const
{
    if (sample >= d_ramp_end)
        return d_to;
    const double share = double(sample - d_ramp_start) / double(d_ramp_end - d_ramp_start);
    return d_from + (d_to - d_from) * square(share) * (3 - 2 * share);
}

double level_servo::seconds_steady() const
{
    return double(d_now - d_ramp_end) / d_wanted.samp_rate;
}

void level_servo::ramp_to(double level, double periods)
{
    d_from = level_at(d_now);
    d_to = std::min(level, d_wanted.max_level);
    d_ramp_start = d_now;
    const double seconds = std::max(shortest_ramp, periods / d_wanted.mod_freq);
    d_ramp_end = d_now + 1 + int64_t(seconds * d_wanted.samp_rate);
}

void level_servo::observe(bool locked, double depth)
{
    locked = locked && depth > 0 && std::isfinite(depth);
    const double previous = std::exchange(d_last_depth, locked ? depth : 0);
    if (!d_wanted.enabled)
        return;
    if (!locked) {
        if (d_ever_locked && d_now < d_ramp_end && d_from <= d_wanted.max_level) {
            d_to = level_at(d_now);
            d_ramp_end = d_now;
            d_depth_due = d_depth_before;
        }
        // Too shallow a depth gives no lock at all, so look higher until there has been one.
        if (!d_ever_locked && seconds_steady() > 2 * d_wanted.response_time &&
            d_to < d_wanted.max_level)
            ramp_to(1.5 * d_to, 0);
        return;
    }
    d_ever_locked = true;

    const double step = d_depth_due - d_depth_before;
    const bool answered = std::abs(step) <= large_step * d_wanted.depth ||
                          (depth - d_depth_before) / step > 0.5 ||
                          seconds_steady() > 10 * d_wanted.response_time;
    const bool settled = std::abs(depth - previous) < 0.005 * depth;
    if (seconds_steady() < d_wanted.response_time || !answered || !settled)
        return;
    const double miss = std::log(d_wanted.depth / depth);
    // Small steps are not waited for, so they go half way: twice the delay is then still stable.
    const double level = d_to * std::exp(std::abs(miss) > large_step ? miss : miss / 2);
    d_at_limit = level > d_wanted.max_level;
    if (std::abs(miss) < dead_band || (d_at_limit && d_to == d_wanted.max_level))
        return;
    d_depth_before = depth;
    d_depth_due = depth * std::min(level, d_wanted.max_level) / d_to;
    ramp_to(level, periods_per_rad * std::max(std::abs(d_depth_due - depth), 0.2));
}

void level_servo::apply(float* samples, size_t count)
{
    for (size_t i = 0; i < count; ++i) {
        // Rounded down, so that not even the last bit passes the limit.
        const double exact = level_at(d_now++);
        const auto nearest = float(exact);
        samples[i] *= nearest > exact ? std::nextafter(nearest, 0.0f) : nearest;
    }
}

} // namespace gr::hpm::dsp
