// SPDX-License-Identifier: GPL-3.0-or-later
// The model's parameters in groups that join a fit together, and what is expected of each.
// See "Priors" and "Terms" in docs/estimator.md.
#pragma once

#include "calibration.h"

#include <bitset>

namespace gr::hpm::dsp
{

namespace term
{
enum : int {
    carrier, // theta, Um and the baseline, which every fit has
    depth,
    rise,
    stray_beam, // see calibrate/stray_beam.h
    levels,     // of known power modulation and crosstalk
    carrier_rate,
    depth_rate,
    power_rate,
    carrier_bend,
    depth_bend,
    level_bend,
    power_bend,
    power,
    power_2,
    drive_2_3,
    drive_4_5,
    drive_6_8,
    drive_9_12,
    echo,
    feedback,
    fringe_2_3,
    fringe_4_5,
    fringe_6_8,
    fringe_9_12,
    compression,
    response,
    receiver,
    receiver_edge,
    band_edge,
    rolloff, // the direct fit's approximation of a response
    // These two explain nearly anything, so they are offered last, and only to a sweep.
    ripple,
    pattern,
    count,
};
} // namespace term

using term_set = std::bitset<term::count>;

constexpr term_set set_of(std::initializer_list<int> terms)
{
    unsigned long long bits = 0;
    for (const int one : terms)
        bits |= 1ULL << one;
    return {bits};
}

// Indices into a calibration, in ascending order.
using parameter_list = Eigen::Matrix<int, Eigen::Dynamic, 1, 0, parameter::capacity, 1>;

parameter_list parameters_of(const term_set& terms, const calibration& at,
                             const harmonic_layout& layout);

// The orders of the fringe that the slopes by these parameters need.
int orders_for(const calibration& at, const parameter_list& among);

// Whether a term may be offered to a fit that has `present`.
bool may_join(int term, const term_set& present, const calibration& at,
              const harmonic_layout& layout);

// Independent normal distributions. A parameter that a fit leaves out stays at its mean.
struct prior {
    // For periods within `reach` of the origin. Equipment is expected to be flawless, or with
    // `anchored` to be as `start` has it.
    prior(const calibration& start, const harmonic_layout& layout, double reach, bool anchored);

    void expect_pattern(double size);
    void narrow_equipment(double factor);

    double cost(const calibration& at) const;
    // How far a step goes, in units of the farthest that a linearisation can be trusted.
    double length_of(const calibration& from, const calibration& to, double reach) const;

    parameters mean, spread;
};

} // namespace gr::hpm::dsp
