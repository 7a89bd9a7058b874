#include "cpu/kernels/conjugate_gradient.h"

#include <cmath>
#include <memory>
#include <vector>

#include "cpu/algebra/algebra.h"
#include "cpu/math/vectors.h"

namespace orthant {
namespace {

class Solver {
 public:
  Solver(Context& context, const LinearMap& apply, const LinearMap& precondition, Block<const double> b,
         Block<double> x, Stopping stopping)
      : context_(context),
        apply_(apply),
        precondition_(precondition),
        b_(b),
        x_(x),
        stopping_(stopping),
        size_(b.columns),
        storage_(Matrix<double>::uninitialized(3 * b.rows, size_)),
        residuals_(slice(0)),
        directions_(slice(1)),
        images_(slice(2)) {}

  Convergence solve() {
    context_.expect(1);
    double residual = restart();
    // The recurrence can drift from the true residual. Start again from that, for as long as it helps.
    for (double before = INFINITY;
         !open_.empty() && residual < before / 2 && iterations_ < stopping_.max_iterations;) {
      while (!open_.empty() && iterations_ < stopping_.max_iterations) step();
      before = std::exchange(residual, restart());
    }
    return {iterations_, residual};
  }

 private:
  // A right side that is still being solved. Its vectors are in the row of its place in open_.
  struct Side {
    std::size_t row;
    double unit;  // |b|. Its vectors are in this unit, so that no square overflows.
    double alignment = 0;
  };

  Block<double> slice(std::size_t k) { return row_range(storage_.view(), k * b_.rows, (k + 1) * b_.rows); }
  Block<double> open_rows(Block<double> vectors) const { return vectors.row_range(0, open_.size()); }

  double norm(const double* values) const {
    double largest = 0, sum = 0;
    for (std::size_t i = 0; i < size_; ++i) largest = std::max(largest, std::fabs(values[i]));
    for (std::size_t i = 0; i < size_ && largest > 0; ++i)
      sum += (values[i] / largest) * (values[i] / largest);
    return largest * std::sqrt(sum);
  }

  double restart() {
    bool is_zero = true;
    open_.clear();
    for (std::size_t k = 0; k < b_.rows; ++k) {
      const double unit = norm(b_.row(k));
      if (unit == 0) std::fill_n(x_.row(k), size_, 0.0);
      if (unit != 0) open_.push_back({k, unit});
      is_zero = is_zero && std::all_of(x_.row(k), x_.row(k) + size_, [](double value) { return value == 0; });
    }
    if (is_zero) algebra::clear(images_);
    if (!is_zero) apply_(x_, images_);
    for (std::size_t s = 0; s < open_.size(); ++s) {
      const auto [row, unit, alignment] = open_[s];
      for (std::size_t i = 0; i < size_; ++i) residuals_(s, i) = (b_(row, i) - images_(row, i)) / unit;
    }
    algebra::clear(directions_);
    return close_solved();
  }

  // Returns the largest residual.
  double close_solved() {
    double largest = 0;
    for (std::size_t s = open_.size(); s-- > 0;) {
      const double residual = std::sqrt(dot(residuals_.row(s), residuals_.row(s), size_));
      if (!std::isfinite(residual))
        throw Error("ERR_NUMERICAL", "Conjugate gradient overflowed; scale the data.");
      largest = std::max(largest, residual);
      if (residual > stopping_.tolerance) continue;
      const std::size_t last = open_.size() - 1;
      for (const Block<double>& vectors : {residuals_, directions_}) {
        if (s < last) std::copy_n(vectors.row(last), size_, vectors.row(s));
      }
      open_[s] = open_[last];
      open_.pop_back();
    }
    return largest;
  }

