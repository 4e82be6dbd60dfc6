// Satellite attitude under nominal yaw steering.
#pragma once

#include <algorithm>

#include "common/gnss.hpp"
#include "common/vectors.hpp"

namespace pyppp {

/// Columns are the body axes in the IGS convention: z to the Earth's centre, y along the solar
/// panels, x on the sunlit side.
inline Matrix3 nominal_attitude(const Vector3& satellite_m, const Vector3& sun_m) {
  const Vector3 z = -satellite_m.normalized();
  const Vector3 y = cross(z, sun_m).normalized();
  Matrix3 axes;
  axes << cross(y, z), y, z;
  return axes;
}

/// True where real satellites leave the nominal yaw: in the Earth's shadow, and around noon when
/// the Sun is so near the orbit's plane that the nominal turn is faster than they can follow.
inline bool yaw_is_uncertain(const Vector3& satellite_m, const Vector3& velocity_mps,
                             const Vector3& sun_m) {
  constexpr double kSinLowSun = 0.07;     // 4 degrees above the orbit's plane
  constexpr double kCosNoonTurn = 0.978;  // 12 degrees from the Sun
  const Vector3 sun = sun_m.normalized();
  const double toward_sun_m = satellite_m.dot(sun), radius2 = satellite_m.squaredNorm();
  if (toward_sun_m < 0.0) return radius2 - square(toward_sun_m) < square(kEarthRadiusM);
  return square(toward_sun_m) > square(kCosNoonTurn) * radius2 &&
         std::abs(cross(satellite_m, velocity_mps).normalized().dot(sun)) < kSinLowSun;
}

}  // namespace pyppp
