// Compact RINEX 1.0 and 3.0 (Hatanaka 2008), from differences straight to numbers.
#include "decode/observation_records.hpp"
#include "decode/wide_rows.hpp"

namespace pyppp {
namespace {

constexpr std::size_t kLanes = Differences::kLanes;

struct SatelliteState {
  std::int64_t last_epoch = -2;
  std::vector<Differences> series;  // a lane for each wanted type
};

/// A blank keeps the old character, and '&' makes a blank.
void apply_text_difference(Text difference, std::string& text) {
  if (text.size() < difference.size()) text.resize(difference.size(), ' ');
  for (std::size_t i = 0; i < difference.size(); ++i) {
    if (difference[i] != ' ') text[i] = difference[i] == '&' ? ' ' : difference[i];
  }
}

/// Sets starts[k] to where field k starts, up to that of the flags, which follow the `types`.
/// One blank ends a field, and a line may lack the blanks at its end.
void find_fields(Text line, std::size_t types, std::size_t* starts) {
  std::size_t found = 0;
  starts[0] = 0;
  for (std::size_t at = 0; found < types; at += 64) {
    std::uint64_t blanks = ~std::uint64_t{0};
    if (at < line.size()) {
      const std::size_t left = line.size() - at;
      blanks = blank_bits(line.data() + at) | (left < 64 ? blanks << left : 0);
    }
    for (; blanks != 0 && found < types; blanks &= blanks - 1) {
      starts[++found] = at + lowest_bit(blanks) + 1;
    }
  }
}

class HatanakaDecoder final : public ObservationDecoder {
 public:
  HatanakaDecoder(LineReader& lines, ObservationLayout layout)
      : ObservationDecoder(lines, std::move(layout)) {
    for (int system = 0; system < kSystemCount; ++system) {
      wide_rows_[system] = {layout_.type_count[system], layout_.wanted[system]};
    }
  }

 private:
  bool read_record() override {
    const Text line = lines_.next();
    if (!old_ && char_at(line, 0) == '&') return true;
    if (char_at(line, 0) == (old_ ? '&' : '>')) {
      epoch_text_.clear();
      ++epoch_number_;  // so that no satellite continues
      lost_ = follows_epoch_ = false;
    }
    // Right after an epoch, a blank line may be one with the same time and satellites.
    const bool blank = is_blank(line);
    if (lost_ || (blank && !follows_epoch_)) return true;
    if (!blank) apply_text_difference(line, epoch_text_);
    const auto epoch = parse_epoch_line(epoch_text_, layout_.major_version);
    if (epoch && !epoch->has_observations()) {
      follows_epoch_ = false;
      if (read_event(*epoch) && epoch->is_event()) return false;
      header_records.clear();
    } else if (!epoch || !read_epoch(*epoch, blank)) {
      lost_ = true;
      // A line too many or too few shows only here, and has shifted the rows of the epoch before.
      if (follows_epoch_ && !lines_.unterminated()) drop_epoch();
      damage.add_bad_line(lines_, "an epoch is garbled, and with it what follows");
    }
    return true;
  }

  /// True where the records of an epoch cannot go on.
  bool interrupted() {
    return lines_.at_end() || char_at(lines_.peek(), 0) == '>' || starts_file(lines_.peek());
  }

  /// False if no clock offset, which is one number or none, follows the epoch line.
  bool read_epoch(const EpochLine& epoch, bool blank) {
    bool cut = interrupted();
    if (!cut && trim(lines_.next()).find(' ') != Text::npos) return false;
    begin_epoch(epoch);
    ++epoch_number_;
    const std::size_t satellite_column = old_ ? 32 : 41;
    for (int i = 0; i < epoch.count && !(cut = cut || interrupted()); ++i) {
      const Text row = lines_.next();
      blank = blank && is_blank(row);
      // Without its line end, nothing shows whether the last number is whole.
      if ((cut = lines_.unterminated())) break;
      if (const auto satellite = parse_satellite(field(epoch_text_, satellite_column + 3 * i, 3))) {
        add_sight(row, *satellite);
      } else {
        damage.add(lines_.number(), "no satellite is named");
      }
    }
    follows_epoch_ = !blank && !(cut && epoch.count > 0);
    if (follows_epoch_) return true;
    drop_epoch();
    if (blank) return true;
    if (char_at(lines_.peek(), 0) == '>') {
      damage.add(lines_.number(), "the epoch lacks lines");
    } else {
      damage.truncated = true;
    }
    return true;
  }

  void add_sight(Text row, Satellite satellite) {
    SightWriter sight = begin_sight(satellite);
    if (const std::size_t count = wanted(satellite).size()) {
      SatelliteState& state = states_[satellite];
      if (state.last_epoch != epoch_number_ - 1) {
        state.series.assign((count + kLanes - 1) / kLanes, {});
      }
      state.last_epoch = epoch_number_;
      const std::size_t done =
          kLanes * wide_rows_[satellite / kPrnLimit].read(row, state.series.data(), sight);
      if (done < count && !read_row(row, satellite, done, sight)) {
        damage.add(lines_.number(), "a difference is garbled or has no start");
      }
    }
    end_sight(satellite, sight.count);
  }

  /// From the wanted type at `first` on. False if a value was lost, until its series starts anew.
  bool read_row(Text row, Satellite satellite, std::size_t first, SightWriter& sight) {
    const std::size_t type_count = layout_.type_count[satellite / kPrnLimit];
    find_fields(row, type_count, starts_.data());
    const Text flags = field(row, starts_[type_count], Text::npos);
    const WantedType* const types = wanted(satellite).data();
    Differences* const all_series = states_[satellite].series.data();
    SightWriter writer = sight;  // a copy, which can stay in registers
    bool whole = true;
    for (std::size_t k = first, count = wanted(satellite).size(); k < count; ++k) {
      const std::size_t type = types[k].type, lane = k % kLanes;
      const std::size_t start = starts_[type], size = starts_[type + 1] - start - 1;
      Differences& series = all_series[k / kLanes];
      std::uint8_t& indicator = series.indicators[lane];
      if (const char flag = char_at(flags, 2 * type); flag != ' ') {
        indicator = is_digit(flag) ? flag - '0' : 0;
      }
      if (!series.take(lane, row.data() + std::min(start, row.size()), size)) {
        whole = whole && size == 0;
        if (old_) indicator = 0;  // version 1.0 clears it without saying so
      } else if (const std::int64_t thousandths = series.thousandths(lane)) {
        writer.add(types[k].signal, static_cast<double>(thousandths) / 1e3, indicator);
      }
    }
    sight = writer;
    return whole;
  }

  const bool old_ = layout_.major_version < 3;
  std::vector<SatelliteState> states_ = std::vector<SatelliteState>(kSatelliteLimit);
  std::array<WideCompactRows, kSystemCount> wide_rows_;
  std::array<std::size_t, kMaxTypes + 1> starts_;
  std::string epoch_text_;
  std::int64_t epoch_number_ = 0;
  bool follows_epoch_ = false;  // the last record was an epoch, and it was kept
  bool lost_ = false;           // differences mean nothing until the next restart
};

}  // namespace

std::unique_ptr<ObservationDecoder> hatanaka_decoder(LineReader& lines, ObservationLayout layout) {
  return std::make_unique<HatanakaDecoder>(lines, std::move(layout));
}

}  // namespace pyppp
