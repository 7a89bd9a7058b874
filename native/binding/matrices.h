// Matrices on their way in and out of the algebra.
#pragma once

#include "binding/job.h"
#include "cpu/algebra/algebra.h"

namespace orthant::binding {

inline Matrix<double> read_square(const Argument& argument) {
  Matrix<double> matrix = argument.copy_matrix<double>();
  require(matrix.rows == matrix.columns, "The matrix must be square.");
  return matrix;
}

inline Matrix<double> read_rows(const Argument& argument, std::size_t rows) {
  Matrix<double> matrix = argument.copy_matrix<double>();
  require(matrix.rows == rows, "The matrices must have matching numbers of rows.");
  return matrix;
}

// An array of this length, or an empty one if none was given.
inline Buffer<double> read_optional(const Argument& argument, std::size_t length) {
  return argument.is_absent() ? Buffer<double>() : argument.copy<double>(length);
}

template <class T = double>
MatrixView<T> output_matrix(Job& job, const char* name, std::size_t rows, std::size_t columns) {
  return {job.output<T>(name, checked_product(rows, columns)).data(), rows, columns};
}

// JavaScript keeps right sides in columns, and the solvers keep them in rows.
inline Matrix<double> flip(Context& context, const Matrix<double>& matrix) {
  auto flipped = Matrix<double>::uninitialized(matrix.columns, matrix.rows);
  algebra::transpose(context, matrix.view(), flipped.view());
  return flipped;
}

}  // namespace orthant::binding
