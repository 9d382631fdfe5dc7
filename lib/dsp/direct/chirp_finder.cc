// SPDX-License-Identifier: GPL-3.0-or-later
#include "chirp_finder.h"

#include "dsp/tuning.h"
#include "sample_fit.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;
using complex = std::complex<double>;

constexpr int surveyed_periods = 12;
constexpr double shallowest = 5; // rad; below it the frequency is no longer local

} // namespace

chirp_finder::chirp_finder(const harmonic_layout& layout)
    : d_layout(layout), d_averaged(layout.samples_per_period < 2 * shallowest ? 0 : most_points),
      d_frequencies(d_averaged.size())
{
}

// The rms frequency, in harmonics, from the lag at which the autocorrelation falls to `share`.
double chirp_finder::frequency_of(const sample_window& window) const
{
    constexpr double share = 0.4, angle = 1.2; // rad; for a sine drive
    const auto values = Eigen::ArrayXd::Map(window.values, window.count);
    const double mean = values.mean();
    const auto correlation = [&](int lag) {
        const int count = window.count - lag;
        return ((values.head(count) - mean) * (values.tail(count) - mean)).mean();
    };
    // White noise adds only to lag 0, so lag 1 is the reference if the signal is slow enough.
    double before = correlation(
        correlation(2) > 0.7 * correlation(1) && correlation(1) > 0.1 * correlation(0) ? 1 : 0);
    const double level = share * before;
    for (int lag = 1; lag * window.step < 0.25 && lag < window.count; ++lag) {
        const double now = correlation(lag);
        if (now < level)
            return angle / (two_pi * window.step * (lag - (level - now) / (before - now)));
        before = now;
    }
    return 0;
}

// Measures the instantaneous frequency, as the analytic signal's phase step between points.
void chirp_finder::follow(const sample_window& averaged, double rms_frequency)
{
    constexpr int longest = 63;
    const int reach = std::clamp(int(2.5 / (rms_frequency * averaged.step)), 9, longest) | 1;
    std::array<double, longest + 1> hilbert{}, high_pass{};
    double passed = 0;
    for (int i = 0; i <= reach; ++i) {
        high_pass[i] = square(std::cos(pi / 2 * i / (reach + 1)));
        hilbert[i] = i % 2 ? high_pass[i] * 2 / (pi * i) : 0;
        passed += (i > 0 ? 2 : 1) * high_pass[i];
    }
    d_seen = averaged;
    d_seen.values = d_frequencies.data();
    d_seen.start = averaged.time(reach) + averaged.step / 2;
    d_seen.count = std::max(averaged.count - 2 * reach - 1, 0);
    complex last = 0;
    for (int n = 0; n <= d_seen.count && d_seen.count > 0; ++n) {
        const double* around = averaged.values + n + reach;
        complex now = around[0] * (1 - 1 / passed);
        for (int i = 1; i <= reach; ++i)
            now += complex(-high_pass[i] / passed * (around[i] + around[-i]),
                           hilbert[i] * (around[-i] - around[i]));
        const double turn = std::arg(now * std::conj(last));
        if (n > 0)
            d_frequencies[n - 1] =
                (turn < -pi / 2 ? turn + two_pi : turn) / (two_pi * averaged.step);
        last = now;
    }
}

void chirp_finder::find_carrier()
{
    const auto lines_at = [&](double rate) {
        const complex step = std::polar(1.0, -(two_pi + rate) * d_seen.step);
        const double middle = d_seen.centre() - double(d_seen.base);
        complex turn = std::polar(1.0, -two_pi * d_seen.start - rate * (d_seen.start - middle));
        std::array<complex, 2> lines{};
        for (int n = 0; n < d_seen.count; ++n, turn *= step) {
            lines[0] += (d_frequencies[n] - d_mean) * turn;
            lines[1] += (d_frequencies[n] - d_mean) * turn * turn;
        }
        return lines;
    };
    const double step = 0.1 / d_seen.reach();
    const int steps = int(two_pi * tuning.widest_detuning / step) + 1;
    double best = -1;
    const auto consider = [&](double rate) {
        const auto lines = lines_at(rate);
        if (const double power = std::norm(lines[0]) + std::norm(lines[1]); power > best) {
            best = power;
            d_lines = lines;
            d_rate = rate;
        }
    };
    for (int i = -steps; i <= steps; ++i)
        consider(i * step);
    for (int halvings = 1; halvings <= 5; ++halvings) {
        const double middle = d_rate;
        consider(middle - step / (1 << halvings));
        consider(middle + step / (1 << halvings));
    }
}

