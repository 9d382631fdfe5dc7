// SPDX-License-Identifier: GPL-3.0-or-later
#include "sample_search.h"

#include "dsp/tuning.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr term_set usual_flaws = set_of({term::power, term::drive_2_3, term::echo, term::rolloff});
constexpr double sine_crest = 1.6, ramp_crest = 8;
constexpr double plain_share = 0.01; // of the fringes' rms; a smaller misfit needs no flaws

bool differ_in_depth(const calibration& a, const calibration& b)
{
    const double one = first_harmonic_depth(a), other = first_harmonic_depth(b);
    return std::abs(one - other) > std::min(0.2 * one, 1.0);
}

struct worst_period {
    int time;
    double excess; // rms misfit above the noise that the median period shows, over the fringes' rms
};

worst_period worst_period_of(const sample_fit& solver, const sample_window& window,
                             const sample_estimate& fit)
{
    const auto [first, last] = whole_periods(window);
    if (!std::isfinite(fit.residual.squares) || last <= first)
        return {first, std::numeric_limits<double>::infinity()};
    std::array<double, most_periods + 1> variances{};
    for (int t = first; t <= last; ++t)
        variances[t - first] = variance_in(solver.period_at(t));
    const auto end = variances.begin() + last - first + 1,
               middle = variances.begin() + (last - first) / 2;
    const int worst = first + int(std::max_element(variances.begin(), end) - variances.begin());
    std::nth_element(variances.begin(), middle, end);
    const double freedoms = std::min(solver.layout().samples_per_period, 32.0) - 1;
    const double of_noise = tuning.noise_margin *
                            chi_squared_threshold(freedoms, tuning.outlier_false_alarm) / freedoms;
    const double excess = variance_in(solver.period_at(worst)) - of_noise * *middle;
    return {worst, std::sqrt(std::max(excess, 0.0) / fit.residual.signal)};
}

} // namespace

bool fits_evenly(const sample_fit& solver, const sample_window& window, const sample_estimate& fit)
{
    return worst_period_of(solver, window, fit).excess < tuning.uneven_misfit;
}

// The spline bends sharply at a step and at a corner alike, but only a step leaves a misfit that is
// comparable with the bend.
bool phase_is_continuous(const sample_fit& solver, const sample_window& window,
                         const sample_estimate& fit)
{
    constexpr int reach = 2; // periods to each side, over which the spline spreads a step
    const worst_period worst = worst_period_of(solver, window, fit);
    double bend = 0; // rad per period squared
    for (int t = worst.time - reach; t <= worst.time + reach; ++t)
        bend = std::max(bend, std::abs(fit.path.phase_at(t - 1) - 2 * fit.path.phase_at(t) +
                                       fit.path.phase_at(t + 1)));
    return worst.excess <= tuning.step_misfit * bend;
}

sample_window calibrated_part(const sample_window& window)
{
    constexpr double samples = 6000, periods = 24;
    return window.until(window.start + std::max(samples * window.step, periods));
}

sample_search::sample_search(sample_calibrator& fitter)
    : d_fitter(fitter), d_seeder(fitter.tracer(), fitter.solver().layout()),
      d_chirp(fitter.solver().layout())
{
    d_candidates.reserve(sample_seeder::most_seeds + 8);
}

sample_window sample_search::coarse_part(const sample_window& window) const
{
    return window.until(window.start +
                        std::clamp(1500 * window.step, 10.0, std::max(160 * window.step, 20.0)));
}

// Fits the candidates from `from` on, and puts the best of all first.
void sample_search::coarse_fit(const sample_window& window, size_t from, const term_set& terms,
                               bool anchored)
{
    const sample_window part = coarse_part(window);
    for (size_t i = from; i < d_candidates.size(); ++i) {
        sample_estimate& next = d_candidates[i];
        next.terms = terms | (anchored ? 0 : d_fitter.flaws_of(next.at));
        next.terms[term::rolloff] =
            next.terms[term::rolloff] && next.at.forward == forward_kind::pointwise;
        next.at.negligible = 1e-3;
        if (!std::isfinite(next.residual.squares))
            d_fitter.refit(part, next, std::nullopt, anchored, 4);
        // A phase that was traced with a poor start may have slipped.
        sample_estimate again = next;
        d_fitter.refit(part, again, baseline_of(next), anchored, 10);
        if (residual_variance(again) < residual_variance(next))
            next = again;
    }
    sort_candidates();
}

