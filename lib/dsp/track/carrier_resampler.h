// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frontend/sinc_kernel.h"
#include "segment.h"

namespace gr::hpm::dsp
{

// Samples the signal at even steps of the tracked carrier's phase, from a chosen theta.
// Nothing filters the harmonics that then alias: the paper's algorithms need them.
class carrier_resampler
{
public:
    struct period {
        double start, length; // in input samples
        fault cause;
        // Both are given once per segment. The depth is given again whenever it has drifted.
        std::optional<double> depth, roughness;
    };

    // A tuned receiver lacks the part of the fringes below the carrier, Um J0 cos(phase).
    // `restores_baseband` adds that to the samples.
    carrier_resampler(double samples_per_period, double start_phase, bool restores_baseband);

    void rewind() { d_earliest = stream_start; }

    // Whether the harmonics that the input cannot hold would spoil the samples at this depth.
    bool is_undersampled(double depth) const;

    // Call begin() for every segment, and then next_period() for each of its carrier periods.
    void begin(const segment& next);
    std::optional<period> next_period(const segment& within, const period_source& source);

    float sample(const period_source& source, double position) const;

private:
    void describe(period& next, const segment& within);
    void begin_baseband(const segment& next);
    float baseband(double position) const;

    double d_samples_per_period, d_start_phase;
    bool d_restores_baseband;
    sinc_kernel d_interpolator;
    bool d_undersampled = false, d_described = false; // of the current segment
    double d_given_depth = 0;
    static constexpr int lead_in = 3; // periods of the segment before
    std::array<float, lead_in + block_periods> d_baseband{};
    int64_t d_baseband_first = 0;
    int d_baseband_used = 0;
    int d_unknown_periods = lead_in; // consecutive periods with no phase, up to the last one used
    static constexpr double stream_start = -1e-4; // rounding must not cost the first period
    double d_earliest = stream_start; // where the next period may start, in nominal periods
};

} // namespace gr::hpm::dsp
