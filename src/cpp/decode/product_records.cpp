#include "decode/product_records.hpp"

#include "decode/words.hpp"

namespace pyppp {
namespace {

void check_count(const ClockRecords& records, const LineReader& lines) {
  constexpr std::size_t kMaxRecords = 200'000'000;
  if (records.time_ns.size() == kMaxRecords) {
    throw LimitError("there are more records than the limit of 200 million", lines.number());
  }
}

/// The first word, if it is a number with an exponent: one that has lost it would be wrong.
std::optional<double> clock_offset(Text text) {
  std::size_t at = 0;
  while (at < text.size() && text[at] == ' ') ++at;
  const bool negative = char_at(text, at) == '-';
  constexpr std::size_t kUsualWidth = 18;  // as in 0.123456789012E-03
  if (const Text usual = field(text, at + negative, kUsualWidth + 1);
      usual.size() >= kUsualWidth && char_at(usual, kUsualWidth) == ' ' && is_digit(usual[0]) &&
      usual[1] == '.' && (usual[14] | ' ') == 'e' && usual[15] == '-' && is_digit(usual[16]) &&
      is_digit(usual[17])) {
    const Word high = digit_values(load_word(usual.data() + 2));
    const Word low = digit_values(load_word(usual.data() + 10)) << 32;
    if (all_digits(high) && all_digits(low)) {
      const std::int64_t size = (usual[0] - '0') * std::int64_t{1'000'000'000'000} +
                                number_of(high) * 10'000 + number_of(low);
      return with_decimals(negative ? -size : size, 12 + 10 * (usual[16] - '0') + usual[17] - '0');
    }
  }
  const Text value = take_word(text);
  const std::size_t sign = value.find_last_of("+-");
  if (sign == Text::npos || sign == 0 || value.size() - sign < 3) return std::nullopt;
  return parse_real(value);
}

/// Receivers' and other records, their continuations and blank lines.
bool is_other_clock_line(Text line) {
  const Text type = field(line, 0, 3);
  if (type == "AR " || type == "CR " || type == "DR " || type == "MS ") return true;
  const Text word = take_word(line);
  return word.empty() || word == "EOF" || word == "END" || clock_offset(word);
}

}  // namespace

ClockRecords decode_clocks(LineReader& lines) {
  ClockRecords records;
  std::string time_text;  // with the count. All satellites of an epoch repeat it.
  constexpr TimeNs kNoTime = -1;
  TimeNs time_ns = kNoTime;
  while (!lines.at_end()) {
    Text line = lines.next();
    if (field(line, 0, 3) != "AS ") {
      if (field(line, 0, 3) != "AR " && line.find("RINEX VERSION / TYPE") != Text::npos) {
        if (!read_header_lines(lines)) records.damage.truncated = true;
      } else if (!is_other_clock_line(line)) {
        records.damage.add_bad_line(lines, "a clock record was expected");
      }
      continue;
    }
    const Text name = field(line, 3, 3);
    const auto satellite = parse_satellite(name);
    if (char_at(name, 0) == 'L') continue;  // a low orbiter
    line = field(line, 6, Text::npos);
    if (time_ns != kNoTime && field(line, 0, time_text.size()) == time_text &&
        char_at(line, time_text.size()) == ' ') {
      line.remove_prefix(time_text.size());
    } else {
      const Text before = line;
      time_ns = take_time(line).value_or(kNoTime);
      if (!parse_integer(take_word(line))) time_ns = kNoTime;
      time_text = before.substr(0, before.size() - line.size());
    }
    const auto offset_s = clock_offset(line);
    if (satellite && time_ns != kNoTime && offset_s) {
      check_count(records, lines);
      records.time_ns.push_back(time_ns);
      records.satellite.push_back(*satellite);
      records.offset_s.push_back(std::abs(*offset_s) < 0.9 ? *offset_s : kMissing);
    } else {
      records.damage.add_bad_line(lines, "a clock record is garbled or not finite");
    }
  }
  return records;
}

OrbitRecords decode_sp3(LineReader& lines) {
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
      if (time_ns) records.epoch_ns.push_back(*time_ns);
      if (!time_ns) records.damage.add_bad_line(lines, "an epoch is garbled");
    }
    if (kind != 'P' || !time_ns) continue;
    if (char_at(line, 1) == 'L' && is_digit(char_at(line, 2)) && is_digit(char_at(line, 3))) {
      records.low_orbiters.emplace(field(line, 1, 3));
      continue;
    }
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
    check_count(records, lines);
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
