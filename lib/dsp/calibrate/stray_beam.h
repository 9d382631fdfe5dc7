// SPDX-License-Identifier: GPL-3.0-or-later
// A stray beam has a phase of its own in each period, so no score test finds it. Its depth is
// searched on a grid. See "A stray beam" in docs/estimator.md.
#pragma once

#include "minimiser.h"

#include <optional>

namespace gr::hpm::dsp
{

class stray_beam_finder
{
public:
    explicit stray_beam_finder(minimiser& solver) : d_solver(solver), d_coarse(solver.layout()) {}

    // Each returns whether it changed the estimate.
    bool add(const observations& window, prior& expected, estimate& fit);
    bool drop(const observations& window, prior& expected, estimate& fit);

private:
    std::optional<estimate> coarse_fit(const estimate& start, const term_set& terms,
                                       prior expected);

    minimiser& d_solver;
    observations d_coarse;
};

} // namespace gr::hpm::dsp
