// SPDX-License-Identifier: GPL-3.0-or-later
// Turns the periods that a path has followed into a segment: its faults, its continuity offset and
// its stated error.
#pragma once

#include "dsp/acquire/snapshot.h"
#include "dsp/follow/excursion.h"
#include "lock.h"

namespace gr::hpm::dsp
{

class segment_builder
{
public:
    segment_builder(const snapshot& block, lock& held) : d_block(block), d_lock(held) {}

    // The fault of the present invalid stretch, which keeps the name of what began it.
    fault cause = fault::acquiring;
    segment latest;

    // A lock begins, `leap` rad from the last tracked period if that is known.
    void restart(std::optional<double> leap);

    // Starts a segment of the first `count` periods, with the faults that the source has marked.
    segment& begin(int count);
    // With a lock: `seen` holds the rows. Those with no fault of their own get `otherwise`.
    // `next_phase` is what the same fit gives the first period of the next segment.
    void fill(const projection& seen, std::optional<float> next_phase, fault otherwise,
              bool is_direct);
    // Without a lock. `seen` is null unless the last calibration was tried on these periods.
    void fill_unlocked(const projection* seen, fault otherwise);

private:
    void take_rows(const projection* seen, fault otherwise);
    void name_faults(fault otherwise);
    double measure_seam(const projection& seen);
    double scale_error(bool is_direct) const;
    double offset_error() const;
    double resting_error(const projection& seen);

    const snapshot& d_block;
    lock& d_lock;
    excursion d_excursion;
    std::optional<double> d_leap;
    std::optional<float> d_next_phase;
    double d_continuity_offset = 0; // rad added to the phase, to hide new calibrations' steps
    int64_t d_next_level = 0;       // period
};

} // namespace gr::hpm::dsp
