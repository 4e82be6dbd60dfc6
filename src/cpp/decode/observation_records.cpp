#include "decode/observation_records.hpp"

namespace pyppp {

std::optional<EpochLine> parse_epoch_line(Text line, int major_version) {
  const bool old = major_version < 3;
  if (!old && char_at(line, 0) != '>') return std::nullopt;
  const std::size_t flag_column = old ? 28 : 31;
  const char flag = char_at(line, flag_column);
  const Text count_text = trim(field(line, flag_column + 1, 3));
  const auto count = count_text.empty() ? 0 : parse_integer(count_text);
  if (((flag < '0' || flag > '6') && flag != ' ') || !count || *count < 0 ||
      char_at(line, flag_column - 1) != ' ') {
    return std::nullopt;
  }
  const Text time_text = field(line, 1, flag_column - 1);
  const EpochLine epoch{parse_time(time_text), flag == ' ' ? 0 : flag - '0',
                        static_cast<int>(*count)};
  if (epoch.is_event() && trim(time_text).empty()) return epoch;
  if (!epoch.time_ns || (count_text.empty() && !epoch.is_event())) return std::nullopt;
  return epoch;
}

bool starts_file(Text line) {
  if (char_at(line, 0) == '\xEF') line = field(line, 3, Text::npos);  // a byte-order mark
  const Text label = field(line, 60, 11);
  return label == "RINEX VERSI" || label == "CRINEX VERS";
}

ObservationRecords::ObservationRecords(const ObservationLayout& layout) {
  for (int system = 0; system < kSystemCount; ++system) {
    const std::vector<int>& columns = layout.column_of_type[system];
    for (std::size_t type = 0; type < columns.size(); ++type) {
      if (columns[type] >= 0) systems[system].wanted.push_back({type, columns[type]});
      systems[system].columns = std::max(systems[system].columns, columns[type] + 1);
    }
  }
}

void ObservationRecords::begin_epoch(const EpochLine& line, const LineReader& lines) {
  constexpr std::size_t kMaxEpochs = 10'000'000;
  constexpr std::uint64_t kCellsForAnyText = 1 << 20, kMaxCellsPerByte = 8;
  if (time_ns.size() == kMaxEpochs) {
    throw LimitError("there are more epochs than the limit of 10 million", lines.number());
  }
  std::uint64_t cells = 0;
  for (const SystemRecords& records : systems) cells += records.values.size();
  if (cells > kCellsForAnyText + kMaxCellsPerByte * lines.bytes()) {
    throw LimitError("the records are nearly empty, past the limit of 8 values for each byte",
                     lines.number());
  }
  time_ns.push_back(*line.time_ns);
  flag.push_back(static_cast<std::uint8_t>(line.flag));
}

void ObservationRecords::drop_row(Satellite satellite) {
  SystemRecords& records = systems[satellite / kPrnLimit];
  records.epoch.pop_back();
  records.prn.pop_back();
  records.values.pop_back(records.columns);
  records.loss_of_lock.pop_back(records.columns);
}

void ObservationRecords::drop_epoch() {
  time_ns.pop_back();
  flag.pop_back();
  const auto dropped = static_cast<std::int32_t>(time_ns.size());
  for (int system = 0; system < kSystemCount; ++system) {
    while (!systems[system].epoch.empty() && systems[system].epoch.back() == dropped) {
      drop_row(static_cast<Satellite>(system * kPrnLimit));
    }
  }
}

bool ObservationRecords::read_event(const EpochLine& line, LineReader& lines,
                                    const ObservationLayout& layout) {
  for (int i = 0; i < line.count && !lines.at_end(); ++i) {
    const Text record = lines.next();
    if (record.find("COMMENT", 60) != Text::npos) continue;
    if (const auto epoch = parse_epoch_line(record, layout.major_version);
        epoch && epoch->time_ns) {
      lines.unread();
      damage.add(lines.number(), "the event has fewer lines than it announces");
      break;
    }
    const auto holds = [&](const std::string& label) { return record.find(label) != Text::npos; };
    if (std::any_of(layout.labels.begin(), layout.labels.end(), holds)) {
      header_records.emplace_back(lines.number(), field(record, 0, 256));
    }
  }
  return !header_records.empty();
}

}  // namespace pyppp
