#include "cpu/filters/filters.h"

#include "binding/job.h"

namespace orthant::binding {
namespace {

filters::Operation read_operation(const Argument& argument) {
  return static_cast<filters::Operation>(
      argument.count(0, static_cast<std::size_t>(filters::Operation::kSolve)));
}

// filterAlignment(array): how many values to skip to reach a cache line.
Napi::Value alignment(Call& call) {
  const auto address = reinterpret_cast<std::uintptr_t>(call.argument(0, "array").borrow<double>().data());
  const std::size_t skipped = (filters::kLine - address / sizeof(double) % filters::kLine) % filters::kLine;
  return Napi::Number::New(call.env(), static_cast<double>(skipped));
}

// filterStep(memory, operation)
Napi::Value step(Call& call) {
  const filters::Operation operation = read_operation(call.argument(1, "operation"));
  return Napi::Boolean::New(call.env(),
                            filters::step(call.argument(0, "memory").borrow<double>(), operation));
}

Napi::Value run(Call& call) {
  auto memory = call["memory"].copy<double>();
  auto x = call["x"].copy_matrix<double>(), y = call["y"].copy_matrix<double>();
  const filters::Operation operation = read_operation(call["operation"]);
  const std::size_t first_row = call["firstRow"].count();
  Job job(call);
  const MatrixView<double> predictions{job.output<double>("predictions", y.values.size()).data(), y.rows,
                                       y.columns};
  const auto after = job.output<double>("memory", memory.size());
  return job.start([=, memory = std::move(memory), x = std::move(x), y = std::move(y)](
                       Context& context, Record& record) mutable {
    const std::size_t done = filters::run(context, {memory.data(), memory.size()}, operation, x.view(),
                                          y.view(), predictions, first_row);
    std::copy(memory.begin(), memory.end(), after.begin());
    record.set_number("done", static_cast<double>(done));
  });
}

Napi::Value query(Call& call) {
  auto memory = call["memory"].copy<double>();
  auto x = call["x"].copy_matrix<double>();
  const filters::Operation operation = read_operation(call["operation"]);
  const std::size_t width = call["width"].count();
  Job job(call);
  const MatrixView<double> results{job.output<double>("results", checked_product(x.rows, width)).data(),
                                   x.rows, width};
  return job.start([=, memory = std::move(memory), x = std::move(x)](Context& context, Record&) mutable {
    filters::query(context, {memory.data(), memory.size()}, operation, x.view(), results);
  });
}

Napi::Value absorb(Call& call) {
  auto before = call["triangle"].copy_matrix<double>(), rows = call["rows"].copy_matrix<double>();
  Job job(call);
  const MatrixView<double> after{job.output<double>("data", before.values.size()).data(), before.rows,
                                 before.columns};
  return job.start(
      [=, before = std::move(before), rows = std::move(rows)](Context& context, Record&) mutable {
        std::copy(before.values.begin(), before.values.end(), after.data);
        filters::absorb(context, after, rows.view());
      });
}

const Export entries[] = {{"filterAlignment", alignment},
                          {"filterStep", step},
                          {"filterRun", run},
                          {"filterQuery", query},
                          {"absorbRows", absorb}};

}  // namespace
}  // namespace orthant::binding
