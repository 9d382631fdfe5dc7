// SPDX-License-Identifier: GPL-3.0-or-later
#include "sample_calibrator.h"

#include "dsp/solver/term_selection.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr int rounds = 12; // of a fit
constexpr term_set flaw_terms =
    set_of({term::power, term::power_2, term::drive_2_3, term::drive_4_5, term::drive_6_8,
            term::echo, term::feedback, term::fringe_2_3, term::fringe_4_5, term::compression,
            term::response, term::band_edge, term::rolloff});

bool may_join_here(int which, const sample_estimate& fit, const harmonic_layout& layout)
{
    const bool pointwise = fit.at.forward == forward_kind::pointwise;
    switch (which) {
    case term::rolloff:
        return pointwise;
    case term::response:
    case term::band_edge:
        return !pointwise && may_join(which, fit.terms, fit.at, layout);
    case term::levels:
        return !fit.terms[term::power] && fit.at.any(p::power, p::compression);
    default:
        return may_join(which, fit.terms, fit.at, layout);
    }
}

void change_density(const sample_window& window, phase_spline& path, int density)
{
    const phase_spline before = path;
    path.cover(window, density);
    const double lag = 1.0 / density;
    for (int knot = 0; knot < path.knots; ++knot) {
        const double time = path.time_of(knot);
        const double near = std::clamp(time, window.start + lag, window.end() - lag);
        const double early = before.at(near - lag), late = before.at(near + lag);
        const double bend = early + late - 2 * before.at(near);
        const double away = (time - near) / lag;
        path.phase(knot) =
            before.at(near) + away * (late - early) / 2 + (square(away) / 2 - 0.25) * bend;
        path.baseline(knot) = before.at(near, 1);
    }
}

} // namespace

calibration converted_to(calibration at, forward_kind how)
{
    if (how == at.forward)
        return at;
    const auto kept = at.values.segment<p::gains - p::response>(p::response).eval();
    at.values.tail(p::capacity - p::response).setZero();
    if (how != forward_kind::pointwise)
        at.values.segment<p::gains - p::response>(p::response) = kept;
    at.forward = how;
    at.keep_in_range();
    return at;
}

double coverage_of(const sample_window& window, const phase_spline& path)
{
    std::array<double, most_periods + 1> phases{};
    int count = 0;
    for (auto t = int(std::ceil(window.start + 0.5)); t <= window.end() - 0.5; ++t, ++count)
        phases[count] = path.phase_at(t);
    const auto [lowest, highest] =
        std::minmax_element(phases.begin(), phases.begin() + std::max(count, 1));
    return std::min((*highest - *lowest) / two_pi, 1.0);
}

sample_calibrator::sample_calibrator(const harmonic_layout& layout)
    : d_solver(layout), d_tracer(d_solver)
{
}

int sample_calibrator::size_of(const term_set& terms, const calibration& at) const
{
    return int(parameters_of(terms, at, d_solver.layout_of(at)).size());
}

term_set sample_calibrator::flaws_of(const calibration& at) const
{
    term_set found;
    for (int which = 0; which < term::count; ++which)
        for (const int index :
             parameters_of(flaw_terms & set_of({which}), at, d_solver.layout_of(at)))
            found[which] = found[which] || at[index] != 0;
    return found;
}

void sample_calibrator::refit(const sample_window& window, sample_estimate& fit,
                              std::optional<double> baseline, bool anchored, int steps)
{
    fit.at.carry_to(window.centre());
    const double scale = fit.at.scale;
    d_tracer.trace(window, window, fit, baseline);
    // Known crosstalk keeps its size, so Um takes what the trace has found.
    if (const double gain = fit.at.scale / scale; anchored && gain != 1) {
        fit.at.scale = scale;
        fit.at.values.segment<drift_powers>(p::amplitude) *= gain;
        for (int knot = 0; knot < fit.path.knots; ++knot)
            fit.path.baseline(knot) *= gain;
    }
    d_solver.minimise(window, d_solver.prior_of(fit.at, window, anchored), fit, steps);
}

// With several flaws, each removes only a share of the misfit, and the rest is too correlated for
// the chi-squared test. So a clear drop in variance counts too. A term that only mimicked another
// is dropped later.
bool sample_calibrator::is_worth(const sample_misfit& fuller, const sample_misfit& plainer,
                                 int extra) const
{
    const double price = term_price(std::max(extra, 1));
    const double gain = fuller.gain_over(plainer);
    return gain > price || (fuller.variance() < tuning.clear_gain * plainer.variance() &&
                            gain * std::max(fuller.repeats(), 1.0) > 2 * price);
}

