// The online projection estimator (Zhang and Simon 2021): exact least squares on a growing basis.
// It keeps the QR factor, since the paper's inverse fails when the data cover only part of the domain.
#include <numbers>
#include <string>
#include <utility>

#include "cpu/filters/engine.h"
#include "cpu/filters/triangle.h"
#include "cpu/filters/vectors.h"

namespace orthant::filters {
namespace {

using std::numbers::pi;
using std::numbers::sqrt2;

// Past rows are revisited this many at a time.
constexpr std::size_t kChunk = 64;

// Writes f(1), f(1 + step), ... down a column of the table, where f(k + step) = twice_cos f(k) - f(k - step).
void recur(Block table, std::size_t j, std::size_t first, std::size_t step, Lanes twice_cos, Lanes before,
           Lanes value) {
  for (std::size_t k = first; k < table.rows; k += step) {
    store(value * all(sqrt2), table[k] + j);
    before = std::exchange(value, hn::MulSub(twice_cos, value, before));
  }
}

// The eigenfunctions of exp(-(x - z)^2) under the weight exp(-x^2).
void hermite(Block table, std::size_t j, Lanes x) {
  const double b = std::pow(5.0, 0.25);
  Lanes before = all(0), value = all(std::sqrt(b)) * Math::exp(x * x * all((1 - b * b) / 2));
  for (std::size_t k = 1; k < table.rows; ++k) {
    store(value, table[k] + j);
    const auto order = static_cast<double>(k);
    const Lanes next = all(std::sqrt(2 / order) * b) * x * value - all(std::sqrt(1 - 1 / order)) * before;
    before = std::exchange(value, next);
  }
}

class Projection final : public Engine {
 public:
  explicit Projection(Memory& memory)
      : header_(memory.header),
        width_(memory.width),
        capacity_(memory.capacity),
        size_(header_.count(kSize, width_)),
        stored_(header_.count(kStored, capacity_)),
        orders_(header_.count(kOrders) + 1),
        basis_(static_cast<Basis>(header_.count(kBasis, kHermite))),
        frame_(memory.state.block(2, memory.inputs)),
        terms_(memory.state.block(header_.count(kParts), width_)),
        schedules_(memory.state.block(header_.count(kSchedules), width_)),
        scores_(memory.state.vector(schedules_.rows)),
        centers_(memory.state.block(memory.inputs, capacity_)),
        targets_(memory.state.block(memory.outputs, capacity_)),
        factor_(memory.state.block(width_, width_)),
        sides_(memory.state.block(memory.outputs, width_)),
        coefficients_(memory.scratch.block(memory.outputs, width_)),
        point_(memory.scratch.block(memory.inputs, 1)),
        table_(memory.scratch.block(memory.inputs * orders_, kChunk)),
        design_(memory.scratch.block(width_, kChunk)),
        work_(memory.scratch.block(3, width_)),
        target_(memory.scratch.vector(memory.outputs)) {
    require(terms_.rows > 0 && schedules_.rows > 0, "The estimator needs terms and a schedule.");
  }

  // A complete basis needs no history, so then it asks for the capacity to be taken away.
  bool is_full() const override { return is_complete() ? capacity_ > 0 : stored_ == capacity_; }

  void predict(const double* x, double* out) override {
    evaluate(x);
    const std::size_t size = size_of(least_of(scores_, schedules_.rows));
    if (!is_frozen_) solve_forward(factor_, size_, work_[0]);
    for (std::size_t o = 0; o < sides_.rows; ++o)
      out[o] = dot(work_[0], (is_frozen_ ? coefficients_ : sides_)[o], size);
  }

  void freeze() override {
    solve();
    is_frozen_ = true;
  }

  void learn(const double*, const double* y, const double*) override {
    const double samples = header_[kSamples] + 1;
    for (std::size_t s = 0; s < schedules_.rows; ++s) {
      double loss = 0;
      for (std::size_t o = 0; o < sides_.rows; ++o)
        loss += std::pow(y[o] - dot(work_[0], sides_[o], size_of(s)), 2);
      // Row n weighs about n^2, so the wild errors of the first few fits fade.
      scores_[s] += (loss - scores_[s]) * 3 / (samples + 2);
    }
    if (!is_complete()) {
      for (std::size_t k = 0; k < centers_.rows; ++k) centers_[k][stored_] = point_[k][0];
      set_column(targets_, stored_, y);
      header_[kStored] = static_cast<double>(++stored_);
    }
    get_column({design_.data, size_, design_.stride}, 0, work_[0]);
    std::copy_n(y, sides_.rows, target_);
    add_row(factor_, size_, sides_, work_[0], target_);
    while (size_ < width_ && schedules_[0][size_] <= samples) add_function();
    if (is_complete()) header_[kStored] = 0;
  }

  void perform(Operation operation, const double* x, const double*, std::span<double> out) override {
    if (operation == Operation::kAdvance) return;
    if (operation == Operation::kSolve) return solve();
    if (operation != Operation::kBasis) refuse();
    evaluate(x);
    std::copy_n(work_[0], size_, room_for(out, size_));
  }

 private:
  // In the order of BASES in fields.ts.
  enum Basis : std::uint8_t { kCosine, kSobolev, kPeriodic, kHermite };

  bool is_complete() const { return static_cast<double>(size_) >= header_[kBudget]; }

  // The bases are nested, so a slower schedule's fit is the leading part of the fastest one's.
  std::size_t size_of(std::size_t schedule) const {
    const double* entries = schedules_[schedule];
    return std::upper_bound(entries, entries + size_, header_[kSamples]) - entries;
  }

