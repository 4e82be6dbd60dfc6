// The records of ORBEX files, the entries of ANTEX files, and tables of plain numbers.
#pragma once

#include <array>
#include <string>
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

/// Its texts are a record's 60 columns.
struct AntennaPlace {
  std::int64_t line = 0;                        // of TYPE / SERIAL NO, from which its bytes run
  std::uint64_t first_byte = 0, last_byte = 0;  // to the end of END OF ANTENNA
  std::string type;
  std::array<std::pair<std::int64_t, std::string>, 2> validity;  // from and until, with their lines
};

struct AntennaIndex {
  std::vector<AntennaPlace> places;
  Damage damage;
};

AntennaIndex index_antex(LineReader& lines);

/// Every word between blanks and line ends; NaN for one that is no number.
std::vector<double> decode_numbers(Text text);

}  // namespace pyppp
