// SPDX-License-Identifier: GPL-3.0-or-later
#include "signal_model.h"

#include <utility>

namespace gr::hpm::dsp
{
namespace
{

using namespace std::complex_literals;
using complex = std::complex<double>;

// The positive half of the Gauss-Legendre rule with 20 nodes.
constexpr std::array gauss_nodes{
    0.076526521133497, 0.227785851141645, 0.373706088715420, 0.510867001950827, 0.636053680726515,
    0.746331906460151, 0.839116971822219, 0.912234428251326, 0.963971927277914, 0.993128599185095};
constexpr std::array gauss_weights{
    0.152753387130726, 0.149172986472604, 0.142096109318382, 0.131688638449177, 0.118194531961518,
    0.101930119817240, 0.083276741576705, 0.062672048334109, 0.040601429800386, 0.017614007139153};
namespace p = parameter;

// Corner frequencies, in harmonics, of the low-passes whose mixture stands for any photodiode.
constexpr std::array<double, 4> corners{1, 2, 4, 9};

// The shapes of log H: the low-passes at `corners`, a square and a cubic term, and AC coupling.
complex response_shape(size_t index, double k, int harmonics)
{
    const complex s = 1i * k;
    if (index < corners.size())
        return -std::log(1.0 + s / corners[index]);
    const int order = int(index - corners.size()) + 2;
    return order <= 3 ? std::pow(s / double(std::max(8, harmonics)), order) : -1.0 / s;
}

// A filter at baseband has an even gain and an odd phase, which steepen towards the band's edge.
// The last two are the tilt of one at an intermediate frequency.
complex receiver_shape(size_t index, double k, const receiver_band& band)
{
    constexpr std::array<int, p::gains - p::receiver> powers{2, 4, 3, 8, 14, 5, 9, 15, 1, 2};
    const double value = std::pow((k - band.centre) / band.reach, powers[index]);
    const bool is_tilt = index + 2 >= powers.size();
    return (powers[index] % 2 == 1) == is_tilt ? value : 1i * value;
}

// 2 Re(c_1 e^(ix) + c_2 e^(2ix))
double two_harmonics(const calibration& at, int index, complex turn)
{
    const complex first = (1 + at[p::power_level]) * at.complex_at(index);
    return 2 *
           ((first + (1 + at[p::second_level]) * at.complex_at(index + 2) * turn) * turn).real();
}

int highest_drive_harmonic(const calibration& at)
{
    int highest = max_drive_harmonic;
    while (highest > 1 && at.complex_at(p::drive_harmonic(highest)) == 0.0)
        --highest;
    return highest;
}

// From 1 to `most`, whatever a diverging fit has made of the value.
int count_above(double value, int most)
{
    return value >= 0 && value < most ? int(value) + 1 : most;
}

stray_beam_plane orthonormal(stray_beam_plane columns)
{
    for (int j = 0; j < columns.cols(); ++j) {
        if (j > 0)
            columns.col(j) -= columns.col(0).dot(columns.col(j)) * columns.col(0);
        columns.col(j).normalize();
    }
    return columns;
}

void take_out(const stray_beam_plane& plane, harmonic_pattern& pattern)
{
    for (int j = 0; j < plane.cols(); ++j)
        for (auto column : pattern.colwise())
            column -= plane.col(j).dot(column) * plane.col(j);
}

} // namespace

double ramp_harmonic(double rise, int h)
{
    return 2 * std::sin(pi * h * rise) / (square(pi * h) * rise * (1 - rise));
}

double first_harmonic_depth(const calibration& at)
{
    return at[p::depth] * (at.ramp ? ramp_harmonic(at[p::rise], 1) : 1);
}

signal_model::signal_model(const harmonic_layout& layout)
    : d_layout(layout), d_transform(max_rows * max_nodes), d_samples(max_nodes * max_columns)
{
    // Gain and phase at the first harmonic belong to Um and theta. A low-pass's lag there delays
    // the sensor's phase too, but AC coupling's lead is no advance in time.
    for (size_t index = 0; index < detector_shapes; ++index) {
        const auto shape = [&](double k) { return response_shape(index, k, layout.harmonics); };
        const complex first = shape(1);
        const double lead = index + 1 < detector_shapes ? first.imag() : 0;
        for (int k = 1; k <= layout.harmonics; ++k) {
            d_shapes[index][k - 1] = shape(k) - complex(first.real(), k * first.imag());
            const complex slope = (shape(k + 1e-4) - shape(k - 1e-4)) / 2e-4 - 1i * lead;
            d_dispersions[index][k - 1] = layout.aliased ? 0 : slope / (two_pi * 1i);
        }
    }
}

// The phases of the first two harmonics belong to the oscillator and theta. A delay is then
// unobservable, so the group delay between those two harmonics is taken as zero.
void signal_model::expect_receiver(const receiver_band& band)
{
    d_layout.receiver = band;
    for (size_t index = 0; index < shapes; ++index) {
        const auto shape = [&](double k) {
            return index < detector_shapes ? response_shape(index, k, d_layout.harmonics)
                                           : receiver_shape(index - detector_shapes, k, band);
        };
        const complex step = 1i * (shape(2) - shape(1)).imag();
        for (int k = 1; k <= d_layout.harmonics; ++k) {
            d_shapes[index][k - 1] = shape(k) - shape(1) - double(k - 1) * step;
            const complex slope = (shape(k + 1e-4) - shape(k - 1e-4)) / 2e-4 - step;
            d_dispersions[index][k - 1] = slope / (two_pi * 1i);
        }
    }
}

// Carson's rule for each order, with a margin that a weaker order needs less of.
double signal_model::bandwidth(const calibration& at, int orders) const
{
    double slope = at.ramp ? 0 : 1;
    double reach = 3;
    const double depth = std::abs(at[p::depth]); // a trial's drift can carry it through 0
    for (int h = 2; h <= max_drive_harmonic; ++h) {
        const double level = std::abs(at.complex_at(p::drive_harmonic(h)));
        slope += h * level;
        reach = std::max(reach, std::min(depth * level * 50, 1.0) * 2 * h);
    }
    const double swing = orders * depth * slope;
    return d_layout.harmonics + swing + 4 * std::cbrt(swing) + 2 * reach;
}

// The quadrature's nodes are the sample instants if the harmonics alias. Otherwise it uses the
// trapezoid rule, or Gauss-Legendre panels between a ramp's corners.
void signal_model::place_nodes(const calibration& at)
{
    constexpr int panel = 2 * gauss_nodes.size();
    constexpr double panel_phase = 30; // rad that one panel integrates to 1e-9
    const double rise = at[p::rise];
    const auto panels_in = [&](double share) {
        const double phase = two_pi * share * d_bandwidth + d_ramp_swing;
        return count_above(phase / panel_phase, max_nodes / panel / 2);
    };
    const bool by_gauss = at.ramp && !d_layout.aliased;
    const int rising = by_gauss ? panels_in(rise) : 0;
    rule wanted{8 * count_above(d_bandwidth / 8, max_nodes / 8), at.ramp ? rise : -1, 0, rising};
    if (by_gauss)
        wanted.nodes = panel * (rising + panels_in(1 - rise));
    if (d_layout.aliased)
        wanted = {int(d_layout.samples_per_period), wanted.rise, at[p::theta], 0};
    const bool is_kept = wanted.nodes == d_rule.nodes && wanted.rise == d_rule.rise &&
                         wanted.theta == d_rule.theta &&
                         wanted.rising_panels == d_rule.rising_panels;
    if (!std::exchange(d_rule_is_paid, true) || !is_kept)
        d_effort += 300.0 * wanted.nodes;
    if (is_kept)
        return;
    d_rule = wanted;

    auto transform = d_transform.shape(2 * d_layout.harmonics + 1, wanted.nodes);
    for (int j = 0; j < wanted.nodes; ++j) {
        double x = two_pi * j / wanted.nodes;
        double weight = 1.0 / wanted.nodes;
        if (by_gauss) {
            const bool falls = j / panel >= rising;
            const int falling = wanted.nodes / panel - rising;
            const double half = pi * (falls ? (1 - rise) / falling : rise / rising);
            const int place = j / panel - (falls ? rising : 0);
            const double abscissa = (j % 2 ? 1 : -1) * gauss_nodes[j % panel / 2];
            x = (falls ? pi : -pi) * rise + half * (2 * place + 1 + abscissa);
            weight = half * gauss_weights[j % panel / 2] / two_pi;
        }
        const complex step = std::polar(1.0, -x);
        complex phasor = weight * step;
        for (int i = 0; i < 2 * d_layout.harmonics; i += 2, phasor *= step) {
            transform(i, j) = phasor.real();
            transform(i + 1, j) = phasor.imag();
        }
        transform(2 * d_layout.harmonics, j) = weight;

        d_turn[j] = wanted.theta == 0 ? std::conj(step) : std::polar(1.0, x + wanted.theta);
        const double turns = wrap(x + wanted.theta) / pi;
        const double ramp = std::min(std::abs(turns) / rise, (1 - std::abs(turns)) / (1 - rise));
        d_base[j] = at.ramp ? std::copysign(ramp, turns) : d_turn[j].imag();
    }
}

// With v = P Um F + B, the detector gives v - q v^2 - c v^3: a cubic in F at each x.
void signal_model::transform_light(const calibration& at, int orders, harmonic_pattern& light)
{
    place_nodes(at);
    const double q = at[p::compression];
    const double c = at[p::compression + 1];
    const std::array<fringe_series, 3> fringe = d_fringe.powers(at);
    const int highest = highest_drive_harmonic(at);
    const double amplitude = at[p::amplitude];

    auto samples = d_samples.shape(d_rule.nodes, 2 * orders + 1);
    for (int j = 0; j < d_rule.nodes; ++j) {
        const complex turn = d_turn[j];
        complex distortion = 0;
        for (int h = highest; h >= 2; --h)
            distortion = (distortion + at.complex_at(p::drive_harmonic(h))) * turn;
        const double drive = d_base[j] + (distortion * turn).imag();
        const double power = 1 + two_harmonics(at, p::power, turn);
        const double b = (1 + at[p::offset_level]) * two_harmonics(at, p::background, turn);
        const std::array weights{power * (1 - b * (2 * q + 3 * c * b)),
                                 -amplitude * square(power) * (q + 3 * c * b),
                                 -square(amplitude * power) * power * c};
        const auto order = [&](int m) {
            return weights[0] * fringe[0][m] + weights[1] * fringe[1][m] +
                   weights[2] * fringe[2][m];
        };
        samples(j, 0) = b * (1 - b * (q + c * b)) + amplitude * order(0).real();
        const complex step = std::polar(1.0, at[p::depth] * drive);
        complex modulated = step;
        for (int m = 1; m <= orders; ++m, modulated *= step) {
            const complex value = order(m) * modulated;
            samples(j, 2 * m - 1) = value.real();
            samples(j, 2 * m) = -value.imag();
        }
    }
    light.resize(d_transform().rows(), samples.cols());
    multiply(d_transform(), samples, light);
    d_effort += d_rule.nodes * (200.0 + double(light.size())) + 2000;
}

std::complex<double> signal_model::log_gain(const calibration& at, int harmonic) const
{
    complex sum = at.complex_at(p::gains + 2 * harmonic - 2);
    for (int index = 0; index < shapes; ++index)
        sum += at[p::response + index] * d_shapes[index][harmonic - 1];
    return sum;
}

signal_model::local_response signal_model::response_near(const calibration& at, int harmonic) const
{
    constexpr double step = 1e-3; // harmonics
    complex value = 0, slope = 0, bend = 0;
    for (size_t index = 0; index < detector_shapes - (harmonic == 0); ++index) {
        const double size = at[p::response + int(index)];
        if (size == 0)
            continue;
        const auto shape = [&](double k) { return response_shape(index, k, d_layout.harmonics); };
        const complex first = shape(1), here = shape(harmonic);
        const complex below = shape(harmonic - step), above = shape(harmonic + step);
        value += size * (here - complex(first.real(), harmonic * first.imag()));
        slope += size * ((above - below) / (2 * step) -
                         (index + 1 < detector_shapes ? 1i * first.imag() : 0));
        bend += size * (above + below - 2.0 * here) / square(step);
    }
    return {value, {slope / (two_pi * 1i), -(bend + square(slope)) / (2 * square(two_pi))}};
}

signal_model::harmonic_factors signal_model::dispersion(const calibration& at) const
{
    harmonic_factors sums{};
    for (int index = 0; index < shapes; ++index)
        for (int k = 0; k < d_layout.harmonics; ++k)
            sums[k] += at[p::response + index] * d_dispersions[index][k];
    return sums;
}

void signal_model::observe(const calibration& at, harmonic_pattern& light) const
{
    for (int k = 1; k <= d_layout.harmonics; ++k) {
        const complex logarithm = log_gain(at, k);
        const complex gain = d_layout.weight(k) * (logarithm == 0.0 ? 1 : std::exp(logarithm));
        for (auto column : light.colwise()) {
            const complex value = gain * complex(column[2 * k - 2], column[2 * k - 1]);
            column[2 * k - 2] = value.real();
            column[2 * k - 1] = value.imag();
        }
    }
    const int baseband = d_layout.baseband_row();
    light.row(baseband) *= baseband_weight * std::exp(at[p::gains + baseband]);
    light(baseband, 0) += at[p::baseline];
    light.conservativeResize(at.rows(), Eigen::NoChange);
    light.col(2) += at[p::skew] * light.col(1);
    for (int column = 0; column < 3; ++column)
        light.col(column) += at.values.segment(p::pattern + column * max_rows, at.rows());
    light.array().colwise() *= at.weights.array();
}

// A stray beam shares the drive, the laser and the detector, and has cosine fringes.
stray_beam_plane signal_model::stray_beam_columns(const calibration& at)
{
    if (at[p::stray_beam] == 0)
        return stray_beam_plane(at.rows(), 0);
    calibration beam = at;
    beam[p::depth] *= at[p::stray_beam];
    beam.values.segment(p::echo, p::power - p::echo).setZero();
    beam.values.segment<2>(p::compression).setZero();
    beam.values.tail(p::capacity - p::skew).setZero();
    harmonic_pattern light;
    transform_light(beam, 1, light);
    observe(beam, light);
    return light.rightCols(2);
}

Eigen::Vector2d signal_model::stray_beam_fringes(const row_vector& rows,
                                                 const bounded_vector<max_columns>& basis) const
{
    const row_vector rest = rows - d_whole.lazyProduct(basis);
    const Eigen::Matrix2d triangle = d_stray_beam.transpose().lazyProduct(d_stray_beam_columns);
    return triangle.triangularView<Eigen::Upper>().solve(
        Eigen::Vector2d(d_stray_beam.transpose().lazyProduct(rest)));
}

const harmonic_pattern& signal_model::evaluate(const calibration& at, int orders)
{
    const int deepest = std::max(orders, int(std::ceil(at[p::stray_beam])));
    d_bandwidth = bandwidth(at, deepest);
    d_ramp_swing = 2 * deepest * std::abs(at[p::depth]);
    transform_light(at, orders, d_light);
    observe(at, d_whole = d_light);
    d_stray_beam = orthonormal(d_stray_beam_columns = stray_beam_columns(at));
    take_out(d_stray_beam, d_pattern = d_whole);
    return d_pattern;
}

// By a forward difference, so that a new term needs only its value. The step balances rounding
// against curvature, and both stay under the rounding of the samples.
void signal_model::differentiate(const calibration& at, int index, matrix_view slope)
{
    constexpr double step = 2e-8;
    harmonic_pattern moved = d_light;
    calibration nearby = at;
    nearby[index] += step;
    if (index == p::theta && !d_layout.aliased) {
        moved = d_whole;
        for (auto column : moved.colwise())
            turn_harmonics(column, d_layout.harmonics, step);
    } else {
        if (index < p::response && index != p::baseline)
            transform_light(nearby, int(d_light.cols() / 2), moved);
        observe(nearby, moved);
    }
    if (index == p::stray_beam) {
        const stray_beam_plane tilted = orthonormal(stray_beam_columns(nearby));
        d_stray_beam_slope = (tilted - d_stray_beam) / step;
        take_out(tilted, moved);
    } else { // the beam is faint, so its plane's tilt hardly steers a step
        take_out(d_stray_beam, moved);
    }
    slope = (moved - d_pattern) / step;
    d_effort += 5000;
}

// A polynomial through the patterns at Chebyshev nodes in time, by Newton's divided differences.
void signal_model::evaluate(const calibration& at, double reach, double tolerance,
                            drifting_pattern& result)
{
    const double compression = std::abs(at[p::compression]) + std::abs(at[p::compression + 1]);
    const double moves = at.excursion(p::depth, reach) + at.excursion(p::baseline, reach) +
                         at.power_excursion(reach) +
                         at.excursion(p::amplitude, reach) * compression +
                         (d_layout.aliased ? at.excursion(p::theta, reach) * at[p::depth] : 0);
    const auto is_bent = [&](int quantity) {
        return at.any(quantity + 2, quantity + drift_powers);
    };
    const bool bends = is_bent(p::depth) || is_bent(p::baseline) ||
                       std::any_of(p::levels.begin(), p::levels.end(), is_bent);
    const int count = moves <= tolerance ? 1 : square(moves) <= tolerance && !bends ? 2 : 4;
    result.count = count;
    result.reach = reach;

    std::array<double, drift_powers> instants{};
    for (int i = 0; i < count; ++i) {
        instants[i] = count == 1 ? 0 : std::cos(pi * (i + 0.5) / count);
        calibration then = at;
        then.move_origin(at.origin + reach * instants[i]);
        result.terms[i] = evaluate(then);
        result.stray_beam[i] = d_stray_beam;
    }
    const auto interpolate = [&](auto& terms) {
        for (int gap = 1; gap < count; ++gap)
            for (int i = count - 1; i >= gap; --i)
                terms[i] = (terms[i] - terms[i - 1]) / (instants[i] - instants[i - gap]);
        for (int from = count - 2; from >= 0; --from)
            for (int i = from; i < count - 1; ++i)
                terms[i] -= instants[from] * terms[i + 1];
    };
    interpolate(result.terms);
    interpolate(result.stray_beam);
}

} // namespace gr::hpm::dsp
