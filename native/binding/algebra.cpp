#include "binding/matrices.h"

namespace orthant::binding {
namespace {

bool is_set(const Argument& argument) { return !argument.is_absent() && argument.flag(); }

Napi::Value multiply(Call& call) {
  auto a = call["a"].copy_matrix<double>(), b = call["b"].copy_matrix<double>();
  const Operand<double> left(a.view(), is_set(call["transposeA"])),
      right(b.view(), is_set(call["transposeB"]));
  Job job(call);
  const auto product = output_matrix(job, "values", left.rows(), right.columns());
  return job.start([=, a = std::move(a), b = std::move(b)](Context& context, Record&) {
    algebra::add_product(context, left, right, product);
  });
}

Napi::Value gram(Call& call) {
  auto a = call["a"].copy_matrix<double>();
  Job job(call);
  const auto product = output_matrix(job, "values", a.columns, a.columns);
  return job.start([=, a = std::move(a)](Context& context, Record&) {
    algebra::rank_update(context, transposed(a.view()), product);
    algebra::mirror_lower(context, product);
  });
}

Napi::Value cholesky(Call& call) {
  auto matrix = read_square(call["matrix"]);
  const double shift = call["shift"].is_absent() ? 0 : call["shift"].number();
  const double jitter = call["jitter"].is_absent() ? 0 : call["jitter"].number();
  Job job(call);
  const auto lower = output_matrix(job, "values", matrix.rows, matrix.rows);
  return job.start([=, matrix = std::move(matrix)](Context& context, Record& record) mutable {
    const MatrixView<double> a = matrix.view();
    for (std::size_t i = 0; i < a.rows; ++i) a(i, i) += shift;
    context.expect(1);
    if (jitter > 0) algebra::steady_cholesky(context, a, jitter);
    const bool succeeded = jitter > 0 || algebra::cholesky(context, a, 1);
    for (std::size_t i = 0; i < a.rows && succeeded; ++i) std::copy_n(a.row(i), i + 1, lower.row(i));
    record.set_flag("succeeded", succeeded);
  });
}

Napi::Value solve_triangular(Call& call) {
  enum Form : std::uint8_t { kLower, kTransposed, kBoth };
  auto lower = read_square(call["lower"]);
  auto b = read_rows(call["b"], lower.rows);
  const std::size_t form = call["form"].choice({"lower", "transposed", "both"});
  Job job(call);
  const auto x = output_matrix(job, "values", b.rows, b.columns);
  return job.start([=, lower = std::move(lower), b = std::move(b)](Context& context, Record&) {
    Matrix<double> sides = flip(context, b);
    if (form != kTransposed) algebra::solve_lower(context, lower.view(), sides.view());
    if (form != kLower) algebra::solve_lower_transposed(context, lower.view(), sides.view());
    algebra::transpose(context, sides.view(), x);
  });
}

Napi::Value eigenvalues(Call& call) {
  return Job(call).start([matrix = read_square(call["matrix"])](Context& context, Record& record) mutable {
    record.set_array("values", algebra::eigenvalues(context, matrix.view()));
  });
}

Napi::Value eigenpairs(Call& call) {
  auto matrix = read_square(call["matrix"]);
  const std::size_t count = call["count"].count(1, matrix.rows);
  Job job(call);
  const auto vectors = output_matrix(job, "vectors", matrix.rows, count);
  return job.start([=, matrix = std::move(matrix)](Context& context, Record& record) {
    algebra::Eigenpairs pairs = algebra::leading_eigenpairs(context, matrix.view(), count);
    algebra::transpose(context, pairs.vectors.view(), vectors);
    record.set_array("values", std::move(pairs.values));
  });
}

const Export entries[] = {{"multiply", multiply},       {"gram", gram},
                          {"cholesky", cholesky},       {"solveTriangular", solve_triangular},
                          {"eigenvalues", eigenvalues}, {"eigenpairs", eigenpairs}};

}  // namespace
}  // namespace orthant::binding
