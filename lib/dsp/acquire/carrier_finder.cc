// SPDX-License-Identifier: GPL-3.0-or-later
#include "carrier_finder.h"

#include "dsp/model/signal_model.h"
#include "dsp/tuning.h"

namespace gr::hpm::dsp
{

carrier_finder::carrier_finder(const harmonic_layout& layout)
    : d_layout(layout), d_rows(std::min(layout.dimensions, most_rows)),
      d_threshold(chi_squared_threshold(d_rows * (d_rows + 1) / 2.0, tuning.carrier_false_alarm)),
      d_turned(most_rows * max_observations)
{
}

// Of the cloud that the periods form once turned back at this rate, with `blur` added to its
// variance in every direction. At the true rate they lie on a curve, and the cloud is flattest.
double carrier_finder::log_volume(const observations& window, const part& of, double rate,
                                  double blur)
{
    auto turned = d_turned.shape(of.count, of.rows);
    turned = window.rows.block(0, of.first, of.rows, of.count).transpose();
    for (int t = 0; t < of.count && rate != 0; ++t)
        turn_harmonics(turned.row(t), of.rows / 2,
                       -rate * (window.period[of.first + t] - window.centre()));
    bounded_matrix<most_rows, most_rows> moments =
        of.count * blur * Eigen::MatrixXd::Identity(of.rows, of.rows);
    add_gram(turned, moments);
    return factorise(moments /= of.count);
}

carrier_finder::carrier carrier_finder::find(const observations& window, double expected_rate)
{
    constexpr double grid_turn = 0.07; // rad at the window's ends, from one trial to the next
    constexpr int widest_grid = 14;
    const auto rows = window.rows.topLeftCorner(d_rows, window.count);
    double blur = 3e-3 * rows.squaredNorm() / window.count; // as wide as the grid's gaps
    if (!(blur > 0))
        return {0, false};

    double step = grid_turn / window.reach();
    const int steps =
        d_layout.aliased ? 0 : std::min(int(two_pi * tuning.widest_offset / step), widest_grid);
    const part whole{0, window.count, d_rows};
    const auto best_around = [&](double centre, int each_side) {
        std::pair best{log_volume(window, whole, centre, blur), centre};
        for (int i = -each_side; i <= each_side; ++i)
            if (i != 0)
                best = std::min(
                    best, {log_volume(window, whole, centre + i * step, blur), centre + i * step});
        return best;
    };
    auto [volume, rate] = best_around(expected_rate, steps);

    // The likelihood ratio against noise of any spectrum, which leaves the rows independent.
    double as_noise = 0;
    for (int i = 0; i < d_rows; ++i) {
        const auto pair = rows.middleRows(i - i % 2, std::min(2, d_rows - i + i % 2));
        as_noise += std::log(pair.squaredNorm() / double(pair.size()) + blur);
    }
    const bool present =
        window.count * (as_noise - volume) > d_threshold ||
        // So few rows may fill their space evenly, but then they move smoothly.
        (d_layout.needs_sweep() && rows.squaredNorm() > 10 * window.noise * double(rows.size()));

    for (int round = 0; round < 4 && present && steps > 0; ++round) {
        step /= 2;
        blur /= 3;
        rate = best_around(rate, 1).second;
    }
    return {rate, present};
}

// Short parts of the window allow a coarse grid, whose best point the whole window then refines.
std::optional<double> carrier_finder::find_far(const observations& window, double lowest,
                                               double highest)
{
    constexpr int length = 24;     // periods
    constexpr double step = 0.008; // rad in a period
    const part whole{0, window.count, std::min(d_rows, 12)};
    const double blur =
        3e-3 * window.rows.topLeftCorner(whole.rows, window.count).squaredNorm() / window.count;
    if (d_layout.needs_sweep() || !(blur > 0))
        return std::nullopt;
    std::pair best{std::numeric_limits<double>::infinity(), 0.0};
    for (int i = int(lowest / step); i <= int(highest / step); ++i) {
        double volume = 0;
        for (int first = 0; first + length <= window.count; first += window.count / 3)
            volume += log_volume(window, {first, length, whole.rows}, i * step, blur);
        best = std::min(best, {volume, i * step});
    }
    const double range = two_pi * tuning.retuned_offset;
    if (std::abs(best.second) < step)
        return std::nullopt;
    const double far = find(window, best.second).theta_rate;
    const double near = find(window, 0).theta_rate;
    const double gain = window.count * (log_volume(window, whole, near, blur) -
                                        log_volume(window, whole, far, blur));
    const bool is_beyond = std::abs(far) > range && std::abs(far - near) > range / 20;
    return is_beyond && gain > d_threshold / 4 ? std::optional(far) : std::nullopt;
}

} // namespace gr::hpm::dsp
