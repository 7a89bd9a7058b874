// ddKS by all pairs: one block for each origin, with its cells in shared memory. See cpu/ddks/ddks.h.
#pragma once

#include "cpu/ddks/ddks.h"

namespace orthant::cuda {

// The 2^12 cells of an origin fill 32 kB of shared memory.
constexpr std::size_t kMaxDdksAxes = 12;

ddks::Witness find_witness(Context& context, const ddks::Ranks& ranks);

void relabeled_numerators(Context& context, const ddks::Ranks& ranks, Labelings labelings, std::int64_t floor,
                          std::span<double> numerators);

}  // namespace orthant::cuda
