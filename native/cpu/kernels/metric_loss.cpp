#include "cpu/kernels/metric_loss.h"

#include <cmath>

#include "cpu/algebra/algebra.h"
#include "cpu/math/vectors.h"

namespace orthant {
namespace {

using Math = VectorMath<double>;
constexpr std::size_t kBand = 32;
constexpr double kLog2E = 1.4426950408889634, kRoot3 = 1.7320508075688772;
// Nearer than this, the Laplace kernel's kink gives no direction.
constexpr double kKink = 0.003;

// -|x - y|
Kernel negative_distance(std::size_t width) {
  const auto size = static_cast<double>(width);
  std::vector<double> code{size, 1, 1, static_cast<double>(Shape::kEnergy), 1, 0, 1, size, 0};
  for (std::size_t k = 0; k < width; ++k) code.push_back(static_cast<double>(k));
  code.resize(code.size() + width, 1);
  return Kernel(code);
}

// Turns a row of negative distances into kernel values. Unless `slopes` is null, it gets -k'(r) / r.
template <bool kIsMatern>
void evaluate(double* values, double* slopes, std::size_t count) {
  const auto one = Math::constant(1);
  for (std::size_t j = 0; j < count; j += Math::kLanes) {
    const auto t = Math::load(values + j) * Math::constant(kIsMatern ? -kRoot3 : -1);
    const auto decay = Math::decay(t * Math::constant(-kLog2E));
    Math::store(kIsMatern ? (one + t) * decay : decay, values + j);
    if (slopes == nullptr) continue;
    Math::store(
        kIsMatern ? Math::constant(3) * decay : hn::IfThenZeroElse(t < Math::constant(kKink), decay / t),
        slopes + j);
  }
}

class Batch {
 public:
  Batch(Context& context, const MetricBatch& batch)
      : context_(context),
        batch_(batch),
        size_(batch.y.rows),
        stride_(groups_of(128, size_) * 128 + 8),
        kernel_(negative_distance(batch.points[0].columns)),
        tiles_{KernelTiles<double>(context, kernel_, batch.points[0]),
               KernelTiles<double>(context, kernel_, batch.points[1])},
        scratch_(context) {}

  void write_lower(Block<double> matrix) {
    context_.parallel_ranges(size_, kBand, [&](std::size_t begin, std::size_t end, std::size_t worker) {
      algebra::clear(matrix.row_range(begin, end));
      for (std::size_t part = 0; part < 2; ++part) {
        const Block<double> band = distances(part, begin, end, end, worker);
        for (std::size_t i = begin; i < end; ++i) {
          (part == 0 ? evaluate<false> : evaluate<true>)(band.row(i - begin), nullptr, i + 1);
          add_scaled(batch_.weights[part], band.row(i - begin), matrix.row(i), i + 1);
        }
      }
      for (std::size_t i = begin; i < end; ++i) matrix(i, i) += batch_.shift;
    });
  }

  // From the gradient by the matrix to that by one part's points. Returns that by its weight.
  double chain(std::size_t part, Block<const double> by_matrix, Block<double> by_points) {
    const Points z = batch_.points[part];
    Buffer<double> sums(size_);
    context_.parallel_ranges(size_, kBand, [&](std::size_t begin, std::size_t end, std::size_t worker) {
      const Block<double> band = distances(part, begin, end, size_, worker);
      double* slopes = band.row(kBand);
      for (std::size_t i = begin; i < end; ++i) {
        double* row = band.row(i - begin);
        (part == 0 ? evaluate<false> : evaluate<true>)(row, slopes, size_);
        sums[i] = dot<double>(row, by_matrix.row(i), size_);
        for (std::size_t j = 0; j < size_; ++j) row[j] = slopes[j] * by_matrix(i, j);
        row[i] -= dot<double>(slopes, by_matrix.row(i), size_);
      }
      algebra::add_tile_product(band, z, by_points.row_range(begin, end), 2 * batch_.weights[part]);
    });
    double total = 0;
    for (const double sum : sums) total += sum;
    return total;
  }

