// The usual rows of observation files, several fields at a time with AVX-512. Whatever else a row
// holds is left to the decoders' own loops, as is every row on other processors.
#pragma once

#include <vector>

#include "decode/differences.hpp"
#include "decode/observation_records.hpp"

namespace pyppp {

/// Of one system in Compact RINEX: short differences of the usual order, and gaps that go on.
class WideCompactRows {
 public:
  WideCompactRows() = default;
  WideCompactRows(std::size_t type_count, const std::vector<WantedType>& wanted);

  /// Returns how many of `series` it has read. If any, no indicator of loss of lock has changed.
  std::size_t read(Text row, Differences* series, SightWriter& sight) const {
    return groups_.empty() ? 0 : read_groups(row, series, sight);
  }

 private:
  struct Group {
    std::uint8_t type[8 * Differences::kLanes];  // each eight times, for its field's characters
    Signal signal[Differences::kLanes];
    std::uint64_t characters;  // a bit for each in the lanes that are used
  };

  std::size_t read_groups(Text row, Differences* series, SightWriter& sight) const;

  std::size_t type_count_ = 0;
  std::vector<Group> groups_;
};

/// Of one system in RINEX 3 and 4: fields that are blank, or as F14.3 writes them.
class WidePlainRows {
 public:
  WidePlainRows() = default;
  explicit WidePlainRows(const std::vector<WantedType>& wanted);

  /// False if it has added nothing, and leaves the row to the caller.
  bool read(Text fields, SightWriter& sight) const {
    return !groups_.empty() && read_groups(fields, sight);
  }

 private:
  struct Group {  // four fields in a row
    std::size_t first_type;
    Signal signal[8];          // in the lane where its field ends
    std::uint64_t characters;  // a bit for each in a wanted value
  };

  bool read_groups(Text fields, SightWriter& sight) const;

  std::vector<Group> groups_;
};

}  // namespace pyppp
