#include "cpu/filters/features.h"

#include "cpu/filters/vectors.h"

namespace orthant::filters {

Features::Features(Memory& memory)
    : width(memory.width),
      values(memory.scratch.vector(width)),
      inputs_(memory.inputs),
      count_(width - memory.header.count(kIntercept, std::min<std::size_t>(width, 1))),
      map_(static_cast<Map>(memory.header.count(kMap, kKernelValues))),
      envelope_(memory.header[kGamma]),
      nodes_(memory.header.count(kNodes)),
      frame_(memory.state.block(2, inputs_)),
      table_(memory.state.block(map_ == kIdentity ? 0 : (map_ == kMonomials ? 0 : inputs_) + 2, count_)),
      tree_(memory.state.block(3, nodes_)),
      framed_(memory.scratch.vector(inputs_)),
      products_(memory.scratch.vector(nodes_)) {
  require(map_ != kIdentity || count_ == inputs_, "The features do not match the inputs.");
  require(map_ != kMonomials || nodes_ > 0, "There are no monomials.");
  if (map_ == kKernelValues) kernel_.emplace(memory, count_);
}

double Features::evaluate(const double* x) const {
  if (map_ == kIdentity) {
    std::copy_n(x, inputs_, values);
  } else if (kernel_) {
    kernel_->evaluate({table_.data, inputs_, table_.stride}, count_, x);
    std::copy_n(kernel_->values[0], count_, values);
  } else {
    for (std::size_t k = 0; k < inputs_; ++k) framed_[k] = (x[k] - frame_[0][k]) * frame_[1][k];
    map_ == kWaves ? waves() : monomials();
  }
  const double energy = dot(values, values, count_);
  if (count_ < width) values[count_] = 1;
  return energy;
}

void Features::waves() const {
  std::copy_n(table_[inputs_], padded(count_), values);
  for (std::size_t k = 0; k < inputs_; ++k) add_scaled(framed_[k], table_[k], values, padded(count_));
  const double* amplitudes = table_[inputs_ + 1];
  double* out = values;
  for (std::size_t j = 0, end = count_; j < end; j += kLanes)
    store(load(amplitudes + j) * Math::cos(load(out + j)), out + j);
}

// Each monomial is its parent times one input. The envelope goes in first, so nothing overflows.
void Features::monomials() const {
  products_[0] = envelope_ == 0 ? 1 : std::exp(-envelope_ * dot(framed_, framed_, inputs_));
  for (std::size_t node = 1; node < nodes_; ++node) {
    const double step = framed_[index_below(tree_[1][node], inputs_)] * tree_[2][node];
    products_[node] = products_[index_below(tree_[0][node], node)] * step;
  }
  for (std::size_t j = 0; j < count_; ++j)
    values[j] = products_[index_below(table_[0][j], nodes_)] * table_[1][j];
}

}  // namespace orthant::filters
