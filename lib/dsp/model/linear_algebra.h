// SPDX-License-Identifier: GPL-3.0-or-later
// Large operations, on storage that the caller owns. None allocates, and they are compiled only
// once.
#pragma once

#include <Eigen/Core>

namespace gr::hpm::dsp
{

using matrix_view = Eigen::Ref<Eigen::MatrixXd>;
using const_matrix_view = Eigen::Ref<const Eigen::MatrixXd>;

// Of any size up to the one given, with no allocation.
template <int rows, int columns>
using bounded_matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, rows, columns>;
template <int size>
using bounded_vector = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, size, 1>;

// Heap storage that is taken once, and then viewed as a contiguous matrix of any shape.
class matrix_store
{
public:
    explicit matrix_store(int capacity) : d_values(capacity) {}

    Eigen::Map<Eigen::MatrixXd> shape(int rows, int columns)
    {
        eigen_assert(rows * columns <= d_values.size());
        d_rows = rows;
        d_columns = columns;
        return (*this)();
    }

    Eigen::Map<Eigen::MatrixXd> operator()() { return {d_values.data(), d_rows, d_columns}; }
    Eigen::Map<const Eigen::MatrixXd> operator()() const
    {
        return {d_values.data(), d_rows, d_columns};
    }

private:
    Eigen::VectorXd d_values;
    int d_rows = 0, d_columns = 0;
};

void multiply(const const_matrix_view& a, const const_matrix_view& b, matrix_view product);

// Adds a'a to a symmetric matrix.
void add_gram(const const_matrix_view& a, matrix_view sum);

// Replaces a positive matrix by its Cholesky factor. Returns the logarithm of its determinant,
// or NaN if it is not positive.
double factorise(matrix_view positive);

// Replaces each column x by the inverse of the matrix that was factorised, times x.
void solve(const const_matrix_view& factor, matrix_view columns);

inline constexpr int max_eigenvalues = 33;

// Replaces a symmetric matrix by its eigenvectors, and returns their values, largest first.
bounded_vector<max_eigenvalues> diagonalise(matrix_view symmetric);

} // namespace gr::hpm::dsp