void sample_search::sort_candidates()
{
    std::sort(d_candidates.begin(), d_candidates.end(),
              [](const sample_estimate& a, const sample_estimate& b) {
                  return residual_variance(a) < residual_variance(b);
              });
}

// Extends the fit to the whole window, in steps short enough for the carrier's rate to hold.
void sample_search::grow(const sample_window& window, sample_estimate& fit, bool anchored)
{
    for (sample_window part = coarse_part(window); part.count < window.count;) {
        part = window.until(window.start + 2.6 * part.length());
        fit.terms[term::level_bend] = true;
        fit.terms[term::carrier_bend] = fit.at[p::depth] > tuning.most_depth;
        d_fitter.refit(part, fit, baseline_of(fit), anchored, 8);
    }
}

void sample_search::keep_distinct(size_t most)
{
    auto end = d_candidates.begin();
    for (auto next = end; next != d_candidates.end() && size_t(end - d_candidates.begin()) < most;
         ++next) {
        const auto is_alike = [&](const sample_estimate& kept) {
            return kept.at.ramp == next->at.ramp && kept.at.forward == next->at.forward &&
                   std::abs(kept.at[p::depth] - next->at[p::depth]) <
                       0.03 * std::min(kept.at[p::depth], 10.0) &&
                   std::abs(std::sin(kept.at[p::theta] - next->at[p::theta])) < 0.05;
        };
        if (std::none_of(d_candidates.begin(), end, is_alike))
            *end++ = *next;
    }
    d_candidates.erase(end, d_candidates.end());
}

// If the samples repeat in every period, a depth about a turn greater fits them too.
double sample_search::deepest_on_grid() const
{
    const double ratio = d_fitter.solver().layout().samples_per_period;
    return samples_repeat(ratio) ? pi : std::min(ratio / 2 + 4, tuning.most_depth);
}

void sample_search::add_plain_seeds(const sample_window& window,
                                    const std::optional<calibration>& hint)
{
    calibration plain(d_fitter.solver().layout());
    plain.forward = forward_kind::pointwise;
    const auto values = Eigen::ArrayXd::Map(window.values, window.count);
    plain.scale = (values.maxCoeff() - values.minCoeff()) / 2 + 1e-30;
    plain.origin = window.centre();
    if (hint) {
        const bool as_it_is = hint->any(p::response, p::skew) &&
                              d_fitter.solver().can_predict(forward_kind::harmonics);
        calibration start =
            converted_to(*hint, as_it_is ? forward_kind::harmonics : forward_kind::pointwise);
        start.values.tail(p::capacity - p::gains).setZero();
        start.values.segment(p::drive_harmonic(6), p::echo - p::drive_harmonic(6)).setZero();
        start.values.segment(p::fringe_order(4), p::power - p::fringe_order(4)).setZero();
        start.weights = plain.weights;
        start[p::stray_beam] = 0;
        d_candidates.emplace_back(start);
    }
    d_chirps = d_chirp.survey(window, sine_crest);
    if (d_chirps) {
        for (const int harmonics : {5, 3})
            d_candidates.emplace_back(d_chirp.fit_sine(harmonics)).at.scale = plain.scale;
        if (d_candidates.back().at[p::depth] > 1.5 * tuning.most_depth)
            return;
    }
    d_seeder.add(window, plain, 0.3, deepest_on_grid(), tuning.widest_detuning,
                 window.step > 0.1 ? 8 : 4, d_candidates);
}

