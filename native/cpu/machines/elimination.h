#pragma once

#include <cstdint>
#include <span>

#include "cpu/kernels/tiles.h"

namespace orthant::machines {

// Fills `order` with the points, as they leave a least-squares fit of K a = targets: each time the one whose
// loss raises the error least. `shift` is added to the diagonal of K. Reports its progress.
void elimination_order(Context& context, const Kernel& kernel, Points points, std::span<const double> targets,
                       double shift, std::span<std::uint32_t> order);

}  // namespace orthant::machines
