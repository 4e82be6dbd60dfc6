// Satellite states at the epochs, which do not depend on the station, and the step from there to
// the time of transmission.
#pragma once

#include "common/gnss.hpp"
#include "common/vectors.hpp"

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

struct SignalPath {
  Vector3 satellite_m;  // centre of mass at transmission
  Vector3 direction;    // from the receiver to the satellite
  double range_m;
  double satellite_clock_m;  // at transmission, with the relativistic term
};

/// Solves the light-time equation for a signal received `receiver_clock_s` before the epoch's
/// label. Working in an inertial frame accounts for the Earth's rotation during the travel.
inline SignalPath trace_signal(const OrbitState& orbit, const ClockState& clock,
                               const Vector3& receiver_ecef_m, double receiver_clock_s) {
  const auto position = row3(orbit.position_m, 0), velocity = row3(orbit.velocity_mps, 0);
  const double turn_rad = -kEarthRotationRadps * receiver_clock_s;
  const Vector3 receiver =
      receiver_ecef_m + turn_rad * Vector3(-receiver_ecef_m.y(), receiver_ecef_m.x(), 0.0);
  const Vector3 line = position - receiver_clock_s * velocity - receiver;
  // One Newton step leaves 0.01 ns of travel time.
  const double distance_m = line.norm();
  const double travel_s = distance_m / (kLightSpeedMps + line.dot(velocity) / distance_m);
  const double step_s = -receiver_clock_s - travel_s;
  const double radius2 = position.squaredNorm();
  const double gravity = -kEarthGmM3ps2 / (radius2 * std::sqrt(radius2));

  SignalPath path;
  path.satellite_m = (1.0 + 0.5 * gravity * step_s * step_s) * position + step_s * velocity;
  path.direction = path.satellite_m - receiver;
  path.range_m = path.direction.norm();
  path.direction *= 1.0 / path.range_m;
  const double relativity_m =
      -2.0 * path.satellite_m.dot(velocity + gravity * step_s * position) / kLightSpeedMps;
  path.satellite_clock_m = kLightSpeedMps * (clock.offset_s + clock.drift * step_s) + relativity_m;
  return path;
}

}  // namespace pyppp