// With `slack`, in rad, a deep ramp's depth may be off by that much, and its carrier far off.
void sample_search::add_ramp_seeds(const sample_window& window, double slack)
{
    calibration ramp(d_fitter.solver().layout());
    if (d_chirps && d_chirp.survey(window, ramp_crest))
        ramp = d_chirp.fit_ramp();
    ramp.scale = d_candidates[0].at.scale * d_candidates[0].at[p::amplitude];
    if (d_chirps && ramp[p::depth] > tuning.most_depth) {
        const auto add = [&] {
            d_seeder.add(window, ramp, ramp[p::depth] - slack, ramp[p::depth] + slack,
                         slack > 0 ? tuning.widest_detuning : tuning.widest_offset, 2,
                         d_candidates);
        };
        add();
        if (std::abs(ramp[p::rise] - 0.5) < chirp_finder::triangle_band) {
            ramp[p::rise] = 0.5;
            add();
        }
        return;
    }
    ramp.forward = forward_kind::pointwise;
    ramp.ramp = true;
    ramp.origin = window.centre();
    ramp[p::theta + 1] = 0;
    for (const double rise : {0.5, 0.8}) {
        ramp[p::rise] = rise;
        d_seeder.add(window, ramp, 0.8, 0.8 * deepest_on_grid(), tuning.widest_detuning, 2,
                     d_candidates);
    }
}

// Flaws would otherwise mimic a high tone, and the right coarse fit would lose to them.
void sample_search::try_finer_splines(const sample_window& window)
{
    const sample_window part = coarse_part(window);
    keep_distinct(4);
    for (sample_estimate& next : d_candidates)
        if (next.residual.share() < tuning.swept_misfit)
            d_fitter.select_density(part, d_fitter.solver().prior_of(next.at, part, false), next,
                                    0.1);
    sort_candidates();
}

void sample_search::try_other_depths(const sample_window& window, const calibration& nearly)
{
    constexpr double step = 1.3; // rad
    keep_distinct(4);
    const size_t known = d_candidates.size();
    const int steps = std::min(1 + int(0.04 * nearly[p::depth] / step), 5);
    for (int i = -steps; i <= steps; ++i)
        if (i != 0)
            d_candidates.emplace_back(nearly).at[p::depth] += i * step;
    coarse_fit(window, known, core_terms, false);
}

sample_search::outcome sample_search::finish_the_best(const sample_window& window, bool may_wait)
{
    constexpr double hopeless = 2; // times the best coarse fit's variance
    constexpr double mendable = 4; // times the misfit that a lock may have
    const double effort_limit = d_fitter.solver().effort() + tuning.effort_per_search;
    // Each flaw adds a penalty when candidates are compared.
    const auto priced = [&](const sample_estimate& of) {
        const auto flaws = double(d_fitter.flaws_of(of.at).count());
        return residual_variance(of) *
               (1 + tuning.rival_cost * flaws * std::max(of.residual.repeats(), 1.0) /
                        of.residual.freedom);
    };
    const auto is_hopeless = [&](const sample_window& part, const sample_estimate& fit) {
        return !std::isfinite(fit.residual.squares) ||
               misfits_by(part, fit,
                          std::min(mendable * widest_misfit(part, fit), 2 * tuning.swept_misfit));
    };
    // Whether `fit` has more flaws than `best` and still a larger misfit.
    const auto is_outclassed = [&](const sample_estimate& fit, const sample_estimate& best) {
        return !best.residual.is_white() && residual_variance(fit) > residual_variance(best) &&
               d_fitter.flaws_of(fit.at).count() > d_fitter.flaws_of(best.at).count();
    };
    outcome found;
    double rival = std::numeric_limits<double>::max(); // best variance at another depth
    for (const sample_estimate& next : d_candidates) {
        const bool settled = found.reason == refusal::none && found.best->residual.is_white();
        if (residual_variance(next) >
                (settled ? 1 : 3) * hopeless * residual_variance(d_candidates[0]) ||
            d_fitter.solver().effort() > effort_limit)
            break;
        if (is_hopeless(window, next))
            continue;
        sample_estimate fit = next;
        grow(window, fit, false);
        if (is_hopeless(window, fit) ||
            (settled && residual_variance(fit) > 100 * hopeless * residual_variance(*found.best) &&
             fit.terms == found.best->terms))
            continue;
        const fit_uncertainty uncertainty = d_fitter.calibrate(window, fit);
        const refusal reason = validate(window, fit, uncertainty, may_wait);
        if (found.best && fits_a_sensor(reason) && fits_a_sensor(found.reason) &&
            differ_in_depth(found.best->at, fit.at) && !is_outclassed(fit, *found.best))
            rival = std::min(rival, std::max(priced(fit), priced(*found.best)));
        if (!found.best || priced(fit) < priced(*found.best))
            found = {reason, fit};
    }
    if (!found.best)
        return found;
    const sample_misfit& residual = found.best->residual;
    const double lead = std::log(rival / priced(*found.best));
    if (residual.freedom * lead < tuning.rival_cost * std::max(residual.repeats(), 1.0) ||
        (found.reason == refusal::needs_sweep && lead < std::log(hopeless)))
        found.reason = refusal::two_depths;
    return found;
}

