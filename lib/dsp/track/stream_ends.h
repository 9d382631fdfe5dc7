// SPDX-License-Identifier: GPL-3.0-or-later
// The bank cannot see a stream's first and last periods whole, so their samples are fitted.
#pragma once

#include "direct_path.h"

namespace gr::hpm::dsp
{

class stream_ends
{
public:
    static constexpr int fitted_periods = 32; // at each end

    stream_ends(sample_workspace& tools, snapshot& block, direct_path& direct);

    // Takes the first periods out of the block, and keeps their samples until there is a
    // calibration.
    void hold_head();
    bool holds_head() const { return d_head_samples.has_value(); }
    // Returns the held periods, which precede segment `beside`. They can be valid only if the lock
    // `has_model`.
    const segment& release_head(const segment& beside, bool has_model, bool is_direct);
    // Appends the last periods to a segment of the harmonics that reaches them.
    void append_tail(segment& last);

private:
    void prefer_plain_sensor(const sample_window& window, sample_estimate& fit);
    void fit_end(const sample_window& window, int row, int shared, const segment& beside,
                 bool is_direct, segment& into, int column);

    sample_workspace& d_tools;
    snapshot& d_block;
    direct_path& d_direct;
    sample_store d_head_store;
    std::optional<sample_window> d_head_samples;
    segment d_head;
};

} // namespace gr::hpm::dsp
