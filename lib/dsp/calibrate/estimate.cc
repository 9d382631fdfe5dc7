// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate.h"

#include "dsp/tuning.h"

namespace gr::hpm::dsp
{

double misfit::noise_limit() const { return tuning.noise_margin * noise + floor; }

double misfit::systematic() const
{
    return std::max(normal - noise_limit(), 0.0) * std::max(normal_rows, 1);
}

// A residual in quadrature with its harmonic, as from a carrier that jitters, moves the phase only
// in the second order.
double misfit::in_phase_weight() const
{
    const double as_noise = noise_limit() / (normal + floor);
    return std::min(std::max({2 * in_phase, as_noise, tuning.quadrature_weight}), 1.0);
}

// The redundancy of a systematic residual in `rows` components: how many values count as one
// independent value. The one amplitude component weighs as much as all the normal ones. If misfit
// counted as independent noise, a term that explains a thousandth of it would be significant.
double misfit::repeats(int rows) const
{
    return count / tuning.independent_arcs * rows / std::max(normal_rows, 1);
}

double misfit::tempered(double variance, double repeats) const
{
    return variance + floor + repeats * std::max(variance - noise_limit(), 0.0);
}

double misfit::normal_weight(double variance) const
{
    return 1 / tempered(variance, repeats(normal_rows));
}
double misfit::amplitude_weight(double variance) const
{
    return 1 / tempered(variance, repeats(1));
}

double misfit::cost(double of_normal, double of_amplitude) const
{
    const auto integral = [&](double variance, int rows) {
        const double as_noise = std::min(variance, noise_limit()) + floor;
        return count * rows *
               (std::log(as_noise / (noise_limit() + floor)) +
                std::log(tempered(variance, repeats(rows)) / as_noise) / (1 + repeats(rows)));
    };
    return integral(of_normal, normal_rows) + integral(of_amplitude, 1);
}

// A misfit that leaves the curve is taken to have as much along it as across it.
double misfit::normal_error() const
{
    return std::sqrt(noise_gain * (std::min(normal, noise_limit()) + in_phase_systematic() / 2));
}

double misfit::phase_error(bool um_is_only_witness) const
{
    constexpr double widest_ratio = 100; // of a flaw's power along the curve to that off it
    const double beyond_noise = amplitude_excess();
    const double supported = widest_ratio * noise_gain * systematic();
    return std::sqrt(square(normal_error()) +
                     (um_is_only_witness ? beyond_noise : std::min(beyond_noise, supported)));
}

} // namespace gr::hpm::dsp
