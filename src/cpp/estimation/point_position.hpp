// Single-point positions: each epoch on its own, from codes, with weights and sigmas.
#pragma once

#include "common/rows.hpp"
#include "orbit/states.hpp"

namespace pyppp {

/// A satellite as seen from an approximate position. NaN where there is none.
struct CodeSight {
  double modelled_m;  // range, satellite clock and troposphere
  double direction[3];
  double azimuth_rad, elevation_rad;
};

struct CodeRow {
  double misclosure_m;  // NaN: not to be used
  double variance_m2;
  double shared_error_m;  // this row's part, at one sigma, in an error that all rows share
  std::int32_t group;     // rows that share a receiver clock
};

struct PointEstimate {
  double position_ecef_m[3];  // NaN where there is no solution
  double covariance_m2[9];
  double pdop;
  std::int32_t satellites;
};

struct SightInput {
  const double* position_ecef_m;  // three an epoch
  const double* zenith_delay_m;   // one an epoch
  const double* receiver_clock_m;
  const OrbitState* orbit;
  const ClockState* clock;
};

void trace_code_sights(const Rows& rows, const SightInput& input, CodeSight* sights);

/// One step from `start_ecef_m`. Outliers are rejected one at a time; a row's residual is NaN if it
/// took no part. The covariance is scaled by how well the epoch's rows agree.
void solve_point_positions(const Rows& rows, const double* start_ecef_m, const CodeSight* sights,
                           const CodeRow* codes, double outlier_sigmas, PointEstimate* estimates,
                           double* residual_m);

}  // namespace pyppp
