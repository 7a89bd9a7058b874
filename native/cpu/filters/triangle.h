// The upper Cholesky factor U of a matrix U'U that gains and loses rows. Each operation takes O(n^2).
// `sides` holds right-hand sides U'^-1 b, one to a row, which the updates keep in step with U.
#pragma once

#include "cpu/filters/memory.h"

namespace orthant::filters {

// x <- U'^-1 x, where x is zero before `from`.
void solve_forward(Block factor, std::size_t n, double* x, std::size_t from = 0);
// x <- U^-1 x. A zero pivot gives a zero.
void solve_backward(Block factor, std::size_t n, double* x);

// Gives U the new last column (column, pivot).
void append_column(Block factor, std::size_t n, const double* column, double pivot);

// Takes row and column j out of U'U. Rotation k, of coordinates k and k + 1 for j <= k < n - 1, is left
// in column k of the two rows of `rotations`.
void delete_column(Block factor, std::size_t n, std::size_t j, Block sides, Block rotations);

// U'U += row row' and b += row * targets. It overwrites `row` and `targets`.
void add_row(Block factor, std::size_t n, Block sides, double* row, double* targets);
// The reverse. Returns false, with U spoilt, where cancellation would leave too few digits.
bool subtract_row(Block factor, std::size_t n, Block sides, double* row, double* targets);

// As add_row for all of `rows` at once, by Householder reflections; row i has its targets after its
// n values. It reads U once, so it is several times as fast.
constexpr std::size_t kRowsAtOnce = 12;
void add_rows(Block factor, std::size_t n, Block sides, Block rows);

}  // namespace orthant::filters
