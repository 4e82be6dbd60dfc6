// The messages that come every second: observations and state-space corrections (SSR).
// A payload that does not hold what its header promises throws std::invalid_argument.
#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "common/gnss.hpp"

namespace pyppp::rtcm {

/// The signal that a system's MSM or SSR messages give this number, as a code; zero if unknown.
Signal msm_signal(char system, int number);
Signal ssr_signal(char system, int number);

/// One signal of one satellite.
struct Cell {
  double code_m, phase_m;  // NaN where missing
  std::int32_t lock_ms;    // the phase has been continuous for at least this long
  Satellite satellite;
  Signal signal;
  std::int8_t channel;  // of GLONASS
  bool half_cycle;      // the phase may be off by half a cycle
};

struct ObservationMessage {
  char system;
  int station;
  std::int64_t time_ms;  // of the system's own week; GLONASS: of the Moscow day
  bool more_follow;
  std::vector<Cell> cells;
};

/// MSM4 to 7, 1004 and 1012. Empty for other types.
std::optional<ObservationMessage> decode_observations(std::string_view payload);

enum SsrPart {
  kOrbit = 1,
  kClock = 2,
  kFastClock = 4,
  kAccuracy = 8,
  kCodeBias = 16,
  kPhaseBias = 32
};

/// What the message's parts do not hold is zero.
struct SsrRow {
  double orbit_m[3], orbit_mps[3];  // radial, along and across; to subtract
  double clock_m[3];                // a polynomial in seconds; to add
  double accuracy_m;
  double yaw_rad, yaw_radps;
  std::int32_t issue;  // of the broadcast record
  Satellite satellite;
};

/// To add to the observation.
struct SsrBias {
  double value_m;
  Satellite satellite;
  Signal signal;
  std::int8_t discontinuities, wide_lane;  // these and the next: of phases only
  bool integer;
};

struct SsrMessage {
  char system;
  int parts;
  bool igs;    // then the time is always GPS's
  int time_s;  // as in ObservationMessage
  int interval_s, iod, provider, solution;
  int issue_bits;
  bool regional_datum;
  std::vector<SsrRow> rows;
  std::vector<SsrBias> biases;
};

/// 1057 to 1068, 1240 to 1263, 1265 to 1270 and 4076. Empty for other types and subtypes.
std::optional<SsrMessage> decode_ssr(std::string_view payload);

inline Satellite satellite_of(char system, int prn) {
  const int first = static_cast<int>(kSystems.find(system)) * kPrnLimit;
  return static_cast<Satellite>(first + prn + (system == 'S' ? 19 : 0));
}

}  // namespace pyppp::rtcm
