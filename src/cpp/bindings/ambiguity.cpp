#include "ambiguity/resolver.hpp"
#include "bindings/arrays.hpp"

namespace pyppp {
namespace {

py::tuple bootstrap(const Array<double>& floats_cycles, const Array<double>& covariance,
                    const std::vector<int>& group, double min_probability,
                    double max_distance_cycles, double max_sigma_cycles) {
  const auto count = static_cast<py::ssize_t>(group.size());
  Vector floats = Eigen::Map<const Vector>(sized(floats_cycles, count, "floats_cycles"), count);
  Matrix matrix =
      Eigen::Map<const Matrix>(sized(covariance, count * count, "covariance"), count, count);
  Bootstrap rounding;
  without_gil([&] {
    rounding.run(floats, matrix, group, {min_probability, max_distance_cycles, max_sigma_cycles});
  });
  std::vector<double> log_likelihood_ratio;
  for (int g = 0; g < rounding.group_count(); ++g)
    log_likelihood_ratio.push_back(rounding.log_likelihood_ratio(g));
  return py::make_tuple(to_array(std::vector<double>(rounding.integers())), log_likelihood_ratio);
}

py::tuple search_integers(const Array<double>& floats_cycles, const Array<double>& covariance,
                          int most) {
  const int count = static_cast<int>(floats_cycles.size());
  IntegerSearch search;
  if (most < 1 || !search.decorrelate(count, floats_cycles.data(),
                                      sized(covariance, count * count, "covariance"))) {
    throw std::invalid_argument("the covariance is not positive definite");
  }
  const int found = search.search(most, std::numeric_limits<double>::infinity());
  std::vector<double> integers(found * count), squared_norms(found);
  for (int k = 0; k < found; ++k) {
    search.integers(k, &integers[k * count]);
    squared_norms[k] = search.squared_norm(k);
  }
  return py::make_tuple(to_array(std::move(integers), {found, count}), squared_norms,
                        search.success_rate());
}

using LaneFields = std::tuple<std::vector<int>, double, double, std::string>;
using StageFields = std::pair<std::string, std::vector<LaneFields>>;

AmbiguityResolver new_resolver(const std::vector<StageFields>& given, double min_probability,
                               double min_log_likelihood_ratio) {
  std::vector<Stage> stages;
  for (const auto& [method, lanes] : given) {
    stages.push_back({{}, named<FixMethod>(method, {"round", "search"})});
    for (const auto& [cycles, distance, sigma, datum] : lanes) {
      stages.back().lanes.push_back(
          {cycles, distance, sigma,
           named<Datum>(datum, {"best_pair", "reference", "mean_fraction"})});
    }
  }
  return {stages, {min_probability, min_log_likelihood_ratio}};
}

/// For arcs of one set of signals. The estimates are their floats, arc by arc, and then the
/// reported parameters.
template <bool weigh>
py::tuple resolve(AmbiguityResolver& resolver, const Array<double>& ambiguity_partials,
                  const Array<double>& mean, const Array<double>& covariance,
                  const std::vector<int>& group) {
  const int lanes = resolver.lane_count(),
            count = lanes * static_cast<int>(group.size()) + ReportedParameters::kCount;
  const Matrix transposed =
      Matrix::Map(sized(ambiguity_partials, lanes * lanes, "ambiguity_partials"), lanes, lanes);
  const auto model = resolver.model(transposed.transpose());
  const Matrix matrix = Matrix::Map(sized(covariance, count * count, "covariance"), count, count);
  FloatSolution floats;
  int place = 0;
  const auto next = [&, values = sized(mean, count, "mean")] {
    const int index = place++;
    return Float{&matrix, index, values[index]};
  };
  for (const int number : group) {
    floats.arcs.emplace_back(number, *model).pass = place;
    std::generate_n(floats.arcs.back().floats.begin(), lanes, next);
  }
  std::generate(floats.parameters.begin(), floats.parameters.end(), next);
  constexpr int p = ReportedParameters::kCount;
  if (weigh) {
    const ReportedParameters weighted = resolver.weigh(floats);
    return py::make_tuple(Array<double>(p, weighted.mean.data()),
                          Array<double>({p, p}, weighted.covariance.data()));
  }
  const Resolution& fix =
      resolver.resolve(floats, Integers(lanes, std::vector(group.size(), kMissing)), true);
  return py::make_tuple(fix.integers, Array<double>(p, fix.parameters.mean.data()));
}

}  // namespace

void bind_ambiguity(py::module_& module) {
  py::class_<AmbiguityResolver>(module, "AmbiguityResolver")
      .def(py::init(&new_resolver), "stages"_a, "min_probability"_a, "min_log_likelihood_ratio"_a)
      .def("resolve", &resolve<false>, "ambiguity_partials"_a, "mean"_a, "covariance"_a, "group"_a)
      .def("weigh", &resolve<true>, "ambiguity_partials"_a, "mean"_a, "covariance"_a, "group"_a);
  module.def("rounding_probability", &rounding_probability, "distance_cycles"_a, "sigma_cycles"_a);
  module.def("search_integers", &search_integers, "floats_cycles"_a, "covariance"_a, "most"_a);
  module.def("bootstrap", &bootstrap, "floats_cycles"_a, "covariance"_a, "group"_a,
             "min_probability"_a, "max_distance_cycles"_a, "max_sigma_cycles"_a);
}

}  // namespace pyppp
