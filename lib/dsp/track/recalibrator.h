// SPDX-License-Identifier: GPL-3.0-or-later
// Improves the calibration during a lock, as the phase shows more of the fringe or the equipment
// changes. See "Recalibration" in docs/estimator.md.
#pragma once

#include "dsp/acquire/effort_budget.h"
#include "dsp/acquire/search.h"

namespace gr::hpm::dsp
{

class recalibrator
{
public:
    recalibrator(calibrator& fitter, search& searcher, effort_budget& budget);

    // Starts on a new lock's fit. A `confirmed` calibration is kept until the data contradict it.
    void begin(const estimate& fit, bool confirmed);
    void forget_history();
    // Whether a misfit is more likely the calibration's fault than a change of the signal.
    bool is_tentative() const
    {
        return !d_confirmed && d_latest.any(parameter::drive, parameter::capacity);
    }

    // As history::add, while there is something to learn.
    void record(const period_span& span, int count, int64_t first, double noise,
                const calibration* tracked, const float* phases);
    const observations& window() const { return d_history.window(); }

    // Whether the history shows clearly more than the calibration was fitted to.
    bool is_review_due() const { return d_review_due; }

    struct report {
        const observations& block;
        const estimate& now; // the present calibration, on that block
        double usual;        // its usual residual variance
        bool asked;          // the misfit has risen
        bool steady;         // the depth stood still
        bool surprised;      // the drift was not as predicted
    };

    // Returns a better calibration, if it finds one. The block must have been passed to record().
    std::optional<calibrated> run(const report& latest);
    // The misfit has risen, so the history is needed again.
    void reopen();

private:
    // A calibration that began on a short arc can have false flaws that fit to the noise, so that
    // no misfit ever challenges them. An audit is one more review, of later periods only, and with
    // a fresh search.
    struct pending_audit {
        double next_step; // period at which its history begins, and then at which it is long enough
        bool is_recording = false;
    };

    std::optional<calibrated> improve(const report& latest);
    calibrated calibrate(const observations& window, const calibration& start);
    void try_afresh(const observations& window, calibrated& best, bool is_audit = false);
    void record_for_audit(const calibration& tracked, double period);
    bool is_audit_due(double period) const;
    calibration start_of_review(const calibration& tracked);
    std::optional<calibrated> review(const report& latest, bool is_audit);
    void confirm_if_whole(const misfit& residual);
    void propose(const observations& block, const estimate& now);
    std::optional<calibrated> test_proposal(const observations& block, const estimate& now);
    void pause(bool in_vain, double period);

    calibrator& d_fitter;
    search& d_search;
    effort_budget& d_budget;
    history d_history;
    calibration d_latest; // as it was calibrated, before any drift
    term_set d_terms;
    std::optional<calibrated> d_proposal; // for changed equipment; awaits a test on the next block
    std::optional<pending_audit> d_audit;
    double d_reach = 0;
    double d_searched_coverage = 0, d_searched_reach = 0;
    double d_resume_at = 0; // period
    double d_coverage = 0;  // of the window last fitted, as is d_count
    int d_count = 0;
    int d_attempts = 0; // fruitless attempts in a row
    bool d_confirmed = false, d_recording = true, d_review_due = false, d_fits_poorly = false,
         d_restless = false;
};

} // namespace gr::hpm::dsp
