// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_fit.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

// No model is trusted beyond this share of the signal, however long the average.
constexpr double model_floor = 1e-6;

bool is_rate(int index) { return index == p::theta_rate || index == p::depth_rate; }

void clear(evidence& kind, int size, double patience)
{
    for (int i = 0; i < size; ++i) {
        std::fill_n(kind.information[i].begin(), size, 0.0);
        kind.gradient[i] = 0;
    }
    kind.misfit = kind.rows = 0;
    kind.patience = patience;
}

void add_row(evidence& kind, const parameters& slopes, double residual, int size)
{
    for (int i = 0; i < size; ++i) {
        if (slopes[i] == 0)
            continue;
        kind.gradient[i] += slopes[i] * residual;
        for (int j = i; j < size; ++j)
            kind.information[i][j] += slopes[i] * slopes[j];
    }
    kind.misfit += square(residual);
}

template <size_t size>
matrix_of<size> gram(const std::array<period_row, size>& terms, int count)
{
    matrix_of<size> products{};
    for (size_t i = 0; i < size; ++i)
        dot_rows(terms[i], &terms[i], int(size - i), count, &products[i][i]);
    return products;
}

template <size_t size>
void leave_out(matrix_of<size>& products, size_t term)
{
    for (size_t i = 0; i < size; ++i)
        products[i][term] = products[term][i] = 0;
}

} // namespace

double evidence::misfit_after(const parameters& step, int size) const
{
    const double left =
        misfit - 2 * dot(gradient, step, size) + dot(step, times(information, step, size), size);
    return std::max(left, 0.0);
}

block_fit::plane_change block_fit::within_plane(const model_columns& change) const
{
    plane_change seen;
    for (int axis = 0; axis < 2; ++axis)
        for (int column = 0; column < 3; ++column)
            seen[axis][column] = dot(d_inverse[axis], change[column], d_model.layout().dimensions);
    return seen;
}

const projection& block_fit::demodulate(const calibration& with, const period_span& span)
{
    d_span = span;
    d_scale = with.scale;
    const calibration centre = with.after(span.centre());
    d_model.evaluate(centre);
    const harmonic_layout& layout = d_model.layout();
    const int dimensions = layout.dimensions;
    const model_columns& g = d_model.columns();

    const double even = dot(g[0], g[0], dimensions);
    const double odd = dot(g[1], g[1], dimensions);
    const double mixed = dot(g[0], g[1], dimensions);
    const double determinant = even * odd - square(mixed) + 1e-14 * square(even + odd);
    for (int i = 0; i < dimensions; ++i) {
        d_inverse[0][i] = (odd * g[0][i] - mixed * g[1][i]) / determinant;
        d_inverse[1][i] = (even * g[1][i] - mixed * g[0][i]) / determinant;
    }
    d_summary.signal_energy = (even + odd) / 2;

    const double duration = span.stride * span.count;
    model_columns slopes{};
    for (const int rate : {p::theta_rate, p::depth_rate}) {
        if (with[rate] == 0 || (rate == p::theta_rate && !layout.aliased))
            continue;
        const model_columns change = d_model.derivative(rate);
        for (int column = 0; column < 3; ++column)
            for (int i = 0; i < dimensions; ++i)
                slopes[column][i] += duration * with[rate] * change[column][i];
    }

    projector& prepared = d_projector = {};
    prepared.dimensions = dimensions;
    prepared.turns_back = !layout.aliased;
    prepared.gain = float(1 / with.scale);
    const plane_change plane_slope = within_plane(slopes);
    for (int column = 0; column < 3; ++column) {
        std::copy_n(g[column].begin(), dimensions, prepared.columns[column].begin());
        std::copy_n(slopes[column].begin(), dimensions, prepared.column_slopes[column].begin());
    }
    for (int axis = 0; axis < 2; ++axis) {
        std::copy_n(d_inverse[axis].begin(), dimensions, prepared.inverse[axis].begin());
        std::copy_n(plane_slope[axis].begin(), 3, prepared.plane_slope[axis].begin());
    }
    d_remover.reset();
    const auto response = with.values.begin() + p::response;
    if (span.stride == 1 && !layout.aliased &&
        std::any_of(response, with.values.begin() + p::ripple, [](double x) { return x != 0; }))
        prepare_dispersion();
    demodulate_again(with, span);
    return d_projection;
}

void block_fit::demodulate_again(const calibration& with, const period_span& span)
{
    d_span = span;
    d_projector.theta = float(wrap(with[p::theta] + span.centre() * with[p::theta_rate]));
    d_projector.theta_slope = float(span.stride * span.count * with[p::theta_rate]);
    project(d_projector, span, d_projection);
    if (d_remover)
        remove_dispersion(*d_remover, span.count, d_projection);
}

