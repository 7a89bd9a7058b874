#include <optional>

#include "binding/kernel.h"
#include "binding/matrices.h"
#include "cpu/kernels/conjugate_gradient.h"
#include "cpu/kernels/metric_loss.h"
#include "cpu/kernels/products.h"
#include "cpu/kernels/ridge.h"

namespace orthant::binding {
namespace {

Stopping read_stopping(Call& call) { return {call["tolerance"].number(), call["maxIterations"].count()}; }

void record_convergence(Record& record, Convergence convergence) {
  record.set_number("iterations", static_cast<double>(convergence.iterations));
  record.set_number("residual", convergence.residual);
}

// A copy of { matrix }, or of { kernel, points, scales, stores }.
struct Operator {
  explicit Operator(const Argument& given) {
    if (!given["matrix"].is_absent()) {
      values = read_square(given["matrix"]);
      return;
    }
    values = read_points(given["points"], kernel.emplace(read_kernel(given["kernel"])));
    scales = read_optional(given["scales"], values.rows);
    stores = given["stores"].flag();
  }

  LinearMap map(Context& context) const {
    if (!kernel) {
      return [&](Block<const double> in, Block<double> out) {
        algebra::multiply(context, in, transposed(values.view()), out);
      };
    }
    const auto matrix = std::make_shared<SymmetricKernel>(context, *kernel, values.view(), scales, stores);
    return [&context, matrix](Block<const double> in, Block<double> out) { matrix->apply(context, in, out); };
  }

  std::optional<Kernel> kernel;
  Matrix<double> values;
  Buffer<double> scales;
  bool stores = false;
};

Napi::Value solve_iteratively(Call& call) {
  Operator matrix(call["operator"]);
  const std::size_t size = matrix.values.rows;
  auto b = read_rows(call["b"], size);
  auto low_rank = call["lowRank"].is_absent() ? Matrix<double>{} : read_rows(call["lowRank"], size);
  Matrix<double> start{call["start"].is_absent() ? Buffer<double>(b.values.size(), 0)
                                                 : call["start"]["data"].copy<double>(b.values.size()),
                       size, b.columns};
  const double shift = call["shift"].number();
  const Stopping stopping = read_stopping(call);
  Job job(call);
  const auto solution = output_matrix(job, "values", size, b.columns);
  return job.start([=, matrix = std::move(matrix), b = std::move(b), low_rank = std::move(low_rank),
                    start = std::move(start)](Context& context, Record& record) {
    const LinearMap precondition =
        low_rank.columns > 0 ? low_rank_inverse(context, low_rank.view(), shift) : LinearMap();
    Matrix<double> x = flip(context, start);
    record_convergence(record, conjugate_gradient(context, shifted(matrix.map(context), shift), precondition,
                                                  flip(context, b).view(), x.view(), stopping));
    algebra::transpose(context, x.view(), solution);
  });
}

// A copy of { kernel, points, scales, shift, b }.
struct Ridge {
  explicit Ridge(Call& call)
      : kernel(read_kernel(call["kernel"])),
        points(read_points(call["points"], kernel)),
        scales(read_optional(call["scales"], points.rows)),
        shift(call["shift"].number()),
        b(read_rows(call["b"], points.rows)) {
    require(points.rows > 0 && b.columns > 0, "There must be a row and a right side.");
  }

  RidgeSystem system() const { return {kernel, points.view(), scales, shift}; }

  Kernel kernel;
  Matrix<double> points;
  Buffer<double> scales;
  double shift;
  Matrix<double> b;
};

Napi::Value solve_directly(Call& call) {
  Ridge ridge(call);
  const bool is_float = call["precision"].choice({"float64", "float32"}) == 1;
  const std::size_t tail = call["tail"].count(0, ridge.points.rows);
  Job job(call);
  const auto solution = output_matrix(job, "values", ridge.b.rows, ridge.b.columns);
  const auto diagonal = job.output<double>("inverseDiagonal", tail);
  return job.start([=, ridge = std::move(ridge)](Context& context, Record& record) {
    const Matrix<double> b = flip(context, ridge.b);
    auto x = Matrix<double>::uninitialized(b.rows, b.columns);
    const auto solve = is_float ? solve_by_factor<float> : solve_by_factor<double>;
    const bool succeeded = solve(context, ridge.system(), b.view(), x.view(), diagonal);
    if (succeeded) algebra::transpose(context, x.view(), solution);
    record.set_flag("succeeded", succeeded);
  });
}

Napi::Value falkon(Call& call) {
  Ridge ridge(call);
  auto centers = read_points(call["centers"], ridge.kernel);
  require(centers.rows > 0, "There must be a center.");
  auto sample = call["sample"].is_absent() ? Matrix<double>{} : read_points(call["sample"], ridge.kernel);
  const Stopping stopping = read_stopping(call);
  const std::size_t factor_size = call["wantsFactor"].flag() ? centers.rows : 0;
  Job job(call);
  const auto solution = output_matrix(job, "values", centers.rows, ridge.b.columns);
  const auto factor = output_matrix(job, "factor", factor_size, factor_size);
  return job.start([=, ridge = std::move(ridge), centers = std::move(centers), sample = std::move(sample)](
                       Context& context, Record& record) {
    auto x = Matrix<double>::uninitialized(solution.columns, solution.rows);
    record_convergence(record, solve_on_centers(context, ridge.system(), centers.view(), sample.view(),
                                                flip(context, ridge.b).view(), x.view(), stopping, factor));
    algebra::transpose(context, x.view(), solution);
  });
}

Napi::Value metric(Call& call) {
  auto y = call["y"].copy_matrix<double>();
  auto first = read_rows(call["parts"].item(0), y.rows), second = read_rows(call["parts"].item(1), y.rows);
  require(first.columns == second.columns && !y.values.empty(),
          "The parts must be equally wide, and y not empty.");
  const MetricBatch batch{{first.view(), second.view()},
                          {call["weights"].item(0).number(), call["weights"].item(1).number()},
                          y.view(),
                          call["shift"].number(),
                          call["likelihoodWeight"].number()};
  Job job(call);
  const std::array by_points{output_matrix(job, "first", y.rows, first.columns),
                             output_matrix(job, "second", y.rows, first.columns)};
  // The batch's views stay good when their matrices move.
  return job.start([=, owned = std::array{std::move(y), std::move(first), std::move(second)}](
                       Context& context, Record& record) {
    const MetricLoss found = metric_loss(context, batch, by_points);
    record.set_number("loss", found.loss);
    record.set_number("byShift", found.by_shift);
    record.set_array("byWeights", found.by_weights);
  });
}

const Export entries[] = {{"conjugateGradient", solve_iteratively},
                          {"kernelSolve", solve_directly},
                          {"falkon", falkon},
                          {"metricLoss", metric}};

}  // namespace
}  // namespace orthant::binding
