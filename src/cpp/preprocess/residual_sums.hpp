// What has become of one signal path's lines of sight. NumPy sees it as a record.
#pragma once

#include <cmath>

#include "common/gnss.hpp"

namespace pyppp {

struct ResidualSums {
  std::int64_t taken, rejected;  // the latter in code or phase
  std::int64_t kept[2];          // this and the next: of the codes, and of the phases
  double squares_m2[2];
  double code_m;

  /// The residuals of a code and, with two `kinds`, its phase. A rejected one is NaN.
  void add(const double (&residuals_m)[2], int kinds) {
    bool whole = true;
    for (int kind = 0; kind < kinds; ++kind) {
      if (std::isnan(residuals_m[kind])) {
        whole = false;
        continue;
      }
      ++kept[kind];
      squares_m2[kind] += square(residuals_m[kind]);
      if (kind == 0) code_m += residuals_m[kind];
    }
    ++taken;
    rejected += !whole;
  }
};

}  // namespace pyppp
