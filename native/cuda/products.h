// Kernel matrices, products with them, and Fourier features. See cpu/kernels/products.h.
#pragma once

#include <functional>

#include "cpu/features/fourier.h"
#include "cpu/kernels/kernel.h"
#include "cuda/session.h"

namespace orthant::cuda {

using Points = MatrixView<const double>;

// The most vectors that share one pass over a matrix. They lie side by side: value i of vector c is at i *
// count + c.
constexpr unsigned kMaxVectors = 4;

// out += M in, for `count` vectors on the device.
using DeviceMap = std::function<void(const double* in, double* out, unsigned count)>;

// With float these two fall back on double where float would lose the distances.
template <class T>
void kernel_matrix(Context& context, const Kernel& kernel, Points a, Points b, MatrixView<T> out);
template <class T>
void kernel_apply(Context& context, const Kernel& kernel, Points a, Points b, Points v,
                  MatrixView<double> out);

// k(points, points), which is never stored. All the arguments must outlive it.
DeviceMap kernel_map(Session& session, const Kernel& kernel, Points points);

void fourier_features(Context& context, const Waves& waves, Points points, MatrixView<double> out);

}  // namespace orthant::cuda
