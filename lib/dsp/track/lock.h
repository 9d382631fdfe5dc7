// SPDX-License-Identifier: GPL-3.0-or-later
// What the tracker and its paths share.
#pragma once

#include "dsp/calibrate/estimate.h"
#include "dsp/follow/validity.h"
#include "segment.h"

namespace gr::hpm::dsp
{

// The state that is kept across a change of path or a fault.
struct lock {
    std::optional<calibration> at; // before the first lock, a saved one
    misfit residual;               // of the calibration `at`
    bool frozen = false;           // only the carrier may be followed
    double shallowest = 0;         // rad; below it the depth must be found afresh

    signal_state state;
    double fit_error = 0; // rad rms, from the misfit and the calibration's uncertainty

    // What new calibrations have done since the last segment.
    double step = 0;             // rad by which they lowered the phase
    bool breaks_stretch = false; // the phase has no offset in common with the last
};

// What a path made of a block. With no rows and no fault, the block starts with a fault.
struct followed_block {
    int count = 0;                   // periods that are ready
    fault cause = fault::none;       // why they are not valid, though their fringes are counted
    std::optional<finding> broken{}; // in place of rows: a fault to mark
};

} // namespace gr::hpm::dsp