void sample_calibrator::select_terms(const sample_window& window, const prior& expected,
                                     sample_estimate& fit, const term_set& open)
{
    const harmonic_layout& layout = d_solver.layout_of(fit.at);
    const auto misfit_with = [&](const term_set& terms) {
        const double gain =
            d_solver.propose(fit, expected, parameters_of(terms, fit.at, layout)).gain;
        sample_misfit residual = fit.residual;
        residual.squares *=
            std::max(1 - gain * std::max(residual.repeats(), 1.0) / residual.freedom, 1e-6);
        residual.level *= residual.variance() / fit.residual.variance();
        return residual;
    };
    const auto is_better = [&](int which, const sample_misfit& changed, const sample_misfit& kept) {
        const int size = size_of(set_of({which}), fit.at);
        return fit.terms[which] ? !is_worth(kept, changed, size) : is_worth(changed, kept, size);
    };
    const auto offer = [&](bool stuck) {
        term_set changing = open & fit.terms;
        for (int which = 0;
             which < term::count && fit.residual.variance() > 1.5 * fit.residual.floor; ++which)
            changing[which] =
                open[which] && (fit.terms[which] || may_join_here(which, fit, layout));
        return stuck || !std::isfinite(fit.residual.squares) ? 0 : changing;
    };
    const auto promise = [&](int which) -> std::optional<double> {
        const sample_misfit kept = misfit_with(fit.terms);
        const sample_misfit changed = misfit_with(fit.terms ^ set_of({which}));
        if (!is_better(which, changed, kept))
            return std::nullopt;
        const double gain = kept.freedom * std::log(kept.variance() / changed.variance());
        // Terms are dropped only once none is worth adding.
        return fit.terms[which] ? -HUGE_VAL : gain - term_price(size_of(set_of({which}), fit.at));
    };
    const auto improves = [&](int which, sample_estimate& trial) {
        d_solver.minimise(window, expected, trial, rounds);
        return is_better(which, trial.residual, fit.residual);
    };
    add_and_drop_terms(d_solver, window, expected, layout, fit, d_effort_limit, offer, promise,
                       improves);
}

// A fuller spline adds noise, so its residual variance must be under `ratio` times the other's.
bool sample_calibrator::try_splines(const sample_window& window, const prior& expected,
                                    sample_estimate& fit, sample_estimate trial, double ratio)
{
    const bool is_fuller =
        trial.path.density + trial.baseline_cutoff > fit.path.density + fit.baseline_cutoff;
    d_solver.minimise(window, expected, trial, rounds);
    const sample_misfit& fuller = is_fuller ? trial.residual : fit.residual;
    const sample_misfit& plainer = is_fuller ? fit.residual : trial.residual;
    const bool needed =
        fuller.freedom > window.length() &&
        fuller.variance() * (1 + 6 / std::sqrt(fuller.freedom)) < ratio * plainer.variance();
    if (needed != is_fuller || !std::isfinite(trial.residual.squares))
        return false;
    fit = trial;
    return true;
}

bool sample_calibrator::select_density(const sample_window& window, const prior& expected,
                                       sample_estimate& fit, double ratio)
{
    sample_estimate trial = fit;
    change_density(window, trial.path, 3 - fit.path.density);
    return try_splines(window, expected, fit, trial, ratio);
}

bool sample_calibrator::select_splines(const sample_window& window, const prior& expected,
                                       sample_estimate& fit)
{
    const bool changed = select_density(window, expected, fit, 0.6);
    for (const int way : {-1, 1}) {
        sample_estimate trial = fit;
        trial.baseline_cutoff += way;
        if (trial.baseline_cutoff >= 0 && trial.baseline_cutoff < int(baseline_cutoffs.size()) &&
            try_splines(window, expected, fit, trial, 0.95))
            return true;
    }
    return changed;
}

void sample_calibrator::select_all(const sample_window& window, sample_estimate& fit)
{
    const term_set open = (flaw_terms | drift_terms) & ~core_terms;
    const prior expected = d_solver.prior_of(fit.at, window, false);
    d_solver.minimise(window, expected, fit, rounds);
    // Flaws would mimic a tone that the spline cannot follow.
    if (!fit.residual.is_white())
        select_splines(window, expected, fit);
    select_terms(window, expected, fit, open);
    for (int round = 0; round < (d_solver.effort() < d_effort_limit ? 2 : 1) &&
                        select_splines(window, expected, fit);
         ++round)
        select_terms(window, expected, fit, open);
}

