// SPDX-License-Identifier: GPL-3.0-or-later
#include "pruning.h"

#include "dsp/tuning.h"

namespace gr::hpm::dsp
{
namespace
{

double error_of(const misfit& residual, const calibration& at, const harmonic_layout& layout)
{
    return residual.phase_error(layout.needs_sweep() || at.rows() > layout.dimensions);
}

} // namespace

bool earns_its_flaws(const estimate& fuller, const estimate& plainer, const harmonic_layout& layout)
{
    return fuller.residual.is_explained() ||
           tuning.flaw_gain * error_of(fuller.residual, fuller.at, layout) <
               error_of(plainer.residual, plainer.at, layout);
}

void prune_flaws(minimiser& solver, const observations& window, const prior& expected,
                 estimate& fit)
{
    const harmonic_layout& layout = solver.layout();
    while (!fit.residual.is_explained() && std::isfinite(fit.cost) &&
           (fit.terms >> term::power).any()) {
        solver.evaluate(window, expected, fit, true);
        solver.linearise(window, fit, parameters_of(fit.terms, fit.at, layout));
        estimate plainer = fit;
        double least = std::numeric_limits<double>::infinity();
        for (int which = term::power; which < term::count; ++which) {
            const term_set others = fit.terms & ~set_of({which});
            if (others == fit.terms)
                continue;
            const proposal next =
                solver.propose(fit, expected, parameters_of(others, fit.at, layout));
            misfit predicted = fit.residual;
            predicted.normal = next.normal;
            predicted.in_amplitude = next.in_amplitude;
            predicted.amplitude_share *= next.in_amplitude / (fit.residual.in_amplitude + 1e-300);
            if (const double error = error_of(predicted, fit.at, layout); error < least) {
                least = error;
                plainer.at = next.at;
                plainer.terms = others;
            }
        }
        if (!(least < 2 * tuning.flaw_gain * error_of(fit.residual, fit.at, layout)))
            return;
        plainer.at.keep_in_range();
        solver.minimise(window, expected, plainer, 6);
        if (!std::isfinite(plainer.cost) || earns_its_flaws(fit, plainer, layout))
            return;
        fit = plainer;
    }
}

} // namespace gr::hpm::dsp
