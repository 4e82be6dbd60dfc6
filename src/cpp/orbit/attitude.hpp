// Satellite attitude: yaw steering, and how each kind of spacecraft departs from it.
//
// Body axes follow the IGS: z to the Earth's centre, y along the solar panels, and x on the sunlit
// side. Yaw is the angle about z from the direction of flight to x.
#pragma once

#include "orbit/xyz.hpp"

namespace pyppp {

/// With the Sun near the orbit's plane, the nominal yaw turns by half a circle at noon and at
/// midnight, faster than any satellite can. products/attitude.py gives each law's source.
enum class Turn {
  kUnknown,       // nominal, and not trusted
  kCatchUp,       // at the greatest rate, from when the nominal rate passes it
  kCentred,       // at the greatest rate, square to the orbit at noon or midnight
  kEvenInShadow,  // at one rate from the shadow's start to its end
  kFastInShadow,  // at the greatest rate from the shadow's start, then waiting for its end
  kLostInShadow,  // not trusted from the shadow's start until half an hour after its end
  kBentSun,       // following a Sun that is bent away from the plane, to `beta_rad`
  kCosine,        // along a cosine of `period_s`, below `beta_rad`
  kHeldSun,       // following a Sun that is held at `beta_rad`, all round the orbit
  kOrbitNormal,   // no steering below `beta_rad`: the yaw is `bias_rad`
};

struct YawLaw {
  Turn noon = Turn::kUnknown, midnight = Turn::kUnknown;
  double rate_radps = 0.0;
  double beta_rad = 0.0;    // of the Sun above the orbit's plane
  double window_rad = 0.0;  // of the orbit, on either side of noon and midnight
  double period_s = 0.0;
  double bias_rad = 0.0;  // a catch-up turn goes the other way round for a Sun between it and zero
  bool trusted = true;    // false for a law that is only the best guess
};

/// A satellite's place in its orbit.
struct OrbitFrame {
  Xyz radial, normal;  // unit vectors, in the Earth's axes at the epoch
  double radius_m, rate_radps;

  static OrbitFrame of(const Xyz& position_m, const Xyz& velocity_mps);
  Xyz forward() const { return cross(normal, radial); }
  Xyz x_axis(double yaw_rad) const {
    return std::cos(yaw_rad) * forward() - std::sin(yaw_rad) * normal;
  }
  double yaw_rad(const Xyz& x) const { return angle_rad(-dot(x, normal), dot(x, forward())); }
};

struct Yaw {
  double angle_rad;
  bool uncertain;
};

/// Quick tests that spare most rows the rest. Only a turn in the shadow begins while the Sun is far
/// from the orbit's plane.
inline double sin2_beta_limit(const YawLaw& law, bool night) {
  constexpr double kSinShadow = 0.26, kSinLowSun = 0.11;  // 15 and 6.3 degrees
  if (law.noon == Turn::kOrbitNormal || law.noon == Turn::kHeldSun) {
    return square(law.beta_rad + 0.02);
  }
  const bool shadow = night && (law.midnight == Turn::kUnknown || law.midnight != law.noon);
  return square(shadow ? kSinShadow : kSinLowSun);
}

inline bool may_leave_nominal(const YawLaw& law, double sin2_beta, double cos_from_sun) {
  constexpr double kCosTurn = 0.82;  // 35 degrees
  const bool all_round = law.noon == Turn::kOrbitNormal || law.noon == Turn::kHeldSun;
  return sin2_beta < sin2_beta_limit(law, cos_from_sun < 0.0) &&
         (all_round || std::abs(cos_from_sun) > kCosTurn);
}

/// It depends on the geometry alone, not on earlier epochs. `sun` is a unit vector.
Yaw modelled_yaw(const YawLaw& law, const OrbitFrame& frame, const Xyz& sun);

}  // namespace pyppp
