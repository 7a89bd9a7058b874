#include "cpu/transport/transport.h"

#include "binding/job.h"
#include "binding/samples.h"

namespace orthant::binding {
namespace {

using transport::Costs;
using transport::Masses;

// A copy of the request's weights, a and b.
struct Marginals {
  explicit Marginals(Call& call) : a(call["a"].copy<double>()), b(call["b"].copy<double>()) {
    require(!a.empty() && !b.empty(), "Each sample needs a row.");
  }
  std::size_t rows() const { return a.size() + b.size(); }

  Buffer<double> a, b;
};

// A copy of { from, to, metric, power, store } or of { matrix }.
struct CostSource {
  CostSource(const Argument& costs, const Marginals& weights) : is_given(!costs["matrix"].is_absent()) {
    if (is_given) {
      matrix = costs["matrix"].copy_matrix<double>();
    } else {
      from = costs["from"].copy_matrix<double>();
      to = costs["to"].copy_matrix<double>();
      cost = {static_cast<transport::Metric>(costs["metric"].choice({"euclidean", "manhattan", "chebyshev"})),
              costs["power"].number()};
      store = costs["store"].flag();
    }
    require((is_given ? matrix.rows : from.rows) == weights.a.size() &&
                (is_given ? matrix.columns : to.rows) == weights.b.size(),
            "There must be one weight for each row.");
  }

  Costs open(Context& context) {
    if (store) matrix = Costs(cost, from.view(), to.view()).stored(context);
    return is_given || store ? Costs(matrix.view()) : Costs(cost, from.view(), to.view());
  }

  bool is_given, store = false;
  Matrix<double> matrix, from, to;
  transport::Cost cost{};
};

void record_plan(Record& record, transport::Plan plan) {
  record.set_number("cost", plan.cost);
  record.set_array("from", std::move(plan.from));
  record.set_array("to", std::move(plan.to));
  record.set_array("mass", std::move(plan.mass));
}

Napi::Value cheapest_plan(Call& call) {
  Marginals weights(call);
  CostSource source(call["costs"], weights);
  Job job(call);
  const auto f = job.output<double>("f", weights.a.size()), g = job.output<double>("g", weights.b.size());
  return job.start([=, weights = std::move(weights), source = std::move(source)](Context& context,
                                                                                 Record& record) mutable {
    const Masses masses(weights.a, weights.b);
    record_plan(record, transport::cheapest_plan(context, source.open(context), masses, f, g));
  });
}

Napi::Value plan_on_line(Call& call) {
  Marginals weights(call);
  auto pooled = call["pooled"].copy<double>(weights.rows());
  const double power = call["power"].number();
  return Job(call).start(
      [=, weights = std::move(weights), pooled = std::move(pooled)](Context& context, Record& record) {
        record_plan(record, transport::plan_on_line(context, pooled, Masses(weights.a, weights.b), power));
      });
}

Napi::Value slice_costs(Call& call) {
  Marginals weights(call);
  auto pooled = call["pooled"].copy_matrix<double>(), directions = call["directions"].copy_matrix<double>();
  require(pooled.rows == weights.rows(), "There must be one weight for each row.");
  const double power = call["power"].number();
  const std::size_t sloped = call["wantsGradient"].flag() ? weights.a.size() : 0;
  Job job(call);
  const auto costs = job.output<double>("costs", directions.rows);
  const auto gradient = job.output<double>("gradient", sloped * pooled.columns);
  return job.start([=, weights = std::move(weights), pooled = std::move(pooled),
                    directions = std::move(directions)](Context& context, Record&) {
    transport::slice_costs(context, {pooled.view(), directions.view(), power}, Masses(weights.a, weights.b),
                           costs, {gradient.data(), sloped, pooled.columns});
  });
}

Napi::Value slice_costs_relabeled(Call& call) {
  Samples samples(call["samples"]);
  auto directions = call["directions"].copy_matrix<double>();
  const double power = call["power"].number();
  auto labelings = copy_labelings(call["labelings"], samples.pooled.rows);
  Job job(call);
  const auto sums = job.output<double>("sums", labelings.rows);
  return job.start([=, samples = std::move(samples), directions = std::move(directions),
                    labelings = std::move(labelings)](Context& context, Record&) {
    transport::relabeled_slice_costs(context, {samples.pooled.view(), directions.view(), power},
                                     samples.split, labelings.view(), sums);
  });
}

Napi::Value solve_entropic(Call& call) {
  Marginals weights(call);
  CostSource source(call["costs"], weights);
  const std::size_t n = weights.a.size(), m = weights.b.size(), columns = source.from.columns;
  const double epsilon = call["epsilon"].number(), tolerance = call["tolerance"].number();
  const bool symmetric = call["symmetric"].flag();
  const std::size_t most = call["maxIterations"].count(1);
  const bool wants_plan = call["wantsPlan"].flag(),
             wants_gradient = call["wantsGradient"].flag() && columns > 0;
  Job job(call);
  const auto f = job.output<double>("f", n), g = job.output<double>("g", m);
  const auto plan = job.output<double>("plan", wants_plan ? checked_product(n, m) : 0);
  const auto gradient = job.output<double>("gradient", wants_gradient ? n * columns : 0);
  return job.start([=, weights = std::move(weights), source = std::move(source)](Context& context,
                                                                                 Record& record) mutable {
    const Costs costs = source.open(context);
    const transport::Entropic problem{costs, weights.a, weights.b, epsilon, symmetric};
    const auto state = transport::solve_entropic(context, problem, tolerance, most, f, g);
    record.set_number("iterations", static_cast<double>(state.iterations));
    record.set_number("error", state.error);
    record.set_flag("converged", state.converged);
    if (!wants_plan && !wants_gradient) return;
    transport::visit_entropic_plan(
        context, problem, g, [&](auto i, const double* shares, const double* values) {
          if (wants_plan) std::copy_n(shares, m, &plan[i * m]);
          for (std::size_t j = 0; wants_gradient && j < m; ++j) {
            transport::add_cost_gradient(source.cost, source.from.view().row(i), source.to.view().row(j),
                                         columns, values[j], shares[j], &gradient[i * columns]);
          }
        });
  });
}

const Export entries[] = {{"cheapestPlan", cheapest_plan},
                          {"planOnLine", plan_on_line},
                          {"sliceCosts", slice_costs},
                          {"sliceCostsRelabeled", slice_costs_relabeled},
                          {"solveEntropic", solve_entropic}};

}  // namespace
}  // namespace orthant::binding
