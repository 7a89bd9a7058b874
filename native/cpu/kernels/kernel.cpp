#include "cpu/kernels/kernel.h"

#include "common/error.h"

namespace orthant {
namespace {

constexpr const char* kMalformed = "kernel.code must be as bindKernel made it.";

class CodeReader {
 public:
  explicit CodeReader(std::span<const double> code) : rest_(code) {}

  bool is_done() const { return rest_.empty(); }

  std::span<const double> numbers(std::size_t count) {
    require(count <= rest_.size(), kMalformed);
    const std::span<const double> taken = rest_.first(count);
    rest_ = rest_.subspan(count);
    return taken;
  }

  double number() { return numbers(1)[0]; }

  std::uint32_t count(std::size_t least, std::size_t most) {
    const double value = number();
    require(value >= static_cast<double>(least) && value <= static_cast<double>(most), kMalformed);
    return static_cast<std::uint32_t>(value);
  }

 private:
  std::span<const double> rest_;
};

}  // namespace

Kernel::Kernel(std::span<const double> code) {
  CodeReader reader(code);
  dimension_ = reader.count(1, INT32_MAX);
  columns_.reserve(code.size() / 2);
  do {
    const double weight = reader.number();
    const std::size_t count = reader.count(1, code.size());
    for (std::size_t f = 0; f < count; ++f) {
      KernelFactor& factor = factors_.emplace_back();
      factor.weight = weight;
      factor.opens_term = f == 0;
      factor.closes_term = f + 1 == count;
      factor.shape = static_cast<Shape>(reader.count(0, static_cast<std::size_t>(Shape::kSigmoid)));
      factor.scale = reader.number();
      factor.offset = reader.number();
      factor.degree = reader.count(1, 64);
      factor.width = reader.count(1, INT32_MAX);
      factor.has_metric = reader.count(0, factor.measure() == Measure::kSquaredDistance ? 1 : 0) == 1;
      factor.first_column = columns_.size();
      factor.first_multiplier = multipliers_.size();
      for (std::size_t k = 0; k < factor.width; ++k) {
        columns_.push_back(reader.count(0, dimension_ - 1));
        factor.is_contiguous = factor.is_contiguous && columns_.back() == columns_[factor.first_column] + k;
      }
      const auto multipliers =
          reader.numbers(std::size_t{factor.width} * (factor.has_metric ? factor.width : 1));
      multipliers_.insert(multipliers_.end(), multipliers.begin(), multipliers.end());
    }
  } while (!reader.is_done());
}

}  // namespace orthant
