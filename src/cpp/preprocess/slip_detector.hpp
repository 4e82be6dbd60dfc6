// Cuts each satellite's phases into arcs, over which their ambiguities stay the same. The two tests
// are those of Blewitt (1990), Geophys. Res. Lett. 17(3), but no verdict uses a later epoch.
#pragma once

#include <array>
#include <numeric>
#include <vector>

#include "common/measurement.hpp"
#include "common/rows.hpp"

namespace pyppp {

inline constexpr int kRecentEpochs = 20;

/// The last few of a series.
class RecentValues {
 public:
  void add(double value) {
    values_[next_] = value;
    next_ = next_ + 1 < kRecentEpochs ? next_ + 1 : 0;
    count_ += count_ < kRecentEpochs;
  }
  int count() const { return count_; }
  double sum() const { return std::accumulate(values_.begin(), values_.begin() + count_, 0.0); }

 private:
  int next_ = 0, count_ = 0;
  std::array<double, kRecentEpochs> values_{};
};

/// A step that neither the last rate explains nor a quiet ionosphere would make. The limit grows
/// with the interval, toward the horizon, and while the ionosphere is restless.
class GeometryFreeTest {
 public:
  explicit GeometryFreeTest(double first_m = 0.0) : last_m_(first_m) {}
  bool slipped(double value_m, double step_s, double sin_elevation);

 private:
  double last_m_, rate_mps_ = 0.0;
  RecentValues squares_m2_;
};

/// A jump may be a slip or one bad code. Its epoch is in doubt, and the next one decides.
class MelbourneWuebbenaTest {
 public:
  explicit MelbourneWuebbenaTest(double first_cycles = 0.0)
      : last_cycles_(first_cycles), earlier_cycles_(first_cycles) {
    cycles_.add(first_cycles);
  }
  bool slipped(double cycles, double variance);
  double last_cycles() const { return last_cycles_; }
  bool in_doubt() const { return in_doubt_; }

 private:
  double last_cycles_, earlier_cycles_;
  bool in_doubt_ = false;
  RecentValues cycles_;
};

struct SlipInput {
  const double* sin_elevation;
  const std::int32_t* lock_losses;
  Measurement* measurements;  // get their arcs
  double* observables;        // lose their codes while they are in doubt
  int width;
};

class SlipDetector {
 public:
  /// If `adaptive`, codes that prove far noisier than is stated get a variance to match.
  SlipDetector(double max_gap_s, bool adaptive) : adaptive_(adaptive), max_gap_s_(max_gap_s) {}

  void find_arcs(const Rows& rows, const Combinations& combinations, const SlipInput& input);

 private:
  /// Where a combination has what the tests need.
  struct Columns {
    int code = -1, melbourne_wuebbena = -1, geometry_free = -1;
    double noise_gain = 0.0;  // of Melbourne-Wuebbena
  };
  struct SatelliteState {
    TimeNs last_ns = 0;
    std::int32_t arc = 0, biases = 0, lock_losses = 0;  // this and the next two: as last measured
    std::int16_t group = 0;
    bool fixable = false;
    bool is_new = true, flagged = false, smooth = false;  // this and the next: at this epoch
    double step_s = 0.0;
    double geometry_free_m = 0.0, geometry_free_step_m = 0.0;
    GeometryFreeTest geometry_free;
    MelbourneWuebbenaTest melbourne_wuebbena;
  };

  void learn(const Combinations& combinations);
  void follow_epoch(const Rows& rows, int epoch, SlipInput input);
  bool flags_are_false(const Rows& rows, int epoch, const SlipInput& input);

  void note_code_noise(double step_cycles, double variance);
  double code_variance_factor() const;

  bool adaptive_;
  double code_noise_ = 1.0;  // the variance that the steps show over the stated one
  int code_steps_ = 0;
  double max_gap_s_, interval_s_ = std::numeric_limits<double>::infinity();
  TimeNs last_ns_ = 0;
  int arcs_ = 0;
  std::vector<Columns> columns_;        // by combination
  std::vector<SatelliteState> states_;  // by link
};

}  // namespace pyppp
