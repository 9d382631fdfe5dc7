// SPDX-License-Identifier: GPL-3.0-or-later
#include "residuals.h"

#include "dsp/tuning.h"

#include <Eigen/LU>

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;
using complex = std::complex<double>;

constexpr double tiny = 1e-30;       // keeps a degenerate curve from dividing by 0
constexpr double longest_step = 0.5; // rad; the curve bends away from its tangent beyond it

// Adds factors[k] times each harmonic of `from`.
template <typename From, typename To>
void add_scaled(const signal_model::harmonic_factors& factors, double sign, int harmonics,
                const From& from, To&& to)
{
    for (int k = 0; k < harmonics; ++k) {
        const complex value = sign * factors[k] * complex(from[2 * k], from[2 * k + 1]);
        to[2 * k] += value.real();
        to[2 * k + 1] += value.imag();
    }
}

} // namespace

void fill_basis(double phase, int orders, double* basis)
{
    const complex step = std::polar(1.0, phase);
    complex turn = step;
    for (int m = 0; m < orders; ++m, turn *= step) {
        basis[2 * m] = turn.real();
        basis[2 * m + 1] = turn.imag();
    }
}

bounded_matrix<2, max_rows> linear_weights(const harmonic_pattern& pattern, double noise)
{
    constexpr double tolerated_leak = 1e-3; // in power; the steps along the curve remove it
    const auto fringes = pattern.rightCols(pattern.cols() - 1);
    const Eigen::Index size = fringes.cols();
    bounded_matrix<max_columns, max_columns> gram = fringes.transpose().lazyProduct(fringes);
    gram.diagonal().array() +=
        (size > 2 ? tolerated_leak * gram(0, 0) + 10 * noise : 0) + 1e-12 * gram.trace() + tiny;
    bounded_matrix<max_columns, 2> first = Eigen::MatrixXd::Identity(size, 2);
    factorise(gram);
    solve(gram, first);
    bounded_matrix<2, max_rows> ridge = first.transpose().lazyProduct(fringes.transpose());
    const Eigen::Matrix2d gain = ridge.lazyProduct(fringes.leftCols<2>());
    if (!(std::abs(gain.determinant()) > 1e-6))
        return ridge;
    return gain.inverse().eval().lazyProduct(ridge);
}

normal_equations::normal_equations(int capacity)
    : normal(square(capacity + 1)), in_amplitude(square(capacity + 1)),
      sensitivity(max_observations * capacity)
{
}

int residuals::capacity() const
{
    return p::capacity - 4 * (max_rows - 1 - layout().baseband_row());
}

residuals::residuals(const harmonic_layout& layout)
    : d_model(layout), d_rows((layout.baseband_row() + 1) * max_observations), d_rates(d_rows),
      d_basis(drift_powers * max_columns * 3 * max_observations),
      d_terms(max_rows * drift_powers * max_columns),
      d_curve((layout.baseband_row() + 1) * 3 * max_observations), d_tangents(d_rows),
      d_normals(d_rows), d_residual(d_rows), d_turnings(d_rows),
      d_slopes((layout.baseband_row() + 1) * max_columns * capacity()),
      d_jacobian((layout.baseband_row() + 1) * chunk * (capacity() + 1)),
      d_amplitude_jacobian(chunk * (capacity() + 1))
{
}

void residuals::prepare_rows(const observations& window, const calibration& at)
{
    auto rows = d_rows.shape(at.rows(), window.count);
    auto rates = d_rates.shape(at.rows(), window.count);
    const row_vector gains = at.weights / at.scale;
    rows = gains.asDiagonal() * window.rows.topLeftCorner(at.rows(), window.count);
    rates = gains.asDiagonal() * window.rates.topLeftCorner(at.rows(), window.count);
    const signal_model::harmonic_factors dispersion = d_model.dispersion(at);
    for (int t = 0; t < window.count && !layout().aliased; ++t) {
        const double theta = at.at(p::theta, window.period[t] - at.origin);
        turn_harmonics(rows.col(t), layout().harmonics, -theta);
        turn_harmonics(rates.col(t), layout().harmonics, -theta);
        add_scaled(dispersion, -1, layout().harmonics, rates.col(t), rows.col(t));
    }
}

