// SPDX-License-Identifier: GPL-3.0-or-later
#include "principal_plane.h"

#include "dsp/tuning.h"

#include <Eigen/LU>

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr double tiny = 1e-300;

// A period's harmonics, less the carrier's phase.
row_vector turned_back(const observations& window, int t, const calibration& at)
{
    row_vector column = window.rows.col(t).head(at.rows());
    turn_harmonics(column, at.rows() / 2, -at.at(p::theta, window.period[t] - at.origin));
    return column;
}

// The inverse square root of a symmetric positive definite matrix.
Eigen::Matrix2d inverse_root(const Eigen::Matrix2d& positive)
{
    const double root = std::sqrt(std::abs(positive.determinant())) + tiny;
    return (positive + root * Eigen::Matrix2d::Identity()).inverse() *
           std::sqrt(positive.trace() + 2 * root);
}

// The rotation or reflection that is nearest to a matrix.
Eigen::Matrix2d nearest_orthogonal(const Eigen::Matrix2d& matrix)
{
    const double sign = matrix.determinant() < 0 ? -1 : 1;
    const double angle =
        std::atan2(matrix(1, 0) - sign * matrix(0, 1), matrix(0, 0) + sign * matrix(1, 1));
    return Eigen::Matrix2d{{std::cos(angle), -sign * std::sin(angle)},
                           {std::sin(angle), sign * std::cos(angle)}};
}

// Weights that give the cosine and the sine of a point on an ellipse with these axes.
bounded_matrix<2, max_rows> weights_of(const const_matrix_view& axes)
{
    const Eigen::Matrix2d gram = axes.transpose().lazyProduct(axes);
    return gram.inverse().eval().lazyProduct(axes.transpose());
}

// The depth and theta at which eq. 1's ellipse is most like one with these axes.
std::pair<double, double> nearest_equation_1(signal_model& model, calibration plain,
                                             bounded_matrix<max_rows, 2> axes)
{
    constexpr int thetas = 48; // in half a turn; the other half only negates the phase
    constexpr double depth_ratio = 1.06;
    const int harmonics = model.layout().harmonics;
    const double deepest = std::min(tuning.most_depth, harmonics + 2.0);
    std::tuple best{0.0, 1.0, 0.0};
    for (int step = 0; tuning.shallow_depth / 2 * std::pow(depth_ratio, step) < deepest; ++step) {
        plain[p::depth] = tuning.shallow_depth / 2 * std::pow(depth_ratio, step);
        bounded_matrix<max_rows, 2> expected = model.evaluate(plain, 1).rightCols(2).normalized();
        for (int turn = 0; turn < thetas; ++turn) {
            const Eigen::Matrix2d overlap = axes.transpose().lazyProduct(expected);
            const double likeness = overlap.squaredNorm() + 2 * std::abs(overlap.determinant());
            best = std::max(best, {likeness, plain[p::depth], pi * turn / thetas});
            for (auto column : expected.colwise())
                turn_harmonics(column, harmonics, pi / thetas);
        }
    }
    return {std::get<1>(best), std::get<2>(best)};
}

} // namespace

principal_plane::principal_plane(const ellipse& start)
    : d_ellipse(start), d_means(Eigen::MatrixXd::Zero(start.rows(), sectors))
{
}

principal_plane::principal_plane(signal_model& model, const calibration& at)
    : principal_plane(ellipse(at.scale * model.evaluate(at, 1)))
{
    calibration plain = at;
    plain.values.tail(p::capacity - p::pattern).setZero();
    d_equation_1 = model.evaluate(plain, 1);
    d_ellipse.rightCols(2) *= at[p::amplitude];
    for (int sector = 0; sector < sectors; ++sector) {
        const double phase = two_pi * (sector + 0.5) / sectors - pi;
        d_means.col(sector) =
            d_ellipse.lazyProduct(Eigen::Vector3d(1, std::cos(phase), std::sin(phase)));
    }
    d_counts.fill(double(block_periods) / sectors); // the start weighs as one block
}

void principal_plane::add(const observations& window, const calibration& at)
{
    const auto weights = weights_of(d_ellipse.rightCols(2));
    for (int t = 0; t < window.count; ++t) {
        const row_vector column = turned_back(window, t, at);
        const Eigen::Vector2d point = weights.lazyProduct(column - d_ellipse.col(0));
        if (!point.allFinite())
            continue;
        const int sector =
            std::min(int((std::atan2(point[1], point[0]) + pi) / two_pi * sectors), sectors - 1);
        d_counts[sector] = std::min(d_counts[sector] + 1, tuning.plane_memory / sectors);
        d_means.col(sector) += (column - d_means.col(sector)) / d_counts[sector];
    }
}

