// SPDX-License-Identifier: GPL-3.0-or-later
// Starting points for the fit: a depth, a theta and a drive. See "Acquisition" in
// docs/estimator.md.
#pragma once

#include "dsp/calibrate/residuals.h"

#include <vector>

namespace gr::hpm::dsp
{

// The same drive, as nearly as a few harmonics allow, on a ramp if it was on a sine and vice versa.
calibration with_other_waveform(const calibration& at);

class seeder
{
public:
    static constexpr size_t most_seeds = 32;

    explicit seeder(signal_model& model);

    // Starts afresh. `frame` gives the carrier's rate and the rows in use.
    void survey(const observations& window, const calibration& frame);
    // Whether the harmonics move by clearly more than their noise.
    bool sees_motion() const { return d_moving; }

    // After add_from_waveforms(): whether the phase seems to turn by whole fringes in each period.
    bool sees_whole_turns() const { return d_whole_turns; }

    // Each of these appends to `seeds`. Only the depth and theta of `equipment` are varied.
    void add_from_grid(const calibration& equipment, int for_each_view,
                       std::vector<estimate>& seeds);
    void add_from_waveforms(std::vector<estimate>& seeds);
    void add_from_baseband(std::vector<estimate>& seeds);

private:
    // Power modulation puts a steady tone in the first harmonic, which the views `overtones` and
    // `motion` leave out.
    enum view : int { whole, overtones, motion, views };
    using directions = bounded_matrix<max_dimensions, 3>;

    struct match {
        double missed, depth, theta; // the first is the share of the view that is off the plane
    };

    double missed_share(const harmonic_pattern& pattern, view seen) const;
    void scan(calibration equipment);
    void add(calibration start, view seen, std::vector<estimate>& seeds);

    signal_model& d_model;
    calibration d_frame;
    matrix_store d_turned; // a row for each period
    bounded_vector<max_observations> d_baseband;
    row_vector d_mean;
    std::array<directions, views> d_directions; // principal, each as long as its rms
    bool d_moving = false, d_whole_turns = false;
    std::array<std::vector<match>, views> d_profiles; // the best theta at each depth
};

} // namespace gr::hpm::dsp
