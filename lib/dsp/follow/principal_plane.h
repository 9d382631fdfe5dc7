// SPDX-License-Identifier: GPL-3.0-or-later
// As the phase sweeps, the harmonics run round a closed curve. The plane of that curve gives
// weights that follow the phase with no model of the equipment. See "The follower" in
// docs/estimator.md.
#pragma once

#include "dsp/calibrate/residuals.h"

namespace gr::hpm::dsp
{

// Whether a principal plane can be used. With few harmonics any signal fills a plane, and a
// receiver's oscillator would rotate the plane.
inline bool has_a_plane(const harmonic_layout& layout)
{
    return !layout.needs_sweep() && !layout.is_from_receiver();
}

// The curve is kept as the mean of the harmonics in each of several sectors of the phase, so that a
// phase which lingers in one place does not crowd out the rest.
class principal_plane
{
public:
    // From the ellipse of a calibration that `is_plane`.
    principal_plane(signal_model& model, const calibration& at);

    // The window's two principal components, sought among its first `harmonics`, with or without
    // its baseband. Their direction and sign are those of `model_fit` if there is one, and
    // otherwise those of the nearest eq. 1.
    static calibration find(signal_model& model, const observations& window, double theta_rate,
                            int harmonics, bool with_baseband, const estimate* model_fit);

    // Updates the plane from a window, derotated by the carrier of `at`, and stores it in `at`.
    void learn(const observations& window, calibration& at);
    // The least sum of squares that the harmonics have on the ellipse, in the input's units.
    double least_power() const;

private:
    static constexpr int sectors = 12;
    using ellipse = bounded_matrix<max_rows, 3>; // its centre, and its axes by cos and sin

    explicit principal_plane(const ellipse& start);

    void add(const observations& window, const calibration& at);
    void refine();
    void align(signal_model& model, const observations& window, const estimate* model_fit,
               calibration& at);
    void store(calibration& at) const;

    ellipse d_ellipse;    // in the input's units
    ellipse d_equation_1; // what the calibration gives with no free pattern
    bounded_matrix<max_rows, sectors> d_means;
    std::array<double, sectors> d_counts{}; // periods
};

} // namespace gr::hpm::dsp
