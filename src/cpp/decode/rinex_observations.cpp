// The records of RINEX 2, 3 and 4 observation files.
#include "decode/observation_records.hpp"
#include "decode/words.hpp"

namespace pyppp {
namespace {

constexpr std::size_t kFieldWidth = 16, kValueWidth = 14;
constexpr std::size_t kFieldsPerLine2 = 5, kSatellitesPerLine2 = 12, kSatelliteColumn2 = 32;

enum class Outcome { kWhole, kGarbled, kCut };

/// A value of ten or more as nearly all writers put it, in thousandths; zero for any other text.
std::int64_t usual_thousandths(const char* text) {
  const Word high = load_word(text), low = load_word(text + 8);
  const Word filled = high ^ repeated(' ');
  if (filled == 0 || text[kValueWidth - 4] != '.') return 0;
  const unsigned lead = lowest_bit(filled) & ~7u;
  const bool negative = text[lead / 8] == '-';
  const Word upper = digit_values(high) & (~Word{0} << lead << (negative ? 8 : 0));
  const Word values = digit_values(low);
  const Word lower = (values & 0xFFFF) << 24 | (values >> 24) << 40;  // without the point
  if (!all_digits(upper) || !all_digits(lower)) return 0;
  const std::int64_t size = number_of(upper) * 100'000 + number_of(lower);
  return negative ? -size : size;
}

/// Reads the fields of types [first, last). Zero, like a blank, means missing.
bool read_fields(Text fields, const std::vector<WantedType>& wanted, std::size_t first,
                 std::size_t last, ObservationRecords::Cells cells) {
  for (const auto [type, column] : wanted) {
    if (type < first) continue;
    const std::size_t at = (type - first) * kFieldWidth;
    if (type >= last || at >= fields.size()) break;
    const char indicator = char_at(fields, at + kValueWidth);
    const auto loss_of_lock = static_cast<std::uint8_t>(is_digit(indicator) ? indicator - '0' : 0);
    if (at + kValueWidth <= fields.size()) {
      const char* start = fields.data() + at;
      if (const std::int64_t thousandths = usual_thousandths(start)) {
        cells.values[column] = static_cast<double>(thousandths) / 1e3;
        cells.loss_of_lock[column] = loss_of_lock;
        continue;
      }
      if (load_word(start) == repeated(' ') && load_word(start + 6) == repeated(' ')) continue;
    }
    const Text text = field(fields, at, kValueWidth);
    // The point's place shows a field that has slipped sideways or lost its end.
    if (text.size() != kValueWidth || text[kValueWidth - 4] != '.') {
      const Text rest = trim(text);
      if (rest.empty() || parse_real(rest) == 0.0) continue;
      return false;
    }
    const auto value = parse_real(text);
    if (!value) return false;
    if (*value == 0.0) continue;
    cells.values[column] = *value;
    cells.loss_of_lock[column] = loss_of_lock;
  }
  return true;
}

std::size_t filled_fields(Text fields) {
  return (fields.find_last_not_of(' ') + kFieldWidth) / kFieldWidth;
}

/// True if the text ends inside a number of the line just read.
bool ends_inside_value(const LineReader& lines, Text fields) {
  const std::size_t rest = fields.size() % kFieldWidth;
  return lines.unterminated() && rest < kValueWidth &&
         !trim(fields.substr(fields.size() - rest)).empty();
}

Outcome read_epoch3(const EpochLine& epoch, LineReader& lines, ObservationRecords& records) {
  for (int i = 0; i < epoch.count; ++i) {
    if (lines.at_end()) return Outcome::kCut;
    const Text line = lines.next();
    if (char_at(line, 0) == '>' || starts_file(line)) {
      lines.unread();
      records.damage.add(lines.number(), "the epoch has fewer satellites than it announces");
      break;
    }
    const Text fields = field(line, 3, Text::npos);
    if (ends_inside_value(lines, fields) || (lines.unterminated() && line.size() < 3)) {
      return Outcome::kCut;
    }
    const auto satellite = parse_satellite(field(line, 0, 3));
    if (!satellite) {
      records.damage.add(lines.number(), "no satellite is named");
      continue;
    }
    if (!read_fields(fields, records.of(*satellite).wanted, 0, Text::npos,
                     records.add_row(*satellite))) {
      records.drop_row(*satellite);
      records.damage.add(lines.number(), "an observation is not a number in its columns");
    } else {
      records.note_fields(*satellite, filled_fields(fields));
    }
  }
  return Outcome::kWhole;
}

Outcome read_epoch2(const EpochLine& epoch, Text line, LineReader& lines,
                    const ObservationLayout& layout, ObservationRecords& records) {
  std::vector<std::optional<Satellite>> satellites(epoch.count);
  for (std::size_t i = 0; i < satellites.size(); ++i) {
    if (i > 0 && i % kSatellitesPerLine2 == 0) line = lines.next();
    const Text name = field(line, kSatelliteColumn2 + 3 * (i % kSatellitesPerLine2), 3);
    satellites[i] = parse_satellite(name);
    if (satellites[i]) continue;
    if (lines.unterminated() || line.empty())
      return lines.at_end() ? Outcome::kCut : Outcome::kGarbled;
    records.damage.add(lines.number(), "no satellite is named");
  }
  const std::size_t types = layout.column_of_type[0].size();
  for (const auto& satellite : satellites) {
    bool usable = satellite.has_value();
    const auto cells = usable ? records.add_row(*satellite) : ObservationRecords::Cells{};
    for (std::size_t first = 0; first < types; first += kFieldsPerLine2) {
      const std::size_t last = std::min(first + kFieldsPerLine2, types);
      // Editors strip a blank last line: only that one may be absent.
      const bool may_be_absent = &satellite == &satellites.back() && first > 0 && last == types;
      if (lines.at_end() && !may_be_absent) return Outcome::kCut;
      line = lines.next();
      if (ends_inside_value(lines, line)) return Outcome::kCut;
      if (starts_file(line) || (char_at(line, 18) == '.' && parse_epoch_line(line, 2))) {
        lines.unread();
        if (may_be_absent && starts_file(line)) return Outcome::kWhole;
        return Outcome::kGarbled;
      }
      if (usable && !read_fields(line, records.of(*satellite).wanted, first, last, cells)) {
        usable = false;
        records.drop_row(*satellite);
        records.damage.add(lines.number(), "an observation is not a number in its columns");
      }
      if (const std::size_t filled = filled_fields(line); usable && filled > 0) {
        records.note_fields(*satellite, first + filled);
      }
    }
  }
  return Outcome::kWhole;
}

/// Passes over a flag 6 epoch, whose records hold slips in place of observations.
void skip_slip_records(const EpochLine& epoch, LineReader& lines, const ObservationLayout& layout) {
  std::size_t count = epoch.count;
  if (layout.major_version < 3 && count > 0) {
    const std::size_t types = layout.column_of_type[0].size();
    count = (count - 1) / kSatellitesPerLine2 +
            count * ((types + kFieldsPerLine2 - 1) / kFieldsPerLine2);
  }
  while (count-- > 0) lines.next();
}

}  // namespace

ObservationRecords decode_rinex(LineReader& lines, const ObservationLayout& layout) {
  ObservationRecords records(layout);
  bool lost = false;  // one report for all the lines up to the next epoch
  while (!lines.at_end() && !starts_file(lines.peek())) {
    const Text line = lines.next();
    const auto epoch = parse_epoch_line(line, layout.major_version);
    if (!epoch) {
      if (lost || is_blank(line) || trim(line) == "END OF FILE") continue;
      lost = true;
      records.damage.add_bad_line(lines, "an epoch line was expected");
      continue;
    }
    lost = false;
    if (epoch->is_event()) {
      if (records.read_event(*epoch, lines, layout)) break;
    } else if (!epoch->has_observations()) {
      skip_slip_records(*epoch, lines, layout);
    } else {
      records.begin_epoch(*epoch, lines);
      const Outcome outcome = layout.major_version < 3
                                  ? read_epoch2(*epoch, line, lines, layout, records)
                                  : read_epoch3(*epoch, lines, records);
      if (outcome != Outcome::kWhole) records.drop_epoch();
      if (outcome == Outcome::kCut) records.damage.truncated = true;
      // RINEX 2 rows are told apart by counting lines, so none of the epoch can be trusted.
      if (outcome == Outcome::kGarbled) records.damage.add(lines.number(), "the epoch lacks lines");
    }
  }
  return records;
}

}  // namespace pyppp
