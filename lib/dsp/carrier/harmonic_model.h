// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "calibration.h"

#include <complex>

namespace gr::hpm::dsp
{

using harmonic_vector = vector_of<max_dimensions>;

// The harmonics are columns[0] Um cos(phase) + columns[1] Um sin(phase) + columns[2].
using model_columns = std::array<harmonic_vector, 3>;

// J_0(x) onward, for x from 0.05 to 16.
using bessel_series = std::array<double, 32>;
bessel_series bessel_j(double x);

// What eq. 1 and the flaws of real equipment make of each harmonic. Unless the layout is
// aliased, theta is left out: the measured harmonics are turned back by it instead.
class harmonic_model
{
public:
    explicit harmonic_model(const harmonic_layout& layout);

    const harmonic_layout& layout() const { return d_layout; }
    int parameter_count() const { return parameter::ripple + d_layout.dimensions; }

    // How far real equipment is expected to stray from 0, as a standard deviation. The loose
    // figure is for equipment that the signal has shown to be unusual.
    double spread(int index, bool loose) const;

    // The logarithm of the frequency response at a harmonic, counted from 1.
    std::complex<double> log_gain(const calibration& at, int harmonic) const;

    void evaluate(const calibration& at);
    const calibration& evaluated_at() const { return d_at; }
    const model_columns& columns() const { return d_columns; }

    // At the calibration last evaluated. A rate gives that of its own quantity.
    model_columns derivative(int index) const;

    // A response that slopes across a harmonic adds these two columns times the rates of
    // Um cos(phase) and Um sin(phase), for each period.
    model_columns dispersion() const;

    // The mean square by which the signal departs from eq. 1, over Um squared.
    double departure(double amplitude) const;

    // The carrier phase at which the modulation is seen to cross zero. A frequency response
    // moves it from 0, and the paper's algorithms err least when sampled from there.
    double zero_crossing() const;

private:
    using complex = std::complex<double>;
    using series = std::array<complex, 28>; // harmonics from 0, before any aliasing
    using series_columns = std::array<series, 3>;
    using gains = std::array<complex, max_harmonics>;

    series_columns fringes(const bessel_series& amplitudes) const;
    series_columns sidebands(const series_columns& fringe, complex power) const;
    series_columns lit(const series_columns& fringe) const;
    model_columns observe(const series_columns& light) const;
    model_columns scaled(const gains& factors) const;

    harmonic_layout d_layout;
    int d_highest; // harmonic that counts
    std::array<gains, parameter::ripple - parameter::response> d_shapes{}, d_shape_slopes{};
    calibration d_at;
    bessel_series d_bessel{};
    gains d_gains{};
    series_columns d_fringe{}, d_light{};
    model_columns d_columns{};
};

} // namespace gr::hpm::dsp
