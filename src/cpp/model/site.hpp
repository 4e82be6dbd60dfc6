// A place on the GRS80 ellipsoid with its local axes.
#pragma once

#include "common/gnss.hpp"
#include "common/vectors.hpp"
#include "orbit/xyz.hpp"

namespace pyppp {

struct Site {
  double latitude_rad;  // to a decimetre, for the atmosphere
  double height_m;
  Matrix3 enu_from_ecef;  // rows: east, north, up

  /// Bowring (1976), Survey Review 23(181): good to a micrometre within 10 km of the ellipsoid.
  explicit Site(const Vector3& ecef_m) {
    constexpr double kFlattening = 1.0 / 298.257222101;
    constexpr double e2 = kFlattening * (2.0 - kFlattening), ratio = 1.0 - kFlattening;
    const double from_axis_m = std::sqrt(square(ecef_m.x()) + square(ecef_m.y()));
    const Eigen::Vector2d reduced = Eigen::Vector2d(ratio * from_axis_m, ecef_m.z()).normalized();
    const Eigen::Array2d cubed = reduced.array().cube();
    const Eigen::Vector2d normal =
        Eigen::Vector2d(from_axis_m - e2 * kEarthRadiusM * cubed[0],
                        ecef_m.z() + e2 * kEarthRadiusM / ratio * cubed[1])
            .normalized();
    const double cos_lat = normal[0], sin_lat = normal[1];
    const double cos_lon = from_axis_m > 0.0 ? ecef_m.x() / from_axis_m : 1.0;
    const double sin_lon = from_axis_m > 0.0 ? ecef_m.y() / from_axis_m : 0.0;
    latitude_rad = angle_rad(sin_lat, cos_lat);
    height_m = from_axis_m * cos_lat + ecef_m.z() * sin_lat -
               kEarthRadiusM * std::sqrt(1.0 - e2 * square(sin_lat));
    enu_from_ecef << -sin_lon, cos_lon, 0.0, -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat,
        cos_lat * cos_lon, cos_lat * sin_lon, sin_lat;
  }

  Vector3 east() const { return enu_from_ecef.row(0); }
  Vector3 north() const { return enu_from_ecef.row(1); }
  Vector3 up() const { return enu_from_ecef.row(2); }
};

}  // namespace pyppp
