// SPDX-License-Identifier: GPL-3.0-or-later
#include "seeder.h"

#include "dsp/tuning.h"

#include <Eigen/LU>

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;
using complex = std::complex<double>;

constexpr double depth_step = 0.2; // rad
constexpr int theta_steps = 48;    // in half a turn; the other half only negates the phase

// The centre of the circle that these points lie nearest to, by Kasa's linear fit.
template <typename Points>
complex circle_centre(const Points& points, int count)
{
    Eigen::Matrix3d normal = Eigen::Matrix3d::Zero();
    Eigen::Vector3d slope = Eigen::Vector3d::Zero();
    for (int t = 0; t < count; ++t) {
        const Eigen::Vector3d terms(2 * points[t].real(), 2 * points[t].imag(), 1);
        normal += terms * terms.transpose();
        slope += terms * std::norm(points[t]);
    }
    const Eigen::Vector3d solved = normal.inverse() * slope;
    return solved.allFinite() ? complex(solved[0], solved[1]) : 0;
}

} // namespace

calibration with_other_waveform(const calibration& at)
{
    constexpr int kept = 5; // harmonics
    calibration other = at;
    other.ramp = !at.ramp;
    if (other.ramp) // a ramp's second harmonic is cos(pi rise) / 2 of its first
        other[p::rise] = std::acos(std::clamp(2 * at[p::drive_harmonic(2)], -0.98, 0.98)) / pi;
    const double first = ramp_harmonic(other[p::rise], 1);
    other[p::depth] *= other.ramp ? 1 / first : first;
    other.values.segment(p::drive, p::echo - p::drive).setZero();
    for (int h = 2; h <= (other.ramp ? 3 : kept); ++h) {
        const complex level = at.complex_at(p::drive_harmonic(h));
        const double own = ramp_harmonic(other[p::rise], h);
        other.set_complex(p::drive_harmonic(h),
                          other.ramp ? level * first - own : (level + own) / first);
    }
    return other;
}

seeder::seeder(signal_model& model)
    : d_model(model), d_frame(model.layout()), d_turned(max_rows * max_observations)
{
    for (std::vector<match>& profile : d_profiles)
        profile.reserve(size_t(tuning.most_depth / depth_step) + 1);
}

void seeder::survey(const observations& window, const calibration& frame)
{
    const harmonic_layout& layout = d_model.layout();
    d_frame = frame;
    d_whole_turns = false;
    d_baseband =
        window.rows.row(layout.baseband_row()).head(window.count).transpose() / baseband_weight;
    auto turned = d_turned.shape(window.count, frame.rows());
    turned = window.rows.topLeftCorner(frame.rows(), window.count).transpose();
    for (int t = 0; t < window.count && !layout.aliased; ++t)
        turn_harmonics(turned.row(t), layout.harmonics,
                       -frame[p::theta + 1] * (window.period[t] - frame.origin));
    d_mean = turned.colwise().mean();

    const int size = layout.dimensions;
    bounded_matrix<max_dimensions, max_dimensions> moments = Eigen::MatrixXd::Zero(size, size);
    add_gram(turned.leftCols(size), moments);
    moments /= window.count;
    for (const view seen : {whole, overtones, motion}) {
        auto vectors = moments;
        if (seen == overtones) {
            vectors.topRows(2).setZero();
            vectors.leftCols(2).setZero();
        }
        if (seen == motion)
            vectors -= d_mean.head(size).lazyProduct(d_mean.head(size).transpose());
        const auto powers = diagonalise(vectors);
        const int kept = std::min(size, seen == motion ? 2 : 3);
        d_directions[seen] =
            vectors.leftCols(kept) * powers.head(kept).cwiseAbs().cwiseSqrt().asDiagonal();
        if (seen == motion)
            d_moving = powers[0] > 10 * window.noise + square(tuning.rounding) * moments.trace();
    }
}

double seeder::missed_share(const harmonic_pattern& pattern, view seen) const
{
    const directions& data = d_directions[seen];
    const int first = seen == overtones ? 2 : 0;
    const auto plane = pattern.block(first, 1, data.rows() - first, 2);
    Eigen::Matrix2d gram = plane.transpose().lazyProduct(plane);
    gram.diagonal().array() += 1e-9;
    const bounded_matrix<2, 3> within =
        plane.transpose().lazyProduct(data.bottomRows(plane.rows()));
    return 1 - within.cwiseProduct(gram.inverse().lazyProduct(within)).sum() /
                   (data.squaredNorm() + 1e-300);
}

