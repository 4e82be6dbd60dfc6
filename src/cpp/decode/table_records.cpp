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

AntennaIndex index_antex(LineReader& lines) {
  constexpr std::size_t kLabelColumn = 60;
  AntennaIndex index;
  std::optional<AntennaPlace> open;
  for (std::uint64_t first_byte = 0; !lines.at_end(); first_byte = lines.next_byte()) {
    const Text line = lines.next();
    if (char_at(line, kLabelColumn + 1) == '.') continue;  // a row of variations
    const Text label = field(line, kLabelColumn, 20);
    if (label.find("COMMENT") != Text::npos) continue;
    if (const std::size_t at = line.find("TYPE / SERIAL NO", kLabelColumn); at != Text::npos) {
      if (open) index.damage.add(open->line, "an entry has no END OF ANTENNA");
      open = {lines.number(),
              first_byte,
              0,
              std::string(line.substr(at - kLabelColumn, kLabelColumn)),
              {}};
    } else if (open && field(label, 0, 6) == "VALID ") {
      const bool until = field(label, 6, 5) == "UNTIL";
      auto& limit = open->validity[until];
      if (limit.first == 0 && (until || field(label, 6, 4) == "FROM"))
        limit = {lines.number(), std::string(line.substr(0, kLabelColumn))};
    } else if (open && line.find("END OF ANTENNA") != Text::npos) {
      open->last_byte = lines.next_byte();
      index.places.push_back(*std::exchange(open, std::nullopt));
    }
  }
  index.damage.truncated = open.has_value();
  return index;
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
