// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "periods.h"

namespace gr::hpm::dsp
{

using harmonic_set = std::array<std::complex<double>, max_harmonics>; // from the first
using harmonic_block = std::array<harmonic_set, block_periods>;

struct phase_line {
    double phase, rate; // rad at the block's period 0, and for each period

    double at(double period) const { return phase + rate * period; }
};

struct oscillator_fit {
    phase_line line;
    double theta_rate; // rad in a period
    double scatter;    // mean square of the angle about the line, roughly, in rad^2
};

// The phase that a receiver's oscillator has added to every harmonic, to within a multiple of pi.
//
// Harmonic k lies at k theta, or a quarter turn from it if k is odd, whatever the sensor's phase.
// Products of two harmonics are free of the oscillator and give theta; the oscillator is the rest.
oscillator_fit find_oscillator_phase(const harmonic_block& block, int harmonics);

} // namespace gr::hpm::dsp