  void step() {
    if (precondition_) precondition_(open_rows(residuals_), open_rows(images_));
    const Block<double> guides = precondition_ ? images_ : residuals_;
    for (std::size_t s = 0; s < open_.size(); ++s) {
      const double alignment = dot(residuals_.row(s), guides.row(s), size_);
      const double kept = open_[s].alignment == 0 ? 0 : alignment / open_[s].alignment;
      open_[s].alignment = alignment;
      for (std::size_t i = 0; i < size_; ++i) directions_(s, i) = guides(s, i) + kept * directions_(s, i);
    }
    apply_(open_rows(directions_), open_rows(images_));
    for (std::size_t s = 0; s < open_.size(); ++s) {
      const double curvature = dot(directions_.row(s), images_.row(s), size_);
      if (!(curvature > 0)) {
        throw Error("ERR_NUMERICAL",
                    "Conjugate gradient needs a positive definite matrix, and this one is not; "
                    "raise the shift or lambda.");
      }
      const double length = open_[s].alignment / curvature;
      add_scaled(length * open_[s].unit, directions_.row(s), x_.row(open_[s].row), size_);
      add_scaled(-length, images_.row(s), residuals_.row(s), size_);
    }
    ++iterations_;
    report(close_solved());
  }

  void report(double residual) {
    const double by_digits =
        std::log(std::max(residual, stopping_.tolerance)) / std::log(stopping_.tolerance);
    const double by_count = static_cast<double>(iterations_) / static_cast<double>(stopping_.max_iterations);
    const double done = std::max({reported_, by_count, by_digits});
    context_.advance(done - std::exchange(reported_, done));
    context_.check();
  }

  Context& context_;
  const LinearMap& apply_;
  const LinearMap& precondition_;
  const Block<const double> b_;
  const Block<double> x_;
  const Stopping stopping_;
  const std::size_t size_;
  Matrix<double> storage_;
  const Block<double> residuals_, directions_, images_;
  std::vector<Side> open_;
  std::size_t iterations_ = 0;
  double reported_ = 0;
};

}  // namespace

Convergence conjugate_gradient(Context& context, const LinearMap& apply, const LinearMap& precondition,
                               Block<const double> b, Block<double> x, Stopping stopping) {
  require(stopping.tolerance > 1e-150 && stopping.tolerance < 1,
          "tolerance must be above 1e-150 and below 1.");
  return Solver(context, apply, precondition, b, x, stopping).solve();
}

LinearMap low_rank_inverse(Context& context, Block<const double> factor, double shift) {
  require(shift > 0, "A low-rank preconditioner needs a shift above 0.");
  const std::size_t rank = factor.columns;
  const auto core =
      std::make_shared<Matrix<double>>(Matrix<double>{Buffer<double>(rank * rank, 0), rank, rank});
  algebra::rank_update(context, transposed(factor), core->view());
  for (std::size_t k = 0; k < rank; ++k) core->view()(k, k) += shift;
  algebra::steady_cholesky(context, core->view(), shift);
  return [&context, core, factor, shift](Block<const double> in, Block<double> out) {
    // Bands of F's rows are whole in memory, where a band of its columns would be scattered.
    const std::size_t band = std::max<std::size_t>(512, groups_of(16, factor.rows)),
                      bands = groups_of(band, factor.rows);
    const std::size_t each = in.rows * factor.columns;
    Buffer<double> sums(std::max<std::size_t>(bands, 1) * each, 0);
    const auto sum = [&](std::size_t k) {
      return MatrixView<double>{sums.data() + k * each, in.rows, factor.columns};
    };
    context.parallel_ranges(factor.rows, band, [&](std::size_t begin, std::size_t end, std::size_t) {
      algebra::add_tile_product(in.column_range(begin, end), factor.row_range(begin, end), sum(begin / band));
    });
    for (std::size_t k = 1; k < bands; ++k) add_scaled(1.0, sum(k).data, sums.data(), each);
    algebra::solve_cholesky(context, core->view(), sum(0));
    for (std::size_t k = 0; k < in.rows; ++k) {
      for (std::size_t i = 0; i < in.columns; ++i) out(k, i) = in(k, i) / shift;
    }
    algebra::add_product(context, sum(0), transposed(factor), out, -1 / shift);
  };
}

LinearMap shifted(LinearMap map, double shift) {
  return [map = std::move(map), shift](Block<const double> in, Block<double> out) {
    map(in, out);
    for (std::size_t k = 0; k < in.rows; ++k) add_scaled(shift, in.row(k), out.row(k), in.columns);
  };
}

}  // namespace orthant
