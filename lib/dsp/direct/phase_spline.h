// SPDX-License-Identifier: GPL-3.0-or-later
// The phase and the baseline between the periods: two quintic B-splines on the same knots.
#pragma once

#include "sample_math.h"
#include "sample_window.h"

namespace gr::hpm::dsp
{

struct phase_spline {
    static constexpr int span = 6; // coefficients that act at one instant
    static constexpr int most_knots = 2 * most_periods + span;
    using weights = std::array<double, span>;

    static constexpr std::array at_knot{1 / 120.0, 26 / 120.0, 66 / 120.0, 26 / 120.0, 1 / 120.0};

    // At this share of the way from one knot to the next.
    static weights weights_at(double t)
    {
        const double s = 1 - t;
        const auto outer = [](double x) { return square(square(x)) * x * (1.0 / 120); };
        const auto middle = [](double x) {
            return (1 + x * (5 + x * (10 + x * (10 + x * (5 - 5 * x))))) * (1.0 / 120);
        };
        const auto inner = [](double x) {
            return (26 + x * (50 + x * (20 + x * (-20 + x * (-20 + 10 * x))))) * (1.0 / 120);
        };
        return {outer(s), middle(s), inner(s), inner(t), middle(t), outer(t)};
    }

    // Makes room for the window, and leaves the values to be set.
    void cover(const sample_window& window, int knots_in_period)
    {
        density = knots_in_period;
        first = int(std::floor(window.start * density));
        knots = int(std::floor(window.end() * density)) - first + span;
    }

    // The instant that a coefficient weighs most, in the window's time.
    double time_of(int knot) const { return double(first + knot - 2) / density; }
    // The first coefficient that acts at this time, and the share of the way to the next.
    std::pair<int, double> locate(double time) const
    {
        const double place = time * density - first;
        const int knot = std::clamp(int(place), 0, knots - span);
        return {knot, place - knot};
    }

    double& phase(int knot) { return values[2 * knot]; }
    double& baseline(int knot) { return values[2 * knot + 1]; }
    // `part` is 0 for the phase and 1 for the baseline.
    double at(double time, int part = 0) const
    {
        const auto [knot, share] = locate(time);
        const weights of = weights_at(share);
        double sum = 0;
        for (int i = 0; i < span; ++i)
            sum += of[i] * values[2 * (knot + i) + part];
        return sum;
    }

    // These two are for a period's start.
    int knot_of(int time) const { return std::clamp(time * density - first, 0, knots - span + 1); }
    double phase_at(int time) const
    {
        const double* around = &values[2 * size_t(knot_of(time))];
        return at_knot[0] * (around[0] + around[8]) + at_knot[1] * (around[2] + around[6]) +
               at_knot[2] * around[4];
    }

    // The phase's first two derivatives, by the period.
    void differentiate(const spline_places& places, int count, chunk_row& speed,
                       chunk_row& acceleration) const
    {
        for (int n = 0; n < count;) {
            const int knot = places.knots[n];
            const auto c = [&](int i) { return values[2 * (knot + i)] * density / 24; };
            const double a0 = c(4) - c(0) + 10 * (c(3) - c(1));
            const double a1 = 4 * (c(0) + c(4) + 2 * (c(1) + c(3)) - 6 * c(2));
            const double a2 = 6 * (c(4) - c(0) - 2 * (c(3) - c(1)));
            const double a3 = 4 * (c(0) + c(4) - 4 * (c(1) + c(3)) + 6 * c(2));
            const double a4 = c(5) - c(0) - 5 * (c(4) - c(1)) + 10 * (c(3) - c(2));
            for (; n < count && places.knots[n] == knot; ++n) {
                const double t = places.shares[n];
                speed[n] = a0 + t * (a1 + t * (a2 + t * (a3 + t * a4)));
                acceleration[n] = density * (a1 + t * (2 * a2 + t * (3 * a3 + t * 4 * a4)));
            }
        }
    }

    int density = 1; // knots in a period
    int first = 0, knots = 0;
    std::array<double, size_t{2} * most_knots> values{};
};

} // namespace gr::hpm::dsp
