// SPDX-License-Identifier: GPL-3.0-or-later
#include "tone_fit.h"

#include "dsp/tuning.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr int unknowns = 4; // of a tone: its complex amplitude, and that one's change

std::complex<double> pair_at(const const_matrix_view& rows, int harmonic, int t)
{
    return {rows(2 * harmonic - 2, t), rows(2 * harmonic - 1, t)};
}

double dot(std::complex<double> a, std::complex<double> b) { return (std::conj(a) * b).real(); }

} // namespace

tone_fit::tone_fit(const residuals& problem, const observations& window, const estimate& fit)
    : d_problem(problem), d_window(window), d_fit(fit), d_means(problem.normal().rowwise().mean()),
      d_significant(
          -2 * std::log(tuning.outlier_false_alarm / block_periods) *
          (std::min(fit.residual.normal, fit.residual.noise_limit()) + fit.residual.floor))
{
}

std::complex<double> tone_fit::residual_at(int harmonic, int t) const
{
    return pair_at(d_problem.normal(), harmonic, t) -
           complex(d_means[2 * harmonic - 2], d_means[2 * harmonic - 1]);
}

std::complex<double> tone_fit::frame(int harmonic, int t) const
{
    const calibration& at = d_fit.at;
    return std::polar(at.weights[2 * harmonic - 2] / at.scale,
                      -harmonic * at.at(p::theta, d_window.period[t] - at.origin));
}

// Each period's phase and Um take up a part of any tone, so only the rest can be fitted.
double tone_fit::step(tone_set& tones) const
{
    constexpr int most = unknowns * tone_set::capacity;
    const int size = unknowns * tones.count;
    bounded_matrix<most, most> gram = Eigen::MatrixXd::Zero(size, size);
    bounded_vector<most> slope = Eigen::VectorXd::Zero(size);
    for (tone& next : tones)
        next.move_origin(d_window.centre());
    for (int t = 0; t < d_window.count; ++t) {
        const double time = (d_window.period[t] - d_window.centre()) / d_window.reach();
        std::array<complex, most> column;
        std::array<double, most> along{}, in_amplitude{}, turned{};
        for (int i = 0; i < size; ++i) {
            const tone& own = tones.list[i / unknowns];
            column[i] = i % unknowns == 0 ? frame(own.harmonic, t) * own.turn_at(d_window.period[t])
                        : i % 2           ? column[i - 1] * complex(0, 1)
                                          : column[i - 2] * time;
            along[i] = dot(column[i], pair_at(d_problem.tangents(), own.harmonic, t));
            in_amplitude[i] = dot(column[i], pair_at(d_problem.normals(), own.harmonic, t));
            if (d_problem.layout().is_from_receiver())
                turned[i] = dot(column[i], pair_at(d_problem.turnings(), own.harmonic, t));
            slope[i] += dot(column[i], residual_at(own.harmonic, t));
            for (int j = 0; j <= i; ++j) {
                const bool shared = tones.list[j / unknowns].harmonic == own.harmonic;
                gram(i, j) += (shared ? dot(column[i], column[j]) : 0) - along[i] * along[j] -
                              in_amplitude[i] * in_amplitude[j] - turned[i] * turned[j];
            }
        }
    }
    gram.diagonal() *= 1 + 1e-6;
    bounded_vector<most> change = slope;
    if (!std::isfinite(factorise(gram)))
        return 0;
    solve(gram, change);
    for (int i = 0; i < size; i += unknowns) {
        tone& next = tones.list[i / unknowns];
        next.amplitude += complex(change[i], change[i + 1]);
        const double turned = dot(next.amplitude * complex(0, 1), {change[i + 2], change[i + 3]}) /
                              (std::norm(next.amplitude) + 1e-300);
        next.rate += std::clamp(turned, -1.0, 1.0) / d_window.reach();
    }
    return change.dot(slope);
}

bool tone_fit::refine(tone_set& tones) const
{
    if (tones.count == 0)
        return false;
    const double gain = step(tones);
    const auto has_ended = [&](const tone& next) {
        return !(std::norm(next.amplitude * frame(next.harmonic, 0)) * d_window.count >
                 d_significant / 2) ||
               std::abs(next.rate - next.harmonic * d_fit.at[p::theta + 1]) <
                   tuning.slowest_tone / 2;
    };
    tones.count = int(std::remove_if(tones.begin(), tones.end(), has_ended) - tones.begin());
    return gain > d_significant + 0.01 * d_problem.normal().squaredNorm();
}

