#include "bindings/arrays.hpp"
#include "bindings/combinations.hpp"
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
  Offsets epoch(most), path(most), lock_losses({most, py::ssize_t{selector.lock_width()}});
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

void find_arcs(SlipDetector& detector, const Rows& rows, const Combinations& combinations,
               const Array<double>& sin_elevation, const Offsets& lock_losses,
               Array<Measurement>& measurements, Array<double>& observables) {
  const int width = static_cast<int>(observables.shape(1));
  sized(measurements, rows.size(), "measurements");
  sized(observables, rows.size() * width, "observables");
  const SlipInput input{sized(sin_elevation, rows.size(), "sin_elevation"),
                        sized(lock_losses, rows.size(), "lock_losses"), measurements.mutable_data(),
                        observables.mutable_data(), width};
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
  py::class_<SlipDetector>(module, "SlipDetector")
      .def(py::init<double, bool>(), "max_gap_s"_a, "adaptive"_a = false)
      .def("find_arcs", &find_arcs, "rows"_a, "combinations"_a, "sin_elevation"_a, "lock_losses"_a,
           "measurements"_a.noconvert(), "observables"_a.noconvert());
  module.def("geometry_free_slips", &geometry_free_slips);
}

}  // namespace pyppp
