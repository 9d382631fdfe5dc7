// SPDX-License-Identifier: GPL-3.0-or-later
#include "paper_view.h"

namespace gr::hpm::dsp
{

namespace p = parameter;

paper_view view_as_in_paper(signal_model& model, const calibration& at)
{
    if (!at.ramp && !at.any(p::drive, p::capacity))
        return {square(at.stray_beam_level), 0};
    const harmonic_layout& layout = model.layout();
    calibration plain(layout);
    plain[p::theta] = at[p::theta];
    plain[p::depth] = at[p::depth];
    calibration unweighted = at;
    unweighted.weights = plain.weights;
    unweighted[p::stray_beam] = 0;
    const harmonic_pattern seen = model.evaluate(unweighted);
    const double departure =
        (seen - model.evaluate(plain, at.orders())).rightCols(seen.cols() - 1).squaredNorm() +
        2 * seen.col(0).squaredNorm() / square(at[p::amplitude]);

    double value = 0; // of the odd harmonics at a carrier phase of 0
    double slope = 0;
    for (int k = 1; k <= layout.harmonics && !layout.aliased; k += 2) {
        value += seen(2 * k - 2, 2);
        slope -= k * seen(2 * k - 1, 2);
    }
    return {departure + square(at.stray_beam_level),
            slope < 0 ? std::clamp(-value / slope, -0.3, 0.3) : 0};
}

} // namespace gr::hpm::dsp
