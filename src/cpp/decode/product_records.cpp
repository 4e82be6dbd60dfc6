#include "decode/product_records.hpp"

namespace pyppp {

ClockRecords decode_clocks(LineReader lines) {
  ClockRecords records;
  Text time_text;  // all satellites of an epoch repeat it, so it is read once
  std::optional<TimeNs> time_ns;
  while (!lines.at_end()) {
    Text line = lines.next();
    if (field(line, 0, 3) != "AS ") continue;
    const auto satellite = parse_satellite(field(line, 3, 3));
    line = field(line, 6, Text::npos);
    if (time_ns && field(line, 0, time_text.size()) == time_text &&
        char_at(line, time_text.size()) == ' ') {
      line.remove_prefix(time_text.size());
    } else {
      const Text before = line;
      time_ns = take_time(line);
      time_text = before.substr(0, before.size() - line.size());
    }
    const auto count = parse_integer(take_word(line));
    const Text value = take_word(line);
    // A number that has lost its exponent would still be read, and be wrong.
    const char sign = value.size() > 3 ? value[value.size() - 3] : ' ';
    const auto offset_s = sign == '-' || sign == '+' ? parse_real(value) : std::nullopt;
    if (satellite && time_ns && count && offset_s) {
      records.time_ns.push_back(*time_ns);
      records.satellite.push_back(*satellite);
      records.offset_s.push_back(std::abs(*offset_s) < 0.9 ? *offset_s : kMissing);
    } else {
      records.damage.add_bad_line(lines, "a clock record is garbled or not finite");
    }
  }
  return records;
}

OrbitRecords decode_sp3(LineReader lines) {
  constexpr std::size_t kWidth = 14;
  constexpr double kMetresPerKilometre = 1e3, kSecondsPerMicrosecond = 1e-6, kNoValue = 999999.0;
  OrbitRecords records;
  std::optional<TimeNs> time_ns;
  bool ended = false;
  while (!lines.at_end()) {
    const Text line = lines.next();
    const char kind = char_at(line, 0);
    if (field(line, 0, 3) == "EOF") ended = true;
    if (kind == '*') {
      ended = false;
      time_ns = parse_time(field(line, 1, 30));
      if (!time_ns && !lines.at_end()) records.damage.add(lines.number(), "an epoch is garbled");
    }
    if (kind != 'P' || !time_ns || char_at(line, 1) == 'L') continue;  // L: a low orbiter
    if (lines.unterminated() && line.size() < 4 + 4 * kWidth) break;
    const auto satellite = parse_satellite(field(line, 1, 3));
    double km[3];
    for (int axis = 0; axis < 3; ++axis) {
      const Text text = field(line, 4 + axis * kWidth, kWidth);
      km[axis] = text.size() == kWidth ? parse_real(text).value_or(kMissing) : kMissing;
    }
    if (!satellite || std::isnan(km[0] + km[1] + km[2])) {
      records.damage.add(lines.number(), "a position is garbled or not finite");
      continue;
    }
    const double largest_km = std::max({std::abs(km[0]), std::abs(km[1]), std::abs(km[2])});
    const bool absent = largest_km == 0.0 || largest_km >= kNoValue;
    const double clock_us = parse_real(field(line, 4 + 3 * kWidth, kWidth)).value_or(kNoValue);
    records.time_ns.push_back(*time_ns);
    records.satellite.push_back(*satellite);
    records.offset_s.push_back(std::abs(clock_us) < kNoValue ? clock_us * kSecondsPerMicrosecond
                                                             : kMissing);
    for (const double value : km) {
      records.position_ecef_m.push_back(absent ? kMissing : value * kMetresPerKilometre);
    }
    records.manoeuvre.push_back(char_at(line, 78) == 'M');
    records.predicted.push_back(char_at(line, 75) == 'P' || char_at(line, 79) == 'P');
  }
  records.damage.truncated = !ended;
  return records;
}

}  // namespace pyppp
