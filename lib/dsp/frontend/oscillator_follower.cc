// SPDX-License-Identifier: GPL-3.0-or-later
#include "oscillator_follower.h"

#include "dsp/angles.h"

#include <Eigen/Cholesky>
#include <Eigen/LU>

namespace gr::hpm::dsp
{
namespace
{

using complex = std::complex<double>;
using rates = oscillator_follower::rates;

constexpr double centre = block_periods / 2.0;

// Turned back at the true rates, the periods lie on a curve whatever the flaws, so that their
// cloud has the least volume.
class cloud
{
public:
    cloud(const harmonic_block& block, int harmonics)
        : d_block(block), d_harmonics(std::min(harmonics, most_harmonics))
    {
    }

    // The logarithm of the volume, over that of noise with the same power in each harmonic.
    double volume_at(const rates& tried)
    {
        const complex common = std::polar(1.0, -tried.oscillator * stride);
        const complex each = std::polar(1.0, -tried.theta * stride);
        complex step = common;
        for (int k = 0; k < d_harmonics; ++k) {
            step *= each;
            complex back = 1;
            for (int t = 0; t < count; ++t, back *= step) {
                const complex value = d_block[t * stride][k] * back;
                d_points.col(t).segment<2>(2 * k) << value.real(), value.imag();
            }
        }
        moments spread = d_points.lazyProduct(d_points.transpose());
        spread.diagonal().array() += blur * spread.trace() + 1e-100;
        d_factors.compute(spread);
        double volume = 2 * d_factors.matrixLLT().diagonal().array().log().sum();
        for (int i = 0; i < size; i += 2)
            volume -= 2 * std::log((spread(i, i) + spread(i + 1, i + 1)) / 2);
        return volume;
    }

    // One step of reweighted least squares from the rates last tried, which never adds volume.
    rates improve(const rates& tried) const
    {
        std::array<points, 2> slopes;
        for (int t = 0; t < count; ++t)
            for (int i = 0; i < size; i += 2) {
                const double time = t * stride - centre;
                slopes[0].col(t).segment<2>(i) << -time * d_points(i + 1, t), time * d_points(i, t);
                slopes[1].col(t).segment<2>(i) = (0.5 * i + 1) * slopes[0].col(t).segment<2>(i);
            }
        const moments whitener = d_factors.matrixL().solve(moments::Identity());
        const points white = whitener.lazyProduct(d_points);
        for (points& slope : slopes)
            slope = whitener.lazyProduct(slope).eval();
        const auto dot = [](const points& a, const points& b) { return a.cwiseProduct(b).sum(); };
        const double shared = dot(slopes[0], slopes[1]);
        // A lone harmonic cannot tell theta from the oscillator; theta then keeps its rate.
        const Eigen::Matrix2d normal{{dot(slopes[0], slopes[0]) + 1e-100, shared},
                                     {shared, 1.0001 * dot(slopes[1], slopes[1]) + 1e-100}};
        const Eigen::Vector2d step =
            normal.inverse() * Eigen::Vector2d(dot(slopes[0], white), dot(slopes[1], white));
        return step.allFinite() ? rates{tried.oscillator + step[0], tried.theta + step[1]} : tried;
    }

private:
    static constexpr int most_harmonics = 4, size = 2 * most_harmonics;
    static constexpr int stride = 3, count = block_periods / stride + 1;
    static constexpr double blur = 1e-5; // of the power; finer detail would only narrow the minimum
    using points = Eigen::Matrix<double, size, count>;
    using moments = Eigen::Matrix<double, size, size>;

