// SPDX-License-Identifier: GPL-3.0-or-later
#include "sliding_window.h"

#include "windowed_sinc.h"

#include <algorithm>

namespace gr::hpm::dsp
{

sliding_window::sliding_window(double spacing, int zeros_each_side, double beta, size_t terms)
    : d_terms(terms)
{
    std::tie(d_size, d_lead) = size_and_lead(spacing, zeros_each_side, terms > 1);
    d_taps.resize(terms * d_size + 2 * margin);
    const windowed_sinc shape(zeros_each_side, beta);
    std::vector<double> nodes(terms), values(terms);
    for (size_t n = 0; n < terms && terms > 1; ++n)
        nodes[n] = std::cos(pi * (double(n) + 0.5) / double(terms)) / 2; // Chebyshev's
    const double centre = double(d_lead) + (terms > 1 ? 0.5 : 0);
    for (size_t i = 0; i < d_size; ++i) {
        for (size_t n = 0; n < terms; ++n)
            values[n] = shape((double(i) - centre - nodes[n]) / spacing) / spacing;
        // Newton's divided differences, and from them the powers' coefficients.
        for (size_t order = 1; order < terms; ++order)
            for (size_t n = terms - 1; n >= order; --n)
                values[n] = (values[n] - values[n - 1]) / (nodes[n] - nodes[n - order]);
        for (size_t order = terms - 1; order-- > 0;)
            for (size_t n = order; n + 1 < terms; ++n)
                values[n] -= nodes[order] * values[n + 1];
        for (size_t n = 0; n < terms; ++n)
            d_taps[margin + n * d_size + i] = float(values[n]);
    }
}

float sliding_window::tap(size_t index, double fraction) const
{
    float sum = 0;
    for (size_t n = d_terms; n-- > 0;)
        sum = sum * float(fraction - 0.5) + taps()[n * d_size + index];
    return sum;
}

void sliding_window::weigh(const float* samples, double fraction, size_t from, size_t count,
                           float* products) const
{
    const auto shift = float(fraction - 0.5);
    std::fill_n(products, count, 0.0f);
    for (size_t n = d_terms; n-- > 0;)
        for (size_t i = 0; i < count; ++i)
            products[i] = products[i] * shift + taps()[n * d_size + from + i];
    for (size_t i = 0; i < count; ++i)
        products[i] *= samples[from + i];
}

} // namespace gr::hpm::dsp
