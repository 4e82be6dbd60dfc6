#include "bindings/combinations.hpp"
#include "estimation/filter.hpp"

namespace pyppp {
namespace {

struct Usage {
  std::int32_t arc;
  bool code_distrusted;
};

py::tuple process(Filter& filter, const Rows& rows, const Combinations& combinations,
                  const Array<double>& linearisation_ecef_m, const Array<Measurement>& measurements,
                  const Array<double>& observables, const Array<Partials>& partials, bool fix) {
  const Measurement* const given = sized(measurements, rows.size(), "measurements");
  const double* const values = sized(observables, 4 * rows.size(), "observables");
  std::vector<PairMeasurement> pairs;
  for (int row = 0; row < rows.size(); ++row) {
    const Measurement& m = given[row];
    const Combination& c = combinations.at(m.combination);
    const double* const v = values + 4 * row;
    pairs.push_back({v[0],
                     v[1],
                     c.noise_gain[0] * m.code_variance_m2,
                     c.noise_gain[1] * m.phase_variance_m2,
                     m.model_variance_m2,
                     m.code_bias_variance_m2,
                     v[2],
                     c.noise_gain[2] * m.code_variance_m2,
                     v[3],
                     {kLightSpeedMps / c.ambiguity_partials(3, 0),
                      -kLightSpeedMps / c.ambiguity_partials(3, 1)},
                     c.glonass_channel,
                     m.arc,
                     m.biases,
                     m.group,
                     m.fixable});
  }
  const FilterInput input{sized(linearisation_ecef_m, 3 * rows.epochs(), "linearisation_ecef_m"),
                          pairs.data(), sized(partials, rows.size(), "partials"), fix};
  Array<Estimate> estimates(rows.epochs());
  std::vector<Residuals> residuals(rows.size());
  without_gil([&, first = estimates.mutable_data()] {
    filter.process(rows, input, first, residuals.data());
  });
  std::vector<double> residuals_m;
  std::vector<Usage> usage;
  for (const Residuals& r : residuals) {
    residuals_m.insert(residuals_m.end(), {r.code_m, r.phase_m, kMissing, kMissing});
    usage.push_back({r.arc, r.code_distrusted});
  }
  return py::make_tuple(estimates, to_array(std::move(residuals_m), {rows.size(), 4}),
                        to_array(std::move(usage)));
}

py::object solve_window(Filter& filter, double min_arc_s) {
  auto solution = without_gil([&] { return filter.solve_window(min_arc_s); });
  if (!solution) return py::none();
  const auto groups = static_cast<py::ssize_t>(solution->evidence.size());
  std::vector<std::int64_t> counts(3 * groups), in_chain(3 * solution->arcs.size());
  for (const Arc& arc : solution->arcs) {
    if (seconds_between(arc.first_ns, arc.last_ns) < min_arc_s) continue;
    const double integers[] = {0.0, arc.wide_lane_integer, arc.narrow_lane_integer};
    for (int k = 0; k < 3; ++k) {
      if (!std::isnan(integers[k])) counts[3 * arc.group + k] += in_chain[3 * arc.chain + k]++ > 0;
    }
  }
  return py::make_tuple(to_array(std::vector<Estimate>{solution->estimate}),
                        to_array(std::move(solution->arcs)), solution->evidence,
                        to_array(std::move(counts), {groups, 3}));
}

struct Smoother {
  std::vector<Estimate> left;
};

Smoother smoother(const Filter& filter, const Array<Estimate>& final, const Array<Arc>& arcs) {
  const WindowSolution window{*sized(final, 1, "final"), to_vector(arcs), {}};
  return {without_gil([&] { return filter.smooth_epochs(window); })};
}

Array<Estimate> previous(Smoother& smoother, std::size_t count) {
  count = std::min(count, smoother.left.size());
  std::vector<Estimate> last(smoother.left.end() - count, smoother.left.end());
  smoother.left.resize(smoother.left.size() - count);
  return to_array(std::move(last));
}

py::tuple smooth(Filter& filter, const std::optional<std::array<double, 3>>& known_ecef_m) {
  std::optional<Vector3> known;
  if (known_ecef_m) known = row3(known_ecef_m->data(), 0);
  SmoothedSolution solution = without_gil([&] { return filter.smooth(known); });
  const auto epochs = static_cast<py::ssize_t>(solution.troposphere_m.size() / 3);
  return py::make_tuple(Array<double>(3, solution.position_ecef_m.data()),
                        to_array(std::move(solution.arcs)),
                        to_array(std::move(solution.troposphere_m), {epochs, 3}));
}

/// The enumerator at the name's place.
template <typename Enum>
Enum named(const std::string& name, std::initializer_list<std::string_view> names) {
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) throw std::invalid_argument("unknown choice " + name);
  return static_cast<Enum>(found - names.begin());
}

int add_combination(Combinations& combinations, const std::vector<std::string>& roles,
                    const Array<double>& ambiguity_partials, const std::vector<double>& noise_gain,
                    double glonass_channel) {
  const auto count = static_cast<py::ssize_t>(roles.size());
  if (ambiguity_partials.ndim() != 2 || ambiguity_partials.shape(0) != count ||
      noise_gain.size() != roles.size()) {
    throw std::invalid_argument("each observable needs a role, a row of partials and a noise gain");
  }
  Combination combination{
      {},
      Eigen::Map<const Matrix>(ambiguity_partials.data(), ambiguity_partials.shape(1), count)
          .transpose(),
      Eigen::Map<const Vector>(noise_gain.data(), count),
      glonass_channel};
  for (const std::string& role : roles) {
    combination.roles.push_back(
        named<Role>(role, {"code", "phase", "melbourne_wubbena", "geometry_free"}));
  }
  combinations.push_back(std::move(combination));
  return static_cast<int>(combinations.size()) - 1;
}

std::unique_ptr<Filter> new_filter(bool kinematic, const std::string& model,
                                   const std::string& method, const std::string& history,
                                   bool adaptive, bool repair_slips, double max_pdop,
                                   double max_gap_s, double outlier_sigmas, double arc_floor_m,
                                   double wet_delay_sigma_m, double wet_delay_walk_m2ps,
                                   double gradient_walk_m2ps, double ambiguity_walk_m2ps,
                                   double fix_probability, double fix_log_odds) {
  return std::make_unique<Filter>(
      FilterSettings{kinematic,
                     named<BiasModel>(model, {"sdbs", "dcm", "pcm"}),
                     {named<FixMethod>(method, {"round", "lambda"}), fix_probability, fix_log_odds},
                     named<History>(history, {"none", "arcs", "epochs"}),
                     adaptive,
                     repair_slips,
                     max_pdop,
                     max_gap_s,
                     outlier_sigmas,
                     arc_floor_m,
                     wet_delay_sigma_m,
                     wet_delay_walk_m2ps,
                     gradient_walk_m2ps,
                     ambiguity_walk_m2ps});
}

}  // namespace

