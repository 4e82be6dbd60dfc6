// What the RINEX and Compact RINEX decoders share: their columns, epoch lines and events.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "decode/text.hpp"

namespace pyppp {

struct ObservationLayout {
  int major_version = 3;
  /// Per system and declared observation type: the column to store it in, or -1 to skip it.
  std::array<std::vector<int>, kSystemCount> column_of_type;
};

/// One system's rows. `values` and `loss_of_lock` are C-ordered, `columns` wide.
struct SystemRecords {
  int columns = 0;
  std::vector<std::int32_t> epoch;
  std::vector<std::uint8_t> prn;
  std::vector<double> values;
  std::vector<std::uint8_t> loss_of_lock;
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

  void begin_epoch(const EpochLine& line);
  /// A row in which every value is missing. The pointers last until the next row.
  Cells add_row(Satellite satellite);
  void drop_row(Satellite satellite);

  void drop_epoch();
  /// Reads an event's lines; true if they hold header records, at which decoding stops.
  bool read_event(const EpochLine& line, LineReader& lines);

  std::vector<TimeNs> time_ns;
  std::vector<std::uint8_t> flag;
  std::array<SystemRecords, kSystemCount> systems;
  std::vector<std::string> header_records;
  Damage damage;
};

/// Both leave `lines` where decoding must go on once the new header records are applied.
ObservationRecords decode_rinex(LineReader& lines, const ObservationLayout& layout);
ObservationRecords decode_hatanaka(LineReader& lines, const ObservationLayout& layout);

}  // namespace pyppp
