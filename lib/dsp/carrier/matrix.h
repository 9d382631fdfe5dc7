// SPDX-License-Identifier: GPL-3.0-or-later
// Symmetric positive systems of a few dozen unknowns, solved with no allocation.
#pragma once

#include <array>
#include <cmath>

namespace gr::hpm::dsp
{

template <size_t capacity>
using vector_of = std::array<double, capacity>;

// Of a symmetric matrix, only the upper triangle is kept.
template <size_t capacity>
using matrix_of = std::array<vector_of<capacity>, capacity>;

// Cholesky, in place: leaves R with R'R = matrix. A row that the earlier ones explain to within
// `tolerance` of its own size becomes 0, and the solvers below give 0 for it.
template <size_t capacity>
void factorise(matrix_of<capacity>& matrix, int size, double tolerance = 1e-15)
{
    vector_of<capacity> smallest;
    for (int i = 0; i < size; ++i)
        smallest[i] = tolerance * matrix[i][i];
    for (int i = 0; i < size; ++i) {
        auto& row = matrix[i];
        const double scale = row[i] > smallest[i] && row[i] > 0 ? 1 / std::sqrt(row[i]) : 0;
        for (int j = i; j < size; ++j)
            row[j] *= scale;
        for (int j = i + 1; j < size; ++j)
            for (int k = j; k < size; ++k)
                matrix[j][k] -= row[j] * row[k];
    }
}

// Solves R'x = vector in place.
template <size_t capacity>
void whiten(const matrix_of<capacity>& factor, int size, vector_of<capacity>& vector)
{
    for (int i = 0; i < size; ++i) {
        vector[i] = factor[i][i] > 0 ? vector[i] / factor[i][i] : 0;
        for (int j = i + 1; j < size; ++j)
            vector[j] -= factor[i][j] * vector[i];
    }
}

// Solves R'R x = vector in place.
template <size_t capacity>
void solve(const matrix_of<capacity>& factor, int size, vector_of<capacity>& vector)
{
    whiten(factor, size, vector);
    for (int i = size - 1; i >= 0; --i) {
        for (int j = i + 1; j < size; ++j)
            vector[i] -= factor[i][j] * vector[j];
        vector[i] = factor[i][i] > 0 ? vector[i] / factor[i][i] : 0;
    }
}

template <size_t capacity>
double dot(const vector_of<capacity>& a, const vector_of<capacity>& b, int size)
{
    double sum = 0;
    for (int i = 0; i < size; ++i)
        sum += a[i] * b[i];
    return sum;
}

template <size_t capacity>
vector_of<capacity> times(const matrix_of<capacity>& symmetric, const vector_of<capacity>& x,
                          int size)
{
    vector_of<capacity> product{};
    for (int i = 0; i < size; ++i)
        for (int j = 0; j < size; ++j)
            product[i] += (i <= j ? symmetric[i][j] : symmetric[j][i]) * x[j];
    return product;
}

template <size_t capacity>
matrix_of<capacity> inverse(matrix_of<capacity> symmetric)
{
    factorise(symmetric, capacity);
    matrix_of<capacity> columns{};
    for (size_t i = 0; i < capacity; ++i) {
        columns[i][i] = 1;
        solve(symmetric, capacity, columns[i]);
    }
    return columns;
}

} // namespace gr::hpm::dsp
