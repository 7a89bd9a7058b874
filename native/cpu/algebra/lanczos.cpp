#include <Spectra/SymEigsSolver.h>

#include "cpu/algebra/algebra.h"

namespace orthant::algebra {
namespace {

struct SpectraMap {
  using Scalar = double;
  const SymmetricMap& map;
  Eigen::Index size;

  Eigen::Index rows() const { return size; }
  Eigen::Index cols() const { return size; }
  void perform_op(const double* in, double* out) const { map(in, out); }
};

}  // namespace

Eigenpairs lanczos_eigenpairs(const SymmetricMap& map, std::size_t size, std::size_t count) {
  require(count > 0 && count < size, "count must be above 0 and below the size of the matrix.");
  SpectraMap wrapped{map, static_cast<Eigen::Index>(size)};
  Spectra::SymEigsSolver<SpectraMap> solver(wrapped, count, std::min(size, 2 * count + 20));
  try {
    solver.init();
    solver.compute(Spectra::SortRule::LargestAlge, 300, 1e-11);
  } catch (const Error&) {
    throw;
  } catch (const std::runtime_error&) {
    return {};
  }
  if (solver.info() != Spectra::CompInfo::Successful) return {};
  const Eigen::VectorXd values = solver.eigenvalues();
  // Column-major, so each vector is already in one piece.
  const Eigen::MatrixXd vectors = solver.eigenvectors();
  if (!values.allFinite() || !vectors.allFinite()) return {};
  Eigenpairs pairs{Buffer<double>::copy_of({values.data(), count}),
                   {Buffer<double>::copy_of({vectors.data(), count * size}), count, size}};
  fix_signs(pairs.vectors.view());
  return pairs;
}

}  // namespace orthant::algebra
