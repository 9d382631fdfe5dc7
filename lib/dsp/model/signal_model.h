// SPDX-License-Identifier: GPL-3.0-or-later
// From a calibration to the harmonics that it predicts. See "The model" in docs/estimator.md.
#pragma once

#include "fringe_shape.h"

namespace gr::hpm::dsp
{

inline constexpr int max_columns = 2 * max_order + 1;

// Weighted rows against the basis 1, Um cos(phase), Um sin(phase), Um cos(2 phase), and so on.
using harmonic_pattern = bounded_matrix<max_rows, max_columns>;

// Two orthonormal columns that span a stray beam's rows; none if there is no such beam.
using stray_beam_plane = bounded_matrix<max_rows, 2>;

// A stray beam uses two I/Q components and the sensor two; more must remain to show a misfit.
inline bool has_room_for_stray_beam(const harmonic_layout& layout)
{
    return !layout.aliased && layout.dimensions >= 8;
}

// A pattern that drifts: the sum of terms[n] (t / reach)^n.
struct drifting_pattern {
    std::array<harmonic_pattern, drift_powers> terms;
    std::array<stray_beam_plane, drift_powers> stray_beam;
    int count = 1;
    double reach = 1; // periods
};

// Turns each harmonic k in a column of rows by k times the angle.
template <typename Column>
void turn_harmonics(Column&& rows, int harmonics, double angle)
{
    const std::complex<double> step = std::polar(1.0, angle);
    std::complex<double> turn = step;
    for (int i = 0; i < 2 * harmonics; i += 2, turn *= step) {
        const std::complex<double> turned = turn * std::complex<double>(rows[i], rows[i + 1]);
        rows[i] = turned.real();
        rows[i + 1] = turned.imag();
    }
}

// The amplitude of sin(h x) in a ramp whose peak is 1.
double ramp_harmonic(double rise, int h);

// In rad; unlike the depth, it hardly depends on which waveform the drive is taken to start from.
double first_harmonic_depth(const calibration& at);

// Unless the layout is aliased, theta is left out: the measured harmonics are turned back by it.
class signal_model
{
public:
    using harmonic_factors = std::array<std::complex<double>, max_harmonics>;

    explicit signal_model(const harmonic_layout& layout);

    const harmonic_layout& layout() const { return d_layout; }
    void expect_receiver(const receiver_band& band);
    // Multiply-adds so far, roughly.
    double effort() const { return d_effort; }
    // The quadrature rule is cached. After this call its next use counts as effort all the same.
    void forget_effort_saved() { d_rule_is_paid = false; }

    // At the calibration's origin, with this many orders, less what lies in a stray beam's plane.
    const harmonic_pattern& evaluate(const calibration& at, int orders);
    const harmonic_pattern& evaluate(const calibration& at) { return evaluate(at, at.orders()); }

    // Of the pattern that evaluate() last gave for `at`. For a drifting quantity, by its value.
    void differentiate(const calibration& at, int index, matrix_view slope);

    // The next three also refer to the last evaluate(). stray_beam_slope() is the derivative by the
    // beam's depth, and is valid after differentiate() for that parameter.
    const stray_beam_plane& stray_beam() const { return d_stray_beam; }
    const stray_beam_plane& stray_beam_slope() const { return d_stray_beam_slope; }
    // The stray beam's Um cos(phase) and Um sin(phase), from rows and the sensor's basis.
    Eigen::Vector2d stray_beam_fringes(const row_vector& rows,
                                       const bounded_vector<max_columns>& basis) const;

    // Within `reach` periods of the origin. A drift under `tolerance` is left out.
    void evaluate(const calibration& at, double reach, double tolerance, drifting_pattern& result);

    std::complex<double> log_gain(const calibration& at, int harmonic) const;

    // The smooth response at a harmonic or the baseband. A row that changes gains these multiples
    // of its first two derivatives. The baseband's leaves AC coupling out.
    struct local_response {
        std::complex<double> log_gain;
        std::array<std::complex<double>, 2> by_change;
    };
    local_response response_near(const calibration& at, int harmonic) const;

    // A response that slopes across harmonic k adds this times the harmonic's rate of change.
    harmonic_factors dispersion(const calibration& at) const;
    const harmonic_factors& dispersion_slope(int index) const
    {
        return d_dispersions[index - parameter::response];
    }

private:
    static constexpr int max_nodes = 512, shapes = parameter::gains - parameter::response;
    static constexpr int detector_shapes = parameter::receiver - parameter::response;

    double bandwidth(const calibration& at, int orders) const;
    void place_nodes(const calibration& at);
    void transform_light(const calibration& at, int orders, harmonic_pattern& light);
    void observe(const calibration& at, harmonic_pattern& light) const;

    stray_beam_plane stray_beam_columns(const calibration& at);

    harmonic_layout d_layout;
    std::array<harmonic_factors, shapes> d_shapes{}, d_dispersions{};

    // The quadrature over one period of the carrier.
    struct rule {
        int nodes = 0;
        double rise = -1, theta = 0;
        int rising_panels = 0;
    } d_rule;
    bool d_rule_is_paid = false;
    double d_bandwidth = 0;                               // harmonics that the integrand holds
    double d_ramp_swing = 0;                              // rad that it turns along a flank
    std::array<std::complex<double>, max_nodes> d_turn{}; // e^(ix)
    std::array<double, max_nodes> d_base{};               // the sine or the ramp
    matrix_store d_transform, d_samples;

    fringe_shape d_fringe;
    harmonic_pattern d_light, d_whole, d_pattern; // the second is with the stray beam's plane
    stray_beam_plane d_stray_beam_columns, d_stray_beam, d_stray_beam_slope;
    double d_effort = 0;
};

} // namespace gr::hpm::dsp
