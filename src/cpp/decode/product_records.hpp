// The records of SP3 and RINEX clock files, in SI units. Missing values are NaN.
#pragma once

#include <set>
#include <string>

#include "decode/column.hpp"
#include "decode/text.hpp"

namespace pyppp {

struct ClockRecords {
  Column<TimeNs> time_ns;
  Column<Satellite> satellite;
  Column<double> offset_s;
  Damage damage;
};

struct OrbitRecords : ClockRecords {
  Column<double> position_ecef_m;  // three a record
  Column<std::uint8_t> manoeuvre;  // since the epoch before
  Column<std::uint8_t> predicted;
  Column<TimeNs> epoch_ns;
  std::set<TimeNs> doubtful_ns;        // epochs out of order, whose records must not be used
  std::set<std::string> low_orbiters;  // whose records are passed over
};

/// The satellite ("AS") records of any version, from the top of the file or of its records.
ClockRecords decode_clocks(LineReader& lines);

/// The position records of versions a to d. A file without EOF counts as truncated.
OrbitRecords decode_sp3(LineReader& lines);

}  // namespace pyppp
