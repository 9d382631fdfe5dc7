// SPDX-License-Identifier: GPL-3.0-or-later
// Adds and drops terms by the score test. See "Terms" in docs/estimator.md.
#pragma once

#include "dsp/model/terms.h"
#include "dsp/tuning.h"

#include <optional>
#include <utility>

namespace gr::hpm::dsp
{

// The chi-squared that a term of `size` parameters must gain.
inline double term_price(Eigen::Index size)
{
    static const auto prices = [] {
        std::array<double, 3 * max_rows + 1> table{}; // a free pattern is the largest term
        for (size_t i = 1; i < table.size(); ++i)
            table[i] = chi_squared_threshold(double(i), tuning.term_false_alarm);
        return table;
    }();
    return prices[std::min<size_t>(size, prices.size() - 1)];
}

// A flaw that the window cannot show may be there all the same, and would move the phase.
inline constexpr term_set likely_flaws =
    set_of({term::power, term::drive_2_3, term::fringe_2_3, term::compression});

inline prior with_hidden_flaws(prior expected, const parameter_list& absent)
{
    expected.spread(absent) *= tuning.hidden_flaw;
    return expected;
}

// offer(stuck) gives the terms that may be added or dropped, and is asked once more, `stuck`, if
// none of them helped. promise(term) ranks such a change in the linearised problem, which is the
// score test, or rules it out. improves(term, trial) does the full fit, and says whether it is
// better.
template <typename Solver, typename Window, typename Estimate, typename Offer, typename Promise,
          typename Improves>
void add_and_drop_terms(Solver& solver, const Window& window, const prior& expected,
                        const harmonic_layout& layout, Estimate& fit, double effort_limit,
                        Offer offer, Promise promise, Improves improves)
{
    for (int changes = 0, offers = 0;
         changes < term::count && offers < 2 && solver.effort() < effort_limit;) {
        const term_set changing = offer(++offers == 2);
        if (changing.any())
            solver.linearise(window, fit, parameters_of(fit.terms | changing, fit.at, layout));
        std::array<std::optional<double>, term::count> gains;
        for (int which = 0; which < term::count; ++which)
            gains[which] = changing[which] ? promise(which) : std::nullopt;
        while (offers > 0 && solver.effort() < effort_limit) {
            const int which = int(std::max_element(gains.begin(), gains.end()) - gains.begin());
            if (!std::exchange(gains[which], std::nullopt))
                break;
            Estimate trial = fit;
            trial.terms.flip(which);
            for (const int index : parameters_of(set_of({which}) & fit.terms, fit.at, layout))
                trial.at[index] = expected.mean[index];
            if (improves(which, trial)) {
                fit = trial;
                ++changes;
                offers = 0;
            }
        }
    }
}

} // namespace gr::hpm::dsp
