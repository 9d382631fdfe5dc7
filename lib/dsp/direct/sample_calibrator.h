// SPDX-License-Identifier: GPL-3.0-or-later
// Chooses the direct fit's terms, its forward model and the freedom of its splines.
#pragma once

#include "phase_tracer.h"

namespace gr::hpm::dsp
{

inline constexpr term_set carrier_terms = set_of({term::carrier, term::carrier_rate});
inline constexpr term_set core_terms =
    set_of({term::carrier, term::carrier_rate, term::depth, term::rise});
inline constexpr term_set drift_terms =
    set_of({term::depth, term::depth_rate, term::carrier_bend, term::depth_bend, term::level_bend,
            term::levels, term::power_rate, term::power_bend});

// The same equipment, as nearly as another forward model can have it.
calibration converted_to(calibration at, forward_kind how);

// The share of a turn that the phase has visited.
double coverage_of(const sample_window& window, const phase_spline& path);

class sample_calibrator
{
public:
    explicit sample_calibrator(const harmonic_layout& layout);

    sample_fit& solver() { return d_solver; }
    phase_tracer& tracer() { return d_tracer; }

    // The terms of the flaws that a calibration has.
    term_set flaws_of(const calibration& at) const;

    // Traces the phase through another window, and fits the estimate's terms there. The window
    // that it came from gave the `baseline`; a seed has none.
    void refit(const sample_window& window, sample_estimate& fit, std::optional<double> baseline,
               bool anchored, int rounds);
    // Adds and drops terms among those that are `open`.
    void select_terms(const sample_window& window, const prior& expected, sample_estimate& fit,
                      const term_set& open);
    // These return whether they changed the splines' freedom. Two knots a period must leave under
    // `ratio` of the variance that one does.
    bool select_density(const sample_window& window, const prior& expected, sample_estimate& fit,
                        double ratio);
    bool select_splines(const sample_window& window, const prior& expected, sample_estimate& fit);
    // Selects the terms, the forward model and the splines, starting from a fit to this window.
    fit_uncertainty calibrate(const sample_window& window, sample_estimate& fit);

    // Whether what the fit puts above the bank's harmonics stands clear of its misfit.
    bool shows_aliases(const sample_window& window, const sample_estimate& fit);

    // Whether the fuller fit is worth its `extra` parameters.
    bool is_worth(const sample_misfit& fuller, const sample_misfit& plainer, int extra) const;

private:
    bool try_splines(const sample_window& window, const prior& expected, sample_estimate& fit,
                     sample_estimate trial, double ratio);
    void select_all(const sample_window& window, sample_estimate& fit);
    void select_forward_model(const sample_window& window, sample_estimate& fit);
    int size_of(const term_set& terms, const calibration& at) const;

    sample_fit d_solver;
    phase_tracer d_tracer;
    double d_effort_limit = std::numeric_limits<double>::infinity();
};

// In units of the scale, at the middle of the window that was fitted.
inline double baseline_of(const sample_estimate& fit)
{
    return fit.path.values[fit.path.knots / 2 * 2 + 1];
}

} // namespace gr::hpm::dsp
