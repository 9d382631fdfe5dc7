// SPDX-License-Identifier: GPL-3.0-or-later
#include "fringe_shape.h"

namespace gr::hpm::dsp
{
namespace
{

using complex = std::complex<double>;
namespace p = parameter;

fringe_series times(const fringe_series& a, const fringe_series& b)
{
    fringe_series product{};
    for (int m = 0; m <= max_order; ++m)
        for (int n = 0; n <= max_order && std::norm(a[m]) > 1e-30; ++n) {
            if (m + n <= max_order)
                product[m + n] += a[m] * b[n] / 2.0;
            product[std::abs(m - n)] +=
                (m < n ? std::conj(a[m]) * b[n] : a[m] * std::conj(b[n])) / 2.0;
        }
    return product;
}

} // namespace

// A laser under feedback gives cos(z), where y = z + Im(feedback e^(iz)). Integrating over z avoids
// solving that equation for z.
void fringe_shape::solve_feedback(complex feedback)
{
    constexpr int points = 72;
    d_feedback = feedback;
    d_lased = {};
    if (feedback == 0.0) { // the exact initial value, so no result depends on history
        d_lased[1] = 1;
        return;
    }
    const complex step = std::polar(1.0, two_pi / points);
    complex lased = 1;
    for (int j = 0; j < points; ++j, lased *= step) {
        const complex pull = feedback * lased;
        const complex turn = std::conj(lased) * std::polar(1.0, -pull.imag());
        complex term = lased.real() * (1 + pull.real());
        for (int m = 1; m <= max_order; ++m)
            d_lased[m] += term *= turn;
    }
    // The first order's size and angle belong to Um and the phase.
    const complex back = std::conj(d_lased[1]) / std::abs(d_lased[1]);
    complex factor = 1 / std::abs(d_lased[1]);
    for (int m = 1; m <= max_order; ++m)
        d_lased[m] *= factor *= back;
}

std::array<fringe_series, 3> fringe_shape::powers(const calibration& at)
{
    if (at.complex_at(p::feedback) != d_feedback)
        solve_feedback(at.complex_at(p::feedback));
    std::array<fringe_series, 3> found{d_lased};
    complex echo = 1;
    for (int m = 2; m <= max_order; ++m)
        found[0][m] += (echo *= at.complex_at(p::echo)) +
                       (m <= max_free_order ? at.complex_at(p::fringe_order(m)) : 0);
    if (at.any(p::compression, p::response)) {
        found[1] = times(found[0], found[0]);
        found[2] = times(found[1], found[0]);
    }
    return found;
}

} // namespace gr::hpm::dsp
