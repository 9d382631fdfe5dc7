// SPDX-License-Identifier: GPL-3.0-or-later
#include "sample_follower.h"

#include "dsp/tuning.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr int shortest_length = 8; // rows
constexpr int fault_guard = 2;     // rows to each side of one that is too fast or too faint

// The phase is traced further than it is fitted, since poor ends would cost the fit another step.
sample_window part_for(const sample_window& window, int count)
{
    constexpr int margin = window_margin - 2;
    return window.from(-margin).until(count + margin - 0.4);
}

} // namespace

sample_follower::sample_follower(sample_calibrator& fitter)
    : d_last(sample_estimate(calibration(fitter.solver().layout()))), d_fitter(fitter)
{
}

fitted_rows sample_follower::rows_of(const sample_window& window, const sample_estimate& fit,
                                     int count)
{
    sample_fit& solver = d_fitter.solver();
    solver.invert();
    fitted_rows found(fit);
    const sample_misfit& residual = fit.residual;
    const int first = whole_periods(window).first, last = whole_periods(window).second;
    const auto variance_at = [&](int t) {
        return variance_in(solver.period_at(std::clamp(t, first, last)));
    };
    found.is_credible = last > first && is_credible(window, fit);
    if (!std::isfinite(residual.squares) || last <= first)
        return found;

    found.is_even = fits_evenly(solver, window, fit);
    found.coverage = coverage_of(window, fit.path);

    const double level = residual.level > 1.3 * residual.variance()
                             ? residual.level
                             : std::min(residual.variance(), 2 * residual.level + residual.floor);
    const double amplitude = fit.at[p::amplitude];
    projection& seen = found.seen;
    seen.count = std::min(count, block_periods);
    seen.bandwidth = full_bandwidth;
    std::fill(found.faults.begin() + seen.count, found.faults.end(), fault::stream_edge);
    const auto mark = [&](int t, fault cause) {
        for (int near = std::max(t - fault_guard, 0);
             near <= std::min(t + fault_guard, seen.count - 1); ++near)
            found.faults[near] = found.faults[near] == fault::none ? cause : found.faults[near];
    };
    double spread = 0, before = 0;
    int valid = 0;
    for (int t = std::max(first, -fault_guard); t <= std::min(last, seen.count + fault_guard);
         ++t) {
        const double phase = fit.path.phase_at(t);
        const double local = (variance_at(t - 1) + variance_at(t) + variance_at(t + 1)) / 3;
        const double variance = solver.phase_variance(fit.path, t) * level *
                                std::max(local / (2.5 * residual.variance()), 1.0);
        const sample_fit::period& now = solver.period_at(t);
        const double size = fit.at.at(p::amplitude, double(window.base + t) - fit.at.origin) +
                            now.along[0] / (now.norm[0] + 1e-300);
        if (t > std::max(first, -fault_guard) &&
            !(std::abs(phase - before) < pi - std::min(0.02 + 4 * std::sqrt(variance), 1.0)))
            mark(t, fault::too_fast);
        else if (!(variance < square(tuning.coarsest_error) &&
                   size > tuning.deep_fade * std::max(amplitude, d_peak / fit.at.scale)))
            mark(t, fault::fading);
        before = phase;
        if (t == seen.count)
            found.next_phase = float(wrap(phase));
        if (t < 0 || t >= seen.count)
            continue;
        seen.phase[t] = float(wrap(phase));
        seen.amplitude[t] = float(size);
        seen.variance[t] = float(variance * (1 - residual.persistence));
    }
    for (int t = 0; t < seen.count; ++t) {
        if (t < first || t > last) {
            found.faults[t] = fault::stream_edge;
            seen.phase[t] = float(wrap(fit.path.phase_at(std::clamp(t, first, last))));
        }
        spread += found.faults[t] == fault::none ? seen.variance[t] : 0;
        valid += found.faults[t] == fault::none;
    }
    seen.mean_variance = float(spread / std::max(valid, 1));
    // A misfit that stays from one period to the next does not average, and the fit hides a part.
    found.steady_error =
        std::sqrt(2 * seen.mean_variance * residual.persistence / (1 - residual.persistence) +
                  square(fit.at.uncertainty));
    return found;
}

