// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>
#include <random>

namespace gr::hpm::dsp
{

struct fringe_settings {
    double offset = 1, amplitude = 1; // U0 and Um
    double noise = 0;                 // rms
    double power_modulation = 0;      // share of the laser's power for each unit of drive
    double fade_depth = 0;            // share of Um that the deepest fade takes
    double fade_period = 1;           // samples
    double echo = 0;                  // a second round trip, relative to Um
    double repeated_echo = 0;         // each further round trip, over the one before
    double repeated_echo_phase = 0;   // rad, for each further round trip
    double feedback = 0, alpha = 4;   // Acket's C, and the linewidth enhancement factor
    double compression_square = 0, compression_cube = 0; // of the light less U0, in units of Um
    double power_curvature = 0; // share of the power for each unit of drive squared
};

// Throws std::invalid_argument for settings that no sensor can have.
fringe_settings checked(const fringe_settings& wanted);

// Eq. 1, with the flaws of a real sensor. Computed in double and rounded once.
class fringe_model
{
public:
    explicit fringe_model(uint64_t seed) : d_seed(seed), d_random(seed) {}

    void rewind();
    void run(const fringe_settings& settings, const float* phase, const float* modulation,
             const float* power_drive, float* out, size_t count);

private:
    uint64_t d_seed;
    std::mt19937_64 d_random;
    std::normal_distribution<double> d_gaussian;
    double d_fade_turns = 0;
};

} // namespace gr::hpm::dsp
