// SPDX-License-Identifier: GPL-3.0-or-later
// From the tracker's segments to auto_demod's outputs: unwrapped, filtered and with their errors.
#pragma once

#include "phase_decimator.h"
#include "segment.h"
#include "unwrapper.h"

namespace gr::hpm::dsp
{

struct row_settings {
    int decimation = 1;
    double highpass = 0;  // Hz
    bool float32 = false; // the phase will be rounded to that, which counts in its error
};

// How decimation changes the tracker's stated error and bandwidth.
struct row_band {
    int decimation;
    double noise_share; // of white noise's variance

    // Smoothed rows are no longer independent, so decimation gains less on them.
    double noise_correlation(const signal_state& signal) const;
    double error_of(const signal_state& signal) const;     // rad rms
    double bandwidth_of(const signal_state& signal) const; // carriers
};

struct row_batch {
    int count = 0;
    std::array<double, block_periods> phase{};
    std::array<float, block_periods> amplitude{}, error{}; // the second is pi with a fault
    period_faults faults{};
    signal_state state; // the segment's, with float32 rounding added to its error
};

class row_writer
{
public:
    // Throws std::invalid_argument for what auto_demod cannot do.
    row_writer(const row_settings& rows, const tracker_settings& input);

    const row_band& band() const { return d_band; }
    int reach() const { return d_decimator.reach(); } // periods that a row waits for
    void rewind();

    // The rows that this segment completes. They hold until the next call.
    const row_batch& write(const segment& next);
    // After the last segment: the rows that are still in the decimation filter.
    const row_batch& flush();

private:
    void put(const phase_decimator::item& period, const signal_state& signal);

    unwrapper d_unwrapper;
    phase_decimator d_decimator;
    row_band d_band;
    bool d_float32;
    double d_held = 0;
    double d_anchor = 0; // the last phase under a lock, before any high-pass
    row_batch d_rows;
};

} // namespace gr::hpm::dsp
