// What the RINEX and Compact RINEX decoders share: their columns, epoch lines and events.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "decode/column.hpp"
#include "decode/text.hpp"

namespace pyppp {

struct ObservationLayout {
  int major_version = 3;
  /// Per system and declared observation type: the column to store it in, or -1 to skip it.
  std::array<std::vector<int>, kSystemCount> column_of_type;
  /// Decoding stops at an event that holds a header record with one of these labels.
  std::vector<std::string> labels;
};

struct WantedType {
  std::size_t type;
  int column;
};

/// One system's rows. `values` and `loss_of_lock` are C-ordered, `columns` wide.
struct SystemRecords {
  int columns = 0;
  std::size_t most_fields = 0;     // up to the last that is filled in any plain record
  std::vector<WantedType> wanted;  // in order of type
  Column<std::int32_t> epoch;
  Column<std::uint8_t> prn;
  Column<double> values;
  Column<std::uint8_t> loss_of_lock;
};

struct EpochLine {
  std::optional<TimeNs> time_ns;  // events may have none
  int flag = 0;
  int count = 0;  // satellites, or the lines of an event

  bool has_observations() const { return flag <= 1; }
  bool is_event() const { return flag >= 2 && flag <= 5; }
};

std::optional<EpochLine> parse_epoch_line(Text line, int major_version);

/// True for the first line of a file, which marks where files were joined end to end.
bool starts_file(Text line);

/// The records from a header up to the next header records, or to the end of the text.
class ObservationRecords {
 public:
  struct Cells {
    double* values;
    std::uint8_t* loss_of_lock;
  };

  explicit ObservationRecords(const ObservationLayout& layout);

  const SystemRecords& of(Satellite satellite) const { return systems[satellite / kPrnLimit]; }

  /// Throws LimitError if there are more records than any real file has.
  void begin_epoch(const EpochLine& line, const LineReader& lines);
  /// A row in which every value is missing. The pointers last until the next row.
  Cells add_row(Satellite satellite) {
    SystemRecords& records = systems[satellite / kPrnLimit];
    records.epoch.push_back(static_cast<std::int32_t>(time_ns.size()) - 1);
    records.prn.push_back(static_cast<std::uint8_t>(satellite % kPrnLimit));
    const Cells cells{records.values.extend(records.columns),
                      records.loss_of_lock.extend(records.columns)};
    std::fill_n(cells.values, records.columns, kMissing);
    std::fill_n(cells.loss_of_lock, records.columns, std::uint8_t{0});
    return cells;
  }
  void drop_row(Satellite satellite);
  void note_fields(Satellite satellite, std::size_t count) {
    std::size_t& most = systems[satellite / kPrnLimit].most_fields;
    most = std::max(most, count);
  }

  void drop_epoch();
  /// Reads an event's lines; true if they hold one of the layout's labels.
  bool read_event(const EpochLine& line, LineReader& lines, const ObservationLayout& layout);

  Column<TimeNs> time_ns;
  Column<std::uint8_t> flag;
  std::array<SystemRecords, kSystemCount> systems;
  std::vector<std::pair<std::int64_t, std::string>> header_records;  // with their line numbers
  Damage damage;
};

/// Both leave `lines` where decoding must go on once the new header records are applied.
ObservationRecords decode_rinex(LineReader& lines, const ObservationLayout& layout);
ObservationRecords decode_hatanaka(LineReader& lines, const ObservationLayout& layout);

}  // namespace pyppp
