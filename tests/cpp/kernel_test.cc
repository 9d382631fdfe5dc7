// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/angles.h"
#include "dsp/simd/simd.h"
#include "dsp/weighted/weighted_kernel.h"

#include <gtest/gtest.h>

#include <random>

using namespace gr::hpm::dsp;

namespace
{

class every_target : public testing::TestWithParam<std::string>
{
    void SetUp() override { use_simd_target(GetParam()); }
    void TearDown() override { use_simd_target(simd_targets().front()); }
};

// Buffers are of exactly the right size, so that a sanitizer sees any stray access.
template <typename T>
void expect_plain_sums(int period, int window, size_t outputs, double tolerance)
{
    std::mt19937 random(period * 1000 + window);
    std::uniform_real_distribution<double> uniform(-1, 1);
    std::vector<double> a(window), b(window);
    for (int q = 0; q < window; ++q) {
        a[q] = uniform(random);
        b[q] = uniform(random);
    }
    std::vector<T> samples((outputs - 1) * period + window), phase(outputs), amplitude(outputs);
    for (T& sample : samples)
        sample = T(uniform(random));
    weighted_kernel<T>(a, b, period).run(samples.data(), outputs, phase.data(), amplitude.data());
    for (size_t k = 0; k < outputs; ++k) {
        double sine = 0, cosine = 0;
        for (int q = 0; q < window; ++q) {
            sine += a[q] * samples[k * period + q];
            cosine += b[q] * samples[k * period + q];
        }
        ASSERT_NEAR(amplitude[k] * std::sin(phase[k]), sine, tolerance * window) << period;
        ASSERT_NEAR(amplitude[k] * std::cos(phase[k]), cosine, tolerance * window) << period;
    }
}

TEST_P(every_target, agrees_with_plain_sums)
{
    for (const int period : {1, 3, 4, 7, 16, 50})
        for (const int window : {1, 3, 4, 5, 6, 7, 13, 32, 33, 48, 101})
            for (const size_t outputs : {1, 15, 16, 17, 67}) {
                expect_plain_sums<float>(period, window, outputs, 5e-7);
                expect_plain_sums<double>(period, window, outputs, 1e-15);
            }
}

// These weights make the two sums the window's own last two samples.
weighted_kernel<float> bare_atan2() { return {{-1, 1, 0}, {-1, 0, 1}, 3}; }

TEST_P(every_target, atan2_is_within_5e_7_all_round)
{
    constexpr size_t count = 400'000;
    std::vector<float> samples(3 * count), phase(count);
    for (size_t k = 0; k < count; ++k) {
        const double radius = std::pow(10.0, double(k % 61) - 30);
        samples[3 * k + 1] = float(radius * std::sin(two_pi * double(k) / count));
        samples[3 * k + 2] = float(radius * std::cos(two_pi * double(k) / count));
    }
    bare_atan2().run(samples.data(), count, phase.data(), nullptr);
    for (size_t k = 0; k < count; ++k) {
        const double exact = std::atan2(double(samples[3 * k + 1]), double(samples[3 * k + 2]));
        ASSERT_NEAR(wrap(phase[k] - exact), 0, 5e-7) << k;
    }
}

TEST_P(every_target, atan2_edge_cases)
{
    const auto angle = [](float y, float x) {
        const std::array<float, 3> samples{0, y, x};
        float phase = 1;
        bare_atan2().run(samples.data(), 1, &phase, nullptr);
        return phase;
    };
    EXPECT_EQ(angle(0, 0), 0);
    EXPECT_EQ(angle(-0.0f, -0.0f), 0);
    EXPECT_EQ(angle(0, 1), 0);
    EXPECT_EQ(angle(-1, 0), float(-pi / 2));
    EXPECT_EQ(std::abs(angle(0, -1)), float(pi));
    for (const float bad : {INFINITY, -INFINITY, NAN}) {
        EXPECT_TRUE(std::isnan(angle(bad, 1)));
        EXPECT_TRUE(std::isnan(angle(1, bad)));
    }
}

INSTANTIATE_TEST_SUITE_P(kernel, every_target, testing::ValuesIn(simd_targets()),
                         [](const auto& info) { return info.param; });

} // namespace
