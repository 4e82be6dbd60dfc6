#include "decode/product_records.hpp"

#include <bitset>

#include "decode/words.hpp"

namespace pyppp {
namespace {

constexpr TimeNs kNoTime = -1;
constexpr double kNoSp3Value = 999999.0;

void check_count(const ClockRecords& records, const LineReader& lines) {
  constexpr std::size_t kMaxRecords = 200'000'000;
  if (records.time_ns.size() == kMaxRecords) {
    throw LimitError("there are more records than the limit of 200 million", lines.number());
  }
}

void set_capacity(ClockRecords& records, std::size_t count) {
  records.time_ns.set_capacity(count);
  records.satellite.set_capacity(count);
  records.offset_s.set_capacity(count);
}

/// The first word, if it is a number with an exponent: one that has lost it would be wrong.
/// Otherwise NaN.
double any_clock_offset(Text text) {
  const Text value = take_word(text);
  const std::size_t sign = value.find_last_of("+-");
  if (sign == Text::npos || sign == 0 || value.size() - sign < 3) return kMissing;
  return parse_real(value).value_or(kMissing);
}

/// The same, and quickly for a word like -0.123456789012E-03 within eight columns of the start.
inline double clock_offset(Text text) {
  constexpr std::size_t kWidth = 18;
  if (text.size() < kWidth) return any_clock_offset(text);
  const std::size_t first =
      lowest_bit((load_word(text.data()) ^ repeated(' ')) | Word{1} << 63) / 8;
  const bool negative = text[first] == '-';
  const char* const usual = text.data() + first + negative;
  const std::size_t end = first + negative + kWidth;
  // Each place that is as it must be gives a digit's value, or else zero.
  const Word high = load_word(usual) ^ load_word("0.000000");
  const Word low = digit_values(load_word(usual + 6));
  const Word last = (load_word(usual + 10) | Word{' '} << 32) ^ load_word("0000e-00");
  const Word marks = (high & 0xFF00) | (last & 0xFFFF00000000);
  if (marks || !all_digits(high) || !all_digits(low) || !all_digits(last) || end > text.size() ||
      char_at(text, end) != ' ') {
    return any_clock_offset(text);
  }
  const std::int64_t size = (high & 0xFF) * 1'000'000'000'000 +
                            number_of(high >> 16 << 32) * 100'000'000 + number_of(low);
  return with_decimals(negative ? -size : size, 12 + 10 * (last >> 48 & 0xFF) + (last >> 56));
}

/// Receivers' and other records, their continuations and blank lines.
bool is_other_clock_line(Text line) {
  const Text type = field(line, 0, 3);
  if (type == "AR " || type == "CR " || type == "DR " || type == "MS ") return true;
  const Text word = take_word(line);
  return is_blank(word) || word == "EOF" || word == "END" || !std::isnan(any_clock_offset(word));
}

/// The SP3 number in a field, or NaN. The point's place shows one that has slipped sideways.
double sp3_value(Text line, std::size_t place) {
  constexpr std::size_t kWidth = 14;
  const Text text = field(line, 4 + place * kWidth, kWidth);
  if (text.size() != kWidth) return kMissing;
  const double value = parse_real(text).value_or(kMissing);
  const bool in_place = text[7] == '.' || (text[6] == '.' && is_digit(text.back()));
  return in_place || value == 0.0 || value >= kNoSp3Value ? value : kMissing;
}

void add_position(Text line, TimeNs time_ns, Satellite satellite, const LineReader& lines,
                  OrbitRecords& records) {
  constexpr double kMetresPerKilometre = 1e3, kSecondsPerMicrosecond = 1e-6;
  const double km[3] = {sp3_value(line, 0), sp3_value(line, 1), sp3_value(line, 2)};
  const double clock_us = sp3_value(line, 3);
  if (std::isnan(km[0] + km[1] + km[2]) || (lines.unterminated() && std::isnan(clock_us))) {
    return records.damage.add_bad_line(lines, "a position is garbled or not finite");
  }
  if (std::isnan(clock_us) && !is_blank(field(line, 46, 14))) {
    records.damage.add_bad_line(lines, "a clock is garbled or not finite");
  }
  check_count(records, lines);
  const double largest_km = std::max({std::abs(km[0]), std::abs(km[1]), std::abs(km[2])});
  const bool absent = largest_km == 0.0 || largest_km >= kNoSp3Value;
  // Leaving out the clock after a jump keeps it from being joined to the one before.
  const bool has_clock = std::abs(clock_us) < kNoSp3Value && char_at(line, 74) != 'E';
  records.time_ns.push_back(time_ns);
  records.satellite.push_back(satellite);
  records.offset_s.push_back(has_clock ? clock_us * kSecondsPerMicrosecond : kMissing);
  for (const double value : km) {
    records.position_ecef_m.push_back(absent ? kMissing : value * kMetresPerKilometre);
  }
  records.manoeuvre.push_back(char_at(line, 78) == 'M');
  records.predicted.push_back(char_at(line, 75) == 'P' || char_at(line, 79) == 'P');
}

}  // namespace

ClockRecords decode_clocks(LineReader& lines) {
  // Growing would leave copies in memory that is touched for nothing. What is unused goes back.
  constexpr std::size_t kUsualRecords = 2880 * 150;  // derived: a day at 30 s, of all satellites
  ClockRecords records;
  set_capacity(records, kUsualRecords);
  std::string time_text;  // with the count. All satellites of an epoch repeat it.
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
    const double offset_s = clock_offset(line);
    if (satellite && time_ns != kNoTime && !std::isnan(offset_s)) {
      check_count(records, lines);
      records.time_ns.push_back(time_ns);
      records.satellite.push_back(*satellite);
      records.offset_s.push_back(std::abs(offset_s) < 0.9 ? offset_s : kMissing);
    } else {
      records.damage.add_bad_line(lines, "a clock record is garbled or not finite");
    }
  }
  set_capacity(records, 0);
  return records;
}