// Whatever lies in a stray beam's plane is that beam, and counts with the period's constant.
void residuals::add_stray_beam(const observations& window, const calibration& at)
{
    for (int t = 0; t < window.count && d_pattern.stray_beam[0].cols() > 0; ++t) {
        stray_beam_plane plane = d_pattern.stray_beam[d_pattern.count - 1];
        for (int n = d_pattern.count - 2; n >= 0; --n)
            plane =
                plane * ((window.period[t] - at.origin) / window.reach()) + d_pattern.stray_beam[n];
        for (const auto direction : plane.colwise())
            d_curve().col(t) += direction.dot(d_rows().col(t) - d_curve().col(t)) * direction;
    }
}

double residuals::stray_beam_level(const estimate& fit)
{
    if (fit.at[p::stray_beam] == 0)
        return 0;
    bounded_vector<max_columns> basis(d_model.evaluate(fit.at).cols());
    double power = 0;
    for (int t = 0; t < fit.residual.count; ++t) {
        fill_basis(fit.phase[t], int(basis.size() / 2), &basis[1]);
        basis.tail(basis.size() - 1) *= d_periods[t].amplitude;
        basis[0] = 1;
        power +=
            d_model.stray_beam_fringes(d_rows().col(t), basis).squaredNorm() / fit.residual.count;
    }
    return std::sqrt(power) / fit.at[p::amplitude];
}

void residuals::trace_curve(const observations& window, const estimate& fit)
{
    const int count = window.count;
    const int width = int(d_pattern.terms[0].cols()) - 1;
    auto basis = d_basis.shape(d_pattern.count * width, 2 * count);
    for (int t = 0; t < count; ++t) {
        fill_basis(fit.phase[t], width / 2, &basis(0, t));
        for (int m = 1; 2 * m <= width; ++m) {
            basis(2 * m - 2, count + t) = -m * basis(2 * m - 1, t);
            basis(2 * m - 1, count + t) = m * basis(2 * m - 2, t);
        }
        const double time = (window.period[t] - fit.at.origin) / d_pattern.reach;
        for (const int column : {t, count + t})
            for (int i = width; i < basis.rows(); ++i)
                basis(i, column) = time * basis(i - width, column);
    }
    multiply(d_terms(), basis, d_curve().rightCols(2 * count));
    d_effort += count * (2.0 * double(d_terms().size()) + 40.0 * fit.at.rows() + 300);
}

// Turns a period's harmonics back by the angle that its residual shows, and takes that out of all
// three parts of the residual. Returns the square of how far the rows moved.
double residuals::step_oscillator(int t, double& along)
{
    period& now = d_periods[t];
    auto rows = d_rows().col(t);
    auto turning = d_turnings().col(t);
    for (int i = 0; i < layout().dimensions; i += 2)
        turning.segment<2>(i) << -rows[i + 1], rows[i];
    turning.tail(turning.size() - layout().dimensions).setZero();
    for (const auto direction : d_pattern.stray_beam[0].colwise())
        turning -= direction.dot(turning) * direction;
    now.turned_along = d_tangents().col(t).dot(turning);
    now.turned_amplitude = d_normals().col(t).dot(turning);
    turning -= now.turned_along * d_tangents().col(t) + now.turned_amplitude * d_normals().col(t);
    const double speed = turning.norm() + tiny;
    turning /= speed;
    now.turned_along /= speed;
    now.turned_amplitude /= speed;

    const double distance = turning.dot(d_residual().col(t));
    d_residual().col(t) -= distance * turning;
    along -= distance * now.turned_along;
    now.in_amplitude -= distance * now.turned_amplitude;
    const complex back =
        std::polar(1.0, -std::clamp(distance / speed, -longest_step, longest_step));
    for (matrix_store* store : {&d_rows, &d_rates})
        for (int i = 0; i < layout().dimensions; i += 2) {
            auto harmonic = (*store)().col(t).segment<2>(i);
            const complex value = back * complex(harmonic[0], harmonic[1]);
            harmonic << value.real(), value.imag();
        }
    return square(distance);
}

