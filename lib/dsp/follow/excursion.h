// SPDX-License-Identifier: GPL-3.0-or-later
// How far a resting phase strays from its mean. See "The error" in docs/estimator.md.
#pragma once

#include "dsp/angles.h"
#include "projected.h"

#include <complex>

namespace gr::hpm::dsp
{

class excursion
{
public:
    void restart() { d_count = d_blocks = 0; }

    // The mean square of these periods about the mean so far, in rad^2, less that of their noise.
    // Welford's weights make them add up to the whole stretch's sum of squares.
    double add(const projection& seen, int count, double continuity_offset)
    {
        if (d_count == 0)
            d_mean = seen.phase[0] + continuity_offset;
        double sum = 0, squares = 0;
        for (int t = 0; t < count; ++t) {
            const double away = wrap(seen.phase[t] + continuity_offset - d_mean);
            sum += away;
            squares += square(away);
        }
        d_count += count;
        d_mean += sum / d_count;
        const double found = (squares - square(sum) / d_count) / count - seen.mean_variance;
        return found > 0 ? found : 0;
    }

    // The squared distance of one block's log Um and depth from their means so far.
    double add_drift(double log_amplitude, double depth)
    {
        const std::complex<double> away = std::complex(log_amplitude, depth) - d_mean_levels;
        d_mean_levels += away / ++d_blocks;
        return std::norm(away) * (1 - 1 / d_blocks);
    }

private:
    double d_mean = 0, d_count = 0, d_blocks = 0;
    std::complex<double> d_mean_levels;
};

} // namespace gr::hpm::dsp
