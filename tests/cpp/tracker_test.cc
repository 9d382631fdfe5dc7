// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/carrier/carrier_tracker.h"
#include "dsp/simd/simd.h"

#include <gtest/gtest.h>

#include <atomic>
#include <cstdlib>
#include <random>

using namespace gr::hpm::dsp;

// The sanitizers bring their own operator new.
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
#define COUNTS_ALLOCATIONS
static std::atomic<long> allocations;

__attribute__((noinline)) void* operator new(size_t size)
{
    ++allocations;
    return std::malloc(size);
}
__attribute__((noinline)) void operator delete(void* memory) noexcept { std::free(memory); }
__attribute__((noinline)) void operator delete(void* memory, size_t) noexcept { std::free(memory); }
#endif

namespace
{

double true_phase(double period) { return 0.7 + 3 * std::sin(period / 20); }

std::vector<float> sensor(double samples_per_period, int periods)
{
    std::vector<float> samples(size_t(samples_per_period * periods));
    for (size_t i = 0; i < samples.size(); ++i) {
        const double period = double(i) / samples_per_period;
        samples[i] =
            float(1 + std::cos(true_phase(period) + 2.1 * std::sin(two_pi * period + 0.4)));
    }
    return samples;
}

template <typename Visit>
void track(carrier_tracker& tracker, const std::vector<float>& samples, Visit visit)
{
    size_t fed = 0;
    for (bool finished = false; !finished;) {
        finished = fed == samples.size();
        if (finished)
            tracker.source().finish();
        fed += tracker.source().feed(samples.data() + fed, nullptr, samples.size() - fed);
        while (const segment* next = tracker.next())
            visit(*next);
    }
}

} // namespace

TEST(bessel, agrees_with_the_standard_library)
{
    for (const double x : {0.05, 0.5, 2.404825557695773, 7.0, 16.0})
        for (size_t n = 0; n < 26; ++n)
            EXPECT_NEAR(bessel_j(x)[n], std::cyl_bessel_j(double(n), x), 1e-12) << x << " " << n;
}

TEST(tracker, finds_the_phase_on_every_target)
{
    for (const std::string& target : simd_targets())
        for (const double ratio : {4.0, 16.0, 22.05, 301.0}) {
            use_simd_target(target);
            carrier_tracker tracker({ratio * 1000, 1000});
            int valid = 0;
            track(tracker, sensor(ratio, 500), [&](const segment& found) {
                for (int t = 0; t < found.count; ++t) {
                    if (found.faults[t] != fault::none)
                        continue;
                    ++valid;
                    ASSERT_NEAR(wrap(found.phase[t] - true_phase(double(found.first + t))), 0, 1e-5)
                        << target << " " << ratio;
                }
            });
            EXPECT_GE(valid, 485) << target << " " << ratio;
        }
    use_simd_target(simd_targets().front());
}

// Every kind of fault in turn, so that the sanitizers see the rare paths too.
TEST(tracker, survives_any_input_and_does_not_allocate)
{
    for (const double ratio : {2.5, 3.0, 4.0, 5.5, 16.0, 33.3}) {
        std::vector<float> samples = sensor(ratio, 6000);
        std::mt19937 random(1);
        for (const float spoilt : {0.0f, NAN, INFINITY, 1e14f, 3e38f, 1e-40f, 1.9f})
            for (const size_t length : {1, 40, 700})
                std::fill_n(&samples[random() % (samples.size() - length)], length, spoilt);
        carrier_tracker tracker({ratio * 1000, 1000});
        int64_t periods = 0;
#ifdef COUNTS_ALLOCATIONS
        const long before = allocations;
#endif
        track(tracker, samples, [&](const segment& found) { periods += found.count; });
#ifdef COUNTS_ALLOCATIONS
        EXPECT_EQ(allocations, before);
#endif
        EXPECT_EQ(periods, 6000) << ratio;
    }
}