 private:
  // The scratch has one more row than a band.
  Block<double> distances(std::size_t part, std::size_t begin, std::size_t end, std::size_t width,
                          std::size_t worker) {
    const Block<double> band(scratch_.get(worker, (kBand + 1) * stride_, 0.0).data(), end - begin, width,
                             stride_);
    tiles_[part].compute(tiles_[part].prepare(row_range(batch_.points[part], begin, end)), 0, 0, band);
    return band;
  }

  Context& context_;
  const MetricBatch& batch_;
  const std::size_t size_, stride_;
  const Kernel kernel_;
  const std::array<KernelTiles<double>, 2> tiles_;
  PerWorker<Buffer<double>> scratch_;
};

// Writes the gradient by the matrix, given its inverse P, which it destroys. Returns ln q + h ln a.
double differentiate(Context& context, const MetricBatch& batch, Block<double> inverse,
                     Block<double> by_matrix) {
  const std::size_t size = inverse.rows, outputs = batch.y.columns;
  const double h = batch.likelihood_weight;
  // alpha above beta, and beta + h alpha / a above alpha.
  auto left = Matrix<double>::uninitialized(2 * outputs, size),
       right = Matrix<double>::uninitialized(2 * outputs, size);
  const Block<double> alpha = row_range(left.view(), 0, outputs),
                      beta = row_range(left.view(), outputs, 2 * outputs);
  const Block<double> scratch = row_range(right.view(), 0, outputs);
  algebra::transpose(context, batch.y, scratch);
  algebra::multiply(context, scratch, transposed(inverse), alpha);
  const double a = dot<double>(alpha.data, scratch.data, outputs * size);
  double q = 0;
  Buffer<double> roots(size, 0);
  for (std::size_t k = 0; k < outputs; ++k) {
    for (std::size_t i = 0; i < size; ++i) {
      const double error = alpha(k, i) / inverse(i, i);
      q += error * error;
      scratch(k, i) = error / inverse(i, i);
      roots[i] += error * scratch(k, i);
    }
  }
  for (double& root : roots) root = std::sqrt(2 * root / q);
  algebra::clear(beta);
  algebra::add_product(context, scratch, transposed(inverse), beta, 1 / q);
  for (std::size_t i = 0; i < outputs * size; ++i) {
    right.values[i] = beta.data[i] + h / a * alpha.data[i];
    right.values[outputs * size + i] = alpha.data[i];
  }
  context.parallel_ranges(size, kBand, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t i = begin; i < end; ++i) {
      for (std::size_t j = 0; j < size; ++j) {
        by_matrix(i, j) = inverse(i, j) * (h / static_cast<double>(size));
        inverse(i, j) *= roots[j];
      }
    }
    algebra::add_tile_product(transposed(Block<double>(left.view()).column_range(begin, end)),
                              Block<double>(right.view()).column_range(0, end),
                              by_matrix.part(begin, 0, end - begin, end), -1);
  });
  algebra::rank_update(context, inverse, by_matrix);
  algebra::mirror_lower(context, by_matrix);
  return std::log(q) + h * std::log(a);
}

}  // namespace

MetricLoss metric_loss(Context& context, const MetricBatch& batch,
                       const std::array<MatrixView<double>, 2>& by_points) {
  const std::size_t size = batch.y.rows;
  auto first = Matrix<double>::uninitialized(size, size), second = Matrix<double>::uninitialized(size, size);
  Batch kernels(context, batch);
  kernels.write_lower(first.view());
  if (!algebra::cholesky(context, first.view())) return {NAN};
  double log_determinant = 0;
  for (std::size_t i = 0; i < size; ++i) log_determinant += 2 * std::log(first.view()(i, i));
  algebra::invert_lower(context, first.view(), second.view());
  algebra::multiply_upper(context, second.view(), first.view());

  MetricLoss result;
  result.loss = differentiate(context, batch, first.view(), second.view()) +
                batch.likelihood_weight * log_determinant / static_cast<double>(size);
  for (std::size_t i = 0; i < size; ++i) result.by_shift += second.view()(i, i);
  for (std::size_t part = 0; part < 2; ++part)
    result.by_weights[part] = kernels.chain(part, second.view(), by_points[part]);
  return result;
}

}  // namespace orthant
