// With H the inverse of the kernel matrix of the points that are left, dropping point j raises the error by
// a_j^2 / H_jj, and takes a rank-one term from H. The terms are gathered, and applied together as one
// product.
#include "cpu/machines/elimination.h"

#include <numeric>

#include "cpu/algebra/algebra.h"
#include "cpu/kernels/products.h"
#include "cpu/machines/largest.h"
#include "cpu/math/vectors.h"

namespace orthant::machines {
namespace {

constexpr std::size_t kBatch = 96;

Matrix<double> inverse_of(Context& context, const Kernel& kernel, Points points, double shift) {
  auto matrix = Matrix<double>::uninitialized(points.rows, points.rows),
       upper = Matrix<double>::uninitialized(points.rows, points.rows);
  context.begin_phase(0.05);
  kernel_matrix(context, kernel, points, points, matrix.view());
  for (std::size_t i = 0; i < points.rows; ++i) matrix.view()(i, i) += shift;
  algebra::steady_cholesky(context, matrix.view(), shift);
  algebra::invert_lower(context, matrix.view(), upper.view());
  algebra::multiply_upper(context, upper.view(), matrix.view());
  return matrix;
}

class Eliminator {
 public:
  Eliminator(Block<double> inverse, std::span<const double> targets)
      : inverse_(inverse),
        terms_(Matrix<double>::uninitialized(kBatch, inverse.rows)),
        weights_(inverse.rows),
        left_(inverse.rows) {
    std::iota(left_.begin(), left_.end(), 0);
    for (std::size_t i = 0; i < inverse.rows; ++i)
      weights_[i] = dot<double>(inverse.row(i), targets.data(), inverse.rows);
  }

  // Drops as many points as `order` holds, at most kBatch.
  void drop(Context& context, std::span<std::uint32_t> order) {
    std::vector<std::uint32_t> kept(left_.size());
    std::iota(kept.begin(), kept.end(), 0);
    std::vector<double> diagonal(left_.size());
    for (const std::uint32_t i : kept) diagonal[i] = inverse_(i, i);
    for (std::size_t t = 0; t < order.size(); ++t) {
      const std::uint32_t j = cheapest(kept, diagonal);
      std::erase(kept, j);
      order[t] = left_[j];
      take_term(t, j, diagonal);
    }
    compact(context, kept, order.size());
  }

 private:
  std::uint32_t cheapest(const std::vector<std::uint32_t>& kept, const std::vector<double>& diagonal) const {
    std::uint32_t best = kept[0];
    double least = kInfinity;
    for (const std::uint32_t i : kept) {
      const double cost = weights_[i] * weights_[i] / diagonal[i];
      if (!(cost >= 0 && cost < least)) continue;
      least = cost;
      best = i;
    }
    return best;
  }

  void take_term(std::size_t t, std::size_t j, std::vector<double>& diagonal) {
    const MatrixView<double> terms = terms_.view();
    double* term = terms.row(t);
    const std::size_t size = left_.size();
    std::copy_n(inverse_.row(j), size, term);
    for (std::size_t s = 0; s < t; ++s) add_scaled<double>(-terms(s, j), terms.row(s), term, size);
    const double scale = diagonal[j] > 0 ? 1 / std::sqrt(diagonal[j]) : 0, weight = weights_[j] * scale;
    for (std::size_t i = 0; i < size; ++i) {
      term[i] *= scale;
      weights_[i] -= weight * term[i];
      diagonal[i] -= term[i] * term[i];
    }
  }

  // Every entry moves toward the start, so nothing is overwritten before it is read.
  void compact(Context& context, const std::vector<std::uint32_t>& kept, std::size_t count) {
    const std::size_t size = kept.size();
    const auto gather = [&](const auto* from, auto* to) {
      for (std::size_t k = 0; k < size; ++k) to[k] = from[kept[k]];
    };
    for (std::size_t i = 0; i < size; ++i) {
      if (i % 256 == 0) context.check();
      gather(inverse_.row(kept[i]), inverse_.row(i));
    }
    for (std::size_t t = 0; t < count; ++t) gather(terms_.view().row(t), terms_.view().row(t));
    gather(weights_.data(), weights_.data());
    gather(left_.data(), left_.data());
    left_.resize(size);
    if (size == 0) return;
    const Block<double> terms = Block<double>(terms_.view()).part(0, 0, count, size);
    algebra::add_product(context, transposed(terms), terms, inverse_.part(0, 0, size, size), -1);
  }

  Block<double> inverse_;
  Matrix<double> terms_;
  std::vector<double> weights_;
  std::vector<std::uint32_t> left_;
};

}  // namespace

void elimination_order(Context& context, const Kernel& kernel, Points points, std::span<const double> targets,
                       double shift, std::span<std::uint32_t> order) {
  Matrix<double> inverse = inverse_of(context, kernel, points, shift);
  Eliminator eliminator(inverse.view(), targets);
  context.begin_phase(1);
  context.expect(static_cast<double>(groups_of(kBatch, order.size())));
  for (std::size_t done = 0; done < order.size(); done += kBatch) {
    eliminator.drop(context, order.subspan(done, std::min(kBatch, order.size() - done)));
    context.advance(1);
  }
}

}  // namespace orthant::machines
