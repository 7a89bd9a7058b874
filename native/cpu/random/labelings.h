// A labeling says which pooled rows make up the first sample: row i is bit i % 32 of word i / 32.
#pragma once

#include <cstdint>

#include "common/philox.h"
#include "common/views.h"
#include "cpu/runtime/context.h"

namespace orthant {

// One labeling per row of the view.
using Labelings = MatrixView<const std::uint32_t>;

constexpr std::size_t labeling_words(std::size_t rows) { return groups_of(32, rows); }

// Fills labeling b from stream + b with a uniformly random choice of `split` rows.
void draw_labelings(Context& context, Stream stream, std::size_t rows, std::size_t split,
                    MatrixView<std::uint32_t> labelings);

// Throws unless each labeling marks exactly `split` of `rows` rows.
void require_labelings(Labelings labelings, std::size_t rows, std::size_t split);

}  // namespace orthant