sample_search::outcome sample_search::start_afresh(const sample_window& whole,
                                                   const std::optional<calibration>& hint,
                                                   double to_beat)
{
    const sample_window window = calibrated_part(whole);
    d_candidates.clear();
    add_plain_seeds(window, hint);
    if (d_candidates.empty())
        return {};
    coarse_fit(window, 0, core_terms, false);
    const auto is_plain = [&] {
        const sample_misfit& residual = d_candidates[0].residual;
        return residual.share() < plain_share || (residual.is_white() && window.step < 0.1);
    };
    if (!is_plain() || !d_candidates[0].residual.is_white())
        try_finer_splines(window);
    const auto try_ramps = [&](double slack) {
        keep_distinct(4);
        const size_t known = d_candidates.size();
        add_ramp_seeds(window, slack);
        coarse_fit(window, known, core_terms, false);
    };
    if (!is_plain() && (!std::isfinite(to_beat) || (hint && hint->any(p::drive, p::echo))))
        try_ramps(0);
    // Echoes and noise bias the chirp's depth.
    const sample_estimate best = d_candidates[0];
    if (best.at[p::depth] > tuning.most_depth && best.residual.share() > tuning.swept_misfit) {
        if (best.at.ramp)
            try_ramps(0.7 + best.at[p::depth] / 100);
        else
            try_other_depths(window, best.at);
    }
    if (!is_plain()) {
        keep_distinct(6);
        coarse_fit(window, 0, core_terms | usual_flaws, false);
    }
    keep_distinct(3);
    return residual_variance(d_candidates[0]) < to_beat
               ? finish_the_best(window, whole.length() > block_periods / 2.0 + window_margin)
               : outcome{};
}

std::optional<sample_estimate> sample_search::resume(const sample_window& whole,
                                                     const calibration& known, bool frozen)
{
    const sample_window window = calibrated_part(whole);
    calibration start = known;
    start.stop_drift();
    const term_set terms = carrier_terms | (frozen ? 0 : set_of({term::depth}));
    d_candidates.clear();
    d_candidates.emplace_back(start);
    if (known[p::depth] > tuning.most_depth && !known.ramp && d_chirp.survey(window, sine_crest)) {
        const calibration seen = d_chirp.fit_sine(3);
        start.carry_to(seen.origin);
        start.values.segment<2>(p::theta) = seen.values.segment<2>(p::theta);
        start[p::depth] = frozen ? known[p::depth] : seen[p::depth];
        for (const double turn : {0.0, pi})
            d_candidates.emplace_back(start).at[p::theta] += turn;
    }
    if (known[p::depth] <= 2 * tuning.most_depth || known.ramp)
        d_seeder.add(window, start, start[p::depth], start[p::depth], tuning.widest_detuning, 2,
                     d_candidates);
    coarse_fit(window, 0, terms, true);
    sample_estimate fit = d_candidates[0];
    fit.at.negligible = known.negligible;
    grow(window, fit, true);
    if (!std::isfinite(fit.residual.squares))
        return std::nullopt;
    const prior expected = d_fitter.solver().prior_of(fit.at, window, true);
    d_fitter.select_splines(window, expected, fit);
    if (!frozen && !fit.residual.is_white())
        d_fitter.select_terms(window, expected, fit, set_of({term::levels}));
    return is_credible(window, fit) ? std::optional(fit) : std::nullopt;
}

} // namespace gr::hpm::dsp
