// SPDX-License-Identifier: GPL-3.0-or-later
// The work done for each period, vectorised across the periods of a block.
#pragma once

#include "dsp/frontend/periods.h"

namespace gr::hpm::dsp
{

// A calibration in the form that demodulates. Slopes are for each unit of `time` below.
struct projector {
    using column = std::array<float, max_dimensions>;

    int dimensions;
    bool turns_back; // by theta
    float gain, theta, theta_slope;
    std::array<column, 3> columns, column_slopes;
    std::array<column, 2> inverse;                   // the least-squares weights
    std::array<std::array<float, 3>, 2> plane_slope; // inverse times column_slopes
};

// Takes out of a projection what a sloping frequency response adds as the phase moves.
struct dispersion_remover {
    int dimensions;
    std::array<projector::column, 2> outward; // for the rates of the cosine and the sine
    std::array<std::array<float, 2>, 2> inward;
};

// Columns past the span's end are 0.
struct projection {
    harmonic_rows residual;
    period_row present;                 // 1
    period_row time;                    // from -1/2 to 1/2 across the span
    period_row cosine, sine, amplitude; // Um cos(phase), Um sin(phase), Um
    period_row phase;
    float least_amplitude, most_misfit, largest_step; // which spare a look at each period
    period_row misfit;                                // the residual's sum of squares
};

void project(const projector& with, const period_span& span, projection& result);

void remove_dispersion(const dispersion_remover& with, int count, projection& result);

// Regressors for the residual: 1, cosine and sine less their means, and the three times time.
using plane_terms = std::array<period_row, 6>;
void make_plane_terms(const projection& from, float mean_cosine, float mean_sine, int count,
                      plane_terms& terms);

// Regressors for the amplitude: 1, time and its square; Um cos and Um sin of twice the phase,
// cos and sin of the phase; those four times time. Last, the amplitude less its mean.
using radial_terms = std::array<period_row, 12>;
void make_radial_terms(const projection& from, float mean_amplitude, int count,
                       radial_terms& terms);

// products[j] is the dot product of `row` and others[j], which are 0 past `count` columns.
void dot_rows(const period_row& row, const period_row* others, int other_count, int count,
              double* products);

inline double dot_rows(const period_row& a, const period_row& b, int count)
{
    double product = 0;
    dot_rows(a, &b, 1, count, &product);
    return product;
}

struct extremes {
    float lowest, highest;
};

// NaN is passed over.
extremes find_extremes(const float* samples, int64_t count);
int64_t count_equal(const float* samples, int64_t count, float value);

} // namespace gr::hpm::dsp
