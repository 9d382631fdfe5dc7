// SPDX-License-Identifier: GPL-3.0-or-later
// IQ imbalance. See "Tuned receivers" in docs/estimator.md.
#pragma once

#include "oscillator_phase.h"

namespace gr::hpm::dsp
{

// Finds the share of its mirror image that a receiver adds to the IQ, and takes it out.
class image_rejecter
{
public:
    explicit image_rejecter(int harmonics) : d_harmonics(harmonics) {}

    // `mirrored` has the harmonics of the conjugate IQ. The image turns against the signal by
    // `beat` rad in a period.
    void learn(const harmonic_block& block, const harmonic_block& mirrored, double beat);
    void apply(harmonic_block& block, const harmonic_block& mirrored) const;

private:
    struct moments {
        double own = 0, mirrored = 0;
        std::complex<double> shared;
    };

    int d_harmonics;
    std::array<moments, max_harmonics> d_moments{};
    double d_blocks = 0; // that the moments are worth
    std::complex<double> d_share;
};

} // namespace gr::hpm::dsp
