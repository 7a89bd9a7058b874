#include "binding/ddks_counts.h"

namespace orthant::binding {
namespace {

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

const Export entries[] = {{"ddksWitness", ddks_witness<ddks::find_witness>},
                          {"ddksRelabeled", ddks_relabeled<ddks::relabeled_numerators>},
                          {"ddksPValue", p_value}};

}  // namespace
}  // namespace orthant::binding
