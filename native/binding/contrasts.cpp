#include "cpu/contrasts/contrasts.h"

#include "binding/job.h"
#include "binding/kernel.h"
#include "binding/samples.h"
#include "cpu/contrasts/drift.h"

namespace orthant::binding {
namespace {

template <class T>
MatrixView<T> output_rows(Job& job, const char* name, std::size_t rows, std::size_t columns) {
  return {job.output<T>(name, checked_product(rows, columns)).data(), rows, columns};
}

Napi::Value midranks(Call& call) {
  auto values = call["values"].copy_matrix<double>();
  Job job(call);
  const auto ranks = job.output<double>("ranks", values.values.size());
  return job.start([=, values = std::move(values)](Context& context, Record&) {
    contrasts::midranks(context, values.view(), ranks);
  });
}

Napi::Value score_variables(Call& call) {
  Variables variables(call["variables"]);
  const std::size_t size = variables.values.values.size(), count = variables.values.rows;
  Job job(call);
  const contrasts::Scores out{
      job.output<double>("scores", size),      job.output<std::uint8_t>("bins", size),
      job.output<double>("distances", count),  job.output<double>("cuts", count),
      job.output<double>("below", 2 * count),  job.output<double>("present", 2 * count),
      job.output<double>("medians", 2 * count)};
  return job.start([=, variables = std::move(variables)](Context& context, Record&) {
    contrasts::score_variables(context, variables.values.view(), variables.split, out);
  });
}

// A copy of the request of sumBlocks.
struct BlockRequest {
  explicit BlockRequest(Call& call)
      : scores(call["scores"].copy_matrix<double>()),
        whitening(call["whitening"].copy_matrix<double>()),
        categories(call["categories"].count()),
        paired(call["paired"].count(0, whitening.columns)),
        length(call["blockLength"].count(1)),
        bins(call["bins"].copy<std::uint8_t>(scores.values.size())),
        levels(call["levels"].copy<std::uint8_t>(checked_product(scores.rows, categories))),
        rows(call["rows"].copy<std::uint32_t>()),
        anchors(call["anchors"].copy<std::uint32_t>()),
        axes(call["axes"].copy<std::uint32_t>()),
        bandwidth(call["bandwidth"].number()) {
    require(whitening.rows == scores.columns, "The whitening needs a row for each score.");
    require(rows.size() % length == 0, "The rows must make whole blocks.");
    require(axes.size() <= contrasts::kMostAxes && anchors.size() <= 1 << 16, "There are too many orthants.");
  }

  contrasts::Features features() const {
    return {scores.view(),
            {bins.data(), scores.rows, scores.columns},
            {levels.data(), scores.rows, categories},
            whitening.view(),
            paired,
            anchors,
            axes,
            bandwidth};
  }

  Matrix<double> scores, whitening;
  std::size_t categories, paired, length;
  Buffer<std::uint8_t> bins, levels;
  Buffer<std::uint32_t> rows, anchors, axes;
  double bandwidth;
};

Napi::Value sum_blocks(Call& call) {
  BlockRequest request(call);
  const std::size_t blocks = request.rows.size() / request.length, scores = request.scores.columns;
  const std::size_t anchors = request.anchors.size(), axes = request.axes.size();
  Job job(call);
  const contrasts::BlockSums sums{
      output_rows<std::uint32_t>(job, "counts", blocks,
                                 (scores + request.categories) * (contrasts::kBins + 1)),
      output_rows<std::uint32_t>(job, "orthants", blocks, axes > 0 ? anchors << axes : 0),
      output_rows<double>(job, "moments", blocks, 2 * scores),
      output_rows<double>(job, "whitened", blocks, request.whitening.columns),
      output_rows<double>(job, "products", blocks, request.paired * (request.paired - 1) / 2),
      output_rows<double>(job, "kernels", blocks, 3 * anchors)};
  return job.start([=, request = std::move(request)](Context& context, Record&) {
    contrasts::sum_blocks(context, request.features(), {request.rows.data(), blocks, request.length}, sums);
  });
}

Napi::Value contrast(Call& call) {
  auto features = call["features"].copy_matrix<double>();
  const std::size_t split = call["split"].count(0, features.rows);
  auto ends = call["ends"].copy<std::uint32_t>();
  const bool takes_largest = call["norm"].choice({"max", "l2"}) == 0;
  auto labelings = copy_labelings(call["labelings"], features.rows);
  Job job(call);
  const auto values = output_rows<double>(job, "values", ends.size(), labelings.rows);
  return job.start([=, features = std::move(features), ends = std::move(ends),
                    labelings = std::move(labelings)](Context& context, Record&) {
    contrasts::contrast(context, features.view(), split, {ends, takes_largest}, labelings.view(), values);
  });
}

Napi::Value marked_pair_sums(Call& call) {
  Kernel kernel = read_kernel(call["kernel"]);
  auto points = read_points(call["points"], kernel);
  require(points.rows > 0, "There must be a row.");
  auto diagonal = call["diagonal"].copy<double>(points.rows);
  auto labelings = copy_labelings(call["labelings"], points.rows);
  Job job(call);
  const auto sums = job.output<double>("sums", labelings.rows);
  return job.start([=, kernel = std::move(kernel), points = std::move(points), diagonal = std::move(diagonal),
                    labelings = std::move(labelings)](Context& context, Record&) {
    contrasts::marked_pair_sums(context, kernel, points.view(), diagonal, labelings.view(), sums);
  });
}

Napi::Value calibrate_drift(Call& call) {
  auto singles = call["singles"].copy_matrix<double>(), whitened = call["whitened"].copy_matrix<double>();
  require(singles.rows > 0 && whitened.rows == singles.rows, "Each row needs singles and whitened scores.");
  auto counts = call["counts"].copy<std::uint32_t>(singles.rows);
  const std::size_t paired = call["paired"].count(0, whitened.columns);
  const drift::Streams streams{call["runLength"].count(), call["blockLength"].count(1),
                               call["stream"].stream()};
  const std::size_t runs = call["runs"].count(),
                    size = drift::Rows{singles.view(), whitened.view(), paired}.features();
  Job job(call);
  const drift::Scaling scaling{job.output<double>("means", size), job.output<double>("scales", size),
                               job.output<double>("centers", size)};
  const auto maxima = output_rows<double>(job, "maxima", runs, drift::kRates.size() * drift::kFamilies);
  return job.start([=, singles = std::move(singles), whitened = std::move(whitened),
                    counts = std::move(counts)](Context& context, Record&) {
    const drift::Rows rows{singles.view(), whitened.view(), paired};
    drift::fit_scaling(context, rows, counts, scaling);
    drift::simulate(context, rows, scaling, streams, maxima);
  });
}

const Export entries[] = {
    {"midranks", midranks},  {"scoreVariables", score_variables},  {"sumBlocks", sum_blocks},
    {"contrasts", contrast}, {"markedPairSums", marked_pair_sums}, {"calibrateDrift", calibrate_drift}};

}  // namespace
}  // namespace orthant::binding