// One Gauss-Newton step for each period. The tangent is the way that the phase moves the rows,
// at `speed`; the normal is the way that Um moves them off the tangent, at `breadth`, while it
// moves them along it at `lean`. Um takes up `amplitude_freedom` of its residual. Returns the mean
// square by which the steps moved the rows.
double residuals::step_phases(const observations& window, estimate& fit, double amplitude_freedom)
{
    const int count = window.count;
    const auto curve = d_curve();
    misfit& residual = fit.residual;
    residual.normal = residual.in_amplitude = residual.signal = residual.noise_gain =
        residual.amplitude_share = 0;
    double moved = 0;
    for (int t = 0; t < count; ++t) {
        period& now = d_periods[t];
        const double smooth = std::max(fit.at.at(p::amplitude, window.period[t] - fit.at.origin),
                                       fit.at[p::amplitude] / 10);
        const auto fringes = curve.col(count + t);
        auto tangent = d_tangents().col(t);
        auto normal = d_normals().col(t);
        auto rest = d_residual().col(t);
        now.speed = curve.col(2 * count + t).norm() + tiny;
        tangent = curve.col(2 * count + t) / now.speed;
        now.lean = tangent.dot(fringes);
        normal = fringes - now.lean * tangent;
        now.breadth = normal.norm() + tiny;
        normal /= now.breadth;

        rest = d_rows().col(t) - curve.col(t) - smooth * fringes;
        double along = tangent.dot(rest);
        now.in_amplitude = normal.dot(rest);
        rest -= along * tangent + now.in_amplitude * normal;
        if (layout().is_from_receiver())
            moved += step_oscillator(t, along) / count;
        const double change =
            std::max(amplitude_freedom * now.in_amplitude / now.breadth, -0.95 * smooth);
        now.amplitude = smooth + change;
        const double advance = along - change * now.lean;
        fit.phase[t] +=
            std::clamp(advance / (now.amplitude * now.speed), -longest_step, longest_step);

        const double power = square(now.lean) + square(now.breadth);
        moved += square(advance) / count;
        residual.normal += rest.squaredNorm() / (count * std::max(residual.normal_rows, 1));
        residual.in_amplitude += square(now.in_amplitude) / count;
        residual.signal += square(smooth) * power / count;
        residual.noise_gain += power / (square(smooth * now.speed * now.breadth) + tiny) / count;
        residual.amplitude_share += square(now.in_amplitude / (smooth * now.breadth)) / count;
    }
    residual.floor = square(tuning.rounding) * d_rows().squaredNorm() / count + tiny;
    if (residual.normal_rows == 0)
        residual.normal = residual.in_amplitude;
    return moved;
}

void residuals::project(const observations& window, estimate& fit, bool warm)
{
    const calibration& at = fit.at;
    const int count = window.count;
    const int rows = at.rows();
    prepare_rows(window, at);
    d_model.evaluate(at, window.reach(), tuning.rounding / 100, d_pattern);
    const Eigen::Index width = d_pattern.terms[0].cols() - 1;
    auto terms = d_terms.shape(rows, d_pattern.count * int(width));
    auto constants = d_curve.shape(rows, 3 * count).leftCols(count).setZero();
    for (int n = d_pattern.count - 1; n >= 0; --n) {
        terms.middleCols(n * width, width) = d_pattern.terms[n].rightCols(width);
        for (int t = 0; t < count; ++t)
            constants.col(t) =
                constants.col(t) * ((window.period[t] - at.origin) / window.reach()) +
                d_pattern.terms[n].col(0);
    }
    add_stray_beam(window, at);
    for (matrix_store* store : {&d_tangents, &d_normals, &d_residual, &d_turnings})
        store->shape(rows, count);

    misfit& residual = fit.residual;
    residual.count = count;
    residual.normal_rows =
        rows - 2 - int(d_pattern.stray_beam[0].cols()) - layout().is_from_receiver();
    residual.noise = window.noise / square(at.scale);
    if (!warm) {
        const auto weights = linear_weights(d_pattern.terms[0], residual.noise);
        for (int t = 0; t < count; ++t) {
            const row_vector fringes = d_rows().col(t) - constants.col(t);
            fit.phase[t] = std::atan2(weights.row(1).dot(fringes), weights.row(0).dot(fringes));
        }
    }
    // Um is free where it is seen to stray by more than the other rows do.
    double amplitude_freedom = warm ? 0 : 1;
    for (int round = 0; round < 6; ++round) {
        if (round > 0 || warm)
            amplitude_freedom = std::max(
                1 - tuning.noise_margin * residual.normal / (residual.in_amplitude + tiny), 0.0);
        if (round > 0 && layout().is_from_receiver()) // the rows have turned
            add_stray_beam(window, at);
        trace_curve(window, fit);
        const double moved = step_phases(window, fit, amplitude_freedom);
        // The error after a step is about the step's square times the curve's curvature.
        if (square(moved) * residual.noise_gain * square(double(width)) <
            1e-3 * (residual.normal + residual.floor))
            break;
    }
    residual.coverage = coverage_of(fit.phase.data(), count);
    residual.in_phase = residual.is_noise() || layout().needs_sweep() ? 0.5 : in_phase_share();
}

