// SPDX-License-Identifier: GPL-3.0-or-later
// Chooses which terms a window needs, and how much each I/Q component counts.
// See "Terms" and "Weights" in docs/estimator.md.
#pragma once

#include "stray_beam.h"

namespace gr::hpm::dsp
{

// An estimate that is ready to use.
struct calibrated {
    estimate fit;
    fit_uncertainty uncertainty;
    double score; // twice the negative logarithm of the evidence, by which calibrations compare
    bool fits_turned = false; // the known equipment fits as well at theta + pi

    double phase_error(const harmonic_layout& layout) const;
};

class calibrator
{
public:
    explicit calibrator(const harmonic_layout& layout);

    minimiser& solver() { return d_solver; }
    const harmonic_layout& layout() const { return d_solver.layout(); }

    // The terms that every fit has.
    term_set core() const;
    // The cost plus each term's chi-squared penalty, for comparing fits to one window.
    double score(const estimate& fit) const;

    // Refines a nearby `start` and selects its terms. Parameters of absent terms are set to the
    // prior's mean: no flaw, or with `anchored` the start's own values.
    calibrated calibrate(const observations& window, estimate start, bool anchored,
                         bool with_flaws = true);
    // With the start's terms and no others.
    calibrated conclude(const observations& window, estimate fit, const prior& expected);

private:
    term_set candidates(const estimate& fit) const;
    void change_terms(const observations& window, prior& expected, estimate& fit,
                      bool with_last_resorts);
    void select_terms(const observations& window, prior& expected, estimate& fit);
    fit_uncertainty uncertainty_from_absent_terms(const observations& window, const estimate& fit,
                                                  const prior& expected);
    bool reweigh(const observations& window, const prior& expected, estimate& fit);

    minimiser d_solver;
    observations d_thinned;
    stray_beam_finder d_stray_beam_finder;
    term_set d_open;                  // terms that may be added
    bool d_sought_stray_beam = false; // in this calibration
    double d_effort_limit = 0;
};

} // namespace gr::hpm::dsp
