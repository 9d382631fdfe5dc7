// SPDX-License-Identifier: GPL-3.0-or-later
#include "image_rejecter.h"

#include "dsp/angles.h"

namespace gr::hpm::dsp
{
namespace
{

constexpr double memory = 256;        // blocks
constexpr double largest_share = 0.2; // -14 dB; more is the signal's own correlation with its image
constexpr double looks = 8;           // independent observations in a block
constexpr double clear = 9;           // the share's square over its variance

} // namespace

// A regression of each harmonic on its image. Faint harmonics get the most weight, because a
// harmonic's true signal can be mistaken for an image.
void image_rejecter::learn(const harmonic_block& block, const harmonic_block& mirrored, double beat)
{
    constexpr double kept = 1 - 1 / memory;
    d_blocks = kept * d_blocks + 1;
    for (int k = 0; k < d_harmonics; ++k) {
        moments& sums = d_moments[k];
        sums = {kept * sums.own, kept * sums.mirrored, kept * sums.shared};
        for (int t = 0; t < block_periods; ++t) {
            sums.own += std::norm(block[t][k]);
            sums.mirrored += std::norm(mirrored[t][k]);
            sums.shared += block[t][k] * std::conj(mirrored[t][k]);
        }
    }
    std::complex<double> share = 0;
    double best_weight = 0;
    for (int round = 0; round < 4; ++round) {
        std::array<double, max_harmonics> residual{};
        std::complex<double> slope = 0;
        double weights = 1e-300;
        best_weight = 0;
        for (int k = 0; k < d_harmonics; ++k) {
            const moments& sums = d_moments[k];
            residual[k] = std::abs(sums.own - 2 * (std::conj(share) * sums.shared).real() +
                                   std::norm(share) * sums.mirrored) +
                          1e-12 * sums.mirrored + 1e-300;
            // Bessel functions fall faster than geometrically, so this bounds the true signal.
            const double bound =
                k < 2 ? sums.own
                      : residual[k - 2] *
                            (k < 4 ? 1 : std::min(residual[k - 2] / residual[k - 4], 1.0));
            const double own = std::max(residual[k], bound);
            slope += sums.shared / own;
            weights += sums.mirrored / own;
            best_weight = std::max(best_weight, sums.mirrored / own);
        }
        share = slope / weights;
    }
    // The true signal's correlation with the image averages out only if the two rotate against each
    // other.
    const double turned = beat * d_blocks * block_periods / 4; // rad, to each side
    const double variance =
        std::max(1 / (1 + square(turned)), 1 / (looks * d_blocks)) / (best_weight + 1e-300);
    const bool is_found = std::norm(share) > clear * variance && std::abs(share) < largest_share;
    d_share = is_found || (d_share != 0.0 && std::norm(share) > variance) ? share : 0;
}

void image_rejecter::apply(harmonic_block& block, const harmonic_block& mirrored) const
{
    for (int t = 0; t < block_periods && d_share != 0.0; ++t)
        for (int k = 0; k < d_harmonics; ++k)
            block[t][k] -= d_share * mirrored[t][k];
}

} // namespace gr::hpm::dsp