// The peak of a periodogram.
double tone_fit::strongest_rate(const series& values) const
{
    const auto power_at = [&](double rate) {
        const complex step = std::polar(1.0, rate);
        complex sum = 0;
        for (int t = 0; t < d_window.count; ++t)
            sum = sum * step + values[t];
        return std::pair{std::norm(sum), rate};
    };
    double spacing = pi / d_window.count;
    std::pair best{0.0, 0.0};
    for (int i = -d_window.count; i < d_window.count; ++i)
        best = std::max(best, power_at(i * spacing));
    for (int round = 0; round < 5; ++round) {
        spacing /= 2;
        best = std::max({best, power_at(best.second - spacing), power_at(best.second + spacing)});
    }
    return best.second;
}

// A flaw that the model lacks leaves a function of the phase, and a tone does not.
double tone_fit::explained_by_phase(int harmonic) const
{
    constexpr int orders = 5, size = 2 * orders + 1;
    bounded_matrix<size, size> gram = 1e-3 * Eigen::MatrixXd::Identity(size, size);
    bounded_matrix<size, 2> slopes = Eigen::MatrixXd::Zero(size, 2);
    for (int t = 0; t < d_window.count; ++t) {
        Eigen::Matrix<double, size, 1> basis;
        basis[0] = 1;
        fill_basis(d_fit.phase[t], orders, &basis[1]);
        gram += basis.lazyProduct(basis.transpose());
        slopes.col(0) += basis * residual_at(harmonic, t).real();
        slopes.col(1) += basis * residual_at(harmonic, t).imag();
    }
    bounded_matrix<size, 2> solved = slopes;
    factorise(gram);
    solve(gram, solved);
    return solved.cwiseProduct(slopes).sum();
}

bool tone_fit::add_one(tone_set& tones) const
{
    const misfit& residual = d_fit.residual;
    const row_vector powers =
        d_problem.normal().rowwise().squaredNorm() - residual.count * d_means.cwiseAbs2();
    const auto power_in = [&](int k) { return powers[2 * k - 2] + powers[2 * k - 1]; };
    const auto unweighted = [&](int k) {
        return power_in(k) / square(d_fit.at.weights[2 * k - 2]);
    };
    int worst = 1;
    for (int k = 2; k <= d_problem.layout().harmonics; ++k)
        worst = unweighted(k) > unweighted(worst) ? k : worst;
    const double noise =
        residual.count * std::min(residual.normal, residual.noise + residual.floor);
    if (tones.count == tone_set::capacity || !(unweighted(worst) > 2 * noise + d_significant))
        return false;

    series values;
    for (int t = 0; t < d_window.count; ++t)
        values[t] = residual_at(worst, t);
    const double rate = strongest_rate(values);
    if (std::abs(rate) < tuning.slowest_tone)
        return false;
    // The fitted phase absorbs a tone's in-phase part, so both sidebands look alike. Try each.
    std::pair<double, tone> best;
    for (const double side : {1, -1}) {
        tone_set tried{{tone{worst, side * rate + worst * d_fit.at[p::theta + 1], 0, 0}}, 1};
        if (const double gain = step(tried); gain > best.first)
            best = {gain, tried.list[0]};
    }
    const double gain = best.first;
    const double excess = powers.sum() - residual.normal_rows * noise;
    const double own_excess = power_in(worst) - 2 * noise * square(d_fit.at.weights[2 * worst - 2]);
    const bool stands_out =
        gain > 0.4 * excess || (gain > 0.1 * excess && gain > 0.85 * own_excess);
    const double faintest =
        residual.count * square(tuning.faintest_tone * d_fit.at[p::amplitude] / 2);
    if (!stands_out || gain < faintest || !(gain > d_significant) ||
        explained_by_phase(worst) > 0.6 * std::min(gain, power_in(worst)))
        return false;
    tones.list[tones.count++] = best.second;
    return true;
}

} // namespace gr::hpm::dsp