// A harmonic swells and shrinks along the direction that the tangent and the normal give it.
double residuals::in_phase_share() const
{
    double quadrature = 0;
    for (int t = 0; t < d_residual().cols(); ++t)
        for (int i = 0; i < layout().dimensions; i += 2) {
            const auto part = [&](const matrix_store& of) {
                return complex(of()(i, t), of()(i + 1, t));
            };
            const complex rest = std::conj(part(d_residual));
            const complex tangent = part(d_tangents), normal = part(d_normals);
            quadrature += (square((rest * tangent).imag()) + square((rest * normal).imag())) /
                          (std::norm(tangent) + std::norm(normal) + tiny);
        }
    return 1 - quadrature / (d_residual().squaredNorm() + tiny);
}

void residuals::start_equations(const observations& window, const estimate& fit,
                                normal_equations& equations)
{
    const int size = equations.size();
    const int orders = orders_for(fit.at, equations.parameters);
    const int width = 2 * orders + 1;
    auto slopes = d_slopes.shape(fit.at.rows(), width * size);
    d_model.evaluate(fit.at, orders);
    int last_quantity = -1;
    for (int j = 0; j < size; ++j) {
        const int index = equations.parameters[j];
        const int quantity = index < p::drifting ? index - index % drift_powers : index;
        if (quantity == last_quantity)
            slopes.middleCols(j * width, width) = slopes.middleCols((j - 1) * width, width);
        else if (quantity != p::amplitude)
            d_model.differentiate(fit.at, quantity, slopes.middleCols(j * width, width));
        last_quantity = quantity == p::amplitude ? -1 : quantity;
    }
    equations.normal.shape(size + 1, size + 1).setZero();
    equations.in_amplitude.shape(size + 1, size + 1).setZero();
    equations.sensitivity.shape(window.count, size);
    d_effort += double(window.count) * fit.at.rows() * size * (width + 12 + size / 2.0);
}

void residuals::linearise(const observations& window, const estimate& fit,
                          normal_equations& equations)
{
    start_equations(window, fit, equations);
    for (int first = 0; first < window.count; first += chunk)
        add_chunk(window, fit, first, std::min(chunk, window.count - first), equations);
}

void residuals::add_chunk(const observations& window, const estimate& fit, int first, int count,
                          normal_equations& equations)
{
    const int size = equations.size();
    const int rows = fit.at.rows();
    const int width = int(d_slopes().cols()) / size;
    auto basis = d_basis.shape(width, count);
    for (int t = 0; t < count; ++t) {
        fill_basis(fit.phase[first + t], width / 2, &basis(1, t));
        basis.col(t).tail(width - 1) *= d_periods[first + t].amplitude;
        basis(0, t) = 1;
    }
    auto jacobian = d_jacobian.shape(rows * count, size + 1);
    auto in_amplitude = d_amplitude_jacobian.shape(count, size + 1);
    for (int j = 0; j < size; ++j) {
        const int index = equations.parameters[j];
        const int power = index < p::drifting ? index % drift_powers : 0;
        Eigen::Map<Eigen::MatrixXd> change(&jacobian(0, j), rows, count);
        if (index - power == p::amplitude)
            change = d_curve().middleCols(window.count + first, count);
        else
            multiply(d_slopes().middleCols(j * width, index < p::pattern ? width : 3),
                     basis.topRows(index < p::pattern ? width : 3), change);
        for (int t = 0; t < count; ++t) {
            const period& now = d_periods[first + t];
            auto column = change.col(t);
            if (index >= p::response && index < p::gains)
                add_scaled(d_model.dispersion_slope(index), 1, layout().harmonics,
                           d_rates().col(first + t), column);
            for (int n = 0; n < 2 && index == p::stray_beam; ++n)
                column += d_model.stray_beam().col(n).dot(d_rows().col(first + t)) *
                          d_model.stray_beam_slope().col(n);
            for (int n = 0; n < 2 && index == p::stray_beam; ++n)
                column -= d_model.stray_beam().col(n).dot(column) * d_model.stray_beam().col(n);
            for (int n = 0; n < power; ++n)
                column *= window.period[first + t] - fit.at.origin;
            double along = d_tangents().col(first + t).dot(column);
            in_amplitude(t, j) = d_normals().col(first + t).dot(column);
            column -= along * d_tangents().col(first + t) +
                      in_amplitude(t, j) * d_normals().col(first + t);
            if (layout().is_from_receiver()) {
                const double distance = d_turnings().col(first + t).dot(column);
                column -= distance * d_turnings().col(first + t);
                along -= distance * now.turned_along;
                in_amplitude(t, j) -= distance * now.turned_amplitude;
            }
            equations.sensitivity()(first + t, j) =
                (in_amplitude(t, j) * now.lean / now.breadth - along) / (now.amplitude * now.speed);
        }
    }
    for (int t = 0; t < count; ++t) {
        jacobian.col(size).segment(t * rows, rows) = d_residual().col(first + t);
        in_amplitude(t, size) = d_periods[first + t].in_amplitude;
    }
    add_gram(jacobian, equations.normal());
    add_gram(in_amplitude, equations.in_amplitude());
}

