#include "cuda/products.h"
#include "cuda/tile.cuh"

namespace orthant::cuda {
namespace {

// The phases are one more coordinate of the waves, which meets a 1 in every point.
__global__ void __launch_bounds__(kThreads, 2)
    fourier_tiles(Rows<double> points, Rows<double> waves, unsigned width, double scale, unsigned top,
                  MatrixView<double> out) {
  __shared__ Slabs<double> slabs;
  const Tile tile{top + blockIdx.x * kTileRows, blockIdx.y * kTileColumns};
  OwnPairs<double> angles;
  const auto product = [](unsigned, double x, double w) { return x * w; };
  sum_coordinates(points, waves, tile, 0, width, slabs, product, angles);
  for_own_pairs([&](unsigned i, unsigned j) {
    const unsigned row = tile.row(i) - top, column = tile.column(j);
    if (row >= out.rows || column >= waves.count) return;
    out(row, column) = scale * std::cos(angles[i][j]);
    if (out.columns > waves.count) out(row, waves.count + column) = scale * std::sin(angles[i][j]);
  });
}

}  // namespace

void fourier_features(Context& context, const Waves& waves, Points points, MatrixView<double> out) {
  Session session(context);
  const bool has_phases = !waves.phases.empty();
  const std::size_t d = points.columns, width = d + (has_phases ? 1 : 0);
  ChunkedRows<double> rows(session, points.rows, width,
                           [&](std::size_t i, std::size_t k) { return k < d ? points(i, k) : 1; });
  ChunkedRows<double> columns(session, waves.frequencies.columns, width, [&](std::size_t j, std::size_t k) {
    return k < d ? waves.frequencies(k, j) : waves.phases[j];
  });
  tabulate(session, rows, columns, has_phases ? 1 : 2, out,
           [&](dim3 blocks, Rows<double> a, Rows<double> b, unsigned top, MatrixView<double> part) {
             session.launch(fourier_tiles, blocks, kThreads, a, b, static_cast<unsigned>(width), waves.scale,
                            top, part);
           });
}

}  // namespace orthant::cuda
