#include "decode/observation_records.hpp"

#include <set>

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

ObservationDecoder::ObservationDecoder(LineReader& lines, ObservationLayout layout)
    : lines_(lines), layout_(std::move(layout)) {
  for (int system = 0; system < kSystemCount; ++system) {
    std::set<Signal> signals;
    for (const WantedType& type : layout_.wanted[system]) {
      irregular_[system] |= !signals.insert(type.signal).second || type.scale_factor != 1.0;
    }
    most_wanted_ = std::max(most_wanted_, layout_.wanted[system].size());
  }
  block_.first_sight.push_back(0);
  block_.first_signal.push_back(0);
}

ObservationColumns ObservationDecoder::next_block(std::size_t max_epochs, std::size_t max_sights) {
  while (!ended_) {
    // The last epoch stays behind, since what follows it may yet show it to be garbled.
    if (block_.time_ns.size() > 1) {
      const std::size_t epochs = block_.time_ns.size() - 1;
      const std::size_t sights = block_.first_sight.data()[epochs];
      if (epochs >= max_epochs || sights >= max_sights) return take_epochs(epochs);
    }
    ended_ = lines_.at_end() || starts_file(lines_.peek()) || !read_record();
  }
  return take_epochs(block_.time_ns.size());
}

ObservationColumns ObservationDecoder::take_epochs(std::size_t count) {
  // The offset at the cut ends the front, and starts the rest.
  const auto take_offsets = [](Column<std::int32_t>& offsets, std::size_t items) {
    Column<std::int32_t> front = offsets.take_front(items);
    front.push_back(offsets.data()[0]);
    for (std::size_t k = 0; k < offsets.size(); ++k) offsets.data()[k] -= front.back();
    return front;
  };
  const std::size_t sights = block_.first_sight.data()[count];
  const std::size_t signals = block_.first_signal.data()[sights];
  for (std::size_t k = 0; k < sights; ++k)
    has_system[block_.satellite.data()[k] / kPrnLimit] = true;
  epoch_count += count;
  return {block_.time_ns.take_front(count),          block_.power_failed.take_front(count),
          take_offsets(block_.first_sight, count),   block_.satellite.take_front(sights),
          take_offsets(block_.first_signal, sights), block_.signal.take_front(signals),
          block_.value.take_front(signals),          block_.flags.take_front(signals)};
}

void ObservationDecoder::begin_epoch(const EpochLine& line) {
  constexpr std::uint64_t kValuesForAnyText = 1 << 20, kMaxValuesPerByte = 8;
  if (wanted_values_ > kValuesForAnyText + kMaxValuesPerByte * lines_.bytes()) {
    throw LimitError("the records are nearly empty, past the limit of 8 values for each byte",
                     lines_.number());
  }
  constexpr std::size_t kVectorLanes = 8;
  const std::size_t signals = line.count * most_wanted_ + kVectorLanes;
  block_.signal.room(signals), block_.value.room(signals), block_.flags.room(signals);
  block_.time_ns.push_back(*line.time_ns);
  block_.power_failed.push_back(line.flag == 1);
  block_.first_sight.push_back(block_.first_sight.back());
}

void ObservationDecoder::drop_epoch() {
  block_.time_ns.pop_back();
  block_.power_failed.pop_back();
  block_.first_sight.pop_back();
  const std::size_t sights = block_.satellite.size() - block_.first_sight.back();
  block_.satellite.pop_back(sights);
  block_.first_signal.pop_back(sights);
  const std::size_t signals = block_.signal.size() - block_.first_signal.back();
  block_.signal.pop_back(signals);
  block_.value.pop_back(signals);
  block_.flags.pop_back(signals);
}

/// Applies the scale factors. Of two types with one name, the later counts where it is filled.
std::size_t ObservationDecoder::regularise(const std::vector<WantedType>& types,
                                           std::size_t signal_count) {
  SightWriter kept{block_.signal.end(), block_.value.end(), block_.flags.end()};
  for (std::size_t k = 0; k < signal_count; ++k) {
    const Signal signal = kept.signal[k];
    if (std::count(kept.signal + k, kept.signal + signal_count, signal) > 1) continue;
    const auto type = std::find_if(types.begin(), types.end(),
                                   [&](const WantedType& other) { return other.signal == signal; });
    kept.add(signal, kept.value[k] / type->scale_factor, kept.flags[k]);
  }
  return kept.count;
}

bool ObservationDecoder::read_event(const EpochLine& line) {
  for (int i = 0; i < line.count && !lines_.at_end(); ++i) {
    const Text record = lines_.next();
    if (record.find("COMMENT", 60) != Text::npos) continue;
    if (const auto epoch = parse_epoch_line(record, layout_.major_version);
        epoch && epoch->time_ns) {
      lines_.unread();
      damage.add(lines_.number(), "the event has fewer lines than it announces; the rest is used");
      break;
    }
    const auto holds = [&](const std::string& label) { return record.find(label) != Text::npos; };
    const auto& harmless = layout_.harmless_labels;
    if (line.is_event() && !is_blank(record) &&
        std::none_of(harmless.begin(), harmless.end(), holds)) {
      header_records.emplace_back(lines_.number(), field(record, 0, 256));
    }
  }
  if (line.flag == kExternalEvent && line.time_ns) marks_ns.push_back(*line.time_ns);
  if (line.flag == kStartsMoving || line.flag == kNewOccupation) site_event = line.flag;
  return site_event || !header_records.empty();
}

}  // namespace pyppp