OrbitRecords decode_sp3(LineReader& lines) {
  OrbitRecords records;
  TimeNs time_ns = kNoTime, before_ns = kNoTime;
  std::bitset<kSatelliteLimit> seen;
  bool ended = false, in_header = true;
  while (!lines.at_end()) {
    const Text line = lines.next();
    const char kind = char_at(line, 0);
    if (kind == '*') {
      ended = in_header = false;
      seen.reset();
      time_ns = parse_time(field(line, 1, 30)).value_or(kNoTime);
      if (time_ns == kNoTime) {
        records.damage.add_bad_line(lines, "an epoch is garbled");
        continue;
      }
      if (time_ns <= before_ns) {
        records.doubtful_ns.insert({time_ns, before_ns});
        records.damage.add(lines.number(), "an epoch does not follow the one before");
      }
      records.epoch_ns.push_back(before_ns = time_ns);
    } else if (field(line, 0, 3) == "EOF" || field(line, 0, 2) == "##") {
      ended = kind == 'E';
      in_header = true;
      time_ns = before_ns = kNoTime;
    } else if (kind != 'P') {
      if (!in_header && !is_blank(line) && Text("VE#/").find(kind) == Text::npos) {
        records.damage.add_bad_line(lines, "a record was expected");
      }
    } else if (time_ns == kNoTime) {
      continue;
    } else if (char_at(line, 1) == 'L' && is_digit(char_at(line, 2)) &&
               is_digit(char_at(line, 3))) {
      records.low_orbiters.emplace(field(line, 1, 3));
    } else if (const auto satellite = parse_satellite(field(line, 1, 3)); !satellite) {
      records.damage.add_bad_line(lines, "no satellite is named");
    } else if (seen[*satellite]) {
      // The rest would pass for this epoch's, were it the next epoch line that is lost.
      records.damage.add(lines.number(),
                         "a satellite recurs within an epoch, whose rest is doubtful");
      time_ns = kNoTime;
    } else {
      seen.set(*satellite);
      add_position(line, time_ns, *satellite, lines, records);
    }
  }
  records.damage.truncated = !ended;
  return records;
}

}  // namespace pyppp
