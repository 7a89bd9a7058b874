// Householder reduction and implicit QL (Golub and Van Loan 2013, section 8.3). Eigen's solver is one call
// on one thread, which could not be cancelled for the seconds that it takes.
#include <cmath>
#include <limits>
#include <numeric>
#include <vector>

#include "cpu/algebra/algebra.h"
#include "cpu/math/vectors.h"

namespace orthant::algebra {
namespace {

using Math = VectorMath<double>;
constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

[[noreturn]] void fail() {
  throw Error("ERR_NUMERICAL", "The eigenvalues of a matrix that is not finite were needed; scale the data.");
}

// Scales the lower triangle by a power of 2 to below 1, so that no square overflows. Returns the exponent.
int normalize(Block<double> a) {
  double largest = 0;
  for (std::size_t i = 0; i < a.rows; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      if (!std::isfinite(a(i, j))) fail();
      largest = std::max(largest, std::fabs(a(i, j)));
    }
  }
  int exponent = 0;
  std::frexp(largest, &exponent);
  exponent = std::max(exponent, -1000);
  const double scale = std::ldexp(1, -exponent);
  for (std::size_t i = 0; i < a.rows; ++i) {
    for (std::size_t j = 0; j <= i; ++j) a(i, j) *= scale;
  }
  return exponent;
}

// Turns x into u with |u|^2 = 2 (or 0), so that (I - u u') x is 0 but for its last entry, which it returns.
double make_reflector(double* x, std::size_t count) {
  const double last = x[count - 1], head = dot(x, x, count - 1);
  if (head < 1e-200) {
    std::fill_n(x, count, 0.0);
    return last;
  }
  const double image = -std::copysign(std::sqrt(head + last * last), last);
  x[count - 1] -= image;
  const double scale = 1 / std::sqrt(image * (image - last));
  for (std::size_t k = 0; k < count; ++k) x[k] *= scale;
  return image;
}

// One pass over row i: applies the last step's a -= u w' + w u', and adds its share of product = a next.
void update_row(double* row, std::size_t i, const double* u, const double* w, const double* next,
                double* product) {
  const auto ui = Math::constant(u[i]), wi = Math::constant(w[i]), here = Math::constant(next[i]);
  auto sums = Math::constant(0);
  std::size_t j = 0;
  for (; j + Math::kLanes <= i; j += Math::kLanes) {
    const auto value =
        hn::NegMulAdd(wi, Math::load(u + j), hn::NegMulAdd(ui, Math::load(w + j), Math::load(row + j)));
    Math::store(value, row + j);
    sums = sums + value * Math::load(next + j);
    Math::store(hn::MulAdd(value, here, Math::load(product + j)), product + j);
  }
  double sum = Math::sum(sums);
  for (; j <= i; ++j) {
    row[j] -= u[i] * w[j] + w[i] * u[j];
    sum += row[j] * next[j];
    if (j < i) product[j] += row[j] * next[i];
  }
  product[i] += sum;
}

struct Tridiagonal {
  std::vector<double> diagonal;
  // Entry i joins rows i and i + 1.
  std::vector<double> beside;
};

// Works from the last row up, and leaves each row's reflector in that row.
Tridiagonal reduce(Context& context, Block<double> a) {
  constexpr std::size_t kMostBands = 8, kBandRows = 128;
  const std::size_t size = a.rows;
  Tridiagonal result{std::vector<double>(size), std::vector<double>(size)};
  std::vector<double> u(size), w(size), products(kMostBands * size);
  for (std::size_t last = size; last-- > 0;) {
    double* next = a.row(last);
    for (std::size_t j = 0; j <= last; ++j) next[j] -= u[last] * w[j] + w[last] * u[j];
    result.diagonal[last] = next[last];
    if (last == 0) break;
    result.beside[last - 1] = make_reflector(next, last);
    const std::size_t bands = std::clamp<std::size_t>(last / kBandRows, 1, kMostBands);
    context.parallel_for(bands, [&](std::size_t band, std::size_t) {
      // Bands of equal area.
      const auto edge = [&](std::size_t b) { return std::lround(last * std::sqrt(1.0 * b / bands)); };
      double* product = products.data() + band * size;
      std::fill_n(product, last, 0.0);
      for (auto i = edge(band), end = edge(band + 1); i < end; ++i) {
        update_row(a.row(i), i, u.data(), w.data(), next, product);
      }
    });
    std::copy_n(next, last, u.begin());
    std::copy_n(products.begin(), last, w.begin());
    for (std::size_t band = 1; band < bands; ++band) add_scaled(1.0, &products[band * size], w.data(), last);
    add_scaled(-dot(u.data(), w.data(), last) / 2, u.data(), w.data(), last);
  }
  return result;
}

// Row k is what the reflectors make of the k-th unit vector of the tridiagonal's basis.
Matrix<double> reflected_basis(Context& context, Block<const double> reflectors) {
  const std::size_t size = reflectors.rows;
  Matrix<double> basis{Buffer<double>(size * size, 0), size, size};
  const MatrixView<double> rows = basis.view();
  context.parallel_ranges(size, 8, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t k = begin; k < end; ++k) rows(k, k) = 1;
    for (std::size_t i = begin + 1; i < size; ++i) {
      const double* u = reflectors.row(i);
      for (std::size_t k = begin; k < std::min(end, i); ++k)
        add_scaled(-dot(u, rows.row(k), i), u, rows.row(k), i);
    }
  });
  return basis;
}

