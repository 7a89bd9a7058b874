#include "cpu/features/fourier.h"

#include "cpu/algebra/algebra.h"
#include "cpu/math/vector_math.h"

namespace orthant {

void Waves::fill(MatrixView<const double> rows, Block<double> out) const {
  using Math = VectorMath<double>;
  constexpr std::size_t kWidth = 384;
  const std::size_t count = frequencies.columns;
  const auto size = Math::constant(scale);
  for (std::size_t left = 0; left < count; left += kWidth) {
    const std::size_t right = std::min(count, left + kWidth);
    const Block<double> angles = out.column_range(left, right);
    if (phases.empty()) algebra::clear(angles);
    for (std::size_t i = 0; i < rows.rows && !phases.empty(); ++i)
      std::copy_n(&phases[left], angles.columns, angles.row(i));
    algebra::add_tile_product(rows, Block<const double>(frequencies).column_range(left, right), angles);
    for (std::size_t i = 0; i < rows.rows; ++i) {
      double* row = angles.row(i);
      if (phases.empty())
        Math::map(row, row + count, angles.columns, [size](auto x) { return size * Math::sin(x); });
      Math::map(row, row, angles.columns, [size](auto x) { return size * Math::cos(x); });
    }
  }
}

void fourier_features(Context& context, const Waves& waves, MatrixView<const double> rows,
                      Block<double> out) {
  context.expect(static_cast<double>(rows.rows));
  context.parallel_ranges(rows.rows, 96, [&](std::size_t begin, std::size_t end, std::size_t) {
    waves.fill(row_range(rows, begin, end), out.row_range(begin, end));
    context.advance(static_cast<double>(end - begin));
  });
}

}  // namespace orthant