void sample_follower::begin(const sample_estimate& fit)
{
    d_last = fitted_rows(fit);
    d_calibrated = d_recent = residual_variance(fit);
    d_peak = d_below = d_above = 0;
    d_explained = fit.residual.is_white();
    d_length = block_periods;
    d_pause = d_wait = d_windows = 0;
}

bool sample_follower::is_as_usual(const sample_misfit& residual, double factor) const
{
    return residual.variance() * square(d_last.fit.at.scale) <=
           factor * (1 + 6 / std::sqrt(residual.freedom)) * d_recent;
}

fitted_rows sample_follower::fit_part(const sample_window& window, const calibration& predicted,
                                      int count, bool frozen)
{
    constexpr int review_every = 64; // windows; a slight drift hardly raises the misfit
    const sample_window part = part_for(window, count);
    sample_fit& solver = d_fitter.solver();
    sample_estimate fit = d_last.fit;
    fit.at = predicted;
    fit.terms = carrier_terms | (frozen ? fit.terms & set_of({term::carrier_bend, term::level_bend})
                                        : fit.terms & drift_terms);
    fit.at.carry_to(part.centre());
    d_fitter.tracer().trace(window.until(count - 0.5 + window_margin), part, fit, baseline_of(fit));
    const prior expected = solver.prior_of(fit.at, part, true);
    solver.minimise(part, expected, fit, 8);
    const parameter_list free = parameters_of(fit.terms, fit.at, solver.layout_of(fit.at));
    for (int round = 0, mended = 1; round < 3 && mended > 0; ++round) {
        mended = solver.mend_clicks(part, fit);
        d_mended += round == 0 ? mended : 0;
        if (mended > 0)
            d_fitter.refit(part, fit, baseline_of(fit), true, 8);
    }
    if (!is_as_usual(fit.residual, 1.1) || d_windows % review_every == 1) {
        const term_set open = frozen ? set_of({term::carrier_bend, term::level_bend}) : drift_terms;
        d_fitter.select_terms(part, expected, fit, open);
        if (fit.residual.share() < tuning.swept_misfit &&
            (!is_as_usual(fit.residual, 1.5) || d_windows % (2 * review_every) == 1))
            d_fitter.select_splines(part, expected, fit);
        solver.linearise(part, fit, free);
    }
    return rows_of(part, fit, count);
}

// A wider sweep shows more of the flaws, and a risen misfit that they have changed.
void sample_follower::recalibrate(const sample_window& window)
{
    const int count = d_last.seen.count;
    const sample_estimate& known = d_last.fit;
    const bool wider =
        known.at.coverage < tuning.whole_turn && d_last.coverage > 1.5 * known.at.coverage + 0.02;
    const bool rough = !d_explained && !known.residual.is_white() &&
                       known.residual.share() > tuning.slight_misfit / 20;
    const bool risen = rough || residual_variance(known) > 2 * tuning.noise_margin * d_calibrated;
    if (!(wider || (risen && --d_wait < 0)) || count < 2 * shortest_length)
        return;
    const sample_window part = part_for(window, count);
    const sample_window fitted = calibrated_part(part);
    const auto calibrated_from = [&](sample_estimate start, std::optional<double> baseline) {
        start.terms |= core_terms;
        d_fitter.refit(fitted, start, baseline, baseline.has_value(), 6);
        d_fitter.calibrate(fitted, start);
        return start;
    };
    sample_estimate fit = calibrated_from(known, baseline_of(known));
    // Flaws that mimicked something else may hold the fit in a wrong local minimum.
    if (!fit.residual.is_white() && fit.at.any(p::drive, p::capacity)) {
        sample_estimate plain = known;
        plain.at.values.tail(p::capacity - p::drive).setZero();
        plain.at.stop_drift();
        plain.terms.reset();
        plain = calibrated_from(plain, std::nullopt);
        if (residual_variance(plain) < residual_variance(fit) / 2 &&
            std::cos(plain.at[p::theta] - fit.at[p::theta]) > 0.7)
            fit = plain;
    }
    d_explained = fit.residual.is_white();
    fit.terms = carrier_terms | (fit.terms & drift_terms);
    d_fitter.refit(part, fit, baseline_of(fit), true, 8);
    fit.at.coverage = std::max(fit.at.coverage, d_last.coverage);
    const fitted_rows trial = rows_of(part, fit, count);
    const bool better = trial.is_credible &&
                        residual_variance(fit) < (wider ? 1.2 : 0.5) * residual_variance(known);
    d_wait = d_pause = better ? 0 : std::min(2 * d_pause + 1, tuning.longest_coast);
    if (!better) {
        d_last.fit.at.coverage =
            std::max(known.at.coverage,
                     wider ? std::min(d_last.coverage, 1.5 * known.at.coverage + 0.02) : 0);
        return;
    }
    std::complex<double> step = 0;
    for (int t = 0; t < count; ++t)
        step += std::polar(1.0, double(d_last.seen.phase[t] - trial.seen.phase[t]));
    d_step = std::arg(step);
    d_last = trial;
    d_below = d_above = 0;
    d_calibrated = d_recent = residual_variance(fit);
}

