#include "cpu/counts/counts.h"

#include "binding/job.h"
#include "binding/samples.h"

namespace orthant::binding {
namespace {

counts::Variables view_of(const Variables& variables) { return {variables.values.view(), variables.split}; }

Napi::Value ks_distances(Call& call) {
  Variables variables(call["variables"]);
  Job job(call);
  const auto numerators = job.output<double>("numerators", variables.values.rows);
  const auto cuts = job.output<double>("cuts", variables.values.rows);
  return job.start([=, variables = std::move(variables)](Context& context, Record&) {
    counts::ks_distances(context, view_of(variables), numerators, cuts);
  });
}

Napi::Value ks_relabeled(Call& call) {
  Variables variables(call["variables"]);
  auto labelings = copy_labelings(call["labelings"], variables.values.columns);
  Job job(call);
  const auto numerators = job.output<double>("numerators", labelings.rows);
  return job.start(
      [=, variables = std::move(variables), labelings = std::move(labelings)](Context& context, Record&) {
        counts::ks_relabeled(context, view_of(variables), labelings.view(), numerators);
      });
}

Napi::Value ks_p_value(Call& call) {
  Variables variables(call["variables"]);
  const auto numerator = static_cast<double>(call["numerator"].count(0, std::size_t{1} << 53));
  return Job(call).start([=, variables = std::move(variables)](Context& context, Record& record) {
    record.set_number("pValue", counts::ks_p_value(context, view_of(variables), numerator));
  });
}

Napi::Value corner_distances(Call& call) {
  auto points = call["points"].copy_matrix<double>();
  const counts::Corners corners{call["first"].count(), call["all"].flag(), call["normalize"].flag()};
  const std::size_t count = call["count"].count();
  Job job(call);
  const auto low = job.output<double>("low", points.columns),
             high = job.output<double>("high", points.columns);
  const auto squares = job.output<double>("squares", checked_product(count, points.rows));
  return job.start([=, points = std::move(points)](Context& context, Record&) {
    counts::corner_distances(context, points.view(), corners, low, high,
                             {squares.data(), count, points.rows});
  });
}

Napi::Value heaviest_orthant(Call& call) {
  auto points = call["points"].copy_matrix<double>();
  auto weights = call["weights"].copy<double>(points.rows);
  auto origins = call["origins"].copy<std::uint32_t>();
  const bool open = call["open"].flag();
  return Job(call).start([=, points = std::move(points), weights = std::move(weights),
                          origins = std::move(origins)](Context& context, Record& record) {
    counts::Orthant found = counts::heaviest_orthant(context, points.view(), weights, origins, open);
    record.set_number("gap", found.gap);
    record.set_number("origin", static_cast<double>(found.origin));
    record.set_array("upper", std::move(found.upper));
  });
}

Napi::Value cell_divergences(Call& call) {
  auto cells = call["cells"].copy<std::uint32_t>();
  const std::size_t split = call["split"].count(0, cells.size());
  const double smoothing = call["smoothing"].number();
  auto labelings = copy_labelings(call["labelings"], cells.size());
  Job job(call);
  const auto values = job.output<double>("values", labelings.rows);
  return job.start(
      [=, cells = std::move(cells), labelings = std::move(labelings)](Context& context, Record&) {
        counts::cell_divergences(context, cells, split, smoothing, labelings.view(), values);
      });
}

const Export entries[] = {{"ksDistances", ks_distances},
                          {"ksRelabeled", ks_relabeled},
                          {"ksPValue", ks_p_value},
                          {"cornerDistances", corner_distances},
                          {"heaviestOrthant", heaviest_orthant},
                          {"cellDivergences", cell_divergences}};

}  // namespace
}  // namespace orthant::binding