bool chirp_finder::survey(const sample_window& window, double crest)
{
    const sample_window start = window.until(window.start + surveyed_periods);
    const double rms_frequency = d_averaged.size() > 0 ? frequency_of(start) : 0;
    if (!(rms_frequency > 0.7 * shallowest))
        return false;
    // Points are averaged against noise, down to six in the fastest fringe.
    const int group = std::max(int(1 / (6 * crest * rms_frequency * window.step)), 1);
    follow(start.averaged(group, d_averaged), rms_frequency);
    if (d_seen.length() < 2)
        return false;
    d_mean = d_frequencies.head(d_seen.count).mean();
    find_carrier();
    return d_mean > shallowest / 2;
}

// One Gauss-Newton step.
void chirp_finder::refine(calibration& at, int harmonics)
{
    constexpr int most = 13;
    using vector = Eigen::Matrix<double, most, 1>;
    Eigen::Matrix<double, most, most> normal = 1e-9 * Eigen::Matrix<double, most, most>::Identity();
    vector slope = vector::Zero();
    instants when;
    for (int first = 0; first < d_seen.count; first += chunk_samples) {
        sample_fit::place(d_seen, at, first, when);
        d_drive.evaluate(at, when.carrier, when.count);
        for (int n = 0; n < when.count; ++n) {
            const double steepness = std::abs(d_drive.slope[n]);
            const double missed = d_frequencies[first + n] - at[p::depth] * steepness;
            // Where the drive turns, the frequency is too low to be measured.
            const double weight = std::clamp(4 * steepness - 1.2, 0.0, 1.0);
            const double signed_depth = std::copysign(at[p::depth], d_drive.slope[n]);
            vector row = vector::Zero();
            row[0] = steepness;
            row[1] = signed_depth * d_drive.bend[n];
            row[2] = row[1] * when.time[n];
            complex turn(d_drive.cosine[n], d_drive.sine[n]);
            for (int h = 2; h <= harmonics; ++h) {
                turn *= complex(d_drive.cosine[n], d_drive.sine[n]);
                row.segment<2>(2 * h - 1) << h * signed_depth * turn.real(),
                    -h * signed_depth * turn.imag();
            }
            normal += weight * row * row.transpose();
            slope += weight * missed * row;
        }
    }
    if (!std::isfinite(factorise(normal)))
        return;
    solve(normal, slope);
    at[p::depth] += slope[0];
    at.values.segment<2>(p::theta) += slope.segment<2>(1);
    at.values.segment<most - 3>(p::drive) += slope.tail<most - 3>();
    at.keep_in_range();
}

calibration chirp_finder::start_at(double theta) const
{
    calibration at(d_layout);
    at.forward = forward_kind::pointwise;
    at.origin = d_seen.centre();
    at[p::theta] = theta - d_seen.tuned.phase_at(at.origin);
    at[p::theta + 1] = d_rate - d_seen.tuned.rate();
    at[p::depth] = d_mean * pi / 2;
    return at;
}

calibration chirp_finder::fit_sine(int harmonics)
{
    calibration at = start_at(std::arg(d_lines[1]) / 2); // the frequency peaks at x = 0 and pi
    for (int round = 0; round < 5 + harmonics; ++round)
        refine(at, std::clamp(round, 1, harmonics));
    return at;
}

// The median about the carrier's phase `middle`, away from the corners.
double chirp_finder::flank_frequency(const calibration& at, double middle, double share)
{
    int count = 0;
    instants when;
    for (int first = 0; first < d_seen.count; first += chunk_samples) {
        sample_fit::place(d_seen, at, first, when);
        for (int n = 0; n < when.count; ++n)
            if (std::abs(wrap(when.carrier[n] - middle)) < 0.6 * pi * share)
                d_averaged[count++] = d_frequencies[first + n];
    }
    if (count == 0)
        return d_mean;
    // Echoes make the frequency swing in each fringe, which only a mean undoes.
    std::nth_element(d_averaged.data(), d_averaged.data() + count / 2, d_averaged.data() + count);
    const auto found = d_averaged.head(count).array();
    const double median = found[count / 2];
    return median + (found - median).min(median).max(-median).mean();
}

calibration chirp_finder::fit_ramp()
{
    calibration at = start_at(std::arg(d_lines[0])); // the steeper flank's middle
    at.ramp = true;
    at[p::rise] = 0.15;
    for (int round = 0; round < 3; ++round) {
        const double rising = flank_frequency(at, 0, at[p::rise]);
        const double falling = flank_frequency(at, pi, 1 - at[p::rise]);
        at[p::rise] = falling / (rising + falling);
        at.keep_in_range();
        at[p::depth] = pi * falling * (1 - at[p::rise]);
    }
    if (!(std::abs(at[p::rise] - 0.5) > triangle_band))
        at[p::theta + 1] = 0; // a triangle's chirp does not show the carrier's rate
    at.keep_in_range();
    return at;
}

} // namespace gr::hpm::dsp
