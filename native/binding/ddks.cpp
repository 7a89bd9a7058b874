#include "cpu/ddks/ddks.h"

#include "binding/job.h"
#include "binding/samples.h"

namespace orthant::binding {
namespace {

ddks::Ranks rank(Context& context, Samples& samples) {
  return ddks::rank_columns(context, std::move(samples.pooled), samples.split);
}

std::int64_t read_numerator(const Argument& argument, const Samples& samples) {
  return static_cast<std::int64_t>(argument.count(0, samples.split * (samples.pooled.rows - samples.split)));
}

Napi::Value witness(Call& call) {
  return Job(call).start([samples = Samples(call["samples"])](Context& context, Record& record) mutable {
    ddks::Witness found = ddks::find_witness(context, rank(context, samples));
    record.set_number("numerator", static_cast<double>(found.numerator));
    record.set_number("origin", static_cast<double>(found.origin));
    record.set_array("upper", std::move(found.upper));
    record.set_number("first", static_cast<double>(found.counts.first()));
    record.set_number("second", static_cast<double>(found.counts.second()));
  });
}

Napi::Value relabeled(Call& call) {
  Samples samples(call["samples"]);
  auto labelings = copy_labelings(call["labelings"], samples.pooled.rows);
  const std::int64_t floor = read_numerator(call["floor"], samples);
  Job job(call);
  const auto numerators = job.output<double>("numerators", labelings.rows);
  return job.start(
      [=, samples = std::move(samples), labelings = std::move(labelings)](Context& context, Record&) mutable {
        ddks::relabeled_numerators(context, rank(context, samples), labelings.view(), floor, numerators);
      });
}

Napi::Value p_value(Call& call) {
  Samples samples(call["samples"]);
  const std::int64_t numerator = read_numerator(call["numerator"], samples);
  enum Formula : std::uint8_t { kBayes, kPlugin, kBound };
  const std::size_t formula = call["formula"].choice({"bayes", "plugin", "bound"});
  return Job(call).start([=, samples = std::move(samples)](Context& context, Record& record) mutable {
    const ddks::Ranks ranks = rank(context, samples);
    record.set_number("pValue", formula == kBound ? ddks::bound_p_value(context, ranks, numerator)
                                                  : ddks::analytic_p_value(context, ranks, numerator,
                                                                           formula == kBayes ? 1 : 0));
  });
}

const Export entries[] = {{"ddksWitness", witness}, {"ddksRelabeled", relabeled}, {"ddksPValue", p_value}};

}  // namespace
}  // namespace orthant::binding
