// The two ways to count many labelings at once. Cells depend on the pooled rows alone, so each is
// found once, and the labelings ride along in SIMD lanes.
#pragma once

#include "cpu/ddks/ddks.h"

namespace orthant::ddks {

// Each raises numerators[b], which starts at the floor, to the numerator under labeling b.
void sweep_labelings(Context& context, const Ranks& ranks, Labelings labelings, std::span<double> numerators);
void walk_labelings(Context& context, const Ranks& ranks, Labelings labelings, std::span<double> numerators);

}  // namespace orthant::ddks
