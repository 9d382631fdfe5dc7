// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <limits>

namespace gr::hpm::dsp
{

// Finds a converter's rails from samples that pile up on one extreme value.
class clip_detector
{
public:
    // A `clip_level` above 0 is a rail that is known beforehand, on both sides.
    explicit clip_detector(double clip_level);

    // Learns the rails from these samples, and forgets those that they exceed.
    void survey(const float* samples, int64_t count);

    bool any_clipped(const float* samples, int64_t count) const;
    int64_t count_clipped(const float* samples, int64_t count) const;

private:
    static constexpr float unknown = std::numeric_limits<float>::infinity();

    float d_level;
    float d_low_rail = unknown, d_high_rail = unknown; // both as distances along their own sign
};

} // namespace gr::hpm::dsp