void block_fit::prepare_dispersion()
{
    const model_columns& g = d_model.columns();
    const model_columns added = d_model.dispersion();
    const plane_change inward = within_plane(added);
    dispersion_remover& prepared = d_remover.emplace();
    prepared.dimensions = d_model.layout().dimensions;
    for (int rate = 0; rate < 2; ++rate) {
        for (int axis = 0; axis < 2; ++axis)
            prepared.inward[axis][rate] = float(inward[axis][rate]);
        for (int i = 0; i < prepared.dimensions; ++i)
            prepared.outward[rate][i] =
                float(added[rate][i] - g[0][i] * inward[0][rate] - g[1][i] * inward[1][rate]);
    }
}

void block_fit::linearise(int size)
{
    summarise();
    differentiate(size);
    weigh_plane(size);
    weigh_circle(size);
}

double block_fit::cost() const
{
    double sum = d_summary.noise_cost;
    for (const evidence& kind : d_evidence)
        sum += kind.cost(kind.misfit);
    return sum;
}

double block_fit::mean(const period_row& row) const
{
    return dot_rows(row, d_projection.present, d_span.count) / d_span.count;
}

void block_fit::summarise()
{
    d_mean_cosine = mean(d_projection.cosine);
    d_mean_sine = mean(d_projection.sine);
    d_summary.amplitude = mean(d_projection.amplitude);
    d_summary.mean_misfit = mean(d_projection.misfit);
}

// Splits each parameter's effect into the part within the plane and the part out of it.
void block_fit::differentiate(int size)
{
    const int dimensions = d_model.layout().dimensions;
    const model_columns& g = d_model.columns();
    for (int index = 0; index < size; ++index) {
        model_columns& outward = d_outward[index];
        plane_change& inward = d_inward[index];
        if (is_rate(index)) {
            outward = d_outward[index - 1];
            inward = d_inward[index - 1];
        } else {
            outward = d_model.derivative(index);
            inward = within_plane(outward);
            for (int i = 0; i < dimensions; ++i) {
                for (int column = 0; column < 3; ++column)
                    outward[column][i] -= g[0][i] * inward[0][column] + g[1][i] * inward[1][column];
                outward[2][i] += d_mean_cosine * outward[0][i] + d_mean_sine * outward[1][i];
            }
        }
        d_axis_ratio_slopes[index] =
            (inward[0][0] - inward[1][1]) * (is_rate(index) ? d_span.centre() : 1);
    }
}

void block_fit::weigh_plane(int size)
{
    const int dimensions = d_model.layout().dimensions;
    const int count = d_span.count;
    const int free_dimensions = dimensions - 2;
    evidence& plane = d_evidence[0];
    clear(plane, size, 3 * std::max(free_dimensions, 1));

    make_plane_terms(d_projection, float(d_mean_cosine), float(d_mean_sine), count, d_plane_terms);
    const matrix_of<6> products = gram(d_plane_terms, count);
    std::array<vector_of<6>, max_dimensions> moments;
    for (int i = 0; i < dimensions; ++i)
        dot_rows(d_projection.residual[i], d_plane_terms.data(), 6, count, moments[i].data());

    // The noise is what no linear function of the terms explains.
    matrix_of<6> factor = products;
    factorise(factor, 6, 1e-5);
    const double total = d_summary.mean_misfit * count;
    double unexplained = total;
    for (int i = 0; i < dimensions; ++i) {
        vector_of<6> explained = moments[i];
        whiten(factor, 6, explained);
        unexplained -= dot(explained, explained, 6);
    }
    d_noise_variance =
        std::max(unexplained, 1e-6 * total) / ((count - 6) * std::max(free_dimensions, 1));
    const double energy = d_summary.signal_energy * square(d_summary.amplitude);
    plane.variance = d_noise_variance + count * square(model_floor) * energy + 1e-60;
    d_summary.noise_cost = plane.patience * std::log(plane.variance * square(d_scale));

    std::array<double, 2> axis_noise; // variances
    for (int axis = 0; axis < 2; ++axis)
        axis_noise[axis] = d_noise_variance * dot(d_inverse[axis], d_inverse[axis], dimensions);
    d_summary.plane_noise = std::sqrt(std::max(axis_noise[0], axis_noise[1]));

    // Movement that is only noise would look like evidence, and be chased.
    factor = products;
    double movement = 0;
    for (int axis = 0; axis < 2; ++axis) {
        const double variance = products[axis + 1][axis + 1] / count;
        if (variance > 30 * axis_noise[axis]) {
            movement += variance;
        } else {
            leave_out(factor, axis + 1);
            leave_out(factor, axis + 4);
        }
    }
    // Fading moves the harmonics too, but along the radius.
    const period_row& radii = d_projection.amplitude;
    const double fading = dot_rows(radii, radii, count) / count - square(d_summary.amplitude);
    movement = std::max(0.0, movement - fading);
    d_summary.arc = std::min(1.0, std::sqrt(movement) / (d_summary.amplitude + 1e-30));
    if (free_dimensions == 0)
        return;
    factorise(factor, 6, 1e-5);

    const double duration = d_span.stride * count;
    for (int i = 0; i < dimensions; ++i)
        whiten(factor, 6, moments[i]);
    for (int row = 0; row < 6; ++row) {
        if (factor[row][row] == 0)
            continue;
        plane.rows += free_dimensions;
        vector_of<3> of_value, of_rate; // what the row takes of the 1, cosine and sine columns
        for (int term = 0; term < 3; ++term) {
            of_value[term] = row <= term ? factor[row][term] : 0;
            of_rate[term] = d_span.centre() * of_value[term] +
                            (row <= term + 3 ? duration * factor[row][term + 3] : 0);
        }
        const int affected = row < 3 ? size : std::min<int>(size, p::drifting);
        for (int i = 0; i < dimensions; ++i) {
            parameters slopes;
            for (int index = 0; index < affected; ++index) {
                const vector_of<3>& takes = is_rate(index) ? of_rate : of_value;
                const model_columns& change = d_outward[index];
                slopes[index] =
                    takes[0] * change[2][i] + takes[1] * change[0][i] + takes[2] * change[1][i];
            }
            add_row(plane, slopes, moments[i][row], affected);
        }
    }
}

