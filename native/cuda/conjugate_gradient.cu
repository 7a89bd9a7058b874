#include <array>
#include <optional>

#include "cuda/conjugate_gradient.h"
#include "cuda/dense.cuh"

namespace orthant::cuda {
namespace {

constexpr unsigned kMostDotBlocks = 256;

// One number for each of the vectors that are solved together.
using Scalars = std::array<double, kMaxVectors>;
constexpr Scalars all(double value) { return {value, value, value, value}; }

struct Coefficients {
  double of[kMaxVectors];
};

// out = a x + b y. A zero coefficient ignores its vector, which may not have been written yet.
__global__ void __launch_bounds__(kThreads)
    combine(const __grid_constant__ Coefficients a, const double* x, const __grid_constant__ Coefficients b,
            const double* y, std::size_t size, unsigned count, double* out) {
  const std::size_t i = thread_in_grid();
  if (i >= size * count) return;
  const double first = a.of[i % count], second = b.of[i % count];
  out[i] = (first == 0 ? 0 : first * x[i]) + (second == 0 ? 0 : second * y[i]);
}

__global__ void __launch_bounds__(kThreads)
    scale_rows(const double* scales, const double* x, std::size_t size, unsigned count, double* out) {
  const std::size_t i = thread_in_grid();
  if (i < size * count) out[i] = scales[i / count] * x[i];
}

__global__ void __launch_bounds__(kThreads)
    partial_dots(const double* x, const double* y, std::size_t size, unsigned count, double* partial) {
  for (unsigned c = 0; c < count; ++c) {
    double sum = 0;
    for (std::size_t i = thread_in_grid(); i < size; i += std::size_t{gridDim.x} * kThreads) {
      sum += x[i * count + c] * y[i * count + c];
    }
    sum = block_reduce(sum, Sum{});
    if (threadIdx.x == 0) partial[blockIdx.x * count + c] = sum;
  }
}

// Solves a few right sides of length 1 together, so that they share each product.
class Solver {
 public:
  static constexpr std::size_t kVectors = 6;

  Solver(Session& session, const System& system, std::size_t group, Stopping stopping)
      : session_(session),
        size_(system.values.rows),
        shift_(system.shift),
        stopping_(stopping),
        storage_(kVectors * size_ * group),
        scales_(session.copy_of(system.scales.data(), system.scales.size())),
        dots_(std::min(kMostDotBlocks, blocks_of(kThreads, size_)) * group),
        reduced_(system.deflation.columns * group) {
    double* next = storage_.data();
    for (double** vector : {&b_, &x_, &residual_, &direction_, &image_, &scaled_}) {
      *vector = std::exchange(next, next + size_ * group);
    }
    if (system.deflation.columns > 0) deflation_.emplace(session, system.deflation);
    if (system.kernel != nullptr) {
      matrix_ = kernel_map(session, *system.kernel, system.values);
    } else {
      matrix_ = [dense = std::make_shared<DenseMatrix>(session, system.values)](auto... arguments) {
        dense->add_product(arguments...);
      };
    }
  }

  Convergence solve(MatrixView<double> b, MatrixView<double> x) {
    count_ = static_cast<unsigned>(b.columns);
    session_.upload(b_, b.data, size_ * count_);
    session_.upload(x_, x.data, size_ * count_);
    Convergence state{0, restart()};
    const auto may_step = [&] {
      return largest() > stopping_.tolerance && state.iterations < stopping_.max_iterations;
    };
    // The recurrence can drift from the true residual. Start again from that, for as long as it helps.
    for (double before = INFINITY, reported = 0; may_step() && state.residual < before / 2;) {
      for (; may_step(); ++state.iterations) {
        step();
        const double done = std::clamp(std::log(largest()) / std::log(stopping_.tolerance), reported, 1.0);
        session_.context().advance(count_ * (done - std::exchange(reported, done)));
      }
      before = std::exchange(state.residual, restart());
    }
    session_.download(x.data, x_, size_ * count_);
    return state;
  }

 private:
  unsigned blocks() const { return blocks_of(kThreads, size_ * count_); }
  double largest() const { return *std::max_element(norms_.begin(), norms_.end()); }

  void assign(double* out, Scalars a, const double* x, Scalars b, const double* y) {
    const auto plain = [](Scalars values) {
      return Coefficients{{values[0], values[1], values[2], values[3]}};
    };
    session_.launch(combine, blocks(), kThreads, plain(a), x, plain(b), y, size_, count_, out);
  }

  Scalars dot(const double* x, const double* y) {
    const unsigned parts = std::min(kMostDotBlocks, blocks_of(kThreads, size_));
    session_.launch(partial_dots, parts, kThreads, x, y, size_, count_, dots_.data());
    std::array<double, kMostDotBlocks * kMaxVectors> partial{};
    session_.download(partial.data(), dots_.data(), parts * count_);
    Scalars sums{};
    for (unsigned i = 0; i < parts * count_; ++i) sums[i % count_] += partial[i];
    return sums;
  }