// A sweep that takes many windows confirms a calibration too, if each of them fits as well.
void sample_follower::note_sweep(double phase_before)
{
    const projection& seen = d_last.seen;
    sample_estimate& fit = d_last.fit;
    const bool fits_as_well =
        fit.residual.is_white() &&
        residual_variance(fit) <= (1.2 + 6 / std::sqrt(fit.residual.freedom)) * d_calibrated;
    if (!fits_as_well && !(fit.residual.share() < tuning.slight_misfit / 20)) {
        d_below = d_above = 0;
        return;
    }
    const double moved = wrap(seen.phase[seen.count - 1] - phase_before);
    d_below = std::max(d_below + moved, 0.0);
    d_above = std::max(d_above - moved, 0.0);
    if (const double visited = (d_below + d_above) / two_pi; visited > tuning.swept)
        fit.at.coverage = std::clamp(visited, fit.at.coverage, 1.0);
}

// If a fit fails, as on a fast drift or a fault, a shorter one may follow the drift or end before
// the fault.
const fitted_rows& sample_follower::follow(const sample_window& window,
                                           const calibration& predicted, int count, bool frozen)
{
    ++d_windows;
    d_step = 0;
    const double phase_before = d_last.seen.phase[std::max(d_last.seen.count - 1, 0)];
    int length = std::min(count, d_length);
    fitted_rows best = fit_part(window, predicted, length, frozen);
    const auto holds = [](const fitted_rows& rows) { return rows.is_credible && rows.is_even; };
    while (length >= 2 * shortest_length - 2 &&
           !(holds(best) && is_as_usual(best.fit.residual, 3))) {
        const fitted_rows trial = fit_part(window, predicted, length /= 2, frozen);
        if (!holds(best) ||
            (holds(trial) && 3 * trial.fit.residual.variance() < best.fit.residual.variance()))
            best = trial;
    }
    best.is_credible = holds(best);
    length = best.seen.count;
    d_length = length < std::min(count, d_length) ? std::max(length, shortest_length)
                                                  : std::min(d_length * 3 / 2, block_periods);
    d_last = best;
    if (!best.is_credible)
        return d_last;
    if (d_windows > 1)
        note_sweep(phase_before);
    const calibration& at = d_last.fit.at;
    d_recent = residual_variance(d_last.fit);
    d_peak = std::max(d_peak * (1 - length / tuning.monitor_memory), at[p::amplitude] * at.scale);
    return d_last;
}

void sample_follower::mirror()
{
    d_last.fit.at.mirror(d_fitter.solver().layout());
    for (float& phase : d_last.seen.phase)
        phase = -phase;
    d_last.next_phase.reset();
    std::swap(d_below, d_above);
}

} // namespace gr::hpm::dsp