// Gathers plane rotations of neighboring rows, and applies many at once to strips that stay in cache.
class Rotations {
 public:
  Rotations(Context& context, MatrixView<double> rows) : context_(context), rows_(rows) {}

  void add(std::size_t row, double cosine, double sine) {
    if (rows_.rows == 0) return;
    pending_.push_back({row, cosine, sine});
    if (pending_.size() == 1 << 16) flush();
  }

  void flush() {
    constexpr std::size_t kStrip = 32;
    context_.parallel_ranges(rows_.columns, kStrip, [&](std::size_t begin, std::size_t end, std::size_t) {
      Buffer<double> strip(rows_.rows * kStrip, 0);
      for (std::size_t i = 0; i < rows_.rows; ++i)
        std::copy_n(&rows_(i, begin), end - begin, &strip[i * kStrip]);
      for (const auto& [row, cosine, sine] : pending_) {
        const auto c = Math::constant(cosine), s = Math::constant(sine);
        double* upper = &strip[row * kStrip];
        for (std::size_t j = 0; j < kStrip; j += Math::kLanes) {
          const auto first = Math::load(upper + j), second = Math::load(upper + kStrip + j);
          Math::store(hn::MulAdd(s, first, c * second), upper + kStrip + j);
          Math::store(hn::NegMulAdd(s, second, c * first), upper + j);
        }
      }
      for (std::size_t i = 0; i < rows_.rows; ++i)
        std::copy_n(&strip[i * kStrip], end - begin, &rows_(i, begin));
    });
    pending_.clear();
  }

 private:
  struct Rotation {
    std::size_t row;
    double cosine, sine;
  };
  Context& context_;
  MatrixView<double> rows_;
  std::vector<Rotation> pending_;
};

// One step with Wilkinson's shift on the unreduced rows from `first` to `last`.
void ql_step(Tridiagonal& matrix, std::size_t first, std::size_t last, Rotations& rotations) {
  auto& [d, e] = matrix;
  const double slope = (d[first + 1] - d[first]) / (2 * e[first]);
  double g = d[last] - d[first] + e[first] / (slope + std::copysign(std::hypot(slope, 1.0), slope));
  double sine = 1, cosine = 1, shift = 0;
  for (std::size_t i = last; i-- > first;) {
    const double f = sine * e[i], b = cosine * e[i], radius = std::sqrt(f * f + g * g);
    e[i + 1] = radius;
    if (radius == 0) {
      d[i + 1] -= shift;
      e[last] = 0;
      return;
    }
    sine = f / radius;
    cosine = g / radius;
    g = d[i + 1] - shift;
    const double r = (d[i] - g) * sine + 2 * cosine * b;
    shift = sine * r;
    d[i + 1] = g + shift;
    g = cosine * r - b;
    rotations.add(i, cosine, sine);
  }
  d[first] -= shift;
  e[first] = g;
  e[last] = 0;
}

