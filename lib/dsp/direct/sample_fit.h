// SPDX-License-Identifier: GPL-3.0-or-later
// Least squares of the model against the samples themselves. See "The direct fit" in
// docs/estimator.md.
#pragma once

#include "bordered_system.h"
#include "dsp/solver/levenberg_marquardt.h"
#include "harmonic_model.h"
#include "pointwise_model.h"
#include "sample_estimate.h"

#include <memory>

namespace gr::hpm::dsp
{

class sample_fit
{
public:
    static constexpr int most_parameters = 88;

    // What the residual shows around one period's start.
    struct period {
        int count = 0;
        double squares = 0;
        // Against the slopes by Um, the depth and theta; then 0.
        Eigen::Array4d along = Eigen::Array4d::Zero(), norm = Eigen::Array4d::Zero();
    };

    struct proposal {
        calibration at;
        double gain; // the chi-squared that the linearised problem expects of the step
    };

    explicit sample_fit(const harmonic_layout& layout);

    const harmonic_layout& layout() const { return d_layout; }
    // The one that says which parameters a term has, in this calibration's forward model.
    const harmonic_layout& layout_of(const calibration& at) const;
    bool can_predict(forward_kind how) const
    {
        return how != forward_kind::harmonics || d_band_limited;
    }
    forward_model& forward_model_of(const calibration& at);
    // Multiply-adds so far, roughly.
    double effort() const { return d_effort; }
    void add_effort(double spent) { d_effort += spent; }

    prior prior_of(const calibration& at, const sample_window& window, bool anchored) const;
    // Their times and carrier, for up to a chunk of samples from `first` on.
    static void place(const sample_window& window, const calibration& at, int first,
                      instants& when);

    // Moves the splines and the parameters of the estimate's terms, for up to `rounds` steps.
    stop_reason minimise(const sample_window& window, const prior& expected, sample_estimate& fit,
                         int rounds);
    // Fills in the misfit. The rest are of the estimate last given to one of these two.
    void linearise(const sample_window& window, sample_estimate& fit, const parameter_list& among);

    // Those of the linearised parameters that are not `free` go to the prior's mean.
    proposal propose(const sample_estimate& fit, const prior& expected, const parameter_list& free,
                     double damping = 0);
    fit_uncertainty uncertainty_of(const sample_window& window, const sample_estimate& fit,
                                   const prior& expected);
    // Must come before phase_variance(), which is for a unit of the samples' variance.
    void invert() { d_system.invert(); }
    double phase_variance(const phase_spline& path, int time) const;
    // `time` is whole, and within the window.
    const period& period_at(int time) const { return d_periods[time - d_first_period]; }
    // Replaces single samples that are far off by the model's. Returns their number.
    int mend_clicks(const sample_window& window, const sample_estimate& fit);

    // For levenberg_marquardt().
    static constexpr bool evaluation_linearises = true;
    static constexpr double least_gain = 0.3; // about half a standard deviation from the minimum
    static constexpr int steps_uphill = 0;    // each would cost a linearisation
    static constexpr int most_failures = 3;   // in a row; each costs two linearisations
    bool evaluate(const sample_window& window, const prior&, sample_estimate& fit, bool warm);
    void move_phases(const calibration& to, int failures, sample_estimate& fit) const;
    bool is_last_step(const sample_window& window, double length, double gain,
                      sample_estimate& moved);
    static double gain_between(const sample_estimate& from, const sample_estimate& to,
                               const prior& expected);

private:
    void predict(const sample_window& window, sample_estimate& fit, bool with_slopes);
    void predict_chunk(const sample_window& window, const sample_estimate& fit, int first);
    void add_chunk(const double* residuals);
    void add_columns();
    void add_periods(const sample_window& window, int first, const double* residuals);
    void add_stiffness(const sample_window& window, sample_estimate& fit);
    void summarise(const sample_window& window, sample_estimate& fit);

    harmonic_layout d_layout;
    pointwise_model d_pointwise;
    std::unique_ptr<harmonic_model> d_band_limited, d_unfiltered;
    forward_model* d_forward_model = nullptr;

    bordered_system d_system;
    parameter_list d_among;
    double d_local_gain = 0; // of the sum of squares, by the splines alone
    double d_power = 0;      // the samples' mean square
    damped_solver d_normal;
    matrix_store d_sensitivity;
    Eigen::VectorXd d_jacobian, d_residuals;
    spline_places d_places{};
    instants d_when;
    predicted_light d_light;
    std::array<period, most_periods + 2> d_periods{};
    int d_first_period = 0;
    double d_effort = 0;
};

} // namespace gr::hpm::dsp
