// SPDX-License-Identifier: GPL-3.0-or-later
// What a tracker needs to fit the samples themselves.
#pragma once

#include "dsp/acquire/search_schedule.h"
#include "dsp/direct/sample_follower.h"
#include "segment.h"

namespace gr::hpm::dsp
{

// The misfit as a row of harmonics would have it, in the input's units.
inline double row_variance(const sample_window& window, const sample_estimate& fit)
{
    return std::min(fit.left.variance(), 2 * fit.left.level + fit.left.floor) *
           square(fit.at.scale) * window.step / 2;
}

struct direct_path {
    static constexpr int end_periods = 32; // that are fitted at each end of a stream

    direct_path(const harmonic_layout& layout, double longest_pause)
        : store(layout.samples_per_period, most_periods),
          head_store(layout.samples_per_period, end_periods + 1), fitter(layout), search(fitter),
          follower(fitter), schedule(layout.harmonics, longest_pause)
    {
    }

    sample_store store, head_store;
    sample_calibrator fitter;
    sample_search search;
    sample_follower follower;
    search_schedule schedule;
    double allowed = 0; // effort, up to period paid_until
    int64_t paid_until = -1;

    int pause = 0, wait = 0; // blocks between tries to change paths
    int calm_blocks = 0;
    double usual_share = 0; // the last lock's misfit, over the fringes' rms
    double rough_depth = 0; // rad; of a lock that waits to be found again

    // The stream's first periods wait for the calibration.
    std::optional<sample_window> head_samples;
    segment head;
};

} // namespace gr::hpm::dsp
