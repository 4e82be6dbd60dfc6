#include "bindings/arrays.hpp"
#include "orbit/attitude_table.hpp"
#include "orbit/clock_table.hpp"
#include "orbit/orbit_table.hpp"

namespace pyppp {
namespace {

template <typename State, typename Table>
Array<State> evaluate(const Table& table, const Rows& rows) {
  Array<State> states(rows.size());
  without_gil([&, out = states.mutable_data()] { table.evaluate(rows, out); });
  return states;
}

/// From samples of `kWidth` values each.
template <typename Table, int kWidth>
Table table_of(const Array<TimeNs>& time_ns, const Array<Satellite>& satellite,
               const Array<double>& values) {
  const py::ssize_t count = time_ns.size();
  const TimeNs* times = time_ns.data();
  const Satellite* satellites = sized(satellite, count, "satellite");
  const double* samples = sized(values, kWidth * count, "values");
  return without_gil([&] { return Table(count, times, satellites, samples); });
}

void bind_attitude(py::module_& module) {
  py::enum_<Turn>(module, "Turn")
      .value("UNKNOWN", Turn::kUnknown)
      .value("CATCH_UP", Turn::kCatchUp)
      .value("CENTRED", Turn::kCentred)
      .value("EVEN_IN_SHADOW", Turn::kEvenInShadow)
      .value("FAST_IN_SHADOW", Turn::kFastInShadow)
      .value("LOST_IN_SHADOW", Turn::kLostInShadow)
      .value("BENT_SUN", Turn::kBentSun)
      .value("COSINE", Turn::kCosine)
      .value("HELD_SUN", Turn::kHeldSun)
      .value("ORBIT_NORMAL", Turn::kOrbitNormal);
  py::class_<YawLaw>(module, "YawLaw")
      .def(py::init<Turn, Turn, double, double, double, double, double, bool>());

  py::class_<AttitudeTable, std::shared_ptr<AttitudeTable>>(module, "AttitudeTable")
      .def(py::init(&table_of<AttitudeTable, 4>));

  module.def("modelled_yaw", [](const YawLaw& law, const Array<OrbitState>& orbit,
                                const Array<double>& sun_ecef_m) {
    const double* const suns = sized(sun_ecef_m, 3 * orbit.size(), "sun_ecef_m");
    Array<double> yaw_rad(orbit.size());
    Array<bool> uncertain(orbit.size());
    for (py::ssize_t k = 0; k < orbit.size(); ++k) {
      const OrbitState& state = orbit.data()[k];
      const auto frame = OrbitFrame::of(Xyz::of(state.position_m), Xyz::of(state.velocity_mps));
      const Yaw yaw = modelled_yaw(law, frame, unit(Xyz::of(suns + 3 * k)));
      yaw_rad.mutable_data()[k] = yaw.angle_rad;
      uncertain.mutable_data()[k] = yaw.uncertain;
    }
    return py::make_tuple(yaw_rad, uncertain);
  });
}

}  // namespace

void bind_orbit(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(OrbitState, position_m, velocity_mps, variance_m2);
  PYBIND11_NUMPY_DTYPE(ClockState, offset_s, drift, variance_m2);
  module.attr("ORBIT_STATE") = py::dtype::of<OrbitState>();
  module.attr("CLOCK_STATE") = py::dtype::of<ClockState>();
  bind_attitude(module);

  py::class_<OrbitTable>(module, "OrbitTable")
      .def(py::init([](TimeNs start_ns, TimeNs step_ns, const Array<Satellite>& satellites,
                       const Array<double>& position_ecef_m, const Array<bool>& manoeuvre) {
        const py::ssize_t nodes = manoeuvre.shape(1), count = satellites.size() * nodes;
        const double* positions = sized(position_ecef_m, 3 * count, "position_ecef_m");
        const bool* flags = sized(manoeuvre, count, "manoeuvre");
        const std::vector<Satellite> numbers = to_vector(satellites);
        return without_gil([&] {
          return OrbitTable(start_ns, step_ns, static_cast<int>(nodes), numbers, positions, flags);
        });
      }))
      .def("evaluate", &evaluate<OrbitState, OrbitTable>);

  py::class_<ClockTable>(module, "ClockTable")
      .def(py::init(&table_of<ClockTable, 1>))
      .def("evaluate", &evaluate<ClockState, ClockTable>);
}

}  // namespace pyppp
