// The records of RINEX 2, 3 and 4 observation files.
#include "decode/observation_records.hpp"
#include "decode/wide_rows.hpp"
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
inline bool read_fields(Text fields, const std::vector<WantedType>& wanted, std::size_t first,
                        std::size_t last, SightWriter& sight) {
  for (const WantedType& type : wanted) {
    if (type.type < first) continue;
    const std::size_t at = (type.type - first) * kFieldWidth;
    if (type.type >= last || at >= fields.size()) break;
    const char indicator = char_at(fields, at + kValueWidth);
    const auto loss_of_lock = static_cast<std::uint8_t>(is_digit(indicator) ? indicator - '0' : 0);
    if (at + kValueWidth <= fields.size()) {
      const char* start = fields.data() + at;
      if (const std::int64_t thousandths = usual_thousandths(start)) {
        sight.add(type.signal, static_cast<double>(thousandths) / 1e3, loss_of_lock);
        continue;
      }
      if (load_word(start) == repeated(' ') && load_word(start + 6) == repeated(' ')) continue;
    }
    const Text text = field(fields, at, kValueWidth);
    // The point's place shows a field that has slipped sideways or lost its end.
    if (text.size() != kValueWidth || !is_decimal_mark(text[kValueWidth - 4])) {
      const Text rest = trim(text);
      if (rest.empty() || parse_real(rest) == 0.0) continue;
      return false;
    }
    const auto value = parse_real(text);
    if (!value) return false;
    if (*value != 0.0) sight.add(type.signal, *value, loss_of_lock);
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

class RinexDecoder final : public ObservationDecoder {
 public:
  RinexDecoder(LineReader& lines, ObservationLayout layout)
      : ObservationDecoder(lines, std::move(layout)) {
    for (int system = 0; system < kSystemCount; ++system) {
      wide_rows_[system] = WidePlainRows(layout_.wanted[system]);
    }
  }

 private:
  bool read_record() override;
  Outcome read_epoch3(const EpochLine& epoch);
  Outcome read_epoch2(const EpochLine& epoch, Text line);
  void skip_slip_records(const EpochLine& epoch);
  void note_fields(Satellite satellite, std::size_t count) {
    std::size_t& most = most_fields[satellite / kPrnLimit];
    most = std::max(most, count);
  }

  std::array<WidePlainRows, kSystemCount> wide_rows_;
  bool lost_ = false;  // one report for all the lines up to the next epoch
};

Outcome RinexDecoder::read_epoch3(const EpochLine& epoch) {
  for (int i = 0; i < epoch.count; ++i) {
    if (lines_.at_end()) return Outcome::kCut;
    const Text line = lines_.next();
    if (char_at(line, 0) == '>' || starts_file(line)) {
      lines_.unread();
      damage.add(lines_.number(),
                 "the epoch has fewer satellites than it announces; the rest is used");
      break;
    }
    const Text fields = field(line, 3, Text::npos);
    if (ends_inside_value(lines_, fields) || (lines_.unterminated() && line.size() < 3)) {
      return Outcome::kCut;
    }
    const auto satellite = parse_satellite(field(line, 0, 3));
    if (!satellite) {
      damage.add(lines_.number(), "no satellite is named");
      continue;
    }
    SightWriter sight = begin_sight(*satellite);
    if (wide_rows_[*satellite / kPrnLimit].read(fields, sight) ||
        read_fields(fields, wanted(*satellite), 0, Text::npos, sight)) {
      end_sight(*satellite, sight.count);
      note_fields(*satellite, filled_fields(fields));
    } else {
      damage.add(lines_.number(), "an observation is not a number in its columns");
    }
  }
  return Outcome::kWhole;
}

Outcome RinexDecoder::read_epoch2(const EpochLine& epoch, Text line) {
  std::vector<std::optional<Satellite>> satellites(epoch.count);
  for (std::size_t i = 0; i < satellites.size(); ++i) {
    if (i > 0 && i % kSatellitesPerLine2 == 0) line = lines_.next();
    const Text name = field(line, kSatelliteColumn2 + 3 * (i % kSatellitesPerLine2), 3);
    satellites[i] = parse_satellite(name);
    if (satellites[i]) continue;
    if (lines_.unterminated() || line.empty())
      return lines_.at_end() ? Outcome::kCut : Outcome::kGarbled;
    damage.add(lines_.number(), "no satellite is named");
  }
  const std::size_t types = layout_.type_count[0];
  for (const auto& satellite : satellites) {
    bool usable = satellite.has_value();
    SightWriter sight = usable ? begin_sight(*satellite) : SightWriter{};
    for (std::size_t first = 0; first < types; first += kFieldsPerLine2) {
      const std::size_t last = std::min(first + kFieldsPerLine2, types);
      // Editors strip a blank last line: only that one may be absent.
      const bool may_be_absent = &satellite == &satellites.back() && first > 0 && last == types;
      if (lines_.at_end() && !may_be_absent) return Outcome::kCut;
      line = lines_.next();
      if (ends_inside_value(lines_, line)) return Outcome::kCut;
      if (starts_file(line) || (is_decimal_mark(char_at(line, 18)) && parse_epoch_line(line, 2))) {
        lines_.unread();
        if (may_be_absent && starts_file(line)) break;
        return Outcome::kGarbled;
      }
      if (usable && !read_fields(line, wanted(*satellite), first, last, sight)) {
        usable = false;
        damage.add(lines_.number(), "an observation is not a number in its columns");
      }
      if (const std::size_t filled = filled_fields(line); usable && filled > 0) {
        note_fields(*satellite, first + filled);
      }
    }
    if (usable) end_sight(*satellite, sight.count);
  }
  return Outcome::kWhole;
}

/// Passes over a flag 6 epoch, whose records hold slips in place of observations.
void RinexDecoder::skip_slip_records(const EpochLine& epoch) {
  std::size_t count = epoch.count;
  if (layout_.major_version < 3 && count > 0) {
    const std::size_t types = layout_.type_count[0];
    count = (count - 1) / kSatellitesPerLine2 +
            count * ((types + kFieldsPerLine2 - 1) / kFieldsPerLine2);
  }
  while (count-- > 0) lines_.next();
}

bool RinexDecoder::read_record() {
  const Text line = lines_.next();
  const auto epoch = parse_epoch_line(line, layout_.major_version);
  if (!epoch) {
    if (lost_ || is_blank(line) || trim(line) == "END OF FILE") return true;
    lost_ = true;
    damage.add_bad_line(lines_, "an epoch line was expected");
    return true;
  }
  lost_ = false;
  if (epoch->is_event()) return !read_event(*epoch);
  if (!epoch->has_observations()) {
    skip_slip_records(*epoch);
    return true;
  }
  begin_epoch(*epoch);
  const Outcome outcome =
      layout_.major_version < 3 ? read_epoch2(*epoch, line) : read_epoch3(*epoch);
  if (outcome != Outcome::kWhole) drop_epoch();
  if (outcome == Outcome::kCut) damage.truncated = true;
  // RINEX 2 rows are told apart by counting lines, so none of the epoch can be trusted.
  if (outcome == Outcome::kGarbled) damage.add(lines_.number(), "the epoch lacks lines");
  return true;
}

}  // namespace

std::unique_ptr<ObservationDecoder> rinex_decoder(LineReader& lines, ObservationLayout layout) {
  return std::make_unique<RinexDecoder>(lines, std::move(layout));
}

}  // namespace pyppp
