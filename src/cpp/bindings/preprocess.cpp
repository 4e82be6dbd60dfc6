#include "bindings/arrays.hpp"
#include "bindings/combinations.hpp"
#include "preprocess/path_table.hpp"
#include "preprocess/residual_sums.hpp"
#include "preprocess/signal_selector.hpp"
#include "preprocess/slip_detector.hpp"

namespace pyppp {
namespace {

using Offsets = Array<std::int32_t>;

/// The column's data, once it is known to run upward from zero to `total`.
const std::int32_t* checked(const Offsets& first, py::ssize_t count, py::ssize_t total) {
  const std::int32_t* const data = sized(first, count + 1, "a column of offsets");
  if (data[0] != 0 || data[count] != total || !std::is_sorted(data, data + count + 1)) {
    throw std::invalid_argument("a block's offsets do not fit its columns");
  }
  return data;
}

py::tuple select(SignalSelector& selector, const Array<TimeNs>& time_ns,
                 const Array<bool>& power_failed, const Offsets& first_sight,
                 const Array<Satellite>& satellite, const Offsets& first_signal,
                 const Array<Signal>& signal, const Array<double>& value,
                 const Array<std::uint8_t>& flags, const Array<bool>& wanted,
                 const std::map<int, int>& glonass_channels) {
  const py::ssize_t epochs = time_ns.size(), most = satellite.size(), signals = signal.size();
  const ObservationBlock block{static_cast<int>(epochs),
                               time_ns.data(),
                               sized(power_failed, epochs, "power_failed"),
                               checked(first_sight, epochs, most),
                               satellite.data(),
                               checked(first_signal, most, signals),
                               signal.data(),
                               sized(value, signals, "value"),
                               sized(flags, signals, "flags")};
  std::vector<std::int8_t> channels(kPrnLimit, kNoChannel);
  for (const auto [prn, channel] : glonass_channels) {
    channels.at(prn) = static_cast<std::int8_t>(channel);
  }
  Offsets epoch(most), path(most), lock_losses({most, py::ssize_t{lock_width(selector.width())}});
  Array<Satellite> chosen(most);
  Array<double> values_m({most, py::ssize_t{selector.width()}});
  const Sights sights{epoch.mutable_data(), path.mutable_data(), chosen.mutable_data(),
                      lock_losses.mutable_data(), values_m.mutable_data()};
  const bool* const is_wanted = sized(wanted, epochs, "wanted");
  const py::slice rows(
      0, without_gil([&] { return selector.select(block, is_wanted, channels.data(), sights); }),
      1);
  return py::make_tuple(epoch[rows], chosen[rows], path[rows], lock_losses[rows], values_m[rows]);
}

/// An array that is changed in place.
template <typename T>
T* writable(Array<T>& array, py::ssize_t count, const char* name) {
  sized(array, count, name);
  return array.mutable_data();
}

void describe(PathTable& table, int path, const std::vector<int>& bias_columns, int number,
              int fewest, std::int16_t group, double code_bias_variance_m2, int combination,
              bool fixable, int biases) {
  if (static_cast<int>(bias_columns.size()) != table.width()) {
    throw std::invalid_argument("the biases' columns do not fit the width");
  }
  PathUse use{{}, number, fewest, {}};
  std::copy(bias_columns.begin(), bias_columns.end(), use.bias_columns.begin());
  use.measurement.group = group;
  use.measurement.code_bias_variance_m2 = code_bias_variance_m2;
  use.measurement.combination = combination;
  use.measurement.fixable = fixable;
  use.measurement.biases = biases;
  table.describe(path, use);
}

std::vector<int> undescribed(const PathTable& table, const Offsets& path, Array<OrbitState>& orbit,
                             Array<ClockState>& clock) {
  const int count = static_cast<int>(path.size());
  return table.undescribed(
      count, path.data(),
      {writable(orbit, count, "orbit"), writable(clock, count, "clock"), nullptr});
}

py::tuple correct(const PathTable& table, Offsets& epoch, Array<Satellite>& satellite,
                  Offsets& path, Offsets& lock_losses, Array<double>& values_m,
                  Array<OrbitState>& orbit, Array<ClockState>& clock,
                  const Array<std::int64_t>& bias_row, const Array<double>& biases_m,
                  const std::optional<Array<std::int16_t>>& discontinuities) {
  const int count = static_cast<int>(epoch.size()), width = table.width();
  const Sights sights{epoch.mutable_data(), writable(path, count, "path"),
                      writable(satellite, count, "satellite"),
                      writable(lock_losses, count * lock_width(width), "lock_losses"),
                      writable(values_m, count * width, "values_m")};
  const SatelliteStates states{writable(orbit, count, "orbit"), writable(clock, count, "clock"),
                               sized(bias_row, count, "bias_row")};
  const py::ssize_t times = biases_m.shape(0), columns = biases_m.shape(1);
  const BiasTable biases{
      sized(biases_m, times * columns, "biases_m"), times, columns,
      discontinuities ? sized(*discontinuities, columns, "discontinuities") : nullptr};
  Offsets number(count), editions({count, table.edition_width()});
  Array<std::int16_t> group(count);
  Array<bool> fixable(count);
  const SightLabels labels{number.mutable_data(), group.mutable_data(), fixable.mutable_data(),
                           editions.mutable_data()};
  Unserved unserved;
  const py::slice kept(0, without_gil([&] {
                         return table.correct(count, sights, states, biases, labels, unserved);
                       }),
                       1);
  return py::make_tuple(
      py::make_tuple(epoch[kept], satellite[kept], path[kept], lock_losses[kept], values_m[kept],
                     orbit[kept], clock[kept], number[kept], group[kept], fixable[kept],
                     editions[kept]),
      py::make_tuple(to_array(std::move(unserved.epoch)), to_array(std::move(unserved.satellite))));
}

py::object above_mask(const PathTable& table, const Rows& rows, const Offsets& path,
                      const Array<double>& sin_elevation, double sin_mask) {
  const std::int32_t* const paths = sized(path, rows.size(), "path");
  const double* const sines = sized(sin_elevation, rows.size(), "sin_elevation");
  Array<std::int64_t> used(rows.size());
  const int count = without_gil([&, out = used.mutable_data()] {
    return table.above_mask(rows, paths, sines, sin_mask, out);
  });
  return used[py::slice(0, count, 1)];
}

py::tuple measure(const PathTable& table, const Weighting& weighting,
                  const Array<std::int64_t>& used, const Offsets& path, const Array<bool>& fixable,
                  const Offsets& bias_editions, const Array<double>& values_m,
                  const Array<double>& computed_m, const Array<double>& sin_elevation,
                  const Array<double>& model_variance_m2) {
  const py::ssize_t count = path.size();
  const int kept = static_cast<int>(used.size()), width = table.width();
  const ModelledSights sights{count,
                              path.data(),
                              sized(fixable, count, "fixable"),
                              sized(bias_editions, count * table.edition_width(), "bias_editions"),
                              sized(values_m, count * width, "values_m"),
                              sized(computed_m, count * width, "computed_m"),
                              sized(sin_elevation, count, "sin_elevation"),
                              sized(model_variance_m2, count, "model_variance_m2")};
  Array<Measurement> measurements(kept);
  Array<double> misclosures_m({kept, width});
  without_gil([&, first = misclosures_m.mutable_data(), second = measurements.mutable_data()] {
    table.measure(sights, weighting, used.data(), kept, first, second);
  });
  return py::make_tuple(measurements, misclosures_m);
}

void add_residuals(Array<ResidualSums>& sums, const Offsets& path,
                   const py::array_t<double>& residuals_m) {
  const auto residual_m = residuals_m.unchecked<2>();
  const std::int32_t* const paths = sized(path, residual_m.shape(0), "path");
  const int kinds = static_cast<int>(residual_m.shape(1));
  if (kinds < 1 || kinds > 2) throw std::invalid_argument("residuals are of a code and a phase");
  ResidualSums* const of_path = sums.mutable_data();
  const py::ssize_t limit = sums.size();
  for (py::ssize_t row = 0; row < residual_m.shape(0); ++row) {
    if (paths[row] < 0 || paths[row] >= limit) throw std::out_of_range("a path has no sums");
    of_path[paths[row]].add({residual_m(row, 0), residual_m(row, kinds - 1)}, kinds);
  }
}

void add_marks(Array<std::int64_t>& counts, const Offsets& path, const py::array_t<bool>& marks) {
  const auto marked = marks.unchecked<1>();
  const std::int32_t* const paths = sized(path, marked.shape(0), "path");
  std::int64_t* const of_path = counts.mutable_data();
  const py::ssize_t limit = counts.size();
  for (py::ssize_t row = 0; row < marked.shape(0); ++row) {
    if (paths[row] < 0 || paths[row] >= limit) throw std::out_of_range("a path has no count");
    of_path[paths[row]] += marked(row);
  }
}

void count_satellites(Array<std::int64_t>& counts, const Array<Satellite>& satellites) {
  std::int64_t* const of_satellite = writable(counts, kSatelliteLimit, "counts");
  std::for_each_n(satellites.data(), satellites.size(), [&](Satellite satellite) {
    if (satellite < 0 || satellite >= kSatelliteLimit) throw std::out_of_range("no such satellite");
    ++of_satellite[satellite];
  });
}

void find_arcs(SlipDetector& detector, const Rows& rows, const Combinations& combinations,
               const Array<double>& sin_elevation, const Offsets& lock_losses,
               Array<Measurement>& measurements, Array<double>& observables) {
  const int width = static_cast<int>(observables.shape(1));
  const SlipInput input{sized(sin_elevation, rows.size(), "sin_elevation"),
                        sized(lock_losses, rows.size(), "lock_losses"),
                        writable(measurements, rows.size(), "measurements"),
                        writable(observables, rows.size() * width, "observables"), width};
  without_gil([&] { detector.find_arcs(rows, combinations, input); });
}

Array<bool> geometry_free_slips(const Array<double>& values_m, const Array<double>& step_s,
                                const Array<double>& sin_elevation, const Array<bool>& starts) {
  const py::ssize_t count = values_m.size();
  const double *steps = sized(step_s, count, "step_s"), *values = values_m.data();
  const double* sines = sized(sin_elevation, count, "sin_elevation");
  const bool* is_start = sized(starts, count, "starts");
  Array<bool> slipped(count);
  GeometryFreeTest test;
  for (py::ssize_t k = 0; k < count; ++k) {
    if (is_start[k]) test = GeometryFreeTest(values[k]);
    slipped.mutable_data()[k] = !is_start[k] && test.slipped(values[k], steps[k], sines[k]);
  }
  return slipped;
}

}  // namespace

void bind_preprocess(py::module_& module) {
  py::class_<BandPriorities>(module, "BandPriorities")
      .def(py::init<double, std::vector<Signal>, std::vector<Signal>>());
  py::class_<SignalSelector>(module, "SignalSelector")
      .def(py::init<int, TimeNs>())
      .def("prioritise", &SignalSelector::prioritise)
      .def("restart", &SignalSelector::restart)
      .def("select", &select)
      .def_property_readonly("codes_drift", &SignalSelector::codes_drift)
      .def("expect_drift", &SignalSelector::expect_drift)
      .def("paths_from", [](const SignalSelector& selector, std::size_t first) {
        const auto& paths = selector.paths();
        return std::vector(paths.begin() + std::min(first, paths.size()), paths.end());
      });
  py::class_<Weighting>(module, "Weighting")
      .def(py::init([](const std::string& rule, double code_sigma_m, double phase_sigma_m) {
        return Weighting{named<Weighting::Rule>(rule, {"elevation", "equal", "thesis"}),
                         code_sigma_m, phase_sigma_m};
      }))
      .def("code_variance_m2", py::vectorize(&Weighting::code_variance_m2))
      .def("phase_variance_m2", py::vectorize(&Weighting::phase_variance_m2));
  module.attr("EDITION_WEIGHTS") = kEditionWeights;
  py::class_<PathTable>(module, "PathTable")
      .def(py::init<int, bool, bool>())
      .def("describe", &describe)
      .def("leave_out", [](PathTable& table, int path) { table.describe(path, std::nullopt); })
      .def("forget", &PathTable::forget)
      .def("undescribed", &undescribed)
      .def("correct", &correct)
      .def("above_mask", &above_mask)
      .def("measure", &measure);
  PYBIND11_NUMPY_DTYPE(ResidualSums, taken, rejected, kept, squares_m2, code_m);
  module.attr("RESIDUAL_SUMS") = py::dtype::of<ResidualSums>();
  module.def("add_residuals", &add_residuals, "sums"_a.noconvert(), "path"_a, "residuals_m"_a);
  module.def("add_marks", &add_marks, "counts"_a.noconvert(), "path"_a, "marks"_a);
  module.def("count_satellites", &count_satellites, "counts"_a.noconvert(), "satellites"_a);
  py::class_<SlipDetector>(module, "SlipDetector")
      .def(py::init<double, bool>(), "max_gap_s"_a, "adaptive"_a = false)
      .def("find_arcs", &find_arcs, "rows"_a, "combinations"_a, "sin_elevation"_a, "lock_losses"_a,
           "measurements"_a.noconvert(), "observables"_a.noconvert());
  module.def("geometry_free_slips", &geometry_free_slips);
}

}  // namespace pyppp
