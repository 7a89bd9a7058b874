#pragma once

#include <optional>

#include "common/resampling.h"
#include "cpu/particles/weights.h"

namespace orthant::particles {

// Where a scheme's uniforms come from: the caller's, if there are any, or else a stream from its start.
struct UniformSource {
  Stream stream;
  std::optional<std::span<const double>> given = std::nullopt;
};

// Draws ancestors, reusing its scratch space.
class Resampler {
 public:
  // They come out ascending, except under killing. Throws if every weight is zero.
  void resample(Context& context, const Weights& weights, Scheme scheme, const UniformSource& source,
                std::span<std::uint32_t> ancestors);

 private:
  // `count` uniforms, which may be overwritten, and a few values of padding that no point lies below.
  std::span<double> take(Context& context, const UniformSource& source, std::size_t count);
  void multinomial(Context& context, const Weights& weights, const UniformSource& source,
                   std::span<std::uint32_t> ancestors);
  void round_shares(Context& context, const Weights& weights, Scheme scheme, const UniformSource& source,
                    std::span<std::uint32_t> ancestors);
  void kill(Context& context, const Weights& weights, const UniformSource& source,
            std::span<std::uint32_t> ancestors);

  Buffer<double> uniforms_;
};

// Row b of `ancestors` is drawn from row b of `values`, with the stream of index `stream.index + b`.
void resample_batch(Context& context, MatrixView<const double> values, bool is_log, Scheme scheme,
                    Stream stream, MatrixView<std::uint32_t> ancestors);

// Row i of `out` becomes row `chosen[i]` of `rows`. Throws if there is no such row.
void gather_rows(Context& context, MatrixView<const double> rows, std::span<const std::uint32_t> chosen,
                 double* out);

}  // namespace orthant::particles
