// The records of ORBEX files, and tables of plain numbers.
#pragma once

#include <vector>

#include "decode/lines.hpp"
#include "decode/text.hpp"

namespace pyppp {

struct AttitudeRecords {
  std::vector<TimeNs> time_ns;
  std::vector<Satellite> satellite;
  std::vector<double> quaternion;  // four a record, the scalar first
  Damage damage;
};

/// The attitude ("ATT") records.
AttitudeRecords decode_orbex(LineReader& lines);

/// Every word between blanks and line ends; NaN for one that is no number.
std::vector<double> decode_numbers(Text text);

}  // namespace pyppp
