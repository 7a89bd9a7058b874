// The two exports that count orthants, for any backend's pair of functions.
#pragma once

#include "binding/job.h"
#include "binding/samples.h"
#include "cpu/ddks/ddks.h"

namespace orthant::binding {

inline ddks::Ranks rank(Context& context, Samples& samples) {
  return ddks::rank_columns(context, std::move(samples.pooled), samples.split);
}

inline std::int64_t read_numerator(const Argument& argument, const Samples& samples) {
  return static_cast<std::int64_t>(argument.count(0, samples.split * (samples.pooled.rows - samples.split)));
}

template <auto find_witness>
Napi::Value ddks_witness(Call& call) {
  return Job(call).start([samples = Samples(call["samples"])](Context& context, Record& record) mutable {
    ddks::Witness found = find_witness(context, rank(context, samples));
    record.set_number("numerator", static_cast<double>(found.numerator));
    record.set_number("origin", static_cast<double>(found.origin));
    record.set_array("upper", std::move(found.upper));
    record.set_number("first", static_cast<double>(found.counts.first()));
    record.set_number("second", static_cast<double>(found.counts.second()));
  });
}

template <auto relabeled_numerators>
Napi::Value ddks_relabeled(Call& call) {
  Samples samples(call["samples"]);
  auto labelings = copy_labelings(call["labelings"], samples.pooled.rows);
  const std::int64_t floor = read_numerator(call["floor"], samples);
  Job job(call);
  const auto numerators = job.output<double>("numerators", labelings.rows);
  return job.start(
      [=, samples = std::move(samples), labelings = std::move(labelings)](Context& context, Record&) mutable {
        relabeled_numerators(context, rank(context, samples), labelings.view(), floor, numerators);
      });
}

}  // namespace orthant::binding
