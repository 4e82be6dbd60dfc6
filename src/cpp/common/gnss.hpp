// Constants, times and satellite numbers that every part of the core shares.
#pragma once

#include <cstdint>
#include <limits>
#include <string_view>

namespace pyppp {

inline constexpr double kPi = 3.14159265358979323846;
inline constexpr double kRadPerDeg = kPi / 180.0;
inline constexpr double kLightSpeedMps = 299792458.0;
inline constexpr double kEarthRotationRadps = 7.2921151467e-5;
inline constexpr double kEarthGmM3ps2 = 3.986004418e14;
inline constexpr double kEarthRadiusM = 6378137.0;
inline constexpr double kMissing = std::numeric_limits<double>::quiet_NaN();

/// GPS time, as nanoseconds since the calendar label 1970-01-01T00:00:00 (NumPy's datetime64).
using TimeNs = std::int64_t;
inline constexpr TimeNs kNsPerSecond = 1'000'000'000;

inline double seconds_between(TimeNs earlier, TimeNs later) {
  return static_cast<double>(later - earlier) / 1e9;
}

/// 100 times the system's place in kSystems, plus the PRN.
using Satellite = std::int16_t;
inline constexpr std::string_view kSystems = "GRECJSI";
inline constexpr int kSystemCount = static_cast<int>(kSystems.size());
inline constexpr int kPrnLimit = 100;
inline constexpr int kSatelliteLimit = kSystemCount * kPrnLimit;

/// An observation type such as C1W: 320 times its kind (code, phase, Doppler shift, strength), plus
/// 32 times its RINEX band, plus its attribute's place in the alphabet.
using Signal = std::int16_t;
inline constexpr int kSignalsPerBand = 32, kSignalsPerKind = 320;
inline constexpr int kSignalLimit = 4 * kSignalsPerKind;

inline constexpr std::int8_t kNoChannel = 127;  // for a GLONASS satellite

inline double square(double value) { return value * value; }

}  // namespace pyppp
