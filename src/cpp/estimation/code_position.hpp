// Positions from code alone, good to metres: the points about which the model is linearised.
#pragma once

#include "common/rows.hpp"
#include "orbit/states.hpp"

namespace pyppp {

/// One value a row.
struct CodeInput {
  const double* code_m;       // ionosphere-free
  const std::int32_t* group;  // rows that share a receiver clock
  const OrbitState* orbit;
  const ClockState* clock;
};

/// Needs no first guess. Writes three coordinates an epoch and a receiver clock a row; both are
/// NaN where an epoch has too few satellites that agree.
void solve_code_positions(const Rows& rows, const CodeInput& input, double mask_rad,
                          double* position_ecef_m, double* receiver_clock_m);

}  // namespace pyppp
