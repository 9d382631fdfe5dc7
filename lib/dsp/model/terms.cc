// SPDX-License-Identifier: GPL-3.0-or-later
#include "terms.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

struct range {
    int first, last;
};

constexpr range drive(int from, int to)
{
    return {p::drive_harmonic(from), p::drive_harmonic(to + 1)};
}
constexpr range fringe(int from, int to)
{
    return {p::fringe_order(from), p::fringe_order(to + 1)};
}

// The three levels' coefficients of t^from up to, but not including, t^to.
std::array<range, 4> of_levels(int from, int to)
{
    std::array<range, 4> found{};
    for (size_t i = 0; i < p::levels.size(); ++i)
        found[i] = {p::levels[i] + from, p::levels[i] + to};
    return found;
}

// The first row whose harmonic an anti-alias filter may have begun to cut.
int band_edge_row(const harmonic_layout& layout)
{
    return std::min(2 * int(0.41 * layout.samples_per_period), layout.dimensions);
}

std::array<range, 4> ranges_of(int which, const calibration& at, const harmonic_layout& layout)
{
    const int baseband = at.rows() - layout.dimensions; // 1 if it is in use
    const int baseband_gain = p::gains + layout.baseband_row();
    const auto column = [&](int index) {
        return range{p::pattern + index * max_rows, p::pattern + index * max_rows + at.rows()};
    };
    switch (which) {
    case term::carrier:
        return {{{p::theta, p::theta + 1},
                 {p::amplitude, p::amplitude + 2},
                 {p::baseline, p::baseline + 2 * baseband}}};
    case term::depth:
        return {{{p::depth, p::depth + 1}, {baseband_gain, baseband_gain + baseband}}};
    case term::rise:
        return {{{p::rise, p::rise + at.ramp}}};
    case term::stray_beam:
        return {{{p::stray_beam, p::stray_beam + (at[p::stray_beam] != 0)}}};
    case term::levels:
        return of_levels(0, 1);
    case term::carrier_rate:
        return {{{p::theta + 1, p::theta + 2}}};
    case term::depth_rate:
        return {{{p::depth + 1, p::depth + 2}}};
    case term::power_rate:
        return of_levels(1, 2);
    case term::carrier_bend:
        return {{{p::theta + 2, p::depth}}};
    case term::depth_bend:
        return {{{p::depth + 2, p::power_level}}};
    case term::power_bend:
        return of_levels(2, drift_powers);
    case term::level_bend:
        return {
            {{p::amplitude + 2, p::baseline}, {p::baseline + 2, p::baseline + 2 + 2 * baseband}}};
    case term::power:
        return {{{p::power, p::power + 2}, {p::background, p::background + 2}}};
    case term::power_2:
        return {{{p::power + 2, p::background}, {p::background + 2, p::compression}}};
    case term::drive_2_3:
        return {drive(2, 3)};
    case term::drive_4_5:
        return {drive(4, 5)};
    case term::drive_6_8:
        return {drive(6, 8)};
    case term::drive_9_12:
        return {drive(9, 12)};
    case term::echo:
        return {{{p::echo, p::feedback}}};
    case term::feedback:
        return {{{p::feedback, p::fringe}}};
    case term::fringe_2_3:
        return {fringe(2, 3)};
    case term::fringe_4_5:
        return {fringe(4, 5)};
    case term::fringe_6_8:
        return {fringe(6, 8)};
    case term::fringe_9_12:
        return {fringe(9, 12)};
    case term::compression:
        return {{{p::compression, p::response}}};
    case term::response:
        return {{{p::response, p::receiver}}};
    case term::receiver:
        return {{{p::receiver, p::receiver_edge}}};
    case term::receiver_edge:
        return {{{p::receiver_edge, p::gains}}};
    case term::band_edge:
        return {{{p::gains + band_edge_row(layout), p::gains + layout.dimensions}}};
    case term::rolloff:
        return {{{p::rolloff, p::pattern}}};
    case term::ripple:
        return {{{p::gains + 2, p::gains + band_edge_row(layout)}}};
    default:
        return {column(0), column(1), column(2)};
    }
}

} // namespace

parameter_list parameters_of(const term_set& terms, const calibration& at,
                             const harmonic_layout& layout)
{
    parameter_list list(p::capacity);
    int size = 0;
    for (int which = 0; which < term::count; ++which)
        if (terms[which])
            for (const range& next : ranges_of(which, at, layout))
                for (int index = next.first; index < next.last; ++index)
                    list[size++] = index;
    list.conservativeResize(size);
    std::sort(list.begin(), list.end());
    return list;
}

int orders_for(const calibration& at, const parameter_list& among)
{
    int orders = at.orders();
    for (const int index : among)
        if (index >= p::fringe && index < p::power)
            orders = std::max(orders, (index - p::fringe) / 2 + 2);
        else if (index == p::echo || index == p::feedback)
            orders = std::max(orders, 2);
        else if (index == p::compression)
            orders = std::max(orders, 3);
    return orders;
}

