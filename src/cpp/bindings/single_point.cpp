#include "estimation/single_point.hpp"

#include "bindings/arrays.hpp"

namespace pyppp {
namespace {

CodeInput code_input(const Rows& rows, const Array<double>& code_m,
                     const Array<std::int16_t>& group, const Array<OrbitState>& orbit,
                     const Array<ClockState>& clock) {
  return {sized(code_m, rows.size(), "code_m"), sized(group, rows.size(), "group"),
          sized(orbit, rows.size(), "orbit"), sized(clock, rows.size(), "clock")};
}

py::tuple locate(SinglePointSolver& solver, const Rows& rows, const Array<double>& code_m,
                 const Array<std::int16_t>& group, const Array<OrbitState>& orbit,
                 const Array<ClockState>& clock) {
  const CodeInput input = code_input(rows, code_m, group, orbit, clock);
  Array<double> positions({rows.epochs(), 3}), clocks(rows.size());
  without_gil([&, first = positions.mutable_data(), second = clocks.mutable_data()] {
    solver.locate(rows, input, first, second);
  });
  return py::make_tuple(positions, clocks);
}

/// On a copy, so that `locate` goes on from where it was whatever the blocks' size.
py::tuple adjust(SinglePointSolver solver, const Rows& rows, const Array<double>& code_m,
                 const Array<std::int16_t>& group, const Array<OrbitState>& orbit,
                 const Array<ClockState>& clock, const Array<double>& start_ecef_m,
                 const Array<double>& receiver_clock_m, const Array<double>& variance_m2,
                 const Array<double>& shared_error_m, double outlier_sigmas) {
  const CodeInput input = code_input(rows, code_m, group, orbit, clock);
  const CodeWeights weights{sized(start_ecef_m, 3 * rows.epochs(), "start_ecef_m"),
                            sized(receiver_clock_m, rows.size(), "receiver_clock_m"),
                            sized(variance_m2, rows.size(), "variance_m2"),
                            sized(shared_error_m, rows.size(), "shared_error_m"), outlier_sigmas};
  Array<Estimate> estimates(rows.epochs());
  Array<double> residuals(rows.size());
  without_gil([&, first = estimates.mutable_data(), second = residuals.mutable_data()] {
    solver.adjust(rows, input, weights, first, second);
  });
  return py::make_tuple(estimates, residuals);
}

}  // namespace

void bind_single_point(py::module_& module) {
  py::class_<SinglePointSolver>(module, "SinglePointSolver")
      .def(py::init<double, bool>(), "mask_rad"_a, "troposphere"_a = true)
      .def("locate", &locate)
      .def("adjust", &adjust);
}

}  // namespace pyppp
