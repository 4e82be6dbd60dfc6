// Compact RINEX 1.0 and 3.0 (Hatanaka 2008), from differences straight to numbers.
#include "decode/observation_records.hpp"
#include "decode/words.hpp"

namespace pyppp {
namespace {

constexpr int kMaxOrder = 5;

/// Recovers one observation type of one satellite from its differences.
class Differences {
 public:
  bool active() const { return highest_order_ >= 0; }
  void stop() { highest_order_ = -1; }
  std::int64_t thousandths() const { return static_cast<std::int64_t>(sums_[0]); }

  /// Takes "order&value", which starts a series, or the next difference.
  bool take(const char* text, std::size_t size) {
    // Nearly always a short difference of the third order, whose sign no branch could predict.
    if (order_ == 3 && highest_order_ == 3 && size <= 8) {
      const Word word = load_word(text);
      const Word minus = (word & 0xFF) == '-';
      const Word values = (digit_values(word) & ~(0xFF * minus)) << (64 - 8 * size);
      if (all_digits(values) && size > minus) {
        sums_[2] += (static_cast<std::uint64_t>(number_of(values)) ^ (0 - minus)) + minus;
        sums_[1] += sums_[2];
        sums_[0] += sums_[1];
        return true;
      }
    }
    return take_any(Text(text, size));
  }

 private:
  bool take_any(Text text) {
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

  std::uint64_t sums_[kMaxOrder + 1] = {};  // unsigned, so that damage cannot overflow them
  int order_ = 0, highest_order_ = -1;
};

struct SatelliteState {
  std::int64_t last_epoch = -2;
  std::vector<Differences> series;       // one for each wanted type
  std::vector<std::uint8_t> indicators;  // of loss of lock, likewise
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

/// False if a wanted value was lost; its series stays missing until it starts anew.
inline bool read_row(Text line, const std::size_t* starts, std::size_t types, bool old,
                     const std::vector<WantedType>& wanted, SatelliteState& state,
                     SightWriter& sight) {
  bool whole = true;
  Differences* series = state.series.data();
  std::uint8_t* indicator = state.indicators.data();
  if (const Text flags = field(line, starts[types], Text::npos); !flags.empty()) {
    for (std::size_t k = 0; k < wanted.size(); ++k) {
      const char flag = char_at(flags, 2 * wanted[k].type);
      indicator[k] = flag == ' ' ? indicator[k] : is_digit(flag) ? flag - '0' : 0;
    }
  }
  for (const WantedType& type : wanted) {
    const std::size_t start = starts[type.type], size = starts[type.type + 1] - start - 1;
    if (size == 0 || !series->take(line.data() + start, size)) {
      whole = whole && size == 0;
      series->stop();
      if (old) *indicator = 0;  // version 1.0 clears it without saying so
    } else if (series->thousandths() != 0) {
      sight.add(type, static_cast<double>(series->thousandths()) / 1e3, *indicator);
    }
    ++series, ++indicator;
  }
  return whole;
}

class HatanakaDecoder final : public ObservationDecoder {
 public:
  using ObservationDecoder::ObservationDecoder;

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
    if (const auto& wanted_types = wanted(satellite); !wanted_types.empty()) {
      SatelliteState& state = states_[satellite];
      if (state.last_epoch != epoch_number_ - 1) {
        state.series.assign(wanted_types.size(), {});
        state.indicators.assign(wanted_types.size(), 0);
      }
      state.last_epoch = epoch_number_;
      const std::size_t types = layout_.type_count[satellite / kPrnLimit];
      find_fields(row, types, starts_.data());
      if (!read_row(row, starts_.data(), types, old_, wanted_types, state, sight)) {
        damage.add(lines_.number(), "a difference is garbled or has no start");
      }
    }
    end_sight(satellite, sight.count);
  }

  const bool old_ = layout_.major_version < 3;
  std::vector<SatelliteState> states_ = std::vector<SatelliteState>(kSatelliteLimit);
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
