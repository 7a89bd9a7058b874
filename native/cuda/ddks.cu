#include "cuda/ddks.h"
#include "cuda/reduce.cuh"
#include "cuda/session.h"

namespace orthant::cuda {
namespace {

using Gap = unsigned long long;

constexpr unsigned kMaxCells = 1U << kMaxDdksAxes;
// Pairs of rows in one launch: a few milliseconds of work.
constexpr std::size_t kPairsPerLaunch = std::size_t{1} << 29;
// Cells that share one pass over the labelings, and the words of their row sets that are staged at once.
constexpr unsigned kGroupCells = 8;
constexpr unsigned kTileWords = 128;

struct Points {
  // Axis by axis, so that a warp reads 32 neighbors.
  const unsigned* ranks;
  unsigned axes, rows, split;

  __device__ void load_origin(unsigned origin, unsigned* cuts) const {
    if (threadIdx.x < axes) cuts[threadIdx.x] = ranks[std::size_t{threadIdx.x} * rows + origin];
  }

  // A row past the end is in no cell.
  __device__ unsigned cell_of(unsigned row, const unsigned* cuts) const {
    if (row >= rows) return kMaxCells;
    unsigned cell = 0;
    for (unsigned axis = 0; axis < axes; ++axis) {
      cell |= static_cast<unsigned>(ranks[std::size_t{axis} * rows + row] >= cuts[axis]) << axis;
    }
    return cell;
  }

  // Adds rows [begin, end) to their cells. Lanes in the same cell share one atomic.
  __device__ void tally(unsigned begin, unsigned end, const unsigned* cuts, unsigned* counts) const {
    const unsigned lane = threadIdx.x % kWarp;
    for (unsigned base = begin + threadIdx.x - lane; base < end; base += kThreads) {
      const unsigned cell = base + lane < end ? cell_of(base + lane, cuts) : kMaxCells;
      const unsigned peers = __match_any_sync(kAllLanes, cell);
      if (cell < kMaxCells && peers >> lane == 1)
        atomicAdd(&counts[cell], static_cast<unsigned>(__popc(peers)));
    }
  }

  __device__ Gap gap(unsigned firsts, unsigned size) const {
    const Gap found = Gap{firsts} * rows, expected = Gap{size} * split;
    return found > expected ? found - expected : expected - found;
  }