// A filter or a response makes the light differ from its value at each instant.
void sample_calibrator::select_forward_model(const sample_window& window, sample_estimate& fit)
{
    const sample_estimate start = fit;
    for (const forward_kind how :
         {forward_kind::harmonics, forward_kind::unfiltered, forward_kind::pointwise}) {
        const bool repeats =
            how == forward_kind::unfiltered && d_solver.layout().harmonics == max_harmonics;
        if (how == start.at.forward || repeats || !d_solver.can_predict(how) ||
            (how != forward_kind::pointwise && start.at[p::depth] > tuning.most_depth) ||
            (how != forward_kind::pointwise && flaws_of(fit.at).none() && fit.residual.is_white()))
            continue;
        sample_estimate trial = fit;
        trial.at = converted_to(fit.at, how);
        trial.terms &= ~set_of({term::response, term::band_edge, term::rolloff});
        trial.terms[term::response] = how != forward_kind::pointwise &&
                                      (fit.terms[term::rolloff] || fit.terms[term::response]);
        d_effort_limit = d_solver.effort() + tuning.effort_per_calibration;
        d_solver.minimise(window, d_solver.prior_of(trial.at, window, false), trial, rounds);
        if (trial.residual.share() > std::max(3 * fit.residual.share(), 0.02))
            continue;
        select_all(window, trial);
        const int extra = size_of(trial.terms, trial.at) - size_of(fit.terms, fit.at);
        const bool is_plainer = extra < 0 || (extra == 0 && how == forward_kind::pointwise);
        if (is_plainer ? !is_worth(fit.residual, trial.residual, -extra)
                       : is_worth(trial.residual, fit.residual, extra))
            fit = trial;
    }
}

bool sample_calibrator::shows_aliases(const sample_window& window, const sample_estimate& fit)
{
    if (fit.at.forward == forward_kind::harmonics || !d_solver.can_predict(forward_kind::harmonics))
        return fit.at.forward != forward_kind::harmonics;
    sample_estimate whole = fit, limited = fit;
    whole.at.values.segment(p::rolloff, p::pattern - p::rolloff)
        .setZero(); // the harmonic model has no roll-off
    limited.at = converted_to(fit.at, forward_kind::harmonics);
    d_solver.linearise(window, whole, {});
    d_solver.linearise(window, limited, {});
    return limited.residual.variance() - whole.residual.variance() > fit.residual.variance() / 2;
}

fit_uncertainty sample_calibrator::calibrate(const sample_window& window, sample_estimate& fit)
{
    d_effort_limit = d_solver.effort() + tuning.effort_per_calibration;
    fit.at.fold_power_level();
    fit.at.negligible = tuning.rounding;
    fit.terms = core_terms | flaws_of(fit.at) | (fit.terms & drift_terms & ~set_of({term::levels}));
    constexpr term_set rare = set_of(
        {term::drive_9_12, term::fringe_6_8, term::fringe_9_12, term::ripple, term::pattern});
    for (const int index : parameters_of(rare, fit.at, d_solver.layout()))
        fit.at[index] = 0;
    select_all(window, fit);
    if (fit.residual.is_white() || fit.residual.share() < tuning.swept_misfit / 2)
        select_forward_model(window, fit);
    d_effort_limit = std::numeric_limits<double>::infinity();
    fit.at.negligible =
        std::max(std::sqrt(fit.residual.variance() * window.step) / 5, tuning.rounding / 3);

    const harmonic_layout& layout = d_solver.layout_of(fit.at);
    const int filter = fit.at.forward == forward_kind::pointwise ? term::rolloff : term::response;
    const term_set absent = (likely_flaws | set_of({filter})) & ~fit.terms;
    const prior expected = with_hidden_flaws(d_solver.prior_of(fit.at, window, false),
                                             parameters_of(absent, fit.at, layout));
    d_solver.linearise(window, fit, parameters_of(fit.terms | absent, fit.at, layout));
    const fit_uncertainty hidden = d_solver.uncertainty_of(window, fit, expected);
    fit.at.uncertainty = hidden.phase;
    fit.at.offset_uncertainty = hidden.offset;
    // A deep modulation runs through the whole fringe by itself.
    fit.at.coverage = fit.at[p::depth] > tuning.most_depth ? 1 : coverage_of(window, fit.path);
    d_solver.linearise(window, fit, parameters_of(fit.terms, fit.at, layout));
    sample_estimate noisier = fit;
    noisier.residual.floor =
        std::max(fit.residual.floor, square(tuning.least_assumed_noise) * fit.residual.signal);
    return d_solver.uncertainty_of(window, noisier, expected);
}

} // namespace gr::hpm::dsp
