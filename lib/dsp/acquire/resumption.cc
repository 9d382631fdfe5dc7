// SPDX-License-Identifier: GPL-3.0-or-later
// The search for equipment that is known already.
#include "search.h"

#include "dsp/tuning.h"

namespace gr::hpm::dsp
{

namespace p = parameter;

// Adds seeds at up to four thetas at which the known equipment fits best.
void search::add_thetas(const calibration& known)
{
    constexpr int most_steps = 192;
    const int steps = std::clamp(int(16 * known[p::depth]), 48, most_steps);
    std::array<double, most_steps> misfits{};
    estimate trial(known);
    for (int i = 0; i < steps; ++i) {
        trial.at[p::theta] = two_pi * i / steps;
        d_fitter.solver().problem().project(d_coarse, trial, false);
        misfits[i] = trial.residual.normal;
    }
    std::array<std::pair<double, int>, most_steps> dips;
    int count = 0;
    for (int i = 0; i < steps; ++i)
        if (misfits[i] <= std::min(misfits[(i + 1) % steps], misfits[(i + steps - 1) % steps]))
            dips[count++] = {misfits[i], i};
    std::sort(dips.begin(), dips.begin() + count);
    for (int i = 0; i < std::min(count, 4); ++i) {
        trial.at[p::theta] = two_pi * dips[i].second / steps;
        d_seeds.emplace_back(trial.at);
    }
}

bool search::is_as_usual(const misfit& residual, double usual)
{
    return residual.is_noise() || residual.normal < tuning.noise_margin * usual;
}

// Weak flaws fit the wrong sign nearly as well, so the first fit that serves may have it.
std::optional<calibrated> search::resume(const observations& window, const calibration& known,
                                         double usual, bool frozen)
{
    std::optional<calibrated> found = refit(window, known, usual, frozen);
    if (!found || d_fitter.layout().aliased)
        return found;
    estimate turned = found->fit;
    turned.at[p::theta] += pi;
    estimate same = found->fit;
    const prior of_turned(turned.at, d_fitter.layout(), window.reach(), true);
    d_fitter.solver().minimise(window, prior(same.at, d_fitter.layout(), window.reach(), true),
                               same, 4);
    d_fitter.solver().minimise(window, of_turned, turned, 4);
    if (turned.cost < same.cost - tuning.mirror_cost && is_credible(turned))
        found->fit = turned;
    found->fits_turned = std::abs(turned.cost - same.cost) < tuning.mirror_cost;
    return found;
}

std::optional<calibrated> search::refit(const observations& window, calibration known, double usual,
                                        bool frozen)
{
    const harmonic_layout& layout = d_fitter.layout();
    known.move_origin(window.centre());
    known.stop_drift();
    if (known.rows() > layout.dimensions)
        known[p::baseline] =
            window.rows.row(layout.baseband_row()).head(window.count).mean() / known.scale;
    term_set terms = set_of({term::carrier, term::level_bend});
    terms[term::carrier_rate] = !layout.aliased || known[p::theta + 1] != 0;

    std::optional<calibrated> best;
    const auto fits_as_usual = [&] {
        for (estimate& next : d_seeds) {
            const calibration start = next.at;
            prior expected(start, layout, window.reach(), true);
            expected.spread[p::theta] = expected.spread[p::depth] = 0.3;
            next.terms = terms;
            d_fitter.solver().minimise(window, expected, next, 12);
            // Aliased samples of a resting phase fit several thetas, but lost samples can shift
            // theta only by multiples of 2 pi / N.
            const double moved =
                wrap((next.at[p::theta] - known[p::theta]) * layout.samples_per_period) /
                layout.samples_per_period;
            const bool guessed = layout.aliased && next.residual.coverage <= tuning.swept;
            const double score = next.cost + (guessed ? square(moved / 0.01) : 0);
            if (is_credible(next) && !(guessed && std::abs(moved) > 0.1) &&
                (!best || score < best->score - 1)) {
                best = d_fitter.conclude(window, next, expected);
                best->score = score;
                best->fit.at.uncertainty = known.uncertainty;
                best->fit.at.coverage = known.coverage;
            }
        }
        d_seeds.clear();
        return best && is_as_usual(best->fit.residual, usual);
    };

    d_seeds.clear();
    for (int shift = 0; shift < (layout.aliased ? int(layout.samples_per_period) : 1); ++shift)
        d_seeds.emplace_back(known).at[p::theta] += two_pi * shift / layout.samples_per_period;
    if (fits_as_usual())
        return best;
    d_coarse.assign(window, 1 + window.count / 6);
    add_thetas(known);
    if (fits_as_usual() || frozen)
        return best;

    // The drive may have been turned since, and the generator may wander.
    terms |= set_of({term::depth, term::depth_rate});
    terms[term::carrier_bend] = !layout.aliased;
    if (best)
        d_seeds.emplace_back(best->fit.at);
    if (fits_as_usual() || (best && best->fit.residual.normal_error() < tuning.settled_error / 100))
        return best;
    if (known.any(p::power, p::compression)) { // these change with the drive, and drift too
        terms |= set_of({term::levels, term::power_rate, term::power_bend});
        d_seeds.emplace_back(known);
        if (best)
            d_seeds.emplace_back(best->fit.at);
    }
    if (fits_as_usual() || layout.needs_sweep())
        return best;
    d_seeder.survey(window, known);
    d_seeder.add_from_grid(known, 1, d_seeds);
    for (estimate& next : d_seeds) {
        const calibration seed = next.at;
        next.at = known;
        next.at[p::theta] = seed[p::theta];
        next.at[p::depth] = seed[p::depth];
    }
    fits_as_usual();
    return best;
}

} // namespace gr::hpm::dsp