  // The gap of a cell whose rows all fall in one sample, which no labeling can beat.
  __device__ Gap reach(unsigned size) const {
    const unsigned seconds = rows - split;
    return Max{}(gap(size < split ? size : split, size), gap(size > seconds ? size - seconds : 0, size));
  }
};

// keys[block] is the origin's largest gap, shifted left, and the complement of its lowest such cell.
__global__ void __launch_bounds__(kThreads) largest_gaps(Points points, unsigned first_origin, Gap* keys) {
  __shared__ unsigned cuts[kMaxDdksAxes], firsts[kMaxCells], seconds[kMaxCells];
  const unsigned cells = 1U << points.axes;
  points.load_origin(first_origin + blockIdx.x, cuts);
  for (unsigned cell = threadIdx.x; cell < cells; cell += kThreads) firsts[cell] = seconds[cell] = 0;
  __syncthreads();
  points.tally(0, points.split, cuts, firsts);
  points.tally(points.split, points.rows, cuts, seconds);
  __syncthreads();
  Gap key = 0;
  for (unsigned cell = threadIdx.x; cell < cells; cell += kThreads) {
    key = Max{}(key,
                points.gap(firsts[cell], firsts[cell] + seconds[cell]) * kMaxCells + (kMaxCells - 1 - cell));
  }
  key = block_reduce(key, Max{});
  if (threadIdx.x == 0) keys[blockIdx.x] = key;
}

struct Labels {
  // Word by word, so that a warp reads 32 neighboring labelings.
  const unsigned* bits;
  unsigned count, words;
};

// Counts the rows that this thread's labeling marks in each of a group of cells.
__device__ void count_marked(const Points& points, const unsigned* cuts, const Labels& labels,
                             unsigned labeling, const unsigned (&group)[kGroupCells],
                             unsigned (&marked)[kGroupCells]) {
  __shared__ unsigned members[kTileWords][kGroupCells];
  for (unsigned first_word = 0; first_word < labels.words; first_word += kTileWords) {
    const unsigned words = labels.words - first_word < kTileWords ? labels.words - first_word : kTileWords;
    for (unsigned word = threadIdx.x / kWarp; word < words; word += kWarps) {
      const unsigned cell = points.cell_of((first_word + word) * kWarp + threadIdx.x % kWarp, cuts);
      for (unsigned k = 0; k < kGroupCells; ++k) {
        const unsigned set = __ballot_sync(kAllLanes, cell == group[k]);
        if (threadIdx.x % kWarp == k) members[word][k] = set;
      }
    }
    __syncthreads();
    for (unsigned word = 0; word < words && labeling < labels.count; ++word) {
      const unsigned marks = labels.bits[std::size_t{first_word + word} * labels.count + labeling];
      for (unsigned k = 0; k < kGroupCells; ++k) marked[k] += __popc(marks & members[word][k]);
    }
    __syncthreads();
  }
}

// A block has one origin and a labeling in each thread. Cells too small to pass the floor are skipped.
__global__ void __launch_bounds__(kThreads)
    raise_gaps(Points points, unsigned first_origin, Labels labels, Gap floor, Gap* gaps) {
  __shared__ unsigned cuts[kMaxDdksAxes], sizes[kMaxCells], wanted_count;
  __shared__ unsigned short wanted[kMaxCells];
  const unsigned cells = 1U << points.axes, labeling = blockIdx.y * kThreads + threadIdx.x;
  points.load_origin(first_origin + blockIdx.x, cuts);
  for (unsigned cell = threadIdx.x; cell < cells; cell += kThreads) sizes[cell] = 0;
  if (threadIdx.x == 0) wanted_count = 0;
  __syncthreads();
  points.tally(0, points.rows, cuts, sizes);
  __syncthreads();
  for (unsigned cell = threadIdx.x; cell < cells; cell += kThreads) {
    if (points.reach(sizes[cell]) > floor)
      wanted[atomicAdd(&wanted_count, 1U)] = static_cast<unsigned short>(cell);
  }
  __syncthreads();
  Gap best = 0;
  for (unsigned first = 0; first < wanted_count; first += kGroupCells) {
    unsigned group[kGroupCells], marked[kGroupCells] = {};
    // The last group is filled up with repeats of its first cell.
    for (unsigned k = 0; k < kGroupCells; ++k)
      group[k] = wanted[first + k < wanted_count ? first + k : first];
    count_marked(points, cuts, labels, labeling, group, marked);
    for (unsigned k = 0; k < kGroupCells; ++k) best = Max{}(best, points.gap(marked[k], sizes[group[k]]));
  }
  if (labeling < labels.count && best > floor) atomicMax(&gaps[labeling], best);
}

struct DevicePoints {
  DevicePoints(Session& session, const ddks::Ranks& ranks)
      : buffer(checked_size(session, ranks)),
        view{buffer.data(), static_cast<unsigned>(ranks.axes()), static_cast<unsigned>(ranks.rows()),
             static_cast<unsigned>(ranks.n)} {
    for (std::size_t axis = 0; axis < ranks.axes(); ++axis) {
      session.upload(buffer.data() + axis * ranks.rows(), ranks.below[axis].data(), ranks.rows());
    }
  }

  static std::size_t checked_size(const Session& session, const ddks::Ranks& ranks) {
    if (ranks.axes() > kMaxDdksAxes) decline("The cells of an origin do not fit in shared memory.");
    session.require_room(ranks.axes() * ranks.rows() * sizeof(unsigned));
    return ranks.axes() * ranks.rows();
  }

