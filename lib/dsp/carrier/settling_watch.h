// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_fit.h"

namespace gr::hpm::dsp
{

// Tells equipment that is changing from equipment that is rough. Both fit badly, but a change
// fits far worse than before, and a ramp moves the depth one way. A misfit that stays, with the
// depth still or wavering, is the new roughness.
class settling_watch
{
public:
    void start(double depth, const block_summary& locked);
    // For each fitted block. It `misfits` if noise does not explain its residual.
    void observe(double depth, const block_summary& fitted, bool misfits);

    bool is_unsettled() const { return d_unsettled; }
    // Whether the present misfit has outlasted any ramp that could have caused it.
    bool is_lasting() const { return d_level_blocks >= 2; }

private:
    double d_depth = 0, d_step = 0; // the last block's, and its change from the one before
    double d_usual_error = 0;       // rad rms
    int d_level_blocks = 0; // of the present misfit, in which the depth did not go on one way
    bool d_unsettled = false;
};

} // namespace gr::hpm::dsp
