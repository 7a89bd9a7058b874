// Dense algebra in double and float. Work is cut into tiles by its size alone, so the thread count never
// changes the bits. Inside a parallel loop everything runs serially. No output may overlap an input.
// The element type is double unless it is named: multiply<float>(...).
#pragma once

#include <functional>
#include <span>
#include <type_traits>

#include "cpu/algebra/block.h"
#include "cpu/runtime/buffer.h"
#include "cpu/runtime/context.h"

namespace orthant::algebra {

template <class T>
using Factor = std::type_identity_t<Operand<T>>;
template <class T>
using Input = std::type_identity_t<Block<const T>>;
template <class T>
using Output = std::type_identity_t<Block<T>>;

// With at most this many rows in a, a product reads b once for each, and packs nothing.
constexpr std::size_t kThin = 4;

template <class T = double>
void clear(Output<T> c) {
  for (std::size_t i = 0; i < c.rows; ++i) std::fill_n(c.row(i), c.columns, T{0});
}

// c += scale a b, on this thread and without a check for cancellation: for one tile of a caller's loop.
template <class T = double>
void add_tile_product(Factor<T> a, Factor<T> b, Output<T> c, double scale = 1);

// c += scale a b
template <class T = double>
void add_product(Context& context, Factor<T> a, Factor<T> b, Output<T> c, double scale = 1);

// c = a b
template <class T = double>
void multiply(Context& context, Factor<T> a, Factor<T> b, Output<T> c);

// c += scale a a', on and below the diagonal. Entries above it, near the diagonal, may change too.
template <class T = double>
void rank_update(Context& context, Factor<T> a, Output<T> c, double scale = 1);

// to = from'
template <class T = double>
void transpose(Context& context, Input<T> from, Output<T> to);

// Copies the lower triangle onto the upper.
template <class T = double>
void mirror_lower(Context& context, Output<T> a);

// Replaces the lower triangle of a with L, where L L' = a, and leaves scraps above it. False if a is not
// positive definite. It advances the context's progress by `work` in all.
template <class T = double>
[[nodiscard]] bool cholesky(Context& context, Output<T> a, double work = 0);

// As cholesky, but on failure it adds `jitter` to the diagonal, then ten times that, and so on.
// It returns what it added. Throws ERR_NUMERICAL if nothing helps.
double steady_cholesky(Context& context, Block<double> a, double jitter);

// Each ROW of x is a right side, and becomes L^-1 x, or L'^-1 x, or (L L')^-1 x. Only L's triangle is read.
template <class T = double>
void solve_lower(Context& context, Input<T> lower, Output<T> x);
template <class T = double>
void solve_lower_transposed(Context& context, Input<T> lower, Output<T> x);
template <class T = double>
void solve_cholesky(Context& context, Input<T> lower, Output<T> x) {
  solve_lower<T>(context, lower, x);
  solve_lower_transposed<T>(context, lower, x);
}

// upper = L'^-1, with its zeros. The squared norm of its row i is entry (i, i) of (L L')^-1.
template <class T = double>
void invert_lower(Context& context, Input<T> lower, Output<T> upper);

// c = U U', whole, for an upper triangular U with its zeros. After invert_lower that is (L L')^-1.
void multiply_upper(Context& context, Block<const double> upper, Block<double> c);

// Values from the largest down. Row k of `vectors` is the unit eigenvector of value k, with its largest
// entry positive.
struct Eigenpairs {
  Buffer<double> values;
  Matrix<double> vectors;
};

// These two read the lower triangle of a and destroy it. They throw ERR_NUMERICAL if it is not finite.
Buffer<double> eigenvalues(Context& context, Block<double> a);
Eigenpairs eigenpairs(Context& context, Block<double> a);

// The `count` largest of a whole symmetric matrix: by Lanczos if they are few, or else from all of them.
Eigenpairs leading_eigenpairs(Context& context, Block<const double> a, std::size_t count);

// The same for out = A in, with 0 < count < size, by Lanczos. No values come back if that fails.
using SymmetricMap = std::function<void(const double* in, double* out)>;
Eigenpairs lanczos_eigenpairs(const SymmetricMap& map, std::size_t size, std::size_t count);

// Flips each row whose largest entry is negative.
void fix_signs(MatrixView<double> vectors);

}  // namespace orthant::algebra