bool may_join(int which, const term_set& present, const calibration& at,
              const harmonic_layout& layout)
{
    const auto follows = [&](int earlier) {
        const range held = ranges_of(earlier, at, layout)[0];
        return present[earlier] || at.any(held.first, held.last);
    };
    switch (which) {
    case term::carrier_bend:
        return present[term::carrier_rate];
    case term::depth_bend:
        return present[term::depth_rate];
    case term::power_bend:
        return present[term::power_rate];
    case term::power_rate:
    case term::power_2:
        return follows(term::power);
    case term::drive_4_5:
        return !layout.aliased;
    case term::drive_6_8:
    case term::drive_9_12:
    case term::fringe_4_5:
    case term::fringe_6_8:
    case term::fringe_9_12:
    case term::receiver_edge:
        return follows(which - 1);
    case term::rise:
        return at.ramp;
    case term::stray_beam:
    case term::levels:
    case term::rolloff:
        return false;
    case term::band_edge:
        return !layout.aliased && band_edge_row(layout) < layout.dimensions;
    case term::receiver:
        return layout.is_from_receiver();
    case term::response:
    case term::ripple:
        return !layout.aliased;
    default:
        return true;
    }
}

prior::prior(const calibration& start, const harmonic_layout& layout, double reach, bool anchored)
    : mean(start.values)
{
    const double level = start[p::amplitude];
    const auto expect_drift = [&](int quantity, double of_value, double of_change) {
        spread[quantity] = of_value;
        for (int n = 1; n < drift_powers; ++n) {
            spread[quantity + n] = of_change / std::pow(reach, n);
            mean[quantity + n] = 0;
        }
    };
    expect_drift(p::theta, 1, 0.2);
    expect_drift(p::depth, 3, 0.05);
    for (const int quantity : p::levels)
        expect_drift(quantity, 0.3, 0.1);
    expect_drift(p::amplitude, 3 * level, 0.1 * level);
    expect_drift(p::baseline, 10 * level, 0.1 * level);
    spread[p::stray_beam] = 0.1;
    spread[p::rise] = 0.2;
    if (!layout.aliased)
        mean[p::theta + 1] = start[p::theta + 1];
    if (anchored)
        spread[p::theta] = spread[p::depth] = 0.05;
    else
        mean.tail(p::capacity - p::drive).setZero();

    for (int h = 2; h <= max_drive_harmonic; ++h)
        spread.segment<2>(p::drive_harmonic(h)).setConstant(h < 4 ? 0.12 : 0.6 / square(h));
    spread.segment<4>(p::echo) << 0.12, 0.12, 0.25, 0.25;
    for (int m = 2; m <= max_free_order; ++m)
        spread.segment<2>(p::fringe_order(m)).setConstant(0.3 / square(m));
    spread.segment<4>(p::power) << 0.07, 0.07, 0.02, 0.02;
    spread.segment<4>(p::background) << level / 2, level / 2, level / 10, level / 10;
    spread.segment<2>(p::compression) << 0.05 / level, 0.03 / square(level);
    spread.segment<7>(p::response) << 0.1, 0.3, 0.7, 1, 0.3, 0.2, 0.05;
    spread.segment<10>(p::receiver) << 0.4, 0.2, 0.3, 0.3, 0.15, 0.3, 0.25, 0.15, 0.05, 0.05;
    spread.segment<max_rows>(p::gains).setConstant(0.1);
    for (int row = band_edge_row(layout); row < layout.dimensions; ++row)
        spread[p::gains + row] = 0.5;
    spread[p::skew] = 0.1;
    spread.segment<4>(p::rolloff) << 0.3, 0.2, 0.1, 0.05;
    expect_pattern(1);
}

void prior::expect_pattern(double size)
{
    spread.tail<3 * max_rows>().setConstant(std::clamp(size, 1e-6, 0.05));
}

void prior::narrow_equipment(double factor)
{
    spread.segment<p::pattern - p::rise>(p::rise) *= std::clamp(factor, 1e-4, 1.0);
}

double prior::length_of(const calibration& from, const calibration& to, double reach) const
{
    constexpr double trusted_phase = 0.4; // rad within the fringe's argument
    constexpr double trusted_spreads = 2;
    calibration step = to;
    step.values -= from.values;
    const double depth = std::max(from[p::depth], 1.0);
    const double phase = depth * (std::abs(step[p::theta]) + step.excursion(p::theta, reach)) / 2 +
                         std::abs(step[p::depth]) + 2 * depth * std::abs(step[p::rise]) +
                         depth * step.values.segment(p::drive, p::echo - p::drive).norm() / 2;
    const double spreads = step.values.cwiseQuotient(spread).lpNorm<Eigen::Infinity>();
    return std::max({phase / trusted_phase, spreads / trusted_spreads,
                     2 * std::abs(step[p::amplitude]) / from[p::amplitude]});
}

double prior::cost(const calibration& at) const
{
    return (at.values - mean).cwiseQuotient(spread).squaredNorm();
}

} // namespace gr::hpm::dsp
