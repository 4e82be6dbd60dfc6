// The records of RINEX 2, 3 and 4 observation files.
#include "decode/observation_records.hpp"

namespace pyppp {
namespace {

constexpr std::size_t kFieldWidth = 16, kValueWidth = 14;
constexpr std::size_t kFieldsPerLine2 = 5, kSatellitesPerLine2 = 12, kSatelliteColumn2 = 32;

enum class Outcome { kWhole, kGarbled, kCut };

/// Reads the fields of types [first, last). Zero, like a blank, means missing.
bool read_fields(Text fields, const std::vector<int>& column_of_type, std::size_t first,
                 std::size_t last, ObservationRecords::Cells cells) {
  for (std::size_t type = first; type < last; ++type) {
    const int column = column_of_type[type];
    if (column < 0) continue;
    const std::size_t at = (type - first) * kFieldWidth;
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
    const char indicator = char_at(fields, at + kValueWidth);
    if (is_digit(indicator)) cells.loss_of_lock[column] = indicator - '0';
  }
  return true;
}

/// True if the text ends inside a number of the line just read.
bool ends_inside_value(const LineReader& lines, Text fields) {
  const std::size_t rest = fields.size() % kFieldWidth;
  return lines.unterminated() && rest < kValueWidth &&
         !trim(fields.substr(fields.size() - rest)).empty();
}

Outcome read_epoch3(const EpochLine& epoch, LineReader& lines, const ObservationLayout& layout,
                    ObservationRecords& records) {
  for (int i = 0; i < epoch.count; ++i) {
    if (lines.at_end()) return Outcome::kCut;
    const LineReader before = lines;
    const Text line = lines.next();
    if (char_at(line, 0) == '>' || starts_file(line)) {
      lines = before;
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
    const auto& columns = layout.column_of_type[*satellite / kPrnLimit];
    if (!read_fields(fields, columns, 0, columns.size(), records.add_row(*satellite))) {
      records.drop_row(*satellite);
      records.damage.add(lines.number(), "an observation is not a number in its columns");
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
    if (lines.at_end()) return Outcome::kCut;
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
      const LineReader before = lines;
      line = lines.next();
      if (ends_inside_value(lines, line)) return Outcome::kCut;
      if (char_at(line, 18) == '.' && parse_epoch_line(line, 2)) {
        lines = before;
        return Outcome::kGarbled;
      }
      if (usable &&
          !read_fields(line, layout.column_of_type[*satellite / kPrnLimit], first, last, cells)) {
        usable = false;
        records.drop_row(*satellite);
        records.damage.add(lines.number(), "an observation is not a number in its columns");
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
      if (lost || trim(line).empty() || trim(line) == "END OF FILE") continue;
      lost = true;
      records.damage.add_bad_line(lines, "an epoch line was expected");
      continue;
    }
    lost = false;
    if (epoch->is_event()) {
      if (records.read_event(*epoch, lines)) break;
    } else if (!epoch->has_observations()) {
      skip_slip_records(*epoch, lines, layout);
    } else {
      records.begin_epoch(*epoch);
      const Outcome outcome = layout.major_version < 3
                                  ? read_epoch2(*epoch, line, lines, layout, records)
                                  : read_epoch3(*epoch, lines, layout, records);
      if (outcome != Outcome::kWhole) records.drop_epoch();
      if (outcome == Outcome::kCut) records.damage.truncated = true;
      // RINEX 2 rows are told apart by counting lines, so none of the epoch can be trusted.
      if (outcome == Outcome::kGarbled) records.damage.add(lines.number(), "the epoch lacks lines");
    }
  }
  return records;
}

}  // namespace pyppp