  DeviceBuffer<unsigned> buffer;
  Points view;
};

ddks::Witness describe_cell(Context& context, const ddks::Ranks& ranks, std::size_t origin, Gap key) {
  const auto numerator = static_cast<std::int64_t>(key / kMaxCells);
  const std::size_t cell = kMaxCells - 1 - key % kMaxCells;
  // Every row is on the upper side of a constant column; with no gap, the witness is the all-lower cell.
  ddks::Witness witness{numerator, origin, std::vector<std::uint8_t>(ranks.columns, numerator > 0), {}};
  if (numerator == 0 && ranks.axes() < ranks.columns) return witness;
  for (std::size_t axis = 0; axis < ranks.axes(); ++axis)
    witness.upper[ranks.column_of_axis[axis]] = cell >> axis & 1;
  context.for_each(ranks.rows(), [&](std::size_t row) {
    std::size_t own = 0;
    for (std::size_t axis = 0; axis < ranks.axes(); ++axis) {
      own |= static_cast<std::size_t>(ranks.below[axis][row] >= ranks.below[axis][origin]) << axis;
    }
    if (own == cell) witness.counts += ranks.counts_of_row(row);
  });
  return witness;
}

}  // namespace

ddks::Witness find_witness(Context& context, const ddks::Ranks& ranks) {
  Session session(context);
  const DevicePoints points(session, ranks);
  const std::size_t rows = ranks.rows();
  const DeviceBuffer<Gap> keys(
      session.fitting(std::min(rows, groups_of(rows, kPairsPerLaunch)), sizeof(Gap)));
  std::vector<Gap> found(keys.size());
  Gap best = kMaxCells - 1;
  std::size_t best_origin = 0;
  context.expect(static_cast<double>(rows));
  in_chunks(rows, keys.size(), [&](std::size_t first, std::size_t origins) {
    session.launch(largest_gaps, blocks_of(1, origins), kThreads, points.view, static_cast<unsigned>(first),
                   keys.data());
    session.download(found.data(), keys.data(), origins);
    for (std::size_t i = 0; i < origins; ++i) {
      if (found[i] / kMaxCells <= best / kMaxCells) continue;
      best = found[i];
      best_origin = first + i;
    }
    context.advance(static_cast<double>(origins));
  });
  return describe_cell(context, ranks, best_origin, best);
}

void relabeled_numerators(Context& context, const ddks::Ranks& ranks, Labelings labelings, std::int64_t floor,
                          std::span<double> numerators) {
  require_labelings(labelings, ranks.rows(), static_cast<std::size_t>(ranks.n));
  Session session(context);
  const DevicePoints points(session, ranks);
  const std::size_t rows = ranks.rows(), words = labelings.columns;
  const std::size_t chunk =
      session.fitting(std::min<std::size_t>(labelings.rows, 4 * kThreads), 4 * words + sizeof(Gap));
  const DeviceBuffer<unsigned> bits(chunk * words);
  const DeviceBuffer<Gap> gaps(chunk);
  Buffer<unsigned> transposed(chunk * words);
  std::vector<Gap> found(chunk);
  context.expect(static_cast<double>(labelings.rows) * static_cast<double>(rows));
  in_chunks(labelings.rows, chunk, [&](std::size_t begin, std::size_t count) {
    context.for_each(count * words,
                     [&](std::size_t i) { transposed[i] = labelings(begin + i % count, i / count); });
    session.upload(bits.data(), transposed.data(), count * words);
    session.clear(gaps.data(), count);
    const Labels labels{bits.data(), static_cast<unsigned>(count), static_cast<unsigned>(words)};
    in_chunks(rows, groups_of(rows * 32, kPairsPerLaunch), [&](std::size_t first, std::size_t origins) {
      session.launch(raise_gaps, dim3(blocks_of(1, origins), blocks_of(kThreads, count)), kThreads,
                     points.view, static_cast<unsigned>(first), labels, static_cast<Gap>(floor), gaps.data());
      session.wait();
      context.advance(static_cast<double>(count * origins));
    });
    session.download(found.data(), gaps.data(), count);
    for (std::size_t b = 0; b < count; ++b) {
      numerators[begin + b] = static_cast<double>(std::max(found[b], static_cast<Gap>(floor)));
    }
  });
}

}  // namespace orthant::cuda