    const harmonic_block& d_block;
    int d_harmonics;
    points d_points = points::Zero();
    Eigen::LLT<moments> d_factors;
};

// How fast each harmonic turns from one period to the next, as a line through their orders. It is
// biased by flaws, but never far off.
rates mean_rates(const harmonic_block& block, int harmonics)
{
    Eigen::Matrix2d normal{{1e-100, 0}, {0, 1e-100}};
    Eigen::Vector2d slope = Eigen::Vector2d::Zero();
    for (int k = 1; k <= harmonics; ++k) {
        complex turned = 0;
        for (int t = 1; t < block_periods; ++t)
            turned += block[t][k - 1] * std::conj(block[t - 1][k - 1]);
        const Eigen::Vector2d terms(1, k);
        normal += std::abs(turned) * terms * terms.transpose();
        slope += std::abs(turned) * std::arg(turned) * terms;
    }
    normal(1, 1) *= 1.0001;
    const Eigen::Vector2d found = normal.inverse() * slope;
    return found.allFinite() ? rates{found[0], found[1]} : rates{};
}

// Whether the harmonics' eighth difference has a peak that no motion of the sensor would make.
bool jumps(const harmonic_block& block, int harmonics)
{
    constexpr std::array taps{1, -8, 28, -56, 70, -56, 28, -8, 1};
    constexpr double least_jump = 3e-3, prominence = 30;
    std::array<double, block_periods - taps.size() + 1> rough{};
    double power = 0;
    for (size_t t = 0; t < rough.size(); ++t) {
        const auto is_missing = [](const harmonic_set& period) { return period[0] == 0.0; };
        if (std::any_of(block.begin() + t, block.begin() + t + taps.size(), is_missing))
            continue;
        for (int k = 0; k < harmonics; ++k) {
            complex sum = 0;
            for (size_t i = 0; i < taps.size(); ++i)
                sum += taps[i] / 256.0 * block[t + i][k];
            rough[t] += std::norm(sum);
            power += std::norm(block[t][k]) / rough.size();
        }
    }
    std::sort(rough.begin(), rough.end());
    return rough.back() > prominence * rough[2 * rough.size() / 3] + square(least_jump) * power;
}

} // namespace

bool oscillator_follower::is_broken(const harmonic_block& block, double scatter)
{
    const double usual = d_usual_scatter > 0 ? d_usual_scatter : scatter;
    d_usual_scatter = std::min(scatter / 4 + 0.75 * usual, 1.5 * usual + 1e-7);
    return scatter > 8 * usual + 1e-6 && jumps(block, d_harmonics);
}

std::optional<phase_line> oscillator_follower::follow(const harmonic_block& block)
{
    constexpr double as_good = 0.3;       // of the volume's logarithm; noise moves it by less
    constexpr double structured = -2;     // a log volume that noise alone does not reach
    constexpr double fastest_pull = 0.02; // rad in a hop
    constexpr double trusted = 0.8;
    constexpr int from = hop / 2;

    const oscillator_fit plain = find_oscillator_phase(block, d_harmonics);
    if (is_broken(block, plain.scatter)) {
        d_following = false;
        return std::nullopt;
    }
    cloud periods(block, d_harmonics);
    const rates by_plain{plain.line.rate, plain.theta_rate};
    const double of_plain = periods.volume_at(by_plain);
    std::pair best{periods.volume_at(d_rates), d_rates};
    const auto consider = [&](const rates& tried, double volume) {
        if (volume < best.first)
            best = {volume, tried};
    };
    if (!d_following)
        d_trust = trusted;
    const int rounds = !d_following ? 8 : d_trust > 0.95 ? 0 : 3;
    for (int round = 0; round < rounds; ++round) {
        if (round == 0) {
            const rates mean = mean_rates(block, d_harmonics);
            consider(mean, periods.volume_at(mean) + as_good);
            consider(by_plain, of_plain + as_good);
            periods.volume_at(best.second);
        }
        const rates next = periods.improve(best.second);
        consider(next, periods.volume_at(next));
    }
    const bool obeys = of_plain < best.first + as_good;
    d_trust += (obeys - d_trust) / (obeys ? 8 : 4);
    d_rates = obeys && d_trust > trusted ? by_plain : best.second;

    const double start = plain.line.at(centre) - d_rates.oscillator * (centre - from);
    const double miss = std::remainder(start - d_phase, pi);
    const double pull =
        std::clamp(miss * (d_trust > trusted ? 1 : 1.0 / 64), -fastest_pull, fastest_pull);
    const double rate = d_rates.oscillator + (d_following ? pull / hop : 0);
    const phase_line line{d_phase + (d_following ? 0 : miss) - rate * from, rate};
    d_phase = wrap(line.at(from + hop));
    d_following = std::min(of_plain, best.first) < structured;
    return line;
}

} // namespace gr::hpm::dsp
