// SPDX-License-Identifier: GPL-3.0-or-later
// Normal equations with many local unknowns, which form a band, and a few shared ones.
#pragma once

#include "dsp/model/linear_algebra.h"
#include "sample_math.h"

namespace gr::hpm::dsp
{

class bordered_system
{
public:
    bordered_system(int most_locals, int most_shared);

    void restart(int locals, int shared);
    // Of a row of the Jacobian: the slopes by band_width locals, those by the shared unknowns, the
    // residual, and zeros.
    int width() const { return d_width; }

    // Each row must go to both of these. The first is for rows whose locals start at `first`.
    void add_local(const double* jacobian, int count, int first);
    void add_shared(const double* jacobian, int count);
    // Adds weight * (the taps' sum over every other local from `first` on)^2, where `values` are
    // the locals before any step. Returns that square.
    template <size_t size>
    double add_penalty(const std::array<double, size>& taps, const double* values, int first,
                       double weight)
    {
        double sum = 0;
        for (size_t i = 0; i < size; ++i)
            sum += taps[i] * values[first + 2 * i];
        for (size_t i = 0; i < size; ++i) {
            double* to = row(first + 2 * int(i));
            for (size_t j = i; j < size; ++j)
                to[2 * (j - i)] += weight * taps[i] * taps[j];
            to[band_width + d_shared] -= weight * taps[i] * sum;
        }
        d_corner[d_shared * border() + d_shared] += weight * sum * sum;
        return sum * sum;
    }

    // Eliminates the locals. Returns by how much they alone can lower the sum of squares.
    double eliminate();

    // The functions below need eliminate() first. This is the Gram matrix of the shared columns and
    // the residual.
    double reduced(int i, int j) const { return d_corner[i * border() + j]; }
    // Solves for the locals, given this linear combination of the shared columns and the residual.
    void back_substitute(const double* mixture, double* locals) const;
    // Fills the band of the locals' inverse matrix.
    void invert();
    double inverse(int i, int j) const { return d_inverse[i * inverse_width + band_width + j - i]; }

private:
    int border() const { return d_width - band_width; }
    double* row(int index) { return d_rows.data() + index * d_width; }
    const double* row(int index) const { return d_rows.data() + index * d_width; }

    Eigen::VectorXd d_rows, d_corner, d_scaled, d_inverse;
    int d_locals = 0, d_shared = 0, d_width = 0;
};

} // namespace gr::hpm::dsp
