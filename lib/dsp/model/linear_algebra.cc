// SPDX-License-Identifier: GPL-3.0-or-later
#include "linear_algebra.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include <limits>

namespace gr::hpm::dsp
{
namespace
{

constexpr Eigen::Index on_stack = EIGEN_STACK_ALLOCATION_LIMIT / sizeof(double);

// How much of the inner dimension fits on the stack beside an outer one of this length.
Eigen::Index tile_beside(Eigen::Index outer) { return on_stack / std::max<Eigen::Index>(outer, 1); }

} // namespace

void multiply(const const_matrix_view& a, const const_matrix_view& b, matrix_view product)
{
    product.setZero();
    const Eigen::Index tile = tile_beside(std::max(a.rows(), b.cols()));
    for (Eigen::Index at = 0; at < a.cols(); at += tile) {
        const Eigen::Index size = std::min(tile, a.cols() - at);
        product.noalias() += a.middleCols(at, size) * b.middleRows(at, size);
    }
}

void add_gram(const const_matrix_view& a, matrix_view sum)
{
    const Eigen::Index tile = tile_beside(a.cols());
    for (Eigen::Index at = 0; at < a.rows(); at += tile)
        sum.selfadjointView<Eigen::Lower>().rankUpdate(
            a.middleRows(at, std::min(tile, a.rows() - at)).transpose());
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
    for (auto column : columns.colwise()) {
        factor.triangularView<Eigen::Lower>().solveInPlace(column);
        factor.transpose().triangularView<Eigen::Upper>().solveInPlace(column);
    }
}

bounded_vector<max_eigenvalues> diagonalise(matrix_view symmetric)
{
    const Eigen::SelfAdjointEigenSolver<bounded_matrix<max_eigenvalues, max_eigenvalues>> solver(
        symmetric);
    symmetric = solver.eigenvectors().rowwise().reverse();
    return solver.eigenvalues().reverse();
}

} // namespace gr::hpm::dsp