  // image = (A + shift I) in
  void apply(const double* in) {
    const bool is_scaled = scales_.size() > 0;
    if (is_scaled)
      session_.launch(scale_rows, blocks(), kThreads, scales_.data(), in, size_, count_, scaled_);
    session_.clear(image_, size_ * count_);
    matrix_(is_scaled ? scaled_ : in, image_, count_);
    if (is_scaled)
      session_.launch(scale_rows, blocks(), kThreads, scales_.data(), image_, size_, count_, image_);
    assign(image_, all(1), image_, all(shift_), in);
  }

  // Scaling a preconditioner changes no iterate, so the division by the shift is left out.
  const double* precondition() {
    if (!deflation_) return residual_;
    session_.clear(reduced_.data(), reduced_.size());
    session_.clear(image_, size_ * count_);
    deflation_->add_transposed_product(residual_, reduced_.data(), count_);
    deflation_->add_product(reduced_.data(), image_, count_);
    assign(image_, all(1), residual_, all(-1), image_);
    return image_;
  }

  void measure_residuals() {
    norms_ = dot(residual_, residual_);
    for (double& norm : norms_) {
      norm = std::sqrt(norm);
      if (!std::isfinite(norm))
        throw Error("ERR_NUMERICAL", "Conjugate gradient overflowed; scale the data.");
    }
  }

  double restart() {
    apply(x_);
    assign(residual_, all(1), b_, all(-1), image_);
    alignments_ = {};
    measure_residuals();
    return largest();
  }

  // A solved side takes steps of length 0.
  void step() {
    const double* guide = precondition();
    const Scalars before = std::exchange(alignments_, dot(residual_, guide));
    Scalars kept{}, lengths{}, back{};
    for (unsigned c = 0; c < count_; ++c) kept[c] = before[c] == 0 ? 0 : alignments_[c] / before[c];
    assign(direction_, all(1), guide, kept, direction_);
    apply(direction_);
    const Scalars curvatures = dot(direction_, image_);
    for (unsigned c = 0; c < count_; ++c) {
      if (norms_[c] <= stopping_.tolerance) continue;
      if (!(curvatures[c] > 0)) {
        throw Error("ERR_NUMERICAL",
                    "Conjugate gradient needs a positive definite matrix; raise the shift or lambda.");
      }
      lengths[c] = alignments_[c] / curvatures[c];
      back[c] = -lengths[c];
    }
    assign(x_, all(1), x_, lengths, direction_);
    assign(residual_, all(1), residual_, back, image_);
    measure_residuals();
  }

  Session& session_;
  const std::size_t size_;
  const double shift_;
  const Stopping stopping_;
  const DeviceBuffer<double> storage_, scales_, dots_, reduced_;
  double *b_ = nullptr, *x_ = nullptr, *residual_ = nullptr, *direction_ = nullptr, *image_ = nullptr,
         *scaled_ = nullptr;
  std::optional<DenseMatrix> deflation_;
  DeviceMap matrix_;
  unsigned count_ = 0;
  Scalars norms_{}, alignments_{};
};

double column_length(Points matrix, std::size_t column) {
  double length = 0;
  for (std::size_t i = 0; i < matrix.rows; ++i) length = std::hypot(length, matrix(i, column));
  return length;
}

}  // namespace

Convergence conjugate_gradient(Context& context, const System& system, Points b, MatrixView<double> x,
                               Stopping stopping) {
  require(stopping.tolerance > 1e-150 && stopping.tolerance < 1,
          "tolerance must be above 1e-150 and below 1.");
  if (b.rows == 0) return {};
  Session session(context);
  const std::size_t bytes = (Solver::kVectors + 1) * b.rows * sizeof(double);
  session.require_room(bytes);
  const std::size_t group = session.fitting(std::min<std::size_t>(b.columns, kMaxVectors), bytes);
  Solver solver(session, system, group, stopping);
  Convergence worst;
  context.expect(static_cast<double>(b.columns));
  in_chunks(b.columns, group, [&](std::size_t first, std::size_t count) {
    auto sides = Matrix<double>::uninitialized(b.rows, count),
         guesses = Matrix<double>::uninitialized(b.rows, count);
    // Each side is solved in units of its length, so that no square overflows.
    Scalars units{};
    for (std::size_t c = 0; c < count; ++c) units[c] = column_length(b, first + c);
    context.for_each(b.rows * count, [&](std::size_t at) {
      const std::size_t i = at / count, c = at % count;
      sides.values[at] = units[c] == 0 ? 0 : b(i, first + c) / units[c];
      guesses.values[at] = units[c] == 0 ? 0 : x(i, first + c) / units[c];
    });
    const Convergence own = solver.solve(sides.view(), guesses.view());
    worst = {std::max(worst.iterations, own.iterations), std::max(worst.residual, own.residual)};
    context.for_each(b.rows * count, [&](std::size_t at) {
      x(at / count, first + at % count) = guesses.values[at] * units[at % count];
    });
  });
  return worst;
}

}  // namespace orthant::cuda
