#include "cpu/filters/triangle.h"

#include <algorithm>
#include <cmath>

#include "cpu/filters/vectors.h"

namespace orthant::filters {
namespace {

// Rows that a solve takes at once, to share the loads and stores of x.
constexpr std::size_t kPanel = 4;
// A downdate that shrinks a squared pivot by more than this has lost the digits that a refit would give.
constexpr double kLeastShrinkage = 1e-4;

double over(double value, double pivot) { return pivot == 0 ? 0 : value * (1 / pivot); }

Rotation rotation_onto_first(double a, double b) {
  const double length = std::sqrt(a * a + b * b);
  return length == 0 ? Rotation{1, 0} : Rotation{a / length, b / length};
}

// Applies I - weight (1, v)(1, v)' to the column (top, rows[.][i]).
void reflect(double& top, Block rows, std::size_t i, const double* v, double weight) {
  double sum = top;
  for (std::size_t k = 0; k < kRowsAtOnce; ++k) sum += v[k] * rows[k][i];
  top -= weight * sum;
  for (std::size_t k = 0; k < kRowsAtOnce; ++k) rows[k][i] -= weight * sum * v[k];
}

// The same for a vector of columns.
HWY_INLINE void reflect_lanes(double* top, Block rows, std::size_t i, const double* v, double weight) {
  Lanes column[kRowsAtOnce], sums[2] = {load(top), all(0)};
  for (std::size_t k = 0; k < kRowsAtOnce; ++k) {
    column[k] = load(rows[k] + i);
    sums[k % 2] = hn::MulAdd(all(v[k]), column[k], sums[k % 2]);
  }
  const Lanes step = (sums[0] + sums[1]) * all(weight);
  store(load(top) - step, top);
  for (std::size_t k = 0; k < kRowsAtOnce; ++k) store(hn::NegMulAdd(step, all(v[k]), column[k]), rows[k] + i);
}

}  // namespace

void solve_forward(Block factor, std::size_t n, double* x, std::size_t from) {
  for (std::size_t top = from / kPanel * kPanel; top < n; top += kPanel) {
    const std::size_t end = std::min(n, top + kPanel);
    for (std::size_t i = top; i < end; ++i) {
      x[i] = over(x[i], factor[i][i]);
      for (std::size_t j = i + 1; j < end; ++j) x[j] -= x[i] * factor[i][j];
    }
    if (end == n) return;
    const Lanes solved[kPanel] = {all(x[top]), all(x[top + 1]), all(x[top + 2]), all(x[top + 3])};
    std::size_t j = end;
    for (; j + kLanes <= n; j += kLanes) {
      Lanes rest = load(x + j);
      for (std::size_t k = 0; k < kPanel; ++k)
        rest = hn::NegMulAdd(solved[k], load(factor[top + k] + j), rest);
      store(rest, x + j);
    }
    for (; j < n; ++j) {
      for (std::size_t i = top; i < end; ++i) x[j] -= x[i] * factor[i][j];
    }
  }
}

void solve_backward(Block factor, std::size_t n, double* x) {
  // Panels are cut from the bottom and summed from the right, so the newest values are needed last.
  std::size_t end = n;
  for (; end >= kPanel; end -= kPanel) {
    const std::size_t top = end - kPanel;
    Lanes sums[kPanel] = {all(0), all(0), all(0), all(0)};
    std::size_t right = n;
    for (; right >= end + kPanel + kLanes; right -= kLanes) {
      const std::size_t j = right - kLanes;
      for (std::size_t k = 0; k < kPanel; ++k)
        sums[k] = hn::MulAdd(load(factor[top + k] + j), load(x + j), sums[k]);
    }
    for (std::size_t k = kPanel; k-- > 0;) {
      const double* row = factor[top + k];
      double rest = x[top + k] - Math::sum(sums[k]);
      for (std::size_t j = right; j-- > top + k + 1;) rest -= row[j] * x[j];
      x[top + k] = over(rest, row[top + k]);
    }
  }
  for (std::size_t i = end; i-- > 0;) {
    x[i] = over(x[i] - dot(factor[i] + i + 1, x + i + 1, n - i - 1), factor[i][i]);
  }
}

void append_column(Block factor, std::size_t n, const double* column, double pivot) {
  for (std::size_t i = 0; i < n; ++i) factor[i][n] = column[i];
  factor[n][n] = pivot;
}

void delete_column(Block factor, std::size_t n, std::size_t j, Block sides, Block rotations) {
  erase_column({factor.data, j + 1, factor.stride}, j, n);
  for (std::size_t k = j; k + 1 < n; ++k) {
    double *upper = factor[k] + k, *lower = factor[k + 1] + k;
    const Rotation rotation = rotation_onto_first(upper[0], lower[1]);
    rotation.apply(upper, lower, lower + 1, n - 1 - k);
    lower[0] = 0;
    for (std::size_t o = 0; o < sides.rows; ++o) rotation.apply(sides[o][k], sides[o][k + 1]);
    rotations[0][k] = rotation.cos;
    rotations[1][k] = rotation.sin;
  }
}

void add_row(Block factor, std::size_t n, Block sides, double* row, double* targets) {
  for (std::size_t k = 0; k < n; ++k) {
    const Rotation rotation = rotation_onto_first(factor[k][k], row[k]);
    rotation.apply(factor[k] + k, row + k, row + k, n - k);
    for (std::size_t o = 0; o < sides.rows; ++o) rotation.apply(sides[o][k], targets[o]);
  }
}

bool subtract_row(Block factor, std::size_t n, Block sides, double* row, double* targets) {
  for (std::size_t k = 0; k < n; ++k) {
    double* upper = factor[k];
    const double sin = row[k] / upper[k], shrinkage = (1 - sin) * (1 + sin);
    if (!(shrinkage > kLeastShrinkage)) return false;
    const double cos = std::sqrt(shrinkage), secant = 1 / cos;
    // The mixed form, in which the second line uses the first's result, is the stable one.
    const auto turn = [=](double& a, double& b) {
      a = (a - sin * b) * secant;
      b = cos * b - sin * a;
    };
    for (std::size_t j = k; j < n; ++j) turn(upper[j], row[j]);
    for (std::size_t o = 0; o < sides.rows; ++o) turn(sides[o][k], targets[o]);
  }
  return true;
}

void add_rows(Block factor, std::size_t n, Block sides, Block rows) {
  for (std::size_t j = 0; j < n; ++j) {
    double v[kRowsAtOnce], below = 0;
    for (std::size_t k = 0; k < kRowsAtOnce; ++k) below += rows[k][j] * rows[k][j];
    if (below == 0) continue;
    double* upper = factor[j];
    // The new pivot takes the sign that avoids cancellation. Nothing needs the pivots to be positive.
    const double pivot = -std::copysign(std::sqrt(upper[j] * upper[j] + below), upper[j]);
    const double head = upper[j] - pivot, weight = -head / pivot;
    for (std::size_t k = 0; k < kRowsAtOnce; ++k) v[k] = rows[k][j] / head;
    upper[j] = pivot;
    std::size_t i = j + 1;
    for (; i < n && i % kLanes != 0; ++i) reflect(upper[i], rows, i, v, weight);
    for (; i + kLanes <= n; i += kLanes) reflect_lanes(upper + i, rows, i, v, weight);
    for (; i < n; ++i) reflect(upper[i], rows, i, v, weight);
    for (std::size_t o = 0; o < sides.rows; ++o) reflect(sides[o][j], rows, n + o, v, weight);
  }
}

}  // namespace orthant::filters
