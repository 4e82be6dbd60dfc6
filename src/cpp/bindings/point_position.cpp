#include "estimation/point_position.hpp"

#include "bindings/arrays.hpp"

namespace pyppp {
namespace {

Array<CodeSight> code_sights(const Rows& rows, const Array<double>& position_ecef_m,
                             const Array<double>& zenith_delay_m,
                             const Array<double>& receiver_clock_m, const Array<OrbitState>& orbit,
                             const Array<ClockState>& clock) {
  const SightInput input{sized(position_ecef_m, 3 * rows.epochs(), "position_ecef_m"),
                         sized(zenith_delay_m, rows.epochs(), "zenith_delay_m"),
                         sized(receiver_clock_m, rows.size(), "receiver_clock_m"),
                         sized(orbit, rows.size(), "orbit"), sized(clock, rows.size(), "clock")};
  Array<CodeSight> sights(rows.size());
  without_gil([&, out = sights.mutable_data()] { trace_code_sights(rows, input, out); });
  return sights;
}

py::tuple point_positions(const Rows& rows, const Array<double>& start_ecef_m,
                          const Array<CodeSight>& sights, const Array<CodeRow>& codes,
                          double outlier_sigmas) {
  const double* start = sized(start_ecef_m, 3 * rows.epochs(), "start_ecef_m");
  const CodeSight* sight = sized(sights, rows.size(), "sights");
  const CodeRow* code = sized(codes, rows.size(), "codes");
  Array<PointEstimate> estimates(rows.epochs());
  Array<double> residuals(rows.size());
  without_gil([&, estimate = estimates.mutable_data(), residual = residuals.mutable_data()] {
    solve_point_positions(rows, start, sight, code, outlier_sigmas, estimate, residual);
  });
  return py::make_tuple(estimates, residuals);
}

}  // namespace

void bind_point_position(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(CodeSight, modelled_m, direction, azimuth_rad, elevation_rad);
  PYBIND11_NUMPY_DTYPE(CodeRow, misclosure_m, variance_m2, shared_error_m, group);
  PYBIND11_NUMPY_DTYPE(PointEstimate, position_ecef_m, covariance_m2, pdop, satellites);

  module.attr("CODE_ROW") = py::dtype::of<CodeRow>();
  module.def("code_sights", &code_sights, "rows"_a, "position_ecef_m"_a, "zenith_delay_m"_a,
             "receiver_clock_m"_a, "orbit"_a, "clock"_a);
  module.def("point_positions", &point_positions, "rows"_a, "start_ecef_m"_a, "sights"_a, "codes"_a,
             "outlier_sigmas"_a);
}

}  // namespace pyppp
