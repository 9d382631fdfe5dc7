// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/array/sensor_array.h"
#include "dsp/frontend/iq_rebuilder.h"
#include "dsp/simd/simd.h"
#include "dsp/track/tracker.h"

#include <gtest/gtest.h>

#include <atomic>
#include <cstdlib>
#include <random>

using namespace gr::hpm::dsp;

// Eigen calls malloc, as operator new does. The sanitizers bring their own.
#if defined(__GLIBC__) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
#define COUNTS_ALLOCATIONS
static std::atomic<long> allocations;

extern "C" void* __libc_malloc(size_t size); // NOLINT(bugprone-reserved-identifier)

extern "C" __attribute__((visibility("default"))) void* malloc(size_t size) noexcept
{
    ++allocations;
    return __libc_malloc(size);
}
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
void track(tracker& follower, const std::vector<float>& samples, Visit visit)
{
    size_t fed = 0;
    for (bool finished = false; !finished;) {
        finished = fed == samples.size();
        if (finished)
            follower.source().finish();
        fed += follower.source().feed(samples.data() + fed, nullptr, samples.size() - fed);
        while (const segment* next = follower.next())
            visit(*next);
    }
}

} // namespace

TEST(tracker, finds_the_phase_on_every_target)
{
    for (const std::string& target : simd_targets())
        for (const double ratio : {4.0, 16.0, 22.05, 301.0}) {
            use_simd_target(target);
            tracker follower({ratio * 1000, 1000});
            int valid = 0;
            track(follower, sensor(ratio, 500), [&](const segment& found) {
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

// The thorough search, the choice of terms and the largest matrices.
TEST(tracker, learns_flaws_and_does_not_allocate)
{
    constexpr int ratio = 96, periods = 400;
    std::vector<float> samples(size_t{ratio} * periods);
    std::mt19937 random(1);
    std::normal_distribution<double> noise(0, 1e-3);
    for (size_t i = 0; i < samples.size(); ++i) {
        const double x = two_pi * double(i) / ratio + 0.4;
        const double y =
            true_phase(double(i) / ratio) + 2.1 * (std::sin(x) + 0.1 * std::cos(2 * x));
        const double fringe = (1.0 / (std::polar(1.0, -y) - 0.1)).real();
        samples[i] = float((1.3 + fringe) * (1 + 0.2 * std::sin(x + 1)) + noise(random));
    }
    tracker follower({ratio * 1000, 1000});
    int valid = 0;
    double worst = 0;
#ifdef COUNTS_ALLOCATIONS
    const long before = allocations;
    ASSERT_GT(before, 0);
#endif
    track(follower, samples, [&](const segment& found) {
        for (int t = 0; t < found.count; ++t)
            if (found.faults[t] == fault::none) {
                ++valid;
                const double error = wrap(found.phase[t] - true_phase(double(found.first + t)));
                worst = std::max(std::abs(error), worst);
            }
    });
#ifdef COUNTS_ALLOCATIONS
    EXPECT_EQ(allocations, before);
#endif
    EXPECT_GE(valid, periods - 15);
    EXPECT_LT(worst, 2e-3);
}

// A far carrier, a knob, a tone, a stray beam and clicks; then noise as strong as the fringes.
TEST(tracker, rejects_interference_and_does_not_allocate)
{
    constexpr int ratio = 48, periods = 700;
    for (const bool dim : {false, true}) {
        std::vector<float> samples(size_t{ratio} * periods);
        std::mt19937 random(1);
        std::normal_distribution<double> noise(0, dim ? 1.2 : 1e-4);
        for (size_t i = 0; i < samples.size(); ++i) {
            const double t = double(i) / ratio;
            const double drive =
                (5 + std::clamp(t - 400, 0.0, 200.0) / 200) * std::sin(1.03 * two_pi * t);
            const double stray =
                0.05 * std::cos(t / 300 + 0.4 * drive) + 0.02 * std::sin(two_pi * 2.3 * t);
            samples[i] = float(std::cos(true_phase(t / 3) + drive) + stray + noise(random));
        }
        samples[size_t{ratio} * 300] += 2;
        tracker follower({ratio * 1000, 1000});
        int valid = 0;
        signal_state last;
#ifdef COUNTS_ALLOCATIONS
        const long before = allocations;
#endif
        track(follower, samples, [&](const segment& found) {
            valid += int(
                std::count(found.faults.begin(), found.faults.begin() + found.count, fault::none));
            last = found.state;
        });
#ifdef COUNTS_ALLOCATIONS
        EXPECT_EQ(allocations, before);
#endif
        EXPECT_GT(valid, periods / 2) << dim;
        EXPECT_EQ(last.mended_samples, dim ? 0 : 1);
        EXPECT_EQ(last.bandwidth < 0.3, dim);
    }
}

TEST(tracker, follows_a_flawed_receiver_on_every_target_and_does_not_allocate)
{
    constexpr int ratio = 10, periods = 700;
    std::vector<std::complex<float>> iq(size_t{ratio} * periods);
    for (size_t i = 0; i < iq.size(); ++i) {
        const double t = double(i) / ratio, phase = true_phase(t / 3);
        std::complex<double> sum = 0.1 * std::polar(1.0, two_pi * t); // crosstalk
        for (int k = 1; k <= 8; ++k)
            sum += std::cyl_bessel_j(k, 2.1) * std::polar(1.0, two_pi * k * t) *
                   (k % 2 ? std::complex(0.0, std::sin(phase)) : std::cos(phase));
        sum *= std::polar(1.0, 1 - two_pi * 4.503 * t);
        iq[i] = std::complex<float>(sum + 0.01 * std::conj(sum) + 0.05);
    }
    for (const std::string& target : simd_targets()) {
        use_simd_target(target);
        iq_rebuilder frontend(ratio * 1000, 1000, 4500, 18);
        tracker follower({18 * 1000, 1000});
        std::vector<float> samples(size_t{18} * (periods - 100));
        int valid = 0;
        double worst = 0;
#ifdef COUNTS_ALLOCATIONS
        const long before = allocations;
#endif
        for (size_t fed = 0, made = 0; made < samples.size() && fed < iq.size();) {
            fed += frontend.feed(iq.data() + fed, iq.size() - fed);
            made += frontend.read(samples.data() + made, samples.size() - made);
        }
        follower.expect_receiver(frontend.band());
        track(follower, samples, [&](const segment& found) {
            for (int t = 1; t < found.count && found.first > 200; ++t) {
                if (found.faults[t] != fault::none || found.faults[t - 1] != fault::none)
                    continue;
                const auto period = double(found.first + t);
                const double step = true_phase(period / 3) - true_phase((period - 1) / 3);
                const double seen = wrap(found.phase[t] - found.phase[t - 1]);
                worst = std::max(worst, std::abs(std::abs(seen) - std::abs(step)));
                ++valid;
            }
        });
#ifdef COUNTS_ALLOCATIONS
        EXPECT_EQ(allocations, before) << target;
#endif
        EXPECT_GT(valid, 250) << target;
        EXPECT_LT(worst, 1e-4) << target;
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
        tracker follower({ratio * 1000, 1000});
        int64_t periods = 0;
#ifdef COUNTS_ALLOCATIONS
        const long before = allocations;
#endif
        track(follower, samples, [&](const segment& found) { periods += found.count; });
#ifdef COUNTS_ALLOCATIONS
        EXPECT_EQ(allocations, before);
#endif
        EXPECT_EQ(periods, 6000) << ratio;
    }
}

// Deep, fast, a high tone, aliased and short, each with power modulation.
TEST(tracker, fits_samples_on_every_target_and_does_not_allocate)
{
    struct signal {
        double ratio, depth, swing, tone;
        int periods;
    };
    for (const std::string& target : simd_targets())
        for (const signal& given : {signal{70.5, 25, 3, 0.01, 150}, signal{16, 2.1, 15, 0.03, 150},
                                    signal{16, 2.1, 0.3, 0.3, 150}, signal{6.25, 2.6, 3, 0.01, 300},
                                    signal{40, 2.1, 2, 0.04, 12}}) {
            use_simd_target(target);
            const auto phase = [&](double t) {
                return 0.03 * t + given.swing * std::sin(two_pi * given.tone * t);
            };
            std::vector<float> samples(size_t(given.ratio * given.periods));
            std::mt19937 random(1);
            std::normal_distribution<double> noise(0, 1e-4);
            for (size_t i = 0; i < samples.size(); ++i) {
                const double t = double(i) / given.ratio, x = two_pi * t + 0.4;
                const double light = 1.2 + std::cos(phase(t) + given.depth * std::sin(x));
                samples[i] = float(light * (1 + 0.05 * std::sin(x + 1)) + noise(random));
            }
            tracker follower({given.ratio * 1000, 1000});
            int valid = 0;
            double worst = 0;
#ifdef COUNTS_ALLOCATIONS
            const long before = allocations;
#endif
            track(follower, samples, [&](const segment& found) {
                for (int t = 0; t < found.count; ++t)
                    if (found.faults[t] == fault::none) {
                        ++valid;
                        worst = std::max(
                            std::abs(wrap(found.phase[t] - phase(double(found.first + t)))), worst);
                    }
            });
#ifdef COUNTS_ALLOCATIONS
            EXPECT_EQ(allocations, before) << target << " " << given.ratio;
#endif
            EXPECT_GE(valid, given.periods - 4) << target << " " << given.ratio;
            EXPECT_LT(worst, 2e-3) << target << " " << given.ratio << " " << given.tone;
        }
    use_simd_target(simd_targets().front());
}

TEST(array, shares_its_channels_between_threads_and_does_not_allocate)
{
    constexpr size_t channels = 3, periods = 500, spoilt = 1;
    const std::vector<float> samples = sensor(16, periods);
    std::vector<float> frames(channels * samples.size());
    for (size_t i = 0; i < frames.size(); ++i)
        frames[i] = i % channels == spoilt && i / 100 == 120 ? NAN : samples[i / channels];
    for (const bool short_delay : {false, true}) {
        sensor_array array({16'000, 1000, false, 0, 0, false, short_delay}, {}, channels, 3);
        size_t rows = 0, valid = 0;
        double worst = 0;
#ifdef COUNTS_ALLOCATIONS
        const long before = allocations;
#endif
        for (size_t fed = 0; fed <= samples.size(); fed += 500) {
            if (fed < samples.size())
                array.feed(&frames[fed * channels], nullptr, 500);
            else
                array.finish();
            for (size_t t = 0; t < array.ready(); ++t, ++rows)
                for (size_t c = 0; c < channels; ++c)
                    if (array[c].faults[t] == fault::none) {
                        ++valid;
                        const double error = wrap(array[c].phase[t] - true_phase(double(rows)));
                        worst = std::max(worst, std::abs(error));
                    }
        }
#ifdef COUNTS_ALLOCATIONS
        EXPECT_EQ(allocations, before);
#endif
        EXPECT_EQ(rows, periods);
        EXPECT_GT(valid, short_delay ? 900U : 1400U);
        EXPECT_LT(worst, 1e-4);
    }
}

TEST(tracker, gives_no_phase_for_what_is_no_signal)
{
    std::mt19937 random(1);
    std::normal_distribution<float> noise;
    for (const double ratio : {4.3, 40.0})
        for (const int periods : {5, 30, 140})
            for (int kind = 0; kind < 4; ++kind) {
                std::vector<float> samples(size_t(ratio * periods), kind == 0 ? 0.0f : 1.0f);
                for (size_t i = 0; i < samples.size() && kind > 1; ++i)
                    samples[i] = kind == 2 ? noise(random) : std::copysign(1e12f, noise(random));
                tracker follower({ratio * 1000, 1000});
                track(follower, samples, [&](const segment& found) {
                    EXPECT_EQ(std::count(found.faults.begin(), found.faults.begin() + found.count,
                                         fault::none),
                              0)
                        << ratio << " " << periods << " " << kind;
                });
            }
}
