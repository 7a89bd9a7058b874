// The features of some rows, made a tile at a time so that the whole matrix never exists.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <variant>

#include "cpu/algebra/block.h"
#include "cpu/runtime/buffer.h"
#include "cpu/runtime/context.h"

namespace orthant::training {

// Dense if `starts` is empty. Otherwise row i has the entries from starts[i] up to starts[i + 1].
struct Rows {
  std::size_t count = 0;
  std::size_t columns = 0;
  Buffer<double> values;
  Buffer<std::uint32_t> starts;
  Buffer<std::uint32_t> indices;
};

enum class Projection : std::uint8_t { kDense, kSparse, kFastfood };
enum class Activation : std::uint8_t { kCosine, kSign, kTanh };

// Feature j is scale * activation(w_j . x + phase_j). lib/backend/primitives/training/source.ts gives the
// layouts of w.
struct Basis {
  Projection projection = Projection::kDense;
  Activation activation = Activation::kCosine;
  Matrix<double> frequencies;
  Buffer<std::uint32_t> positions;
  Buffer<double> phases;
  double scale = 1;
};

struct MappedRows {
  Rows rows;
  Basis basis;
};

// Each row packs `features` codes of `bits` bits, low bits first. A code stands for its level.
struct Codes {
  Matrix<std::uint32_t> words;
  std::size_t features = 0;
  std::size_t bits = 1;
  Buffer<double> levels;
  bool normalizes = false;
};

using SourceData = std::variant<MappedRows, Codes, Matrix<double>>;

std::size_t count_rows(const SourceData& data);
std::size_t count_features(const SourceData& data);

template <class T>
class Source {
 public:
  Source(std::size_t height, std::size_t width) : rows(height), features(width) {}
  Source(const Source&) = delete;
  Source& operator=(const Source&) = delete;
  virtual ~Source() = default;

  // Writes the tile whose corner is at row `top` and feature `left`, on this thread.
  virtual void fill(std::size_t top, std::size_t left, Block<T> out) const = 0;
  // The width of tile that wastes no work.
  virtual std::size_t tile_width() const { return 192; }

  // The same for a block of any size, on all threads.
  void fill_all(Context& context, std::size_t top, Block<T> out) const {
    constexpr std::size_t kHeight = 256;
    const std::size_t width = tile_width(), across = groups_of(width, out.columns);
    context.parallel_for(groups_of(kHeight, out.rows) * across, [&](std::size_t task, std::size_t) {
      const std::size_t i = task / across * kHeight, j = task % across * width;
      fill(top + i, j, out.part(i, j, std::min(kHeight, out.rows - i), std::min(width, out.columns - j)));
    });
  }

  const std::size_t rows;
  const std::size_t features;
};

// The data must outlive the source.
template <class T>
std::unique_ptr<Source<T>> open_source(Context& context, const SourceData& data);

}  // namespace orthant::training
