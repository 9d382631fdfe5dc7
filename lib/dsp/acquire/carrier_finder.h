// SPDX-License-Identifier: GPL-3.0-or-later
// The carrier's offset, with no model. See "Acquisition" in docs/estimator.md.
#pragma once

#include "dsp/calibrate/observations.h"

#include <optional>

namespace gr::hpm::dsp
{

class carrier_finder
{
public:
    struct carrier {
        double theta_rate; // rad in a period
        bool present;
    };

    explicit carrier_finder(const harmonic_layout& layout);

    // If the window's periods are not consecutive, this can only refine `expected_rate`.
    carrier find(const observations& window, double expected_rate);
    // A rate beyond find()'s range, from `lowest` to `highest`, that is clearly better than any
    // within it. The window's periods are consecutive.
    std::optional<double> find_far(const observations& window, double lowest, double highest);

private:
    static constexpr int most_rows = 16; // the first eight harmonics tell enough

    struct part {
        int first, count, rows;
    };

    double log_volume(const observations& window, const part& of, double rate, double blur);

    harmonic_layout d_layout;
    int d_rows;
    double d_threshold;
    matrix_store d_turned;
};

} // namespace gr::hpm::dsp
