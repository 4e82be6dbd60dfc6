#include "model/solid_tide.hpp"

namespace pyppp {
namespace {

constexpr double kEquatorialRadiusM = 6378136.6;
constexpr double kSunPerEarthMass = 332946.0482, kMoonPerEarthMass = 0.0123000371;

Vector3 tide_of_body_m(const Vector3& up, const Vector3& body_m, double mass_ratio) {
  const double latitude_term = 1.5 * square(up.z()) - 0.5;
  const double h2 = 0.6078 - 0.0006 * latitude_term, l2 = 0.0847 + 0.0002 * latitude_term;
  constexpr double h3 = 0.292, l3 = 0.015;
  const double parallax = kEquatorialRadiusM / body_m.norm();
  const Vector3 body = body_m.normalized();
  const double c = body.dot(up);
  const double radial = h2 * (1.5 * c * c - 0.5) + parallax * h3 * c * (2.5 * c * c - 1.5);
  const double transverse = 3.0 * l2 * c + parallax * l3 * (7.5 * c * c - 1.5);
  return mass_ratio * kEquatorialRadiusM * parallax * square(parallax) *
         (radial * up + transverse * (body - c * up));
}

/// The Love numbers resonate with the free core nutation near one cycle a sidereal day.
Vector3 diurnal_correction_m(const Vector3& up, TimeNs time_ns) {
  constexpr TimeNs kJ2000Ns = 946'728'000 * kNsPerSecond;
  // GPS time stands in for UT1 and TT: a minute changes the result by 0.05 mm.
  const double days = seconds_between(kJ2000Ns, time_ns) / 86400.0;
  const double sidereal_rad = (280.46061837 + 360.98564736629 * days) * kRadPerDeg;
  const double moon_rad = (218.3166 + 13.17639648 * days) * kRadPerDeg;
  const double sun_rad = (280.4665 + 0.98564736 * days) * kRadPerDeg;
  const double node_rad = (234.9555 + 0.05295377 * days) * kRadPerDeg;
  const double longitude_rad = std::atan2(up.y(), up.x());
  const double k1_rad = sidereal_rad + kPi + longitude_rad;
  const struct {
    double argument_rad, radial_mm, radial_out_of_phase_mm, transverse_mm;
  } waves[] = {{k1_rad, 12.00, -0.80, -0.67},                   // K1
               {k1_rad + node_rad, 1.73, -0.12, -0.10},         // its nodal side band
               {k1_rad - 2.0 * sun_rad, -1.23, -0.07, 0.06},    // P1
               {k1_rad - 2.0 * moon_rad, -0.51, 0.00, -0.02}};  // O1

  const double sin_lat = up.z(), cos_lat = std::sqrt(square(up.x()) + square(up.y()));
  const Vector3 east(-std::sin(longitude_rad), std::cos(longitude_rad), 0.0);
  const Vector3 north = cross(up, east);
  Vector3 sum_mm = Vector3::Zero();
  for (const auto& wave : waves) {
    const double s = std::sin(wave.argument_rad), c = std::cos(wave.argument_rad);
    sum_mm += (wave.radial_mm * s + wave.radial_out_of_phase_mm * c) * 2.0 * sin_lat * cos_lat * up;
    sum_mm += wave.transverse_mm * (c * sin_lat * east + s * (1.0 - 2.0 * square(sin_lat)) * north);
  }
  return 1e-3 * sum_mm;
}

}  // namespace

Vector3 solid_tide_m(const Vector3& site_m, const Vector3& sun_m, const Vector3& moon_m,
                     TimeNs time_ns) {
  const Vector3 up = site_m.normalized();
  return tide_of_body_m(up, sun_m, kSunPerEarthMass) +
         tide_of_body_m(up, moon_m, kMoonPerEarthMass) + diurnal_correction_m(up, time_ns);
}

}  // namespace pyppp
