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
  const Text label = field(line, 60, 11);
  return label == "RINEX VERSI" || label == "CRINEX VERS";
}

ObservationRecords::ObservationRecords(const ObservationLayout& layout) {
  for (int system = 0; system < kSystemCount; ++system) {
    for (const int column : layout.column_of_type[system]) {
      systems[system].columns = std::max(systems[system].columns, column + 1);
    }
  }
}

void ObservationRecords::begin_epoch(const EpochLine& line) {
  time_ns.push_back(*line.time_ns);
  flag.push_back(static_cast<std::uint8_t>(line.flag));
}

ObservationRecords::Cells ObservationRecords::add_row(Satellite satellite) {
  SystemRecords& records = systems[satellite / kPrnLimit];
  records.epoch.push_back(static_cast<std::int32_t>(time_ns.size()) - 1);
  records.prn.push_back(static_cast<std::uint8_t>(satellite % kPrnLimit));
  const std::size_t first = records.values.size();
  records.values.resize(first + records.columns, kMissing);
  records.loss_of_lock.resize(first + records.columns, 0);
  return {records.values.data() + first, records.loss_of_lock.data() + first};
}

void ObservationRecords::drop_row(Satellite satellite) {
  SystemRecords& records = systems[satellite / kPrnLimit];
  records.epoch.pop_back();
  records.prn.pop_back();
  records.values.resize(records.values.size() - records.columns);
  records.loss_of_lock.resize(records.values.size());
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

bool ObservationRecords::read_event(const EpochLine& line, LineReader& lines) {
  for (int i = 0; i < line.count && !lines.at_end(); ++i) {
    const Text record = lines.next();
    const Text label = trim(field(record, 60, 20));
    if (!label.empty() && label != "COMMENT") header_records.emplace_back(record);
  }
  return !header_records.empty();
}

}  // namespace pyppp
