#include "ambiguity/bootstrap.hpp"
#include "ambiguity/integer_search.hpp"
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
  std::vector<double> evidence;
  for (int g = 0; g < rounding.group_count(); ++g) evidence.push_back(rounding.evidence(g));
  return py::make_tuple(to_array(std::vector<double>(rounding.integers())), evidence);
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
  std::vector<double> integers(found * count), misfits(found);
  for (int k = 0; k < found; ++k) {
    search.integers(k, &integers[k * count]);
    misfits[k] = search.misfit(k);
  }
  return py::make_tuple(to_array(std::move(integers), {found, count}), misfits,
                        search.success_rate());
}

}  // namespace

void bind_ambiguity(py::module_& module) {
  module.def("rounding_probability", &rounding_probability, "distance_cycles"_a, "sigma_cycles"_a);
  module.def("search_integers", &search_integers, "floats_cycles"_a, "covariance"_a, "most"_a);
  module.def("bootstrap", &bootstrap, "floats_cycles"_a, "covariance"_a, "group"_a,
             "min_probability"_a, "max_distance_cycles"_a, "max_sigma_cycles"_a);
}

}  // namespace pyppp
