// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/frontend/harmonic_bank.h"
#include "dsp/simd/simd.h"

#include <gtest/gtest.h>

using namespace gr::hpm::dsp;

// Each harmonic is a tone just beside it, which the low-pass must give back whole, and alone.
TEST(bank, measures_each_harmonic_on_every_target)
{
    constexpr int first = 7, count = 37, column = block_periods - count;
    for (const std::string& target : simd_targets())
        for (const double ratio : {7.0, 7.3, 10.0, 16.0, 22.05, 45.0, 100.4, 515.0})
            for (const double share : {0.0, 0.01}) {
                use_simd_target(target);
                const harmonic_layout layout = harmonic_layout(ratio).in_passband();
                const auto harmonic = [](int k, double t) {
                    return std::polar(0.5 / k, k * k + two_pi * 0.1 * std::cos(k) * t);
                };
                const auto length = int64_t((first + count + 7) * ratio) + 16;
                sample_queue samples(0, length);
                float* values = samples.extend(length);
                for (int64_t i = 0; i < length; ++i) {
                    const double t = double(i) / ratio;
                    double sum = 0.3;
                    for (int k = 1; k <= layout.harmonics; ++k)
                        sum +=
                            2 *
                            (harmonic(k, t) * std::polar(1.0, two_pi * k * (1 + share) * t)).real();
                    values[i] = float(sum);
                }
                harmonic_bank bank(layout);
                bank.tune({share, 0, 0});
                harmonic_rows rows{};
                bank.measure(samples, first, count, rows, column);
                double worst = std::abs(bank.baseband(samples, first) - 0.3 * baseband_weight);
                for (int t = 0; t < count; ++t)
                    for (int k = 1; k <= layout.harmonics; ++k) {
                        const auto found = period_span{&rows, count}.harmonic(k, column + t);
                        worst = std::max(worst, std::abs(found - harmonic(k, first + t)));
                    }
                EXPECT_LT(worst, 2e-6) << target << " " << ratio << " " << share;
            }
    use_simd_target(simd_targets().front());
}
