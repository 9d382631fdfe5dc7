// SPDX-License-Identifier: GPL-3.0-or-later
// Vector kernels for the fits' small matrices, where Eigen has only the build's baseline target.
#pragma once

#include <cstddef>

namespace gr::hpm::dsp
{

// Stored by columns.
template <typename T>
struct strided_matrix {
    T* values;
    size_t rows, columns, stride;

    T* column(size_t j) const { return values + j * stride; }
};

void multiply_matrices(const strided_matrix<const double>& a, const strided_matrix<const double>& b,
                       const strided_matrix<double>& product);

// Adds a'a to the lower triangle.
void add_lower_gram(const strided_matrix<const double>& a, const strided_matrix<double>& sum);

} // namespace gr::hpm::dsp
