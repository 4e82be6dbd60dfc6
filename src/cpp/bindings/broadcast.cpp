#include "orbit/broadcast.hpp"

#include "bindings/arrays.hpp"

namespace pyppp {
namespace {

py::tuple broadcast_states(const Array<BroadcastRecord>& records, const Array<std::int64_t>& chosen,
                           const Array<TimeNs>& time_ns) {
  const py::ssize_t count = chosen.size(), known = records.size();
  const TimeNs* times = sized(time_ns, count, "time_ns");
  Array<OrbitState> orbits(count);
  Array<ClockState> clocks(count);
  without_gil([&, all = records.data(), index = chosen.data(), orbit = orbits.mutable_data(),
               clock = clocks.mutable_data()] {
    for (py::ssize_t row = 0; row < count; ++row) {
      if (index[row] >= known) throw std::invalid_argument("a chosen record is out of range");
      if (index[row] >= 0) {
        evaluate_broadcast(all[index[row]], times[row], orbit[row], clock[row]);
      } else {
        orbit[row] = kNoBroadcastOrbit;
        clock[row] = kNoBroadcastClock;
      }
    }
  });
  return py::make_tuple(orbits, clocks);
}

}  // namespace

void bind_broadcast(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(BroadcastRecord, orbit_time_ns, clock_time_ns, clock_s, clock_drift,
                       clock_drift_rate, root_axis, eccentricity, inclination, node, perigee,
                       mean_anomaly, extra_motion, node_rate, inclination_rate, cuc, cus, crc, crs,
                       cic, cis, position_m, velocity_mps, acceleration_mps2, group_delay_s,
                       accuracy_m, satellite, issue, channel, healthy, fnav);

  module.attr("BROADCAST_RECORD") = py::dtype::of<BroadcastRecord>();
  module.def("broadcast_states", &broadcast_states);
}

}  // namespace pyppp
