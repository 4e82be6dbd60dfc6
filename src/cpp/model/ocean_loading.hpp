// Displacement of a site by the weight of the ocean's tides.
#pragma once

#include <functional>
#include <optional>

#include "common/gnss.hpp"
#include "common/vectors.hpp"

namespace pyppp {

inline constexpr int kLoadingWaves = 11;  // M2 S2 N2 K2 K1 O1 P1 Q1 Mf Mm Ssa

/// Rows as in a BLQ file: amplitudes up, west and south in metres, then their lags in radians.
using LoadingRecord = Eigen::Matrix<double, 6, kLoadingWaves, Eigen::RowMajor>;

/// East, north and up at `count` equally spaced times, to be added to a position. IERS Conventions
/// 2010, 7.1.2: the lesser waves and the nodal modulation follow from the admittance.
void ocean_loading_enu_m(const LoadingRecord& record, TimeNs start_ns, TimeNs step_ns, int count,
                         double* enu_m);

/// The loading of a receiver that may travel, over one day.
class OceanLoading {
 public:
  /// The record that serves a place, if there is one.
  using Finder = std::function<std::optional<LoadingRecord>(const Vector3& ecef_m)>;

  OceanLoading(TimeNs start_ns, TimeNs end_ns, Finder finder);

  /// The record is looked for at the first position, and after each far move.
  Vector3 enu_m(TimeNs time_ns, const Vector3& marker_ecef_m);

 private:
  TimeNs start_ns_;
  int node_count_;
  Finder finder_;
  Vector3 found_at_m_;
  Eigen::Matrix3Xd nodes_enu_m_;  // none without a record
};

}  // namespace pyppp