void diagonalize(Context& context, Tridiagonal& matrix, MatrixView<double> basis) {
  const auto& [d, e] = matrix;
  Rotations rotations(context, basis);
  for (std::size_t first = 0; first < d.size(); ++first) {
    context.check();
    for (int step = 0;; ++step) {
      std::size_t last = first;
      // The largest entry was near 1, so the floor is far below the reduction's own rounding.
      while (last + 1 < d.size() &&
             std::fabs(e[last]) > kEpsilon * (std::fabs(d[last]) + std::fabs(d[last + 1]) + 1e-3)) {
        ++last;
      }
      if (last == first) break;
      if (step == 300) fail();
      ql_step(matrix, first, last, rotations);
    }
  }
  rotations.flush();
}

Eigenpairs decompose(Context& context, Block<double> a, bool wants_vectors) {
  require(a.rows == a.columns, "Only a square matrix has eigenvalues.");
  const int exponent = normalize(a);
  Tridiagonal matrix = reduce(context, a);
  Matrix<double> basis = wants_vectors ? reflected_basis(context, a) : Matrix<double>{};
  diagonalize(context, matrix, basis.view());
  std::vector<std::size_t> order(a.rows);
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](auto i, auto j) { return matrix.diagonal[i] > matrix.diagonal[j]; });
  Eigenpairs pairs{Buffer<double>(a.rows), Matrix<double>::uninitialized(basis.rows, basis.columns)};
  for (std::size_t k = 0; k < a.rows; ++k) {
    pairs.values[k] = std::ldexp(matrix.diagonal[order[k]], exponent);
    if (wants_vectors) std::copy_n(basis.view().row(order[k]), a.rows, pairs.vectors.view().row(k));
  }
  fix_signs(pairs.vectors.view());
  return pairs;
}

}  // namespace

void fix_signs(MatrixView<double> vectors) {
  for (std::size_t k = 0; k < vectors.rows; ++k) {
    double *begin = vectors.row(k), *end = begin + vectors.columns;
    const auto [least, most] = std::minmax_element(begin, end);
    if (-*least > *most) std::transform(begin, end, begin, std::negate());
  }
}

Buffer<double> eigenvalues(Context& context, Block<double> a) { return decompose(context, a, false).values; }

Eigenpairs eigenpairs(Context& context, Block<double> a) { return decompose(context, a, true); }

Eigenpairs leading_eigenpairs(Context& context, Block<const double> a, std::size_t count) {
  const std::size_t size = a.rows;
  require(a.columns == size && count > 0 && count <= size, "count must be from 1 to the size of the matrix.");
  if (size > 200 && count <= std::min<std::size_t>(size / 10, 200)) {
    const auto map = [&](const double* in, double* out) {
      multiply(context, MatrixView<const double>{in, 1, size}, transposed(a),
               MatrixView<double>{out, 1, size});
    };
    Eigenpairs pairs = lanczos_eigenpairs(map, size, count);
    if (!pairs.values.empty()) return pairs;
  }
  auto copy = Matrix<double>::uninitialized(size, size);
  for (std::size_t i = 0; i < size; ++i) std::copy_n(a.row(i), size, copy.view().row(i));
  const Eigenpairs all = eigenpairs(context, copy.view());
  return {Buffer<double>::copy_of({all.values.data(), count}),
          {Buffer<double>::copy_of({all.vectors.values.data(), count * size}), count, size}};
}

}  // namespace orthant::algebra