// One step of subspace iteration on the sectors' means. Its whitening is symmetric, so that the
// phase's zero does not turn.
void principal_plane::refine()
{
    std::array<double, sectors> sorted = d_counts;
    std::sort(sorted.begin(), sorted.end());
    using sector_vector = Eigen::Matrix<double, sectors, 1>;
    sector_vector shares = sector_vector(d_counts.data()).cwiseMin(2 * sorted[sectors / 2] + 1);
    shares /= shares.sum() + tiny;
    const row_vector centre = d_means.lazyProduct(shares);
    const bounded_matrix<max_rows, sectors> curve = d_means.colwise() - centre;
    const Eigen::Matrix<double, 2, sectors> points =
        weights_of(d_ellipse.rightCols(2)).lazyProduct(curve);
    const Eigen::Matrix<double, sectors, 2> weighted = shares.asDiagonal() * points.transpose();
    const Eigen::Matrix2d whitening = inverse_root(points.lazyProduct(weighted) / 2);
    const bounded_matrix<max_rows, 2> axes =
        curve.lazyProduct(weighted.lazyProduct(whitening).eval());
    if (axes.allFinite())
        d_ellipse << centre, axes;
}

void principal_plane::store(calibration& at) const
{
    at.scale = d_ellipse.rightCols(2).norm() / d_equation_1.rightCols(2).norm();
    at[p::amplitude] = 1;
    for (int column = 0; column < 3; ++column)
        at.values.segment(p::pattern + column * max_rows, at.rows()) =
            d_ellipse.col(column) / at.scale - d_equation_1.col(column);
}

void principal_plane::learn(const observations& window, calibration& at)
{
    add(window, at);
    refine();
    store(at);
}

double principal_plane::least_power() const
{
    const auto harmonics = d_ellipse.topRows(d_ellipse.rows() / 2 * 2); // without the baseband
    double least = std::numeric_limits<double>::infinity();
    for (int step = 0; step < 4 * sectors; ++step) {
        const double phase = two_pi * step / (4 * sectors);
        least = std::min(least,
                         harmonics.lazyProduct(Eigen::Vector3d(1, std::cos(phase), std::sin(phase)))
                             .squaredNorm());
    }
    return least;
}

void principal_plane::align(signal_model& model, const observations& window,
                            const estimate* model_fit, calibration& at)
{
    auto axes = d_ellipse.rightCols(2);
    Eigen::Matrix2d overlap = Eigen::Matrix2d::Zero();
    const auto weights = weights_of(axes);
    for (int t = 0; t < window.count && model_fit; ++t)
        overlap += weights.lazyProduct(turned_back(window, t, at) - d_ellipse.col(0)) *
                   Eigen::RowVector2d(std::cos(model_fit->phase[t]), std::sin(model_fit->phase[t]));
    auto [depth, theta] = nearest_equation_1(model, at, axes);
    if (model_fit &&
        std::cos(theta - model_fit->at.at(p::theta, at.origin - model_fit->at.origin)) < 0)
        theta += pi;
    at[p::depth] = depth;
    at[p::theta] = wrap(theta);
    for (auto column : d_ellipse.colwise())
        turn_harmonics(column, at.rows() / 2, -theta);
    d_equation_1 = model.evaluate(at, 1);
    if (!model_fit)
        overlap = axes.transpose().lazyProduct(d_equation_1.rightCols(2));
    axes = axes.lazyProduct(nearest_orthogonal(overlap)).eval();
}

calibration principal_plane::find(signal_model& model, const observations& window,
                                  double theta_rate, int harmonics, bool with_baseband,
                                  const estimate* model_fit)
{
    calibration at(model.layout());
    at.is_plane = true;
    at.coverage = 1;
    at.origin = window.centre();
    at[p::theta + 1] = theta_rate;
    at.weights.setOnes(model.layout().dimensions + with_baseband);

    ellipse start = Eigen::MatrixXd::Zero(at.rows(), 3);
    for (int t = 0; t < window.count; ++t)
        start.col(0) += turned_back(window, t, at) / window.count;
    bounded_matrix<max_rows, max_rows> moments = Eigen::MatrixXd::Zero(at.rows(), at.rows());
    for (int t = 0; t < window.count; ++t) {
        row_vector away = turned_back(window, t, at) - start.col(0);
        away.segment(2 * harmonics, model.layout().dimensions - 2 * harmonics).setZero();
        moments += away.lazyProduct(away.transpose()) / window.count;
    }
    const auto variances = diagonalise(moments);
    for (const int axis : {0, 1})
        start.col(1 + axis) = moments.col(axis) * std::sqrt(2 * std::abs(variances[axis]));

    principal_plane plane(start);
    for (int round = 0; round < 3; ++round) { // the sectors move as the ellipse does
        plane.d_counts = {};
        plane.add(window, at);
        plane.refine();
    }
    plane.align(model, window, model_fit, at);
    plane.store(at);
    return at;
}

} // namespace gr::hpm::dsp