  void solve() {
    const std::size_t size = size_of(least_of(scores_, schedules_.rows));
    for (std::size_t o = 0; o < sides_.rows; ++o) {
      std::copy_n(sides_[o], size, coefficients_[o]);
      solve_backward(factor_, size, coefficients_[o]);
    }
  }

  // The functions at x, in the first row of `work_`.
  void evaluate(const double* x) {
    for (std::size_t k = 0; k < point_.rows; ++k) {
      const double u = (x[k] - frame_[0][k]) * frame_[1][k];
      if (basis_ != kHermite && !header_.flag(kClamp) && !(u >= -1e-12 && u <= 1 + 1e-12)) {
        throw Error("ERR_INVALID_ARGUMENT",
                    "Input " + std::to_string(k) +
                        " (counting from 0) is outside the domain; widen it, or set clamp.");
      }
      point_[k][0] = basis_ == kHermite ? std::clamp(u, -1e3, 1e3) : std::clamp(u, 0.0, 1.0);
    }
    fill_design(point_, 0, 1, size_);
    get_column({design_.data, size_, design_.stride}, 0, work_[0]);
  }

  // Row 0 is the constant 1, and row k the k-th function of one input.
  void tabulate(Block table, std::size_t j, Lanes u) const {
    store(all(1), table[0] + j);
    if (basis_ == kHermite) return hermite(table, j, u);
    const Lanes angle = u * all(basis_ == kPeriodic ? 2 * pi : pi), cos = Math::cos(angle);
    if (basis_ == kSobolev) {
      const Lanes first = Math::sin(angle * all(0.5));
      return recur(table, j, 1, 1, cos + cos, hn::Neg(first), first);
    }
    recur(table, j, 1, basis_ == kPeriodic ? 2 : 1, cos + cos, all(1), cos);
    if (basis_ == kPeriodic) recur(table, j, 2, 2, cos + cos, all(0), Math::sin(angle));
  }

  // Row k of `design_` gets function k at `count` points from `start`.
  void fill_design(Block points, std::size_t start, std::size_t count, std::size_t functions) const {
    for (std::size_t k = 0; k < points.rows; ++k) {
      const Block table{table_[k * orders_], orders_, table_.stride};
      for (std::size_t j = 0; j < count; j += kLanes) tabulate(table, j, load(points[k] + start + j));
    }
    for (std::size_t k = 0; k < functions; ++k) {
      double* row = design_[k];
      for (std::size_t part = 0; part < terms_.rows; ++part) {
        const double* from = table_[index_below(terms_[part][k], table_.rows)];
        for (std::size_t j = 0; j < count; j += kLanes)
          store(part == 0 ? load(from + j) : load(from + j) * load(row + j), row + j);
      }
    }
  }

  // With A the design and w the new function on all past rows, and e = w - A t: sets `slope` to A'e and
  // `target_` to e'y, and returns e'e.
  double revisit(const double* t, double* slope) {
    std::fill_n(slope, size_, 0);
    std::fill_n(target_, sides_.rows, 0);
    double energy = 0, *e = design_[size_];
    for (std::size_t start = 0; start < stored_; start += kChunk) {
      const std::size_t count = std::min(kChunk, stored_ - start);
      fill_design(centers_, start, count, size_ + 1);
      for (std::size_t k = 0; k < size_; ++k) add_scaled(-t[k], design_[k], e, count);
      for (std::size_t k = 0; k < size_; ++k) slope[k] += dot(design_[k], e, count);
      for (std::size_t o = 0; o < sides_.rows; ++o) target_[o] += dot(targets_[o] + start, e, count);
      energy += dot(e, e, count);
      check();
    }
    return energy;
  }

  // Regresses the new function on the old ones, refines that once, and appends what is left of it.
  void add_function() {
    const double delta = header_[kRegularization];
    double *t = work_[1], *slope = work_[2];
    std::fill_n(t, size_, 0);
    for (int round = 0; round < 2; ++round) {
      revisit(t, slope);
      add_scaled(-delta, t, slope, size_);
      solve_forward(factor_, size_, slope);
      solve_backward(factor_, size_, slope);
      add_scaled(1.0, slope, t, size_);
    }
    const double pivot = std::sqrt(revisit(t, slope) + delta * (1 + dot(t, t, size_)));
    for (std::size_t k = 0; k < size_; ++k) slope[k] = dot(factor_[k] + k, t + k, size_ - k);
    append_column(factor_, size_, slope, pivot);
    for (std::size_t o = 0; o < sides_.rows; ++o) sides_[o][size_] = pivot > 0 ? target_[o] / pivot : 0;
    header_[kSize] = static_cast<double>(++size_);
    header_[kAdmitted] += 1;
  }

  Header header_;
  std::size_t width_;
  std::size_t capacity_;
  std::size_t size_;
  std::size_t stored_;
  std::size_t orders_;
  Basis basis_;
  Block frame_;
  // Function k is the product of the rows of `table_` that column k names.
  Block terms_;
  // Function k enters when the count of samples reaches column k.
  Block schedules_;
  double* scores_;
  Block centers_;
  Block targets_;
  Block factor_;
  Block sides_;
  Block coefficients_;
  Block point_;
  Block table_;
  Block design_;
  Block work_;
  double* target_;
  bool is_frozen_ = false;
};

}  // namespace

void with_projection(Memory& memory, const Use& use) {
  Projection engine(memory);
  use(engine);
}

}  // namespace orthant::filters
