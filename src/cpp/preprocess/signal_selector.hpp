// Chooses each satellite's signals from what its records hold, and turns them into metres.
#pragma once

#include <array>
#include <map>
#include <tuple>
#include <vector>

#include "common/observation_block.hpp"
#include "preprocess/clock_jumps.hpp"
#include "preprocess/code_drift.hpp"
#include "preprocess/glonass_channel.hpp"

namespace pyppp {

inline constexpr int kMostSignals = 8;  // of a line of sight: a code and a phase on four bands

/// The signals that can stand for one band, best first. Mode code wants no phases.
struct BandPriorities {
  double frequency_hz;
  std::vector<Signal> codes, phases;
};
/// The sets of bands that a system's satellites may use, best first.
using Priorities = std::vector<std::vector<BandPriorities>>;

/// A satellite, its GLONASS channel or zero, and its chosen codes and then phases.
using PathKey = std::tuple<Satellite, int, std::vector<Signal>>;

/// Where to write the lines of sight that have one of the sets of bands, by epoch and satellite.
struct Sights {
  std::int32_t *epoch, *path;
  Satellite* satellite;
  /// Running counts, so that one is still seen if its row is dropped. A row each: for the set of
  /// bands, and then for each further band.
  std::int32_t* lock_losses;
  /// A row each: the path's codes, and from the middle on its phases. A further band may be NaN.
  double* values_m;
};

constexpr int lock_width(int width) { return std::max(1, width / 2 - 1); }

/// Headers declare types that are never filled, and satellites differ in what they send. So each
/// takes the best signals that it has had within the holding time: the choice neither flickers nor
/// depends on later data.
class SignalSelector {
 public:
  SignalSelector(int width, TimeNs hold_ns);

  /// A system without priorities is not used. A satellite that has two bands also takes those of
  /// the `further` ones that it has, as far as the width goes.
  void prioritise(int system, Priorities priorities, std::vector<BandPriorities> further);
  /// Forgets what the satellites have sent. The paths keep their numbers.
  void restart();

  /// Returns the number of lines of sight. Their epochs count the `wanted` ones; the others are
  /// read for losses of lock and clock jumps. `channels` is by PRN.
  int select(const ObservationBlock& block, const bool* wanted, const std::int8_t* channels,
             const Sights& sights);

  /// Whether the codes have ever drifted from the phases.
  bool codes_drift() const { return codes_drift_; }
  /// From here on their drift is followed without waiting for it to show.
  void expect_drift() {
    codes_drift_ = true;
    code_drift_.expect();
  }
  int width() const { return width_; }
  const std::vector<PathKey>& paths() const { return paths_; }

 private:
  struct SatelliteState {
    std::vector<Signal> present;  // at its last epoch; zero for an unusable value
    TimeNs seen_ns = 0, choose_again_ns = 0;
    int bands = 0, needed = 0;  // that are chosen; those beyond the needed are further ones
    bool with_phase = false, whole = false;  // if all the needed signals are present
    /// By column of `Sights::values_m`: the signal's place among the present ones, or -1.
    std::array<int, kMostSignals> places{};
    std::array<double, kMostSignals / 2> wavelengths_m{};
    double wide_lane_share = 0.0, narrow_lane_share = 0.0;  // of the second band
    int channel = kNoChannel, path = -1, lock_losses = 0;
    // For clock jumps and the codes' drift.
    int last_path = -1;
    std::int64_t last_epoch = -2;
    double phase_less_code_m = 0.0, melbourne_wuebbena_m = 0.0, excess_m = 0.0;

    // What follows is seldom needed.
    std::vector<std::pair<Signal, TimeNs>> gone;  // and still held, since when
    std::vector<double> frequencies_hz;           // of the chosen bands
    std::vector<Signal> chosen;
    std::array<int, kSignalsPerKind / kSignalsPerBand> further_lock_losses{};  // by band
    ChannelEstimator estimator;
  };
  /// One satellite's signals at one epoch.
  struct Record {
    Satellite satellite;
    int count;
    const Signal* usable;  // zero for a value that is not
    const double* value;
    const std::uint8_t* flags;
  };

  void sort_satellites(const Satellite* satellites, int count);
  void follow(const Record& record, TimeNs time_ns, SatelliteState& state);
  void choose(int system, SatelliteState& state) const;
  void name_path(Satellite satellite, int channel, SatelliteState& state);
  template <int kWidth>
  std::uint8_t count_lock_losses(const Record& record, SatelliteState& state,
                                 std::int32_t* lock_losses) const;
  template <int kWidth>
  bool read(const Record& record, const std::int8_t* channels, SatelliteState& state,
            double* values_m, std::int32_t* lock_losses);
  template <int kWidth>
  int select_rows(const ObservationBlock& block, const bool* wanted, const std::int8_t* channels,
                  Sights sights);
  void watch_clock(const double* codes_m, const double* phases_m, SatelliteState& state);

  int width_;
  TimeNs hold_ns_;
  std::array<Priorities, kSystemCount> priorities_;
  std::array<std::vector<BandPriorities>, kSystemCount> further_;
  std::vector<PathKey> paths_;
  std::map<PathKey, int> path_numbers_;
  std::vector<SatelliteState> states_;
  ClockJumps clock_jumps_;
  CodeDrift code_drift_;
  bool codes_drift_ = false;
  std::int64_t epochs_ = 0;
  int power_failures_ = 0;
  std::vector<Satellite> in_view_;  // as the last epoch listed them
  std::vector<int> order_;
  std::vector<Signal> usable_;  // of this epoch's signals
};

}  // namespace pyppp
