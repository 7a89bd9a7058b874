// The primitives of the online filters. lib/backend/primitives/filters/index.ts describes each.
#pragma once

#include "cpu/filters/engine.h"

namespace orthant::filters {

// One operation on the sample that the memory holds. Returns false, with nothing done, if the filter is full.
bool step(std::span<double> memory, Operation operation);

// The operation on each row in turn, until the filter is full. Returns how many were done.
// `first_row` is what an error calls row 0.
std::size_t run(Context& context, std::span<double> memory, Operation operation, MatrixView<const double> x,
                MatrixView<const double> y, MatrixView<double> predictions, std::size_t first_row);

// An operation that only reads the state, on all rows in parallel.
void query(Context& context, std::span<double> memory, Operation operation, MatrixView<const double> x,
           MatrixView<double> results);

// Takes rows into a QR factorization. `triangle` is the n x n factor with its right-hand sides beside it,
// and each row likewise has n values and then its targets.
void absorb(Context& context, MatrixView<double> triangle, MatrixView<const double> rows);

}  // namespace orthant::filters