void bind_estimation(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(Measurement, code_variance_m2, phase_variance_m2, model_variance_m2,
                       code_bias_variance_m2, combination, arc, biases, group, fixable);
  PYBIND11_NUMPY_DTYPE(Usage, arc, code_distrusted);
  PYBIND11_NUMPY_DTYPE(Estimate, position_ecef_m, covariance_m2, wet_delay_m, wet_delay_sigma_m,
                       gradient_m, gradient_sigma_m, pdop, phase_noise_ratio, satellites, integers);
  PYBIND11_NUMPY_DTYPE(Arc, first_ns, last_ns, ambiguity_m, wide_lane_cycles, wide_lane_integer,
                       narrow_lane_integer, group, chain, satellite);
  module.attr("MEASUREMENT") = py::dtype::of<Measurement>();

  py::class_<Combinations>(module, "Combinations")
      .def(py::init<>())
      .def("add", &add_combination, "roles"_a, "ambiguity_partials"_a, "noise_gain"_a,
           "glonass_channel"_a);
  py::class_<Smoother>(module, "Smoother").def("previous", &previous, "count"_a);
  py::class_<Filter>(module, "Filter")
      .def(py::init(&new_filter), py::kw_only(), "kinematic"_a, "model"_a, "method"_a, "history"_a,
           "adaptive"_a, "repair_slips"_a, "max_pdop"_a, "max_gap_s"_a, "outlier_sigmas"_a,
           "arc_floor_m"_a, "wet_delay_sigma_m"_a, "wet_delay_walk_m2ps"_a, "gradient_walk_m2ps"_a,
           "ambiguity_walk_m2ps"_a, "fix_probability"_a, "fix_log_odds"_a)
      .def("process", &process, "rows"_a, "combinations"_a, "linearisation_ecef_m"_a,
           "measurements"_a, "observables"_a, "partials"_a, "fix"_a = true)
      .def("smoother", &smoother, "final"_a, "arcs"_a)
      .def("solve_window", &solve_window, "min_arc_s"_a)
      .def("smooth", &smooth, "known_ecef_m"_a);
}

}  // namespace pyppp
