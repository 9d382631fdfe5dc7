// SPDX-License-Identifier: GPL-3.0-or-later
#include "calibrator.h"

#include "dsp/solver/term_selection.h"
#include "pruning.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr int rounds = 15;       // of a fit
constexpr int coarse_count = 48; // periods that are enough while the misfit is far above the noise
constexpr term_set drifts((1ULL << term::power) - 1);
constexpr term_set last_resorts = set_of({term::ripple, term::pattern});

// Echo and feedback both begin with a second order of the fringe: the echo, and -feedback / 2.
void hand_over_second_order(int dropped, const calibration& before, estimate& trial)
{
    const std::complex<double> lost =
        before.complex_at(p::echo) - trial.at.complex_at(p::echo) -
        (before.complex_at(p::feedback) - trial.at.complex_at(p::feedback)) / 2.0;
    if (dropped == term::feedback && trial.terms[term::echo])
        trial.at.set_complex(p::echo, trial.at.complex_at(p::echo) + lost);
    if (dropped == term::echo && trial.terms[term::feedback])
        trial.at.set_complex(p::feedback, trial.at.complex_at(p::feedback) - 2.0 * lost);
    trial.at.keep_in_range();
}

} // namespace

double calibrated::phase_error(const harmonic_layout& layout) const
{
    return std::hypot(
        fit.residual.phase_error(layout.needs_sweep() || fit.at.rows() > layout.dimensions),
        uncertainty.phase);
}

calibrator::calibrator(const harmonic_layout& layout)
    : d_solver(layout), d_thinned(layout), d_stray_beam_finder(d_solver)
{
}

term_set calibrator::core() const
{
    return set_of({term::carrier, term::depth}) |
           set_of({layout().aliased ? term::carrier : term::carrier_rate});
}

double calibrator::score(const estimate& fit) const
{
    double sum = fit.cost;
    for (int which = 0; which < term::count; ++which)
        if (fit.terms[which] && !core()[which])
            sum += term_price(parameters_of(set_of({which}), fit.at, layout()).size());
    return sum;
}

term_set calibrator::candidates(const estimate& fit) const
{
    term_set offered;
    for (int which = 0; which < term::count; ++which)
        offered[which] = !fit.terms[which] && may_join(which, fit.terms, fit.at, layout());
    return offered;
}

void calibrator::change_terms(const observations& window, prior& expected, estimate& fit,
                              bool with_last_resorts)
{
    term_set desperate; // the last resorts, if the misfit calls for them
    const auto offer = [&](bool stuck) {
        const misfit& residual = fit.residual;
        if (!std::isfinite(fit.cost) || (stuck && (!with_last_resorts || desperate.none())))
            return term_set();
        if (stuck && !fit.terms[term::pattern])
            expected.expect_pattern(
                2 * std::sqrt(residual.normal * residual.normal_rows + residual.in_amplitude) /
                fit.at[p::amplitude]);
        d_solver.evaluate(window, expected, fit, true);
        if (stuck)
            return desperate;
        const term_set offered = residual.normal + residual.in_amplitude > residual.floor / 10
                                     ? candidates(fit) & d_open
                                     : 0;
        const bool amplitude_tells =
            layout().needs_sweep() || d_solver.problem().periodic_amplitude_share(fit) > 0;
        const bool misfits =
            std::max(residual.normal, amplitude_tells ? residual.in_amplitude : 0) >
            1.5 * residual.noise + residual.floor;
        desperate = misfits && residual.coverage > tuning.swept ? offered & last_resorts : 0;
        return (offered & ~last_resorts) |
               (fit.terms & ~core() & ~set_of({term::rise, term::stray_beam}));
    };
    const auto gain_of = [&](int which) {
        const parameter_list free = parameters_of(fit.terms ^ set_of({which}), fit.at, layout());
        const double price = term_price(parameters_of(set_of({which}), fit.at, layout()).size());
        return d_solver.propose(fit, expected, free).gain + (fit.terms[which] ? price : -price);
    };
    const auto promise = [&](int which) -> std::optional<double> {
        const double gain = gain_of(which);
        // Echo and feedback are confounded. Drop the wrong one before free orders compensate for
        // it.
        if ((which == term::echo || which == term::feedback) && fit.terms[term::echo] &&
            fit.terms[term::feedback])
            return std::max(gain, gain_of(term::fringe_2_3) + 1);
        // On a short arc other terms may replace this one, but only by a step too long for the
        // linearised problem to predict.
        const bool replaceable =
            fit.terms[which] && fit.residual.coverage < tuning.swept && which >= term::power;
        return gain > 0 || replaceable ? std::optional(gain) : std::nullopt;
    };
    const auto improves = [&](int which, estimate& trial) {
        if (!trial.terms[which])
            hand_over_second_order(which, fit.at, trial);
        d_solver.minimise(window, expected, trial, rounds);
        // Free patterns can flatten the curve until Um takes up any misfit.
        const bool hides = trial.terms[term::pattern] &&
                           trial.residual.amplitude_share > 2 * fit.residual.amplitude_share &&
                           trial.residual.in_amplitude > 2 * trial.residual.noise_limit();
        return score(trial) < score(fit) - 1 && !hides;
    };
    add_and_drop_terms(d_solver, window, expected, layout(), fit, d_effort_limit, offer, promise,
                       improves);
}

