#include "decode/table_records.hpp"

namespace pyppp {

AttitudeRecords decode_orbex(LineReader& lines) {
  AttitudeRecords records;
  std::optional<TimeNs> time_ns;
  bool ended = false;
  while (!lines.at_end() && !ended) {
    Text line = lines.next();
    const Text tag = take_word(line);
    ended = tag == "%END_ORBEX";
    if (tag == "##") time_ns = take_time(line);
    if (tag != "ATT") continue;
    const auto satellite = parse_satellite(take_word(line));
    // Flags may stand between the name and the count of values.
    while (!line.empty() && take_word(line) != "4") continue;
    double q[4], size2 = 0.0;
    for (double& part : q) size2 += square(part = parse_real(take_word(line)).value_or(kMissing));
    if (satellite && time_ns && std::abs(size2 - 1.0) < 1e-4) {
      records.time_ns.push_back(*time_ns);
      records.satellite.push_back(*satellite);
      records.quaternion.insert(records.quaternion.end(), q, q + 4);
    } else {
      records.damage.add_bad_line(lines, "an attitude record is garbled or no rotation");
    }
  }
  records.damage.truncated |= !ended;
  return records;
}

std::vector<double> decode_numbers(Text text) {
  std::vector<double> numbers;
  numbers.reserve(text.size() / 8);
  const auto blank = [&](std::size_t at) { return static_cast<unsigned char>(text[at]) <= ' '; };
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (blank(at)) continue;
    const std::size_t first = at;
    while (at < text.size() && !blank(at)) ++at;
    numbers.push_back(parse_real(text.substr(first, at - first)).value_or(kMissing));
  }
  return numbers;
}

}  // namespace pyppp
