// SPDX-License-Identifier: GPL-3.0-or-later
// Finds a calibration from the samples themselves, where their harmonics give none.
#pragma once

#include "chirp_finder.h"
#include "dsp/acquire/validator.h"
#include "sample_calibrator.h"
#include "sample_seeder.h"

namespace gr::hpm::dsp
{

// The first and the last period that a window holds whole.
inline std::pair<int, int> whole_periods(const sample_window& window)
{
    return {int(std::ceil(window.start + 0.49)),
            int(std::floor(window.end() + window.step - 0.49))};
}

inline double variance_in(const sample_fit::period& one)
{
    return one.squares / std::max(one.count, 1);
}

// Whether no period fits far worse than the others, in the fit that the solver last linearised.
bool fits_evenly(const sample_fit& solver, const sample_window& window, const sample_estimate& fit);
// Whether, in that fit's worst period, the phase may have turned a corner but has not stepped.
bool phase_is_continuous(const sample_fit& solver, const sample_window& window,
                         const sample_estimate& fit);

// The first part of a window, if it has more samples than a calibration needs.
sample_window calibrated_part(const sample_window& window);

class sample_search
{
public:
    struct outcome {
        refusal reason = refusal::poor_fit;
        std::optional<sample_estimate> best;
    };

    explicit sample_search(sample_calibrator& fitter);

    // `hint` is a fit to the harmonics, however poor. A coarse fit is dropped if its residual
    // exceeds `to_beat`, a sample's variance in the input's units.
    outcome start_afresh(const sample_window& window, const std::optional<calibration>& hint,
                         double to_beat);
    // With known equipment, at the theta that its clock expects or at any other.
    std::optional<sample_estimate> resume(const sample_window& window, const calibration& known,
                                          bool frozen);

private:
    sample_window coarse_part(const sample_window& window) const;
    void coarse_fit(const sample_window& window, size_t from, const term_set& terms, bool anchored);
    void grow(const sample_window& window, sample_estimate& fit, bool anchored);
    void add_plain_seeds(const sample_window& window, const std::optional<calibration>& hint);
    void add_ramp_seeds(const sample_window& window, double slack);
    void try_other_depths(const sample_window& window, const calibration& nearly);
    void try_finer_splines(const sample_window& window);
    void sort_candidates();
    void keep_distinct(size_t most);
    outcome finish_the_best(const sample_window& window, bool may_wait);
    double deepest_on_grid() const;

    sample_calibrator& d_fitter;
    sample_seeder d_seeder;
    chirp_finder d_chirp;
    bool d_chirps = false;
    std::vector<sample_estimate> d_candidates;
};

} // namespace gr::hpm::dsp
