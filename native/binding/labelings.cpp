#include "cpu/random/labelings.h"

#include "binding/job.h"

namespace orthant::binding {
namespace {

Napi::Value draw(Call& call) {
  const std::size_t rows = call["rows"].count(1, INT32_MAX);
  const std::size_t split = call["split"].count(0, rows);
  const std::size_t count = call["count"].count();
  const Stream stream = call["stream"].stream();
  Job job(call);
  const std::size_t words = labeling_words(rows);
  const auto bits = job.output<std::uint32_t>("bits", checked_product(count, words));
  return job.start([=](Context& context, Record& record) {
    draw_labelings(context, stream, rows, split, {bits.data(), count, words});
    record.set_number("count", static_cast<double>(count));
  });
}

const Export entry("drawLabelings", draw);

}  // namespace
}  // namespace orthant::binding
