// SPDX-License-Identifier: GPL-3.0-or-later
#include "high_pass.h"

#include "dsp/angles.h"
#include "dsp/tuning.h"
#include "row_math.h"

#include <limits>

namespace gr::hpm::dsp
{
namespace
{

constexpr double noise_gain = 0.139;  // of the eighth difference over 256, behind the bank
constexpr double motion_share = 0.03; // of a period's step, that sharp fringes put in the high-pass
constexpr float prominence = 8;       // of a jump over its neighbourhood, in power
constexpr float end_prominence = 100; // of a transient over the rest of the span, in power
constexpr int smear = 7, neighbourhood = 17; // periods; the bank spreads a jump over `smear`

template <typename Iterator>
double median(Iterator first, int count)
{
    std::nth_element(first, first + count / 2, first + count);
    return first[count / 2];
}

} // namespace

high_pass::high_pass(const harmonic_layout& layout)
    : d_dimensions(layout.dimensions), d_outlier_ratio(outlier_ratio(layout))
{
}

double high_pass::outlier_ratio(const harmonic_layout& layout)
{
    return tuning.noise_margin *
           chi_squared_threshold(layout.dimensions, tuning.outlier_false_alarm) / layout.dimensions;
}

void high_pass::measure(const period_span& span, double floor)
{
    d_count = span.count;
    d_floor = floor;
    d_rough = d_motion = {};
    const int inner = d_count - 2 * reach;
    std::array<double, max_dimensions> variances{};
    double energy = 0;
    for (int i = 0; i < d_dimensions; ++i) {
        const period_row& row = (*span.rows)[i];
        period_row passed;
        for (int t = reach; t < d_count - reach; ++t) {
            passed[t - reach] = at(row, t);
            d_rough[t] += square(passed[t - reach]);
            d_motion[t] += square(row[t + 1] - row[t - 1]) / 4;
        }
        variances[i] = sum_of_squares(passed, inner) / (inner * noise_gain);
        energy += sum_of_squares(row, d_count) / d_count;
    }
    d_noise = median(variances.begin(), d_dimensions);
    d_least_noise = *std::min_element(variances.begin(), variances.begin() + d_dimensions);
    d_most_noise = *std::max_element(variances.begin(), variances.begin() + d_dimensions);
    period_row sorted = d_rough;
    d_threshold = d_outlier_ratio * median(sorted.begin() + reach, inner) +
                  square(tuning.least_jump) * energy + floor;
}

bool high_pass::is_lively() const
{
    return d_most_noise > tuning.lively_noise * d_least_noise + d_floor / 100;
}

// Infinite where nothing was measured.
float high_pass::largest_within(int from, int to) const
{
    from = std::max(from, reach);
    to = std::min(to, d_count - reach);
    return to - from < reach ? std::numeric_limits<float>::infinity()
                             : *std::max_element(d_rough.begin() + from, d_rough.begin() + to);
}

bool high_pass::jumps_at(int t) const
{
    return d_rough[t] > d_threshold + square(motion_share) * d_motion[t] &&
           d_rough[t] > prominence * std::min(largest_within(t - neighbourhood, t - smear),
                                              largest_within(t + smear, t + neighbourhood));
}

std::optional<int> high_pass::next_jump(int from) const
{
    for (int t = from; t < d_count; ++t)
        if (jumps_at(t))
            return t;
    return std::nullopt;
}

int high_pass::middle_of_jump(int column) const
{
    const auto from = d_rough.begin() + column;
    return column + int(std::max_element(from, from + std::min(smear, d_count - column)) - from);
}

bool high_pass::starts_roughly() const
{
    return largest_within(0, 2 * reach) >
           end_prominence * largest_within(neighbourhood, d_count - neighbourhood) + d_floor / 100;
}

} // namespace gr::hpm::dsp
