// Compact RINEX 1.0 and 3.0 (Hatanaka 2008), from differences straight to numbers.
#include "decode/observation_records.hpp"

namespace pyppp {
namespace {

constexpr int kMaxOrder = 5;

/// Recovers one observation type of one satellite from its differences.
class Differences {
 public:
  bool active() const { return highest_order_ >= 0; }
  void stop() { highest_order_ = -1; }
  double value() const { return static_cast<double>(static_cast<std::int64_t>(sums_[0])) / 1e3; }

  /// Takes "order&value", which starts a series, or the next difference.
  bool take(Text text) {
    const bool starts = char_at(text, 1) == '&';
    const auto number = parse_integer(starts ? text.substr(2) : text);
    if (!number || (starts ? text[0] < '0' || text[0] > '0' + kMaxOrder : !active())) return false;
    if (starts) {
      highest_order_ = text[0] - '0';
      order_ = 0;
    } else if (order_ < highest_order_) {
      ++order_;
    }
    sums_[order_] = static_cast<std::uint64_t>(*number);
    for (int k = order_; k > 0; --k) sums_[k - 1] += sums_[k];
    return true;
  }

 private:
  std::uint64_t sums_[kMaxOrder + 1] = {};  // unsigned, so that damage cannot overflow them
  int order_ = 0, highest_order_ = -1;
};

struct SatelliteState {
  std::int64_t last_epoch = -2;
  std::vector<Differences> types;
  std::string flags;  // loss of lock and strength, two characters a type
};

/// A blank keeps the old character, and '&' makes a blank.
void apply_text_difference(Text difference, std::string& text) {
  if (text.size() < difference.size()) text.resize(difference.size(), ' ');
  for (std::size_t i = 0; i < difference.size(); ++i) {
    if (difference[i] != ' ') text[i] = difference[i] == '&' ? ' ' : difference[i];
  }
}

/// False if a wanted value was lost; its series stays missing until it starts anew.
bool read_row(Text line, const ObservationLayout& layout, Satellite satellite,
              SatelliteState& state, ObservationRecords::Cells cells) {
  const auto& column_of_type = layout.column_of_type[satellite / kPrnLimit];
  bool whole = true;
  std::size_t at = 0;
  for (std::size_t type = 0; type < column_of_type.size(); ++type, ++at) {
    const std::size_t first = at;
    while (at < line.size() && line[at] != ' ') ++at;
    if (column_of_type[type] < 0) continue;
    Differences& series = state.types[type];
    if (at == first) {
      series.stop();
    } else if (!series.take(line.substr(first, at - first))) {
      series.stop();
      whole = false;
    }
  }
  apply_text_difference(field(line, at, state.flags.size()), state.flags);
  for (std::size_t type = 0; type < column_of_type.size(); ++type) {
    const int column = column_of_type[type];
    if (column < 0) continue;
    char& indicator = state.flags[2 * type];
    if (!state.types[type].active()) {
      if (layout.major_version < 3) indicator = ' ';  // version 1.0 clears it without saying so
    } else if (const double value = state.types[type].value(); value != 0.0) {
      cells.values[column] = value;
      if (is_digit(indicator)) cells.loss_of_lock[column] = indicator - '0';
    }
  }
  return whole;
}

}  // namespace

ObservationRecords decode_hatanaka(LineReader& lines, const ObservationLayout& layout) {
  const bool old = layout.major_version < 3;
  const char restart_mark = old ? '&' : '>';
  const std::size_t satellite_column = old ? 32 : 41;
  ObservationRecords records(layout);
  std::vector<SatelliteState> states(kSatelliteLimit);
  std::string epoch_text;
  std::int64_t epoch_number = 0;
  bool lost = false;  // differences mean nothing until the next restart

  while (!lines.at_end() && !starts_file(lines.peek())) {
    const Text line = lines.next();
    if (trim(line).empty() || (!old && line[0] == '&')) continue;
    if (line[0] == restart_mark) {
      epoch_text.clear();
      ++epoch_number;  // so that no satellite continues
      lost = false;
    }
    if (lost) continue;
    apply_text_difference(line, epoch_text);
    const auto epoch = parse_epoch_line(epoch_text, layout.major_version);
    if (!epoch) {
      lost = true;
      records.damage.add_bad_line(lines, "an epoch line is garbled, and with it what follows");
      continue;
    }
    if (!epoch->has_observations()) {
      if (records.read_event(*epoch, lines) && epoch->is_event()) break;
      records.header_records.clear();
      continue;
    }

    records.begin_epoch(*epoch);
    ++epoch_number;
    lines.next();  // the receiver's clock offset
    bool cut = false;
    for (int i = 0; i < epoch->count && !cut; ++i) {
      cut = lines.at_end();
      const Text row = lines.next();
      const auto satellite = parse_satellite(field(epoch_text, satellite_column + 3 * i, 3));
      // Without its line end, nothing shows whether the last number is whole.
      cut = cut || lines.unterminated();
      if (cut) break;
      if (!satellite) {
        records.damage.add(lines.number(), "no satellite is named");
        continue;
      }
      SatelliteState& state = states[*satellite];
      if (state.last_epoch != epoch_number - 1) {
        const std::size_t types = layout.column_of_type[*satellite / kPrnLimit].size();
        state.types.assign(types, {});
        state.flags.assign(2 * types, ' ');
      }
      state.last_epoch = epoch_number;
      if (!read_row(row, layout, *satellite, state, records.add_row(*satellite))) {
        records.damage.add(lines.number(), "a difference is garbled or has no start");
      }
    }
    if (cut) {
      records.drop_epoch();
      records.damage.truncated = true;
    }
  }
  return records;
}

}  // namespace pyppp
