#include "bindings/combinations.hpp"
#include "estimation/filter.hpp"
#include "parametrisation/regional_atmosphere.hpp"

namespace pyppp {
namespace {

/// A pyppp.base.spill.SpillTable of bytes. The last owner must hold the GIL.
class PythonStorage : public Storage {
 public:
  explicit PythonStorage(py::object table) : table_(std::move(table)) {}

  std::size_t append(const char* bytes, std::size_t size) override {
    const py::gil_scoped_acquire locked;
    table_.attr("append")(Array<std::uint8_t>(size, reinterpret_cast<const std::uint8_t*>(bytes)));
    return py::len(table_) - size;
  }
  void read(std::size_t offset, char* bytes, std::size_t size) override {
    const py::gil_scoped_acquire locked;
    const Array<std::uint8_t> page = table_.attr("read")(offset, offset + size);
    std::memcpy(bytes, sized(page, size, "a page"), size);
  }

 private:
  py::object table_;
};

/// It copies the combinations, since another thread may add to them meanwhile.
py::tuple process(Filter& filter, const Rows& rows, const Combinations combinations,
                  const Array<double>& linearisation_ecef_m, const Array<Measurement>& measurements,
                  const Array<double>& observables, const Array<Partials>& partials, bool fix) {
  const py::ssize_t count = rows.size(), width = observables.shape(1);
  Array<Estimate> estimates(rows.epochs());
  Array<double> residuals_m({count, width});
  Array<Usage> usage(count);
  const FilterBlock block{rows,
                          combinations,
                          sized(linearisation_ecef_m, 3 * rows.epochs(), "linearisation_ecef_m"),
                          sized(measurements, count, "measurements"),
                          sized(observables, count * width, "observables"),
                          static_cast<std::size_t>(width),
                          sized(partials, count, "partials"),
                          fix,
                          estimates.mutable_data(),
                          residuals_m.mutable_data(),
                          usage.mutable_data()};
  without_gil([&] { filter.process(block); });
  return py::make_tuple(estimates, residuals_m, usage);
}

py::object solve_window(Filter& filter, double min_arc_s) {
  auto solution = without_gil([&] { return filter.solve_window(min_arc_s); });
  if (!solution) return py::none();
  const auto groups = static_cast<py::ssize_t>(solution->counts.size());
  return py::make_tuple(Array<Estimate>(1, &solution->estimate),
                        to_array(std::move(solution->arcs)), solution->log_likelihood_ratio,
                        Array<std::int64_t>({groups, py::ssize_t{3}}, solution->counts[0].data()));
}

Smoother smoother(const Filter& filter, const Array<Estimate>& final, const Array<Arc>& arcs) {
  return without_gil([&, estimate = sized(final, 1, "final"), list = to_vector(arcs)] {
    return filter.smoother(*estimate, list);
  });
}

Array<Estimate> previous(Smoother& smoother, std::size_t count) {
  return to_array(without_gil([&] { return smoother.previous(count); }));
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

int add_combination(Combinations& combinations, const std::vector<std::string>& roles,
                    const Array<double>& ambiguity_partials, const std::vector<double>& noise_gain,
                    double glonass_channel, std::vector<double> ionosphere_partials,
                    double ambiguity_walk_m2ps) {
  const auto count = static_cast<py::ssize_t>(roles.size());
  if (ambiguity_partials.ndim() != 2 || ambiguity_partials.shape(0) != count ||
      noise_gain.size() != roles.size()) {
    throw std::invalid_argument("each observable needs a role, a row of partials and a noise gain");
  }
  ionosphere_partials.resize(count);
  Combination combination{
      {},
      Eigen::Map<const Matrix>(ambiguity_partials.data(), ambiguity_partials.shape(1), count)
          .transpose(),
      Eigen::Map<const Vector>(noise_gain.data(), count),
      glonass_channel,
      Eigen::Map<const Vector>(ionosphere_partials.data(), count),
      ambiguity_walk_m2ps};
  for (const std::string& role : roles) {
    combination.roles.push_back(
        named<Role>(role, {"code", "phase", "melbourne_wubbena", "geometry_free"}));
  }
  combinations.push_back(std::move(combination));
  return static_cast<int>(combinations.size()) - 1;
}

std::unique_ptr<Filter> new_filter(std::vector<std::shared_ptr<Parametrisation>> parametrisations,
                                   const AmbiguityResolver& resolver, bool melbourne_wubbena_clock,
                                   const std::string& history, py::object storage, bool adaptive,
                                   bool weigh_integers, std::optional<double> repair_probability,
                                   double max_pdop, double max_gap_s, double outlier_sigmas,
                                   double arc_floor_m, double counted_arc_s) {
  return std::make_unique<Filter>(FilterSettings{
      std::move(parametrisations), resolver, melbourne_wubbena_clock,
      named<History>(history, {"none", "arcs", "epochs"}),
      std::make_shared<PythonStorage>(std::move(storage)), adaptive, weigh_integers,
      repair_probability, max_pdop, max_gap_s, outlier_sigmas, arc_floor_m, counted_arc_s});
}

void give(RegionalAtmosphere& atmosphere, const Array<double>& delays_m) {
  std::vector<RegionalDelay> rows(delays_m.shape(0));
  const double* value = sized(delays_m, 4 * delays_m.shape(0), "delays_m");
  for (RegionalDelay& row : rows) {
    row = {value[0], value[1], value[2], value[3]};
    value += 4;
  }
  atmosphere.give(std::move(rows));
}

template <typename Part, typename... Arguments, typename... Names>
void bind_parametrisation(py::module_& module, const char* name, Names... names) {
  py::class_<Part, Parametrisation, std::shared_ptr<Part>>(module, name)
      .def(py::init<Arguments...>(), names...);
}

}  // namespace

void bind_estimation(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(Measurement, code_variance_m2, phase_variance_m2, model_variance_m2,
                       code_bias_variance_m2, combination, arc, biases, group, fixable, band,
                       ionosphere_m, ionosphere_sigma_m, ionosphere_gain);
  PYBIND11_NUMPY_DTYPE(Usage, arc, fixed, fractional, code_distrusted);
  PYBIND11_NUMPY_DTYPE(Estimate, position_ecef_m, covariance_m2, wet_delay_m, wet_delay_sigma_m,
                       gradient_m, gradient_sigma_m, pdop, phase_noise_ratio, satellites, integers,
                       clock_m, clock_satellite);
  PYBIND11_NUMPY_DTYPE(Arc, first_ns, last_ns, ambiguity_m, wide_lane_cycles, wide_lane_integer,
                       narrow_lane_integer, fixed_ambiguity_m, group, chain, satellite);
  module.attr("MEASUREMENT") = py::dtype::of<Measurement>();

  py::class_<Combinations>(module, "Combinations")
      .def(py::init<>())
      .def("add", &add_combination, "roles"_a, "ambiguity_partials"_a, "noise_gain"_a,
           "glonass_channel"_a, "ionosphere_partials"_a = py::tuple(),
           "ambiguity_walk_m2ps"_a = 0.0);
  py::class_<Smoother>(module, "Smoother").def("previous", &previous, "count"_a);
  py::class_<Parametrisation, std::shared_ptr<Parametrisation>>(module, "Parametrisation");
  bind_parametrisation<StaticPosition>(module, "StaticPosition");
  bind_parametrisation<HeldPosition, std::array<double, 3>>(module, "HeldPosition", "ecef_m"_a);
  bind_parametrisation<KinematicPosition>(module, "KinematicPosition");
  bind_parametrisation<WetDelay, double, double, double>(module, "WetDelay", "sigma_m"_a,
                                                         "walk_m2ps"_a, "gradient_walk_m2ps"_a);
  bind_parametrisation<SlantIonosphere>(module, "SlantIonosphere");
  py::class_<RegionalAtmosphere, SlantIonosphere, std::shared_ptr<RegionalAtmosphere>>(
      module, "RegionalAtmosphere")
      .def(py::init<>())
      .def("give", &give, "delays_m"_a);
  bind_parametrisation<CommonClock>(module, "CommonClock");
  bind_parametrisation<DecoupledClocks>(module, "DecoupledClocks");
  bind_parametrisation<ChannelCodeBias>(module, "ChannelCodeBias");
  bind_parametrisation<Ambiguities, double, bool>(module, "Ambiguities", "walk_m2ps"_a, "datum"_a);
  py::class_<Filter>(module, "Filter")
      .def(py::init(&new_filter), py::kw_only(), "parametrisations"_a, "resolver"_a,
           "melbourne_wubbena_clock"_a, "history"_a, "storage"_a, "adaptive"_a, "weigh_integers"_a,
           "repair_probability"_a, "max_pdop"_a, "max_gap_s"_a, "outlier_sigmas"_a, "arc_floor_m"_a,
           "counted_arc_s"_a)
      .def("process", &process, "rows"_a, "combinations"_a, "linearisation_ecef_m"_a,
           "measurements"_a, "observables"_a, "partials"_a, "fix"_a = true)
      .def("smoother", &smoother, "final"_a, "arcs"_a)
      .def("solve_window", &solve_window, "min_arc_s"_a)
      .def("smooth", &smooth, "known_ecef_m"_a);
}

}  // namespace pyppp
