// SPDX-License-Identifier: GPL-3.0-or-later
// The sensor behind the virtual devices. They share no code with the product.
// Its numbers are those of tests/audio_bench.py.
#pragma once

#include <chrono>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <map>
#include <optional>
#include <random>
#include <sstream>
#include <string>
#include <vector>

namespace bench
{

inline constexpr double two_pi = 6.283185307179586;

inline double sensor_phase(double seconds) { return 0.6 + 2 * std::sin(two_pi * 20 * seconds); }

// What a test says of the rig, as "key=value,key=value" in HPM_BENCH. The product never sees it.
class options
{
public:
    options()
    {
        const char* given = std::getenv("HPM_BENCH"); // NOLINT(concurrency-mt-unsafe)
        std::istringstream all(given ? given : "");
        for (std::string key, value; std::getline(all, key, '=') && std::getline(all, value, ',');)
            d_values[key] = value;
    }

    std::string text(const char* key) const { return d_values.count(key) ? d_values.at(key) : ""; }
    double number(const char* key, double otherwise) const
    {
        return d_values.count(key) ? std::stod(d_values.at(key)) : otherwise;
    }

    double rad_per_level() const { return number("rad_per_level", 30); }
    double fringe() const { return number("fringe", 0.3); }

    // Seconds that the device holds for the computer before it loses samples. With 0 it waits.
    double buffer() const { return number("buffer", 0); }

    // One byte for each, in a file beside the log.
    void note_overrun() const { std::ofstream(text("log") + ".overruns", std::ios::app) << 'O'; }

private:
    std::map<std::string, std::string> d_values;
};

// The wall's clock. After `stall_at` seconds it leaps by `stall`, as if the computer had been away.
class device_clock
{
public:
    double seconds()
    {
        const auto now = std::chrono::steady_clock::now();
        d_began = d_began.value_or(now);
        const double passed = std::chrono::duration<double>(now - *d_began).count();
        return passed + (passed > d_stall_at ? d_stall : 0);
    }

private:
    std::optional<std::chrono::steady_clock::time_point> d_began;
    double d_stall_at = options().number("stall_at", 0), d_stall = options().number("stall", 0);
};

// White, of 1e-5 rms, and quick enough for megahertz.
class noise
{
public:
    float next() { return (float(d_random()) / float(std::minstd_rand::max()) - 0.5f) * 3.46e-5f; }

private:
    std::minstd_rand d_random{1}; // NOLINT: the same in every run
};

} // namespace bench
