// Precise orbits and clocks in real time: broadcast records, and the corrections that name them.
#pragma once

#include <optional>
#include <vector>

#include "orbit/broadcast.hpp"
#include "rtcm/messages.hpp"

namespace pyppp::rtcm {

/// Why a satellite has no state. products/ssr.py has the same list.
enum Lack : std::int8_t {
  kNone,
  kNoCorrection,
  kUnpaired,  // no orbit and clock correction that belong together
  kNoEphemeris,
  kOtherIssue,
  kUnhealthy,
  kTooOld,
  kGeostationary
};

class CorrectedOrbits {
 public:
  CorrectedOrbits() : satellites_(kSatelliteLimit) {}

  void add_record(const BroadcastRecord& record);
  void add_corrections(const SsrMessage& message, TimeNs time_ns);

  /// The variances are those of ageing. `age_s` is the clock correction's or, if that is more,
  /// how long the next orbit correction is overdue.
  Lack evaluate(Satellite satellite, TimeNs time_ns, double max_age_s, OrbitState& orbit,
                ClockState& clock, double& age_s);

  /// GLONASS's, or kNoChannel.
  int channel(Satellite satellite) const;

 private:
  struct Correction {
    SsrRow row;
    TimeNs time_ns;
    int interval_s, iod, issue_bits;
    double since_reference_s(TimeNs now_ns) const;
    double clock_m(TimeNs now_ns) const;
  };
  struct Matched {
    BroadcastRecord record;
    Correction orbit, clock;
  };
  struct State {
    std::vector<BroadcastRecord> records;
    std::optional<Correction> orbit, clock, fast_clock;
    TimeNs issue_since_ns = 0;
    std::optional<Matched> matched;  // serves on while newer corrections cannot be used
    Lack lack = kNoCorrection;       // of the newest corrections
    double accuracy_m = 0.0;
    double walk_m2ps = 5e-6, walk_samples = 1.0;  // of the clock
  };

  static void match(State& state);
  void measure_walks(const SsrMessage& message, TimeNs time_ns);

  std::vector<State> satellites_;
};

}  // namespace pyppp::rtcm
