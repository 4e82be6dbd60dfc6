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

/// atan2 within 2e-8 rad, or a float's rounding, by Abramowitz and Stegun 4.4.49; finite at zero.
template <typename Real>
inline Real angle_rad(Real y, Real x) {
  const Real across = std::abs(y), along = std::abs(x);
  // A ratio in [-1, 1] about the quadrant's diagonal needs no case for each octant.
  const Real t = (across - along) / (across + along + Real(1e-30)), t2 = t * t, t4 = t2 * t2;
  const Real low =
      (1 - Real(0.3333314528) * t2) + t4 * (Real(0.1999355085) - Real(0.1420889944) * t2);
  const Real high = (Real(0.1065626393) - Real(0.0752896400) * t2) +
                    t4 * (Real(0.0429096138) - Real(0.0161657367) * t2 + Real(0.0028662257) * t4);
  const Real from_pole_rad = Real(0.25 * kPi) - t * (low + t4 * t4 * high);
  return std::copysign(Real(0.5 * kPi) - std::copysign(from_pole_rad, x), y);
}

}  // namespace pyppp