void calibrator::select_terms(const observations& window, prior& expected, estimate& fit)
{
    d_solver.minimise(window, expected, fit, rounds);
    if (d_open != drifts && d_solver.evaluate(window, expected, fit, true) &&
        d_solver.only_wanders(window, fit)) {
        d_open = drifts;
        d_sought_stray_beam = true;
    }
    if (!fit.residual.is_noise() && !std::exchange(d_sought_stray_beam, true) &&
        !fit.terms[term::stray_beam] && has_room_for_stray_beam(layout())) {
        change_terms(window, expected, fit, false);
        if ((!fit.residual.is_noise() || fit.terms[term::power_rate]) &&
            d_stray_beam_finder.add(window, expected, fit))
            d_effort_limit += tuning.effort_per_calibration / 2;
    }
    change_terms(window, expected, fit, true);
    if (fit.terms[term::stray_beam] && d_stray_beam_finder.drop(window, expected, fit))
        change_terms(window, expected, fit, true);
}

// I/Q components count equally, unless one is seen to hold more than the others: hum in the
// baseband, or the steep edge of an anti-alias filter.
bool calibrator::reweigh(const observations& window, const prior& expected, estimate& fit)
{
    d_solver.evaluate(window, expected, fit, true);
    if (layout().needs_sweep())
        return false;
    const row_vector excess = d_solver.problem().excess_variances(fit.residual);
    estimate trial = fit;
    for (int i = 0; i < fit.at.rows(); i += 2) {
        const int size = std::min(2, fit.at.rows() - i); // a harmonic's two rows turn together
        const double ratio = std::max(excess.segment(i, size).mean(), 0.1);
        const double weight = std::clamp(fit.at.weights[i] / std::sqrt(ratio), 1e-4, 1.0);
        if (std::abs(std::log(weight / fit.at.weights[i])) > std::log(tuning.noise_margin)) {
            trial.at.weights.segment(i, size).setConstant(weight);
        }
    }
    if (trial.at.weights == fit.at.weights)
        return false;
    // Silencing the rows that carry the phase would only hide a misfit.
    d_solver.minimise(window, expected, trial, rounds);
    const bool with_baseband = fit.at.rows() > layout().dimensions;
    // The phase absorbs most interference in the baseband, so the old error understates it.
    const int last = fit.at.rows() - 1;
    const bool spoilt = with_baseband && trial.at.weights[last] < fit.at.weights[last];
    if (!(spoilt || trial.residual.phase_error(true) < 0.8 * fit.residual.phase_error(true)) ||
        (trial.residual.noise_gain > 4 * fit.residual.noise_gain && !with_baseband))
        return false;
    fit = trial;
    return true;
}