// The first order's harmonics lie in a plane, which the depth and theta tilt.
void seeder::scan(calibration equipment)
{
    const harmonic_layout& layout = d_model.layout();
    calibration mirrored = equipment;
    mirrored.mirror(layout);
    const bool symmetric =
        mirrored.values.tail(p::capacity - p::rise) == equipment.values.tail(p::capacity - p::rise);
    // With few harmonics, any deeper modulation looks like one of the shallower ones.
    const double deepest =
        layout.needs_sweep()
            ? pi
            : std::min(tuning.most_depth, layout.harmonics + 2.0) * (equipment.ramp ? 1.4 : 1);
    for (std::vector<match>& profile : d_profiles)
        profile.clear();
    const double step = depth_step * (equipment.ramp ? 1.4 : 1);
    for (int index = 0; tuning.shallow_depth + step * (index + 0.5) < deepest; ++index) {
        const double depth = equipment[p::depth] = tuning.shallow_depth + step * (index + 0.5);
        std::array<match, views> best;
        best.fill({2, depth, 0});
        harmonic_pattern pattern;
        for (int turn = 0; turn < (symmetric ? 1 : 2) * theta_steps; ++turn) {
            equipment[p::theta] = pi * turn / theta_steps;
            if (turn == 0 || layout.aliased)
                pattern = d_model.evaluate(equipment, 1);
            else
                for (const int column : {1, 2})
                    turn_harmonics(pattern.col(column), layout.harmonics, pi / theta_steps);
            for (const view seen : {whole, overtones, motion})
                if (const double missed = missed_share(pattern, seen); missed < best[seen].missed)
                    best[seen] = {missed, depth, equipment[p::theta]};
        }
        for (const view seen : {whole, overtones, motion})
            d_profiles[seen].push_back(best[seen]);
    }
}

void seeder::add_from_grid(const calibration& equipment, int for_each_view,
                           std::vector<estimate>& seeds)
{
    calibration start = equipment;
    start.origin = d_frame.origin;
    start[p::theta + 1] = d_frame[p::theta + 1];
    scan(start);
    const auto add_match = [&](const match& found, view seen) {
        start[p::depth] = found.depth;
        start[p::theta] = found.theta;
        add(start, seen, seeds);
        // Below the grid's lowest depth the cost is so flat that a fit is slow, so add a seed
        // there.
        if (found.depth < tuning.shallow_depth + depth_step && !start.ramp && seen == whole) {
            start[p::depth] = tuning.shallow_depth / 2;
            add(start, seen, seeds);
        }
    };
    if (d_model.layout().needs_sweep()) { // every depth fits the plane, so try them evenly
        for (size_t index = 1; index < d_profiles[whole].size(); index += 2)
            add_match(d_profiles[whole][index], whole);
        return;
    }
    for (int round = 0; round < for_each_view; ++round)
        for (const view seen : {whole, overtones, motion}) {
            std::vector<match>& profile = d_profiles[seen];
            if (profile.empty() || (seen == motion && !d_moving))
                continue;
            const match best = *std::min_element(
                profile.begin(), profile.end(),
                [](const match& a, const match& b) { return a.missed < b.missed; });
            if (best.missed < 0.5)
                add_match(best, seen);
            const auto near = [&](const match& other) {
                return std::abs(other.depth - best.depth) < 0.7 &&
                       std::abs(std::sin(other.theta - best.theta)) < 0.2;
            };
            profile.erase(std::remove_if(profile.begin(), profile.end(), near), profile.end());
        }
}

// As the phase moves, the signal is a mixture of the cosine and the sine of the modulation. So
// the angle between its two principal waveforms is the drive, whatever its shape.
void seeder::add_from_waveforms(std::vector<estimate>& seeds)
{
    constexpr int points = 128, kept = 5;
    const harmonic_layout& layout = d_model.layout();
    if (!d_moving || layout.needs_sweep())
        return;
    directions waveforms = d_directions[motion];
    waveforms.colwise().normalize();
    std::array<complex, points> field;
    for (complex& value : field) {
        for (int i = 0; i < layout.dimensions; i += 2)
            value += complex(waveforms(i, 0), waveforms(i, 1));
        for (const int column : {0, 1})
            turn_harmonics(waveforms.col(column), layout.harmonics, two_pi / points);
    }
    const complex centre = circle_centre(field, points);
    std::array<complex, kept + 1> series{}; // the angle is the sum of Im(series[h] e^(ihx))
    double angle = 0;
    for (int j = 0; j < points; ++j) {
        for (int h = 1; h <= kept; ++h)
            series[h] += std::polar(2.0 / points, pi / 2 - two_pi * h * j / points) * angle;
        angle += std::arg((field[(j + 1) % points] - centre) * std::conj(field[j] - centre));
    }
    // Each whole turn in a period adds a sawtooth to that angle, which a true ramp would not keep
    // apart from its own.
    const double turns = std::round(angle / two_pi);
    double overtones = 0;
    for (int h = 2; h <= kept; ++h)
        overtones += std::norm(series[h] + 2 * turns / h);
    const double sine = std::abs(series[1] + 2 * turns);
    d_whole_turns = turns != 0 && sine > tuning.shallow_depth && overtones < square(0.25 * sine);

    calibration start = d_frame;
    start[p::depth] = std::abs(series[1]);
    start[p::theta] = std::arg(series[1]);
    if (!(std::abs(angle) < pi && start[p::depth] > 1)) // the harmonics do not hold all of it
        return;
    for (int h = 2; h <= kept; ++h)
        start.set_complex(p::drive_harmonic(h),
                          series[h] * std::polar(1 / start[p::depth], -h * start[p::theta]));
    add(start, motion, seeds);
    add(with_other_waveform(start), motion, seeds);
}

