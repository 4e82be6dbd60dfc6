// Three numbers and branch-free angles, for loops over satellites that the compiler vectorises.
// Eigen's own vector code, and any call into libm, would stop it.
#pragma once

#include <cmath>

#include "common/gnss.hpp"
#include "common/vectors.hpp"

namespace pyppp {

struct Xyz {
  double x, y, z;

  static Xyz of(const double* v) { return {v[0], v[1], v[2]}; }
  static Xyz of(const Vector3& v) { return {v.x(), v.y(), v.z()}; }
  Vector3 vector() const { return {x, y, z}; }
};

inline Xyz operator+(const Xyz& a, const Xyz& b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
inline Xyz operator-(const Xyz& a, const Xyz& b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
inline Xyz operator*(double s, const Xyz& a) { return {s * a.x, s * a.y, s * a.z}; }
inline double dot(const Xyz& a, const Xyz& b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
inline Xyz cross(const Xyz& a, const Xyz& b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
inline Xyz unit(const Xyz& a) { return 1.0 / std::sqrt(dot(a, a)) * a; }

/// atan2 within 2e-8 rad, by a minimax polynomial; finite at the origin.
inline double angle_rad(double y, double x) {
  const double across = std::abs(y), along = std::abs(x);
  // A ratio in [-1, 1] about the quadrant's diagonal needs no case for each octant.
  const double t = (across - along) / (across + along + 1e-300), t2 = t * t, t4 = t2 * t2;
  const double low = (1.0 - 0.3333314528 * t2) + t4 * (0.1999355085 - 0.1420889944 * t2);
  const double high = (0.1065626393 - 0.0752896400 * t2) +
                      t4 * (0.0429096138 - 0.0161657367 * t2 + 0.0028662257 * t4);
  const double from_pole_rad = 0.25 * kPi - t * (low + t4 * t4 * high);
  return std::copysign(0.5 * kPi - std::copysign(from_pole_rad, x), y);
}

}  // namespace pyppp
