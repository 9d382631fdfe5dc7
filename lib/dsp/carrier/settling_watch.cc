// SPDX-License-Identifier: GPL-3.0-or-later
#include "settling_watch.h"

#include <algorithm>
#include <cmath>

namespace gr::hpm::dsp
{
namespace
{

constexpr double least_ramp = 0.005;         // of the depth, in a block
constexpr double harmless_on_ramp = 2e-3;    // rad rms; a ramp's true error is several times that
constexpr double harmless_when_level = 1e-2; // rad rms
constexpr double error_memory = 50;          // blocks
constexpr int blocks_to_settle = 4;

} // namespace

void settling_watch::start(double depth, const block_summary& locked)
{
    *this = {};
    d_depth = depth;
    d_usual_error = locked.phase_error;
}

void settling_watch::observe(double depth, const block_summary& fitted, bool misfits)
{
    const double step = depth - d_depth;
    const bool moves = std::abs(step) > least_ramp * depth;
    const bool level = !moves || step * d_step < 0;
    d_depth = depth;
    d_step = moves ? step : 0;

    // A fade leaves the circle but not the plane, and does the phase no harm.
    const double error = misfits ? std::min(fitted.phase_error, 8 * fitted.plane_error) : 0;
    const double added = error - 3 * d_usual_error;
    const bool was_unsettled = d_unsettled;
    d_unsettled = was_unsettled ? moves || added > harmless_on_ramp
                                : added > (moves ? harmless_on_ramp : harmless_when_level);
    if (d_unsettled ? !was_unsettled : !misfits)
        d_level_blocks = 0;
    else if (level)
        d_level_blocks = std::min(d_level_blocks + 1, blocks_to_settle);
    else if (!d_unsettled)
        d_level_blocks = std::max(d_level_blocks - 1, 0);

    if (level && !d_unsettled)
        d_usual_error += (fitted.phase_error - d_usual_error) / error_memory;
    if (d_level_blocks == blocks_to_settle) {
        d_usual_error = std::max(d_usual_error, error);
        d_unsettled = false;
    }
}

} // namespace gr::hpm::dsp
