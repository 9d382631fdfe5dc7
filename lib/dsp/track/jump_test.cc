// SPDX-License-Identifier: GPL-3.0-or-later
#include "jump_test.h"

#include <numeric>

namespace gr::hpm::dsp
{

namespace
{

// A period's sum of squares.
double usual_misfit(const misfit& residual)
{
    return (residual.normal + residual.floor) * std::max(residual.normal_rows, 1);
}

} // namespace

void jump_test::note(const float* phase, int count, int64_t first)
{
    const int taken = std::min(count, kept);
    std::copy(d_past.begin() + taken, d_past.end(), d_past.begin());
    std::copy_n(phase + count - taken, taken, d_past.end() - taken);
    d_count = std::min((first == d_end ? d_count : 0) + taken, kept);
    d_end = first + count;
}

// Each trial change is 1.4 times the next, so the nearest one removes over 90% of the variance that
// any true change causes.
bool jump_test::has_moved(int quantity, double least, demodulator& follower, const lock& held,
                          const snapshot& block, int column)
{
    constexpr int trials = 21; // to each side, from 0.002 rad to a quarter turn
    const int from = column + smear;
    // A plane's misfit comes and goes, so it needs a longer look.
    const int count = held.at->is_plane ? std::min(4 * side, block.clean() - from) : side;
    const auto misfit_with = [&](double change) {
        calibration trial = *held.at;
        trial[quantity] += change;
        trial.keep_in_range();
        const period_row& misfit =
            follower.run(trial, block.span(from + count), block.source.first()).misfit;
        return std::accumulate(misfit.begin() + from, misfit.begin() + from + count, 0.0);
    };
    double as_it_is = misfit_with(0), moved = as_it_is;
    // A change by `least` rad causes a misfit of at least least / 3 of the fringes' rms.
    const double raised =
        count * std::max((held.at->is_plane ? 1.5 : 3) * usual_misfit(held.residual),
                         square(least / 3) * held.residual.signal);
    if (as_it_is < raised)
        return false;
    const auto consider = [&](double change) {
        double& best = std::abs(change) > least ? moved : as_it_is;
        best = std::min(best, misfit_with(change));
    };
    for (int trial = 0; trial < trials; ++trial)
        for (const double sign : {1, -1}) {
            const double change = sign * pi / 2 * std::pow(1.4, -trial);
            consider(change);
            if (quantity == parameter::theta)
                consider(pi + change);
        }
    return moved < as_it_is / 2 && (least == 0 || as_it_is > raised);
}

std::optional<int> jump_test::rise_of_misfit(const projection& seen, const misfit& before)
{
    const double raised = 1.5 * usual_misfit(before);
    double excess = 0;
    double most = 3 * raised;
    int column = -1;
    for (int t = seen.count - 1; t >= 0; --t) {
        excess += seen.misfit[t] - raised;
        column = excess > most ? t : column;
        most = std::max(most, excess);
    }
    return column < 0 ? std::nullopt : std::optional(column);
}

bool jump_test::changes_misfit(const projection& seen, const misfit& before, int column)
{
    constexpr double far = 10; // times the variance
    std::array<float, side> after{};
    std::copy_n(seen.misfit.begin() + column + smear, side, after.begin());
    std::sort(after.begin(), after.end());
    const double usual = usual_misfit(before);
    const auto ahead = seen.misfit.begin() + std::max(column - smear, 0);
    const bool ends_a_burst =
        column >= smear + 3 && *std::min_element(ahead - 3, ahead) > far * far * usual;
    return ends_a_burst || after.front() > far * usual ||
           (!before.is_noise() && far * after.back() < usual);
}

// A quintic and a step are fitted to both sides. The step must be well below the jump's own size.
bool jump_test::phase_runs_on(const projection& seen, int64_t first, int column, double error) const
{
    constexpr int terms = 7;
    constexpr double deviations = 4;
    const int earliest = column - kept;
    if (earliest < 0 && (first != d_end || d_count < -earliest))
        return false;
    using vector = Eigen::Matrix<double, terms, 1>;
    const auto basis_at = [](int lag) {
        vector basis;
        basis[0] = lag > 0;
        for (int power = 0; power + 1 < terms; ++power)
            basis[power + 1] = std::pow(double(lag) / kept, power);
        return basis;
    };
    std::array<double, 2 * kept> phases{}; // unwrapped
    Eigen::Matrix<double, terms, terms> normal = Eigen::Matrix<double, terms, terms>::Zero();
    vector fitted = vector::Zero();
    const auto is_beside = [](int lag) { return lag < -smear || lag >= smear; };
    for (int i = 0; i < 2 * kept; ++i) {
        const double phase =
            earliest + i < 0 ? d_past[kept + earliest + i] : seen.phase[earliest + i];
        phases[i] = i == 0 ? phase : phases[i - 1] + wrap(phase - phases[i - 1]);
        if (is_beside(i - kept)) {
            normal += basis_at(i - kept) * basis_at(i - kept).transpose();
            fitted += basis_at(i - kept) * phases[i];
        }
    }
    vector of_step = vector::Unit(0);
    factorise(normal);
    solve(normal, fitted);
    solve(normal, of_step);
    double variance = 0, size = 0;
    for (int i = 0; i < 2 * kept; ++i) {
        const double residual = phases[i] - fitted.dot(basis_at(i - kept));
        variance += is_beside(i - kept) ? square(residual) / (2 * side - terms) : 0;
        size = std::max(size, std::abs(residual));
    }
    const double uncertainty = std::sqrt(variance * of_step[0]);
    // A reversed sign leaves a corner, which only the noise of the sides could hide.
    const auto after = seen.variance.begin() + column + smear;
    const double noise = std::max<double>(std::accumulate(after, after + side, 0.0) / side,
                                          seen.variance[std::max(earliest, 0)]);
    return variance < deviations * (noise + square(error)) + square(1e-4) &&
           std::abs(fitted[0]) < deviations * uncertainty + size / 10 + 1e-3 &&
           deviations * uncertainty < pi / 4;
}

} // namespace gr::hpm::dsp
