// Displacement of a site by the solid Earth tide and the pole tide.
#pragma once

#include <array>

#include "common/gnss.hpp"
#include "common/vectors.hpp"

namespace pyppp {

/// IERS Conventions 2010, 7.1.1, both steps.
class SolidTide {
 public:
  /// To be added to a conventional tide-free position; all vectors are ECEF, in metres.
  Vector3 at_m(const Vector3& site_m, const Vector3& sun_m, const Vector3& moon_m, TimeNs time_ns);

 private:
  /// The second step's waves summed at Greenwich, which serves every site: the diurnal radial and
  /// transverse parts as phasors, then the long-period radial and transverse parts.
  using Sums = Eigen::Array<double, 6, 1>;
  static Sums sums_m(TimeNs time_ns);

  TimeNs node_ns_ = -1;  // the sums are interpolated from this node to the next
  std::array<Sums, 2> nodes_m_{Sums::Zero(), Sums::Zero()};
};

/// IERS Conventions 2010, 7.26, in ECEF. The wobble is (x, -y) of the pole less the mean pole.
Vector3 pole_tide_m(const Vector3& site_m, const std::array<double, 2>& wobble_rad);

}  // namespace pyppp
