// Satellite states at the epochs, which do not depend on the station, and the step from there to
// the time of transmission.
#pragma once

#include "common/gnss.hpp"
#include "common/vectors.hpp"
#include "orbit/xyz.hpp"

namespace pyppp {

/// In the inertial frame whose axes are the Earth-fixed ones at the epoch: the position is the
/// ECEF position, and the velocity includes the Earth's rotation. NaN where there is no orbit.
struct OrbitState {
  double position_m[3];
  double velocity_mps[3];
  double variance_m2;  // of the interpolation
};

/// Without the relativistic term. NaN where there is no clock.
struct ClockState {
  double offset_s;
  double drift;
  double variance_m2;  // of the interpolation
};

struct LightPath {
  Xyz satellite_m;  // centre of mass at transmission
  Xyz direction;    // from the receiver to the satellite
  double range_m;
  double satellite_clock_m;  // at transmission, with the relativistic term
};

/// Solves the light-time equation for a signal received `receiver_clock_s` before the epoch's
/// label. Working in an inertial frame accounts for the Earth's rotation during the travel.
inline LightPath trace_signal(const Xyz& position, const Xyz& velocity, double clock_s,
                              double drift, const Xyz& receiver_ecef_m, double receiver_clock_s) {
  const double turn_rad = -kEarthRotationRadps * receiver_clock_s;
  const Xyz receiver = receiver_ecef_m + turn_rad * Xyz{-receiver_ecef_m.y, receiver_ecef_m.x, 0.0};
  const Xyz line = position - receiver_clock_s * velocity - receiver;
  // One Newton step leaves 0.01 ns of travel time.
  const double distance2 = dot(line, line);
  const double travel_s = distance2 / (kLightSpeedMps * std::sqrt(distance2) + dot(line, velocity));
  const double step_s = -receiver_clock_s - travel_s;
  const double radius2 = dot(position, position);
  const double gravity = -kEarthGmM3ps2 / (radius2 * std::sqrt(radius2));

  const Xyz satellite_m = (1.0 + 0.5 * gravity * step_s * step_s) * position + step_s * velocity;
  const Xyz path_m = satellite_m - receiver;
  const double range_m = std::sqrt(dot(path_m, path_m));
  const double relativity_m =
      -2.0 / kLightSpeedMps * dot(satellite_m, velocity + gravity * step_s * position);
  // Copying a whole struct would keep the caller's loop from vectorising.
  return {{satellite_m.x, satellite_m.y, satellite_m.z},
          1.0 / range_m * path_m,
          range_m,
          kLightSpeedMps * (clock_s + drift * step_s) + relativity_m};
}

}  // namespace pyppp
