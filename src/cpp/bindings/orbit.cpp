#include "bindings/arrays.hpp"
#include "decode/table_records.hpp"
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
      .def(py::init<Turn, Turn, double, double, double, double, double, bool>(), "noon"_a,
           "midnight"_a, "rate_radps"_a, "beta_rad"_a, "window_rad"_a, "period_s"_a, "bias_rad"_a,
           "trusted"_a);

  py::class_<AttitudeTable, std::shared_ptr<AttitudeTable>>(module, "AttitudeTable")
      .def(py::init([](const Array<TimeNs>& time_ns, const Array<Satellite>& satellite,
                       const Array<double>& quaternion) {
             const py::ssize_t count = time_ns.size();
             const TimeNs* times = time_ns.data();
             const Satellite* satellites = sized(satellite, count, "satellite");
             const double* parts = sized(quaternion, 4 * count, "quaternion");
             return without_gil([&] { return AttitudeTable(count, times, satellites, parts); });
           }),
           "time_ns"_a, "satellite"_a, "quaternion"_a);

  module.def(
      "modelled_yaw",
      [](const YawLaw& law, const Array<OrbitState>& orbit, const Array<double>& sun_ecef_m) {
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
      },
      "law"_a, "orbit"_a, "sun_ecef_m"_a);
}

void bind_tables(py::module_& module) {
  module.def(
      "decode_orbex",
      [](LineReader& lines) {
        AttitudeRecords records = without_gil([&] { return decode_orbex(lines); });
        const auto count = static_cast<py::ssize_t>(records.time_ns.size());
        return py::make_tuple(to_array(std::move(records.time_ns)),
                              to_array(std::move(records.satellite)),
                              to_array(std::move(records.quaternion), {count, 4}), records.damage);
      },
      "lines"_a);
  module.def(
      "decode_numbers", [](const py::bytes& data) { return to_array(decode_numbers(Text(data))); },
      "data"_a);
}

}  // namespace

void bind_orbit(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(OrbitState, position_m, velocity_mps, variance_m2);
  PYBIND11_NUMPY_DTYPE(ClockState, offset_s, drift, variance_m2);
  module.attr("ORBIT_STATE") = py::dtype::of<OrbitState>();
  module.attr("CLOCK_STATE") = py::dtype::of<ClockState>();
  bind_attitude(module);
  bind_tables(module);

  py::class_<OrbitTable>(module, "OrbitTable")
      .def(py::init([](TimeNs start_ns, TimeNs step_ns, const Array<Satellite>& satellites,
                       const Array<double>& position_ecef_m, const Array<bool>& manoeuvre) {
             const py::ssize_t nodes = manoeuvre.shape(1), count = satellites.size() * nodes;
             const double* positions = sized(position_ecef_m, 3 * count, "position_ecef_m");
             const bool* flags = sized(manoeuvre, count, "manoeuvre");
             const std::vector<Satellite> numbers = to_vector(satellites);
             return without_gil([&] {
               return OrbitTable(start_ns, step_ns, static_cast<int>(nodes), numbers, positions,
                                 flags);
             });
           }),
           "start_ns"_a, "step_ns"_a, "satellites"_a, "position_ecef_m"_a, "manoeuvre"_a)
      .def("evaluate", &evaluate<OrbitState, OrbitTable>, "rows"_a);

  py::class_<ClockTable>(module, "ClockTable")
      .def(py::init([](const Array<TimeNs>& time_ns, const Array<Satellite>& satellite,
                       const Array<double>& offset_s) {
             const py::ssize_t count = time_ns.size();
             const TimeNs* times = time_ns.data();
             const Satellite* satellites = sized(satellite, count, "satellite");
             const double* offsets = sized(offset_s, count, "offset_s");
             return without_gil([&] { return ClockTable(count, times, satellites, offsets); });
           }),
           "time_ns"_a, "satellite"_a, "offset_s"_a)
      .def("evaluate", &evaluate<ClockState, ClockTable>, "rows"_a);
}

}  // namespace pyppp
