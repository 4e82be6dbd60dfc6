// How the estimator uses each signal path, applied to a block's lines of sight.
#pragma once

#include <optional>
#include <vector>

#include "common/measurement.hpp"
#include "common/rows.hpp"
#include "orbit/states.hpp"
#include "preprocess/signal_selector.hpp"
#include "preprocess/weighting.hpp"

namespace pyppp {

/// `Measurement::biases` has a path's or link's number in its lower half, and above it the editions
/// of its one or two phase biases. A prime keeps a change of both from cancelling.
inline constexpr std::array<std::uint32_t, 2> kEditionWeights = {1u << 16, 1021u << 16};

struct PathUse {
  std::array<int, kMostSignals> bias_columns;
  int number;               // under which the estimator knows the rest
  int fewest;               // in its group, for it to be used
  Measurement measurement;  // as far as the path says
};

/// What to subtract, by time and column. NaN marks a phase whose ambiguity cannot be an integer.
struct BiasTable {
  const double* values_m;
  std::int64_t rows, columns;
  const std::int16_t* discontinuities;  // a stream's running counts by column, or null
};

/// What the corrections give each line of sight; NaN where they cannot serve it.
struct SatelliteStates {
  OrbitState* orbit;
  ClockState* clock;
  const std::int64_t* bias_row;

  bool serve(int row) const { return std::isfinite(orbit[row].variance_m2 + clock[row].offset_s); }
};

/// What its path and its biases say of each line of sight.
struct SightLabels {
  std::int32_t* number;
  std::int16_t* group;
  bool* fixable;
  /// They change when a phase bias jumps. A pair has one, to add to `Measurement::biases`.
  /// Uncombined bands have one each, which is zero without a bias.
  std::int32_t* bias_editions;
};

/// The lines of sight that have no orbit or clock.
struct Unserved {
  std::vector<std::int32_t> epoch;
  std::vector<Satellite> satellite;
};

/// Corrected lines of sight, beside what the model expects of them.
struct ModelledSights {
  std::int64_t count;
  const std::int32_t* path;
  const bool* fixable;
  const std::int32_t* bias_editions;
  const double *values_m, *computed_m;
  const double *sin_elevation, *model_variance_m2;
};

class PathTable {
 public:
  PathTable(int width, bool with_phase, bool uncombined);

  /// Without a `use`, the path's lines of sight are dropped.
  void describe(int path, const std::optional<PathUse>& use);
  void forget() { entries_.clear(); }
  /// Those that are served, in the order in which they first occur.
  std::vector<int> undescribed(int count, const std::int32_t* path,
                               const SatelliteStates& states) const;

  /// Moves the lines of sight that can be used, and their states, to the front, and returns their
  /// number. Their biases are subtracted.
  int correct(int count, const Sights& sights, const SatelliteStates& states,
              const BiasTable& biases, const SightLabels& labels, Unserved& unserved) const;

  /// Writes the rows that are above the mask, and enough in their group. Returns their number.
  int above_mask(const Rows& rows, const std::int32_t* path, const double* sin_elevation,
                 double sin_mask, std::int64_t* used) const;

  /// For each of the `used` rows: its signals, observed less computed, and its measurement, with
  /// the stated noise and as yet without an arc.
  void measure(const ModelledSights& sights, Weighting weighting, const std::int64_t* used,
               int count, double* misclosures_m, Measurement* measurements) const;

  int width() const { return width_; }
  int edition_width() const { return uncombined_ ? width_ / 2 : 1; }

 private:
  struct Entry {
    bool described = false;
    std::optional<PathUse> use;
    int last_column = 0;
  };

  const Entry& entry(int path) const {
    static const Entry kUnknown;
    return static_cast<std::size_t>(path) < entries_.size() ? entries_[path] : kUnknown;
  }
  const PathUse& use(int path) const {
    const std::optional<PathUse>& found = entry(path).use;
    if (!found) throw std::invalid_argument("a path is not in use");
    return *found;
  }

  template <int kWidth>
  int correct_rows(int count, Sights sights, SatelliteStates states, BiasTable biases,
                   SightLabels labels, Unserved& unserved) const;

  int width_;
  bool uncombined_;
  std::vector<Entry> entries_;
};

}  // namespace pyppp
