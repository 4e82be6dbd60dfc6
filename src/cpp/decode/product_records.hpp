// The records of SP3 and RINEX clock files, in SI units. Missing values are NaN.
#pragma once

#include <vector>

#include "decode/text.hpp"

namespace pyppp {

struct ClockRecords {
  std::vector<TimeNs> time_ns;
  std::vector<Satellite> satellite;
  std::vector<double> offset_s;
  Damage damage;
};

struct OrbitRecords : ClockRecords {
  std::vector<double> position_ecef_m;  // three a record
  std::vector<std::uint8_t> manoeuvre;  // since the epoch before
  std::vector<std::uint8_t> predicted;
};

/// The satellite ("AS") records of any version.
ClockRecords decode_clocks(LineReader lines);

/// The position records of versions a to d.
OrbitRecords decode_sp3(LineReader lines);

}  // namespace pyppp