calibrated calibrator::calibrate(const observations& window, estimate start, bool anchored,
                                 bool with_flaws)
{
    d_effort_limit = d_solver.effort() + tuning.effort_per_calibration;
    start.at.move_origin(window.centre());
    start.at.fold_power_level();
    start.at.rescale();
    start.at.negligible = std::max(std::sqrt(window.noise) / start.at.scale, tuning.rounding) / 3;
    prior expected(start.at, layout(), window.reach(), anchored);
    estimate fit = start;
    fit.terms |= core();
    fit.terms[term::levels] = false; // they have been folded in
    fit.terms[term::stray_beam] = fit.at[p::stray_beam] != 0;
    d_sought_stray_beam = !with_flaws;
    d_open = with_flaws ? ~term_set() : drifts;
    const term_set absent = ~fit.terms;
    for (const int index : parameters_of(absent, fit.at, layout()))
        fit.at[index] = expected.mean[index];

    if (fit.terms[term::pattern] && !anchored)
        expected.expect_pattern(fit.at.values.tail<3 * max_rows>().norm() / 3);
    d_solver.minimise(window, expected, fit, 2);
    if (anchored) // a slight misfit is no reason to forget what was learnt
        expected.narrow_equipment(
            100 * std::sqrt(fit.residual.normal * fit.residual.normal_rows / fit.residual.signal +
                            fit.residual.amplitude_share));
    if (!fit.residual.is_noise() && window.count > 2 * coarse_count) {
        d_thinned.assign(window, window.count / coarse_count);
        select_terms(d_thinned, expected, fit);
    }
    select_terms(window, expected, fit);
    for (int round = 0; round < 3 && std::isfinite(fit.cost) &&
                        d_solver.effort() < d_effort_limit && reweigh(window, expected, fit);
         ++round) {
        select_terms(window, expected, fit);
    }
    prune_flaws(d_solver, window, expected, fit);
    calibrated found = conclude(window, fit, expected);
    calibration& at = found.fit.at;
    if (!anchored) {
        const fit_uncertainty hidden = fit.residual.normal > fit.residual.floor / 10
                                           ? uncertainty_from_absent_terms(window, fit, expected)
                                           : fit_uncertainty();
        const double share = std::sqrt(fit.residual.in_phase_weight());
        at.uncertainty = found.uncertainty.phase =
            std::max(found.uncertainty.phase, share * hidden.phase);
        at.offset_uncertainty = std::max(found.uncertainty.offset, share * hidden.offset);
    }
    // A free pattern only approximates what the model lacks, so a share of it counts as error.
    if (fit.terms[term::pattern] && !layout().aliased)
        at.uncertainty = std::max(at.uncertainty, tuning.pattern_uncertainty *
                                                      at.values.tail<3 * max_rows>().norm());
    return found;
}

fit_uncertainty calibrator::uncertainty_from_absent_terms(const observations& window,
                                                          const estimate& fit,
                                                          const prior& expected)
{
    const term_set absent =
        candidates(fit) & (likely_flaws | set_of({term::response, term::receiver}));
    d_solver.linearise(window, fit, parameters_of(fit.terms | absent, fit.at, layout()));
    return d_solver.uncertainty_of(
        fit, with_hidden_flaws(expected, parameters_of(absent, fit.at, layout())));
}

calibrated calibrator::conclude(const observations& window, estimate fit, const prior& expected)
{
    d_solver.evaluate(window, expected, fit, true);
    d_solver.linearise(window, fit, parameters_of(fit.terms, fit.at, layout()));
    fit_uncertainty uncertainty = d_solver.uncertainty_of(fit, expected);
    // The cost counts a misfit in quadrature in full, so it is flatter than the phase's error is.
    if (const double weight = fit.residual.in_phase_weight(); weight < 0.25) {
        fit.at = d_solver.propose(fit, expected, parameters_of(fit.terms, fit.at, layout())).at;
        fit.at.keep_in_range();
        d_solver.evaluate(window, expected, fit, true);
        for (double* value : {&uncertainty.phase, &uncertainty.offset, &uncertainty.of[p::depth]})
            *value *= std::sqrt(weight);
    }
    // If a plain sensor fits to the noise, any correlation of Um with the phase is chance.
    if (fit.at.departure() > 0 || !fit.residual.is_noise() || layout().needs_sweep())
        uncertainty.phase =
            std::sqrt(square(uncertainty.phase) + d_solver.problem().periodic_amplitude_share(fit));
    fit.at.uncertainty = uncertainty.phase;
    fit.at.coverage = std::max(fit.at.coverage, fit.residual.coverage);
    fit.at.stray_beam_level = d_solver.problem().stray_beam_level(fit);
    const double weights_price = -2 * tuning.independent_arcs * fit.at.weights.array().log().sum();
    return {fit, uncertainty, fit.cost + uncertainty.information + weights_price};
}

} // namespace gr::hpm::dsp
