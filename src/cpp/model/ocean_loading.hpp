// Displacement of a site by the weight of the ocean's tides.
#pragma once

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

}  // namespace pyppp
