// What the RINEX and Compact RINEX decoders share: a block's columns, epoch lines and events.
#pragma once

#include <array>
#include <memory>
#include <string>
#include <vector>

#include "decode/column.hpp"
#include "decode/text.hpp"

namespace pyppp {

inline constexpr std::size_t kMaxTypes = 999;  // the width of the header's count

struct WantedType {
  std::size_t type;  // its place in the header's list
  Signal signal;
  double scale_factor;
};

struct ObservationLayout {
  int major_version = 3;
  std::array<std::size_t, kSystemCount> type_count{};
  std::array<std::vector<WantedType>, kSystemCount> wanted;  // in order of type
  /// Decoding ends at an event that holds a header record with none of these labels.
  std::vector<std::string> harmless_labels;
};

/// The columns of an ObservationBlock (formats/blocks.py).
struct ObservationColumns {
  Column<TimeNs> time_ns;
  Column<bool> power_failed;
  Column<std::int32_t> first_sight;
  Column<Satellite> satellite;
  Column<std::int32_t> first_signal;
  Column<Signal> signal;
  Column<double> value;
  Column<std::uint8_t> flags;
};

/// Room for the signals of one line of sight, and for a whole vector of them beyond.
struct SightWriter {
  Signal* signal = nullptr;
  double* value = nullptr;
  std::uint8_t* flags = nullptr;
  std::size_t count = 0;

  void add(Signal added, double written, std::uint8_t loss_of_lock) {
    signal[count] = added;
    value[count] = written;
    flags[count++] = loss_of_lock;
  }
};

inline constexpr int kStartsMoving = 2, kNewOccupation = 3, kExternalEvent = 5;  // epoch flags

struct EpochLine {
  std::optional<TimeNs> time_ns;  // events may have none
  int flag = 0;
  int count = 0;  // satellites, or the lines of an event

  bool has_observations() const { return flag <= 1; }
  bool is_event() const { return flag >= 2 && flag <= 5; }
};

std::optional<EpochLine> parse_epoch_line(Text line, int major_version);

/// True for the first line of a file, which marks where files were joined end to end.
inline bool starts_file(Text line) {
  const std::size_t column = char_at(line, 0) == '\xEF' ? 63 : 60;  // after a byte-order mark
  // A letter first, be it of the LineReader's padding: no branch could predict the line's length.
  if (const char letter = line.data()[column]; letter != 'R' && letter != 'C') return false;
  const Text label = field(line, column, 11);
  return label == "RINEX VERSI" || label == "CRINEX VERS";
}

/// Decodes from a header up to the next header records, or to the end of the text, and leaves
/// `lines` where decoding must go on once those are applied.
class ObservationDecoder {
 public:
  ObservationDecoder(LineReader& lines, ObservationLayout layout);
  virtual ~ObservationDecoder() = default;

  /// Whole epochs, up to the first that reaches either number. None if the records have ended.
  ObservationColumns next_block(std::size_t max_epochs, std::size_t max_sights);

  // These grow with each block.
  std::size_t epoch_count = 0;
  std::array<bool, kSystemCount> has_system{};
  std::array<std::size_t, kSystemCount> most_fields{};  // up to the last filled in a plain record
  std::vector<std::pair<std::int64_t, std::string>> header_records;  // with their line numbers
  std::vector<TimeNs> marks_ns;                                      // the external events
  int site_event = 0;  // kStartsMoving or kNewOccupation, if that has ended the decoding
  Damage damage;

 protected:
  /// Reads an epoch, an event or a line that is neither. False if header records follow from it.
  virtual bool read_record() = 0;
  /// Reads an event's lines; true if it ends the decoding.
  bool read_event(const EpochLine& line);

  /// Throws LimitError if the records are emptier than those of any real file.
  void begin_epoch(const EpochLine& line);
  void drop_epoch();

  const std::vector<WantedType>& wanted(Satellite satellite) const {
    return layout_.wanted[satellite / kPrnLimit];
  }
  /// Nothing is added unless `end_sight` follows. An epoch may have the sights that it announces.
  SightWriter begin_sight(Satellite satellite) {
    wanted_values_ += wanted(satellite).size();
    return {block_.signal.end(), block_.value.end(), block_.flags.end()};
  }
  void end_sight(Satellite satellite, std::size_t signal_count) {
    if (irregular_[satellite / kPrnLimit]) {
      signal_count = regularise(wanted(satellite), signal_count);
    }
    block_.signal.keep(signal_count);
    block_.value.keep(signal_count);
    block_.flags.keep(signal_count);
    block_.first_signal.push_back(static_cast<std::int32_t>(block_.signal.size()));
    block_.satellite.push_back(satellite);
    ++block_.first_sight.end()[-1];
  }

  LineReader& lines_;
  const ObservationLayout layout_;

 private:
  ObservationColumns take_epochs(std::size_t count);
  std::size_t regularise(const std::vector<WantedType>& types, std::size_t signal_count);

  ObservationColumns block_;
  std::array<bool, kSystemCount> irregular_{};  // its types repeat a signal, or are scaled
  std::size_t most_wanted_ = 0;                 // of any system
  std::uint64_t wanted_values_ = 0;
  bool ended_ = false;
};

std::unique_ptr<ObservationDecoder> rinex_decoder(LineReader& lines, ObservationLayout layout);
std::unique_ptr<ObservationDecoder> hatanaka_decoder(LineReader& lines, ObservationLayout layout);

}  // namespace pyppp
