#include <optional>

#include "binding/kernel.h"
#include "binding/waves.h"
#include "cpu/kernels/conjugate_gradient.h"
#include "cpu/kernels/products.h"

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

const Export entries[] = {{"conjugateGradient", solve_iteratively}};

}  // namespace
}  // namespace orthant::binding
