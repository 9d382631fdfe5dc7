// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/angles.h"
#include "dsp/frontend/periods.h"
#include "matrix.h"

namespace gr::hpm::dsp
{

// Places in a calibration. Rates are for each carrier period.
namespace parameter
{
enum : int {
    // These drift, and are followed block by block.
    theta,
    theta_rate,
    depth,
    depth_rate,
    drifting,
    // These belong to the equipment, and are held until the signal contradicts them.
    power = drifting,      // complex: laser power is 1 + 2 Re(power e^(ix))
    offset = power + 2,    // U0, as that modulation reveals it
    crosstalk,             // complex: the drive picked up by the input
    skew = crosstalk + 2,  // of the Lissajous figure
    response,              // weights of smooth shapes in the logarithm of the frequency response
    ripple = response + 7, // complex, for each harmonic: what the smooth shapes miss
    capacity = ripple + max_dimensions,
};
} // namespace parameter

using parameters = vector_of<parameter::capacity>;

struct calibration {
    parameters values{}; // at the first period of the block in hand
    double scale = 1;    // the input level that counts as an amplitude of 1

    double& operator[](int index) { return values[index]; }
    double operator[](int index) const { return values[index]; }

    void keep_in_range()
    {
        values[parameter::theta] = wrap(values[parameter::theta]);
        values[parameter::depth] = std::clamp(values[parameter::depth], 0.05, 16.0);
    }

    calibration after(double periods) const
    {
        calibration later = *this;
        later[parameter::theta] += periods * values[parameter::theta_rate];
        later[parameter::depth] += periods * values[parameter::depth_rate];
        later.keep_in_range();
        return later;
    }

    // Makes `amplitude` count as 1, with the signal that is modelled unchanged.
    void rescale(double amplitude)
    {
        scale *= amplitude;
        for (const int level :
             {+parameter::offset, +parameter::crosstalk, parameter::crosstalk + 1})
            values[level] /= amplitude;
    }

    double power_modulation() const
    {
        return 2 * std::hypot(values[parameter::power], values[parameter::power + 1]);
    }
};

} // namespace gr::hpm::dsp