double residuals::variance_with_free_drive(const observations& window, const estimate& fit,
                                           normal_equations& equations)
{
    equations.parameters.resize(2);
    equations.parameters << p::theta, p::depth;
    start_equations(window, fit, equations);
    const int rows = fit.at.rows();
    double sum = 0;
    for (int first = 0; first < window.count; first += chunk) {
        const int count = std::min(chunk, window.count - first);
        add_chunk(window, fit, first, count, equations);
        for (int t = 0; t < count; ++t) {
            const auto columns = d_jacobian().block(t * rows, 0, rows, 3);
            Eigen::Matrix3d gram = columns.transpose().lazyProduct(columns);
            for (int j = 0; j < 2; ++j) // eliminates each from the residual
                gram -= (gram.col(j) * gram.row(j) / (gram(j, j) + tiny)).eval();
            sum += gram(2, 2);
        }
    }
    return sum / (window.count * (fit.residual.normal_rows - 2));
}

double residuals::periodic_amplitude_share(const estimate& fit) const
{
    constexpr double mostly = 0.8; // of the variance; a drift in time is seldom explained so well
    const misfit& residual = fit.residual;
    if (residual.in_amplitude <= residual.noise_limit() || residual.coverage <= tuning.whole_turn)
        return 0;
    Eigen::Matrix4d normal = 1e-9 * Eigen::Matrix4d::Identity();
    Eigen::Vector4d slope = Eigen::Vector4d::Zero();
    double total = 0;
    for (int t = 0; t < residual.count; ++t) {
        Eigen::Vector4d terms;
        fill_basis(fit.phase[t], 2, terms.data());
        terms *= d_periods[t].breadth;
        normal += terms * terms.transpose();
        slope += terms * d_periods[t].in_amplitude;
        total += square(d_periods[t].in_amplitude);
    }
    const double share = slope.dot(normal.inverse() * slope) / total;
    return share > mostly * (1 - residual.noise / residual.in_amplitude)
               ? share * residual.amplitude_share
               : 0;
}

// One step of Fisher scoring. The fitted phase and Um absorb a share of each component's residual
// (its leverage), which is corrected for.
row_vector residuals::excess_variances(const misfit& residual) const
{
    row_vector ratios(d_residual().rows());
    row_vector shown = ratios, information = ratios;
    for (int i = 0; i < ratios.size(); ++i) {
        shown[i] = 0;
        information[i] = tiny;
        for (int k = 0; k < d_residual().cols(); ++k) {
            const double turning = layout().is_from_receiver() ? d_turnings()(i, k) : 0;
            const double tangent = d_tangents()(i, k), normal = d_normals()(i, k);
            const double free = 1 - tangent * tangent - normal * normal - turning * turning;
            shown[i] += free;
            information[i] += free * free;
        }
        ratios[i] = d_residual().row(i).squaredNorm() / (shown[i] + tiny);
    }
    row_vector sorted = ratios;
    std::sort(sorted.begin(), sorted.end());
    const double usual = sorted[sorted.size() / 2] + residual.floor;
    return 1 + (ratios.array() / usual - 1) * shown.array() / information.array();
}

} // namespace gr::hpm::dsp
