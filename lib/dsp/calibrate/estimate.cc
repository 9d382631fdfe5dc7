// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate.h"

#include "dsp/tuning.h"

namespace gr::hpm::dsp
{

double misfit::noise_limit() const { return tuning.noise_margin * noise + floor; }

double misfit::systematic() const
{
    return std::max(outward - noise_limit(), 0.0) * std::max(outward_rows, 1);
}

// How many of the residuals in `rows` rows tell the same thing, when they are systematic. Such a
// misfit is as telling in the one radial row as in all the outward ones.
double misfit::repeats(int rows) const
{
    return count / tuning.independent_arcs * rows / std::max(outward_rows, 1);
}

double misfit::tempered(double variance, double repeats) const
{
    return variance + floor + repeats * std::max(variance - noise_limit(), 0.0);
}

double misfit::outward_weight(double variance) const
{
    return 1 / tempered(variance, repeats(outward_rows));
}
double misfit::radial_weight(double variance) const { return 1 / tempered(variance, repeats(1)); }

double misfit::cost(double of_outward, double of_radial) const
{
    const auto integral = [&](double variance, int rows) {
        const double as_noise = std::min(variance, noise_limit()) + floor;
        return count * rows *
               (std::log(as_noise / (noise_limit() + floor)) +
                std::log(tempered(variance, repeats(rows)) / as_noise) / (1 + repeats(rows)));
    };
    return integral(of_outward, outward_rows) + integral(of_radial, 1);
}

// A misfit that leaves the curve is taken to have as much along it as across it.
double misfit::outward_error() const
{
    return std::sqrt(noise_gain * (std::min(outward, noise_limit()) + systematic() / 2));
}

double misfit::phase_error(bool um_is_only_witness) const
{
    constexpr double widest_ratio = 100; // of a flaw's power along the curve to that off it
    const double beyond_noise = radial_share * std::max(1 - noise_limit() / radial, 0.0);
    const double supported = widest_ratio * noise_gain * systematic();
    return std::sqrt(square(outward_error()) +
                     (um_is_only_witness ? beyond_noise : std::min(beyond_noise, supported)));
}

} // namespace gr::hpm::dsp