// At a shallow depth the baseband is Um cos(phase). What moves with it in the harmonics is the
// power modulation, and what moves otherwise is the drive.
void seeder::add_from_baseband(std::vector<estimate>& seeds)
{
    constexpr int kept = 3; // harmonics
    const harmonic_layout& layout = d_model.layout();
    if (!d_moving || layout.harmonics < kept || layout.aliased)
        return;
    d_baseband.array() -= d_baseband.mean();
    const double power = d_baseband.squaredNorm() + 1e-300;
    const auto column = [&](int i) { return (d_turned().col(i).array() - d_mean[i]).matrix(); };
    Eigen::Matrix<double, 2 * kept, 1> with_cosine;
    for (int i = 0; i < 2 * kept; ++i)
        with_cosine[i] = column(i).dot(d_baseband) / power;
    bounded_matrix<max_dimensions, max_dimensions> rest(2 * kept, 2 * kept);
    for (int i = 0; i < 2 * kept; ++i)
        for (int j = 0; j < 2 * kept; ++j)
            rest(i, j) = column(i).dot(column(j)) / power - with_cosine[i] * with_cosine[j];
    const double size = std::sqrt(std::abs(diagonalise(rest)[0]));
    const auto drive = [&](int h) {
        return 2 * size * complex(rest(2 * h - 1, 0), -rest(2 * h - 2, 0));
    };

    calibration start = d_frame;
    start[p::depth] = std::abs(drive(1));
    start[p::theta] = std::arg(drive(1));
    if (!(start[p::depth] > tuning.least_depth / 2 && start[p::depth] < 2 * tuning.shallow_depth))
        return;
    for (int h = 1; h <= kept; ++h) {
        const complex back = std::polar(1.0, -h * start[p::theta]);
        if (h > 1)
            start.set_complex(p::drive_harmonic(h), drive(h) * back / start[p::depth]);
        if (h < 3)
            start.set_complex(p::power + 2 * h - 2,
                              complex(with_cosine[2 * h - 2], with_cosine[2 * h - 1]) * back -
                                  (h - 1) * square(start[p::depth]) / 8);
    }
    add(start, motion, seeds);
}

// Finds the levels that go with the start: Um, the steady tone and the baseline.
void seeder::add(calibration start, view seen, std::vector<estimate>& seeds)
{
    const harmonic_layout& layout = d_model.layout();
    const int count = int(d_turned().rows());
    start.keep_in_range();
    harmonic_pattern pattern = d_model.evaluate(start, 1);
    pattern.array().colwise() /= start.weights.array();
    for (int column = 0; column < 3 && !layout.aliased; ++column)
        turn_harmonics(pattern.col(column), layout.harmonics, start[p::theta]);
    harmonic_pattern trusted = pattern;
    trusted.topRows(seen == overtones ? 2 : 0).setZero();
    trusted.bottomRows(start.rows() - layout.dimensions).setZero();
    const auto weights = linear_weights(trusted, 0);

    std::array<complex, max_observations> points;
    for (int t = 0; t < count; ++t)
        points[t] = {weights.row(0).dot(d_turned().row(t)), weights.row(1).dot(d_turned().row(t))};
    const complex centre = seen == motion ? circle_centre(points, count) : 0;
    complex mean = 0;
    start.scale = 0;
    for (int t = 0; t < count; ++t) {
        mean += (points[t] - centre) / double(count);
        start.scale += std::abs(points[t] - centre) / count;
    }
    if (!(start.scale > 1e-30) || seeds.size() == most_seeds)
        return;
    const row_vector steady =
        (d_mean - pattern.col(1) * mean.real() - pattern.col(2) * mean.imag()) / start.scale;
    if (seen != whole)
        start.set_complex(p::background,
                          complex(steady[0], steady[1]) * std::polar(1.0, -start[p::theta]));
    if (start.rows() > layout.dimensions)
        start[p::baseline] += steady[layout.baseband_row()] - pattern(layout.baseband_row(), 0);

    const auto repeats = [&](const estimate& other) {
        const auto apart = start.values - other.at.values;
        return other.at.ramp == start.ramp &&
               std::abs(apart[p::depth]) < std::min(0.3, start[p::depth]) &&
               std::abs(wrap(apart[p::theta])) < 0.1 &&
               apart.tail(p::capacity - p::rise).norm() < 0.08;
    };
    if (std::none_of(seeds.begin(), seeds.end(), repeats))
        seeds.emplace_back(start);
}

} // namespace gr::hpm::dsp
