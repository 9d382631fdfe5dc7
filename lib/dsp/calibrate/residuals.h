// SPDX-License-Identifier: GPL-3.0-or-later
// The model against a window, with each period's phase and amplitude eliminated.
// See "The fit" in docs/estimator.md.
#pragma once

#include "dsp/model/signal_model.h"
#include "estimate.h"

namespace gr::hpm::dsp
{

// Rows times these give Um cos(phase) and Um sin(phase): exactly for cosine fringes, and
// otherwise with as little of the higher orders as this variance of the noise allows.
bounded_matrix<2, max_rows> linear_weights(const harmonic_pattern& pattern, double noise);

// cos(phase), sin(phase), cos(2 phase) and so on.
void fill_basis(double phase, int orders, double* basis);

// Gram matrices of the Jacobian's columns for `parameters`, and of the residual after them.
struct normal_equations {
    explicit normal_equations(int capacity);

    int size() const { return int(parameters.size()); }

    parameter_list parameters;
    matrix_store normal, in_amplitude;
    matrix_store sensitivity; // of each period's phase to each parameter
};

class residuals
{
public:
    explicit residuals(const harmonic_layout& layout);

    signal_model& model() { return d_model; }
    const harmonic_layout& layout() const { return d_model.layout(); }
    // The most parameters that a fit has in this layout.
    int capacity() const;
    // Multiply-adds so far, roughly.
    double effort() const { return d_effort + d_model.effort(); }

    // Finds each period's phase, from those in `fit` if `warm`, and fills in its misfit.
    void project(const observations& window, estimate& fit, bool warm);

    // The rest are of the estimate last projected. These have a column for each period: the unit
    // vectors that the phase and Um move the rows along, and the residual off their plane.
    Eigen::Map<const Eigen::MatrixXd> tangents() const { return d_tangents(); }
    Eigen::Map<const Eigen::MatrixXd> normals() const { return d_normals(); }
    Eigen::Map<const Eigen::MatrixXd> normal() const { return d_residual(); }
    // Behind a receiver, a third unit vector: the way that its oscillator moves them off that
    // plane.
    Eigen::Map<const Eigen::MatrixXd> turnings() const { return d_turnings(); }
    // The rms of a stray beam's fringes, over Um.
    double stray_beam_level(const estimate& fit);
    void linearise(const observations& window, const estimate& fit, normal_equations& equations);
    // What `normal` would be if theta and the depth were free in every period. It uses `equations`.
    double variance_with_free_drive(const observations& window, const estimate& fit,
                                    normal_equations& equations);
    // The mean square of Um's departure from its drift, over Um, if it is a function of the phase
    // and so the sign of a flaw. Otherwise 0.
    double periodic_amplitude_share(const estimate& fit) const;
    // For each row: its variance over the one that its weight assumes.
    row_vector excess_variances(const misfit& residual) const;

private:
    static constexpr int chunk = 16; // periods whose Jacobian is held at once

    void prepare_rows(const observations& window, const calibration& at);
    void add_stray_beam(const observations& window, const calibration& at);
    void trace_curve(const observations& window, const estimate& fit);
    double in_phase_share() const;
    double step_oscillator(int t, double& along);
    double step_phases(const observations& window, estimate& fit, double amplitude_freedom);
    void start_equations(const observations& window, const estimate& fit,
                         normal_equations& equations);
    void add_chunk(const observations& window, const estimate& fit, int first, int count,
                   normal_equations& equations);

    signal_model d_model;
    drifting_pattern d_pattern;
    matrix_store d_rows, d_rates; // weighted, turned back and equalised
    matrix_store d_basis, d_terms;
    matrix_store d_curve; // each period's constant; then the fringes; then their slopes by phase
    matrix_store d_tangents, d_normals, d_residual, d_turnings;
    struct period {
        double amplitude, in_amplitude, speed, breadth, lean; // see step_phases
        // The oscillator's effect along the tangent and along Um.
        double turned_along, turned_amplitude;
    };
    std::array<period, max_observations> d_periods{};
    matrix_store d_slopes, d_jacobian, d_amplitude_jacobian;
    double d_effort = 0;
};

} // namespace gr::hpm::dsp
