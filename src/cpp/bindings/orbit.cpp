#include "bindings/arrays.hpp"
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

}  // namespace

void bind_orbit(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(OrbitState, position_m, velocity_mps, variance_m2);
  PYBIND11_NUMPY_DTYPE(ClockState, offset_s, drift, variance_m2);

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
