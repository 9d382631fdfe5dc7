// SPDX-License-Identifier: GPL-3.0-or-later
#include "bordered_system.h"

#include "dsp/angles.h"

namespace gr::hpm::dsp
{

bordered_system::bordered_system(int most_locals, int most_shared)
    : d_rows((most_locals + band_width) * (band_width + padded_width(most_shared + 1))),
      d_corner(square(padded_width(most_shared + 1))),
      d_scaled(most_locals * padded_width(most_shared + 1)),
      d_inverse((most_locals + band_width) * inverse_width)
{
}

void bordered_system::restart(int locals, int shared)
{
    d_locals = locals;
    d_shared = shared;
    d_width = band_width + padded_width(shared + 1);
    d_rows.head((locals + band_width) * d_width).setZero();
    d_corner.head(square(border())).setZero();
}

void bordered_system::add_local(const double* jacobian, int count, int first)
{
    add_to_band(jacobian, count, d_width, row(first));
}

void bordered_system::add_shared(const double* jacobian, int count)
{
    add_products({jacobian + band_width, d_width, 1}, d_shared + 1, jacobian + band_width, d_width,
                 border(), count, d_corner.data(), border());
}

double bordered_system::eliminate()
{
    for (int i = 0; i < d_locals; ++i)
        row(i)[0] += 1e-13 * row(i)[0] + 1e-30; // outweighs rounding
    eliminate_band(d_rows.data(), d_locals, d_width);
    for (int i = 0; i < d_locals; ++i) {
        const double factor = -1 / row(i)[0];
        for (int j = 0; j < border(); ++j)
            d_scaled[i * border() + j] = factor * row(i)[band_width + j];
    }
    const double before = reduced(d_shared, d_shared);
    add_products({d_scaled.data(), border(), 1}, d_shared + 1, row(0) + band_width, d_width,
                 border(), d_locals, d_corner.data(), border());
    return before - reduced(d_shared, d_shared);
}

void bordered_system::back_substitute(const double* mixture, double* locals) const
{
    for (int i = d_locals - 1; i >= 0; --i) {
        const double* from = row(i);
        double sum = 0;
        for (int j = 0; j <= d_shared; ++j)
            sum += from[band_width + j] * mixture[j];
        for (int j = std::min(band_width, d_locals - i) - 1; j > 0; --j)
            sum -= from[j] * locals[i + j];
        locals[i] = sum * (1 / from[0]);
    }
}

void bordered_system::invert() { invert_band(d_rows.data(), d_locals, d_width, d_inverse.data()); }

} // namespace gr::hpm::dsp
