// SPDX-License-Identifier: GPL-3.0-or-later
#include "click_finder.h"

#include "dsp/angles.h"
#include "dsp/tuning.h"
#include "high_pass.h"

#include <numeric>

namespace gr::hpm::dsp
{
namespace
{

constexpr int near = 4; // periods to each side, which hold 99% of a mark
constexpr int mark_reach = harmonic_bank::reach_periods + high_pass::reach;
constexpr int most_misses = 4;

} // namespace

click_finder::click_finder(const harmonic_layout& layout)
    : d_layout(layout), d_outlier_ratio(high_pass::outlier_ratio(layout))
{
}

click_finder::mark click_finder::mark_of(const harmonic_bank& bank, int64_t sample) const
{
    mark made{};
    made.sample = sample;
    made.column = int(std::lround(double(sample) / d_layout.samples_per_period - double(d_first)));
    made.from = std::max(made.column - mark_reach, d_from);
    made.to = std::min(made.column + mark_reach + 1, d_to);
    const std::complex<double> step = std::polar(1.0, -bank.phase_at(sample));
    std::complex<double> turn = step;
    for (int k = 1; k <= d_layout.harmonics; ++k, turn *= step) {
        made.of_row[2 * k - 2] = d_layout.weight(k) * turn.real();
        made.of_row[2 * k - 1] = d_layout.weight(k) * turn.imag();
    }
    period_row taps{};
    for (int t = made.from - high_pass::reach; t < made.to + high_pass::reach; ++t)
        taps[t] = bank.tap(sample, d_first + t);
    for (int t = made.from; t < made.to; ++t)
        made.of_column[t] = high_pass::at(taps, t);
    return made;
}

double click_finder::overlap(const mark& a, const mark& b) const
{
    double along = 0;
    for (int t = a.from; t < a.to; ++t)
        along += a.of_column[t] * b.of_column[t];
    return along * std::inner_product(a.of_row.begin(), a.of_row.begin() + d_layout.dimensions,
                                      b.of_row.begin(), 0.0);
}

double click_finder::overlap(const mark& a, const harmonic_rows& rows) const
{
    double sum = 0;
    for (int i = 0; i < d_layout.dimensions; ++i)
        for (int t = a.from; t < a.to; ++t)
            sum += a.of_row[i] * a.of_column[t] * rows[i][t];
    return sum;
}

// `gain` is the sum of squares that the mark would remove from the residual.
click_finder::mark click_finder::likeliest_near(const harmonic_bank& bank, int column,
                                                double& gain) const
{
    const double length = d_layout.samples_per_period;
    auto best = int64_t(double(d_first + column) * length);
    gain = 0;
    // Start with a coarse step, near the time resolution of the harmonics, and then halve it.
    auto step = std::max<int64_t>(int64_t(length / (4 * d_layout.harmonics)), 1);
    for (auto reach = int64_t(1.5 * length) / step; step > 0;
         step = step > 1 ? (step + 1) / 2 : 0, reach = 1) {
        const int64_t centre = best;
        for (int64_t i = -reach; i <= reach; ++i) {
            const mark tried = mark_of(bank, centre + i * step);
            const double explained = square(overlap(tried, d_residual)) / overlap(tried, tried);
            if (explained > gain) {
                gain = explained;
                best = tried.sample;
            }
        }
    }
    return mark_of(bank, best);
}

// Marks at one place in the period differ only by a shift, and one between two true ones fits
// better than either. So the two are chosen together. Returns whether `next` had such a twin.
bool click_finder::add_with_twin(const harmonic_bank& bank, const mark& next)
{
    const double length = d_layout.samples_per_period;
    const auto is_twin = [&](const mark& other) {
        const auto lag = double(other.sample - next.sample);
        return std::abs(lag) < (2 * near + 0.5) * length &&
               std::abs(std::remainder(lag, length)) < 1;
    };
    const auto j =
        std::find_if(d_marks.begin(), d_marks.begin() + d_count, is_twin) - d_marks.begin();
    if (j == d_count)
        return false;
    std::array<mark, 2 * near + 3> shifted{d_marks[j], next};
    for (int shift = -near; shift <= near; ++shift)
        shifted[2 + near + shift] = mark_of(bank, d_marks[j].sample + std::lround(shift * length));
    std::array<double, shifted.size()> share{};
    for (size_t a = 0; a < shifted.size(); ++a)
        share[a] =
            overlap(shifted[a], d_residual) + d_excesses[j] * overlap(shifted[a], d_marks[j]);
    double best = 0;
    d_marks[d_count] = next;
    for (size_t a = 0; a < shifted.size(); ++a)
        for (size_t b = 0; b < a; ++b) {
            const double aa = overlap(shifted[a], shifted[a]), bb = overlap(shifted[b], shifted[b]);
            const double ab = overlap(shifted[a], shifted[b]), apart = aa * bb - ab * ab;
            const double gain =
                (bb * square(share[a]) - 2 * ab * share[a] * share[b] + aa * square(share[b])) /
                apart;
            if (apart > 1e-3 * aa * bb && gain > best) {
                best = gain;
                d_marks[j] = shifted[a];
                d_marks[d_count] = shifted[b];
            }
        }
    ++d_count;
    return true;
}

void click_finder::fit_marks()
{
    bounded_matrix<most_clicks, most_clicks> gram(d_count, d_count);
    d_excesses.resize(d_count);
    for (int i = 0; i < d_count; ++i) {
        for (int j = 0; j < d_count; ++j)
            gram(i, j) = overlap(d_marks[i], d_marks[j]) * (i == j ? 1 + 1e-12 : 1);
        d_excesses[i] = overlap(d_marks[i], d_passed);
    }
    factorise(gram);
    solve(gram, d_excesses);
    d_residual = d_passed;
    for (int j = 0; j < d_count; ++j)
        for (int i = 0; i < d_layout.dimensions; ++i)
            for (int t = d_marks[j].from; t < d_marks[j].to; ++t)
                d_residual[i][t] -=
                    float(d_excesses[j] * d_marks[j].of_row[i] * d_marks[j].of_column[t]);
    measure_power(d_residual, d_residual_power);
}

void click_finder::measure_power(const harmonic_rows& rows, period_row& power) const
{
    power = {};
    for (int i = 0; i < d_layout.dimensions; ++i)
        for (int t = d_from; t < d_to; ++t)
            power[t] += square(rows[i][t]);
}

double click_finder::sum_near(const period_row& power, int column) const
{
    return std::accumulate(power.begin() + std::clamp(column - near, d_from, d_to),
                           power.begin() + std::clamp(column + near + 1, d_from, d_to), 0.0);
}

// Orthogonal matching pursuit: the mark that best explains the highest peak joins, and all are
// fitted again.
click_finder::findings click_finder::find(const harmonic_bank& bank, const period_span& span,
                                          int from, int64_t first, double floor)
{
    findings found;
    d_first = first;
    d_from = from + high_pass::reach;
    d_to = span.count - high_pass::reach;
    for (int i = 0; i < d_layout.dimensions; ++i)
        for (int t = d_from; t < d_to; ++t)
            d_passed[i][t] = high_pass::at((*span.rows)[i], t);
    period_row power;
    measure_power(d_passed, power);
    period_row sorted = power;
    float* const quartile = sorted.data() + (3 * d_from + d_to) / 4; // clicks may fill most of it
    std::nth_element(sorted.data() + d_from, quartile, sorted.data() + d_to);
    const double usual = 1.5 * *quartile + floor / 100;
    const double threshold = d_outlier_ratio * usual;
    if (!(*std::max_element(power.begin(), power.end()) > threshold))
        return found;

    d_residual = d_passed;
    d_residual_power = power;
    d_count = 0;
    std::array<bool, block_periods> given_up{};
    const int densest = std::clamp(d_layout.dimensions / 4, 1, 3); // more would mimic a jump
    const auto is_near = [](int column) {
        return [column](const mark& other) { return std::abs(other.column - column) <= near / 2; };
    };
    for (int misses = 0; d_count < most_clicks && misses < most_misses;) {
        int peak = 0; // where the power is 0
        for (int t = d_from; t < d_to; ++t)
            peak = !given_up[t] && d_residual_power[t] > d_residual_power[peak] ? t : peak;
        if (!(d_residual_power[peak] > threshold))
            break;
        double gain = 0;
        const mark next = likeliest_near(bank, peak, gain);
        if (gain > 0.25 * sum_near(d_residual_power, peak) &&
            std::count_if(d_marks.begin(), d_marks.begin() + d_count, is_near(next.column)) <
                densest) {
            if (!add_with_twin(bank, next))
                d_marks[d_count++] = next;
            fit_marks();
        } else {
            std::fill(given_up.begin() + std::max(peak - near, 0),
                      given_up.begin() + peak + near + 1, true);
            ++misses;
        }
    }

    const int last_whole = d_to - near - 2;
    for (int t = d_to - 1; t > last_whole; --t)
        if (power[t] > threshold && power[t] > sum_near(power, last_whole - 2 * near))
            found.undecided = last_whole - harmonic_bank::reach_periods;
    for (int j = 0; j < d_count; ++j) {
        const int column = d_marks[j].column;
        const double before = sum_near(power, column);
        const double after = sum_near(d_residual_power, column);
        const bool stands_out =
            square(d_excesses[j]) * overlap(d_marks[j], d_marks[j]) > std::max(threshold, after);
        if (stands_out && after < 0.01 * before + 2 * (2 * near + 1) * usual)
            found.clicks[found.count++] = {d_marks[j].sample, d_excesses[j]};
    }
    return found;
}

} // namespace gr::hpm::dsp