void block_fit::weigh_circle(int size)
{
    constexpr int trend = 3, shapes = 8, target = trend + shapes;
    const int count = d_span.count;
    const double amplitude = d_summary.amplitude;
    evidence& circle = d_evidence[1];
    clear(circle, size, shapes);

    make_radial_terms(d_projection, float(amplitude), count, d_radial_terms);
    matrix_of<target + 1> factor = gram(d_radial_terms, count);
    // A short arc cannot tell an ellipse from light that varies with the phase.
    const bool swept = d_summary.arc > 0.15 + 5 * d_summary.plane_noise / (amplitude + 1e-30);
    for (int term = trend; term < target && !swept; ++term)
        leave_out(factor, term);
    factor[target][target] *= 1 + 2e-5; // float32 sums must not leave a negative remainder
    factorise(factor, target + 1, 1e-5);

    const double duration = d_span.stride * count;
    for (int row = trend; row < target; ++row) {
        if (factor[row][row] == 0)
            continue;
        ++circle.rows;
        parameters slopes;
        for (int index = 0; index < size; ++index) {
            const plane_change& e = d_inward[index];
            const vector_of<4> effect{(e[0][0] - e[1][1]) / 2, (e[0][1] + e[1][0]) / 2, e[0][2],
                                      e[1][2]};
            const auto taken = [&](int first) {
                double sum = 0;
                for (int term = std::max(first, row); term < first + 4; ++term)
                    sum += factor[row][term] * effect[term - first];
                return sum;
            };
            slopes[index] = is_rate(index)
                                ? d_span.centre() * taken(trend) + duration * taken(trend + 4)
                                : taken(trend);
        }
        add_row(circle, slopes, factor[row][target], size);
    }

    const double noise = square(factor[target][target]) / (count - target);
    const double floor = amplitude * (model_floor + 3e-3 * std::pow(1 - d_summary.arc, 6));
    circle.variance = noise + count * square(floor) + 1e-60;
    d_summary.radial_variance = noise + circle.misfit / count;
    const int dimensions = d_model.layout().dimensions;
    if (dimensions == 2) // nothing lies out of the plane
        d_summary.plane_noise = std::sqrt(noise);
    const double expected = square(d_summary.plane_noise) + square(1e-4 * amplitude) + 1e-60;
    d_summary.noise_cost += circle.patience * std::log(std::max(1.0, noise / expected));

    const double gain = (dot(d_inverse[0], d_inverse[0], dimensions) +
                         dot(d_inverse[1], d_inverse[1], dimensions)) /
                        2;
    const double from_misfit = gain * d_summary.mean_misfit / std::max(dimensions - 2, 1);
    const evidence& plane = d_evidence[0];
    const double beyond_noise = std::max(0.0, plane.misfit - 1.5 * plane.rows * plane.variance);
    d_summary.plane_error = std::sqrt(gain * beyond_noise / (count * std::max(dimensions - 2, 1))) /
                            (amplitude + 1e-30);
    d_summary.phase_error =
        std::sqrt(std::max(from_misfit, d_summary.radial_variance)) / (amplitude + 1e-30);
}

} // namespace gr::hpm::dsp
