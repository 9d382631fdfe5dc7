// SPDX-License-Identifier: GPL-3.0-or-later
// Finds a calibration for a window. See "Acquisition" in docs/estimator.md.
#pragma once

#include "carrier_finder.h"
#include "seeder.h"
#include "validator.h"

#include <optional>

namespace gr::hpm::dsp
{

class search
{
public:
    struct outcome {
        refusal reason = refusal::poor_fit;
        std::optional<calibrated> best;
    };

    // Each includes those before it.
    enum class scope { plain, flawed, baseband };

    explicit search(calibrator& fitter);

    carrier_finder::carrier find_carrier(const observations& window, double expected_rate)
    {
        return d_finder.find(window, expected_rate);
    }

    std::optional<double> find_far_carrier(const observations& window, double lowest,
                                           double highest)
    {
        return d_finder.find_far(window, lowest, highest);
    }

    // The best coarse fit of the last search from nothing, however poor. Null if it had none.
    const estimate* closest() const { return d_candidates.empty() ? nullptr : d_candidates.data(); }
    // Its best coarse fit with no flaws.
    const std::optional<estimate>& plainest() const { return d_plain; }
    void forget()
    {
        d_candidates.clear();
        d_plain.reset();
    }

    // Searches with no prior calibration, given only the carrier's rate.
    outcome start_afresh(const observations& window, double theta_rate, scope allowed);

    // At four samples per period, two calibrations give the same samples. Replaces `found` by the
    // other one if its theta is clearly nearer to `expected_theta`.
    void choose_alias(const observations& window, double expected_theta, calibrated& found);

    // With known equipment, at the theta that its clock expects or at any other. It stops at a fit
    // whose residual variance is near the noise or `usual`.
    std::optional<calibrated> resume(const observations& window, const calibration& known,
                                     double usual, bool frozen);

    static bool is_as_usual(const misfit& residual, double usual);

private:
    bool only_wanders(const observations& window, estimate fit);
    outcome explore(const observations& window, const calibration& frame, bool thorough);
    void coarse_fit(const observations& window, const term_set& terms, int rounds);
    void finish(const observations& window, const estimate& candidate, outcome& so_far);
    void finish_the_best(const observations& window, outcome& so_far);
    void add_moving(const observations& window, const term_set& terms);
    void add_flawed_seeds(const calibration& frame);
    bool has_effort_left() { return d_fitter.solver().problem().effort() < d_effort_limit; }
    std::optional<calibrated> refit(const observations& window, calibration known, double usual,
                                    bool frozen);
    void add_thetas(const calibration& known);

    calibrator& d_fitter;
    carrier_finder d_finder;
    seeder d_seeder;
    observations d_coarse;
    std::optional<estimate> d_plain;
    std::vector<estimate> d_seeds, d_candidates;
    double d_effort_limit = 0;
    double d_rival_score = 0; // the best at another depth
};

} // namespace gr::hpm::dsp
