// The records of RINEX navigation files, as numbers by line and column.
#pragma once

#include "decode/text.hpp"

namespace pyppp {

/// An ephemeris or, in version 4, a set of ionosphere coefficients.
struct NavigationFields {
  static constexpr int kLines = 8;  // later ones are not kept
  double value[kLines][4];          // NaN where blank, and in the place of the time
  TimeNs time_ns;                   // in the system's own scale
  std::int64_t line;
  Satellite satellite;
  bool ionosphere;
  char message[4];  // version 4 only
};

struct NavigationRecords {
  std::vector<NavigationFields> records;
  Damage damage;
};

/// `system` is the letter for version 2, whose records name none.
NavigationRecords decode_navigation(LineReader& lines, int major_version, char system);

}  // namespace pyppp
