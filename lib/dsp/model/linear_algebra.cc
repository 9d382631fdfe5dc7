// SPDX-License-Identifier: GPL-3.0-or-later
#include "linear_algebra.h"

#include "matrix_products.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include <limits>

namespace gr::hpm::dsp
{
namespace
{

template <typename View>
auto strided(View& matrix)
{
    return strided_matrix<std::remove_pointer_t<decltype(matrix.data())>>{
        matrix.data(), size_t(matrix.rows()), size_t(matrix.cols()), size_t(matrix.outerStride())};
}

} // namespace

void multiply(const const_matrix_view& a, const const_matrix_view& b, matrix_view product)
{
    multiply_matrices(strided(a), strided(b), strided(product));
}

void add_gram(const const_matrix_view& a, matrix_view sum)
{
    add_lower_gram(strided(a), strided(sum));
    sum.triangularView<Eigen::StrictlyUpper>() = sum.transpose();
}

double factorise(matrix_view positive)
{
    if (Eigen::LLT<matrix_view>(positive).info() != Eigen::Success)
        return std::numeric_limits<double>::quiet_NaN();
    return 2 * positive.diagonal().array().log().sum();
}

void solve(const const_matrix_view& factor, matrix_view columns)
{
    // NOLINTBEGIN(clang-analyzer-unix.Malloc): Eigen would allocate only for a null column
    for (auto column : columns.colwise()) {
        factor.triangularView<Eigen::Lower>().solveInPlace(column);
        factor.transpose().triangularView<Eigen::Upper>().solveInPlace(column);
    }
    // NOLINTEND(clang-analyzer-unix.Malloc)
}

bounded_vector<max_eigenvalues> diagonalise(matrix_view symmetric)
{
    const Eigen::SelfAdjointEigenSolver<bounded_matrix<max_eigenvalues, max_eigenvalues>> solver(
        symmetric);
    symmetric = solver.eigenvectors().rowwise().reverse();
    return solver.eigenvalues().reverse();
}

} // namespace gr::hpm::dsp
