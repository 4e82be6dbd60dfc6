#include "model/solid_tide.hpp"

#include "model/tidal_arguments.hpp"

namespace pyppp {
namespace {

constexpr double kEquatorialRadiusM = 6378136.6;
constexpr double kSunPerEarthMass = 332946.0482, kMoonPerEarthMass = 0.0123000371;
constexpr TimeNs kTideStepNs = 600 * kNsPerSecond;

/// A site's geocentric axes.
struct Sphere {
  Vector3 up, east, north;
  double sin_lat, cos_lat, sin_lon, cos_lon;

  explicit Sphere(const Vector3& site_m) : up(site_m.normalized()) {
    sin_lat = up.z();
    cos_lat = std::sqrt(square(up.x()) + square(up.y()));
    cos_lon = cos_lat > 0.0 ? up.x() / cos_lat : 1.0;
    sin_lon = cos_lat > 0.0 ? up.y() / cos_lat : 0.0;
    east = {-sin_lon, cos_lon, 0.0};
    north = cross(up, east);
  }

  double sin_2lat() const { return 2.0 * sin_lat * cos_lat; }
  double cos_2lat() const { return square(cos_lat) - square(sin_lat); }
};

struct LoveWave {
  Doodson doodson;
  double radial_mm, radial_lagging_mm, transverse_mm, transverse_lagging_mm;
};

// The Love numbers vary with frequency: near one cycle a sidereal day by the free core nutation
// (table 7.3a, down to 0.01 mm), and at long periods by the mantle's anelasticity (7.3b).
constexpr LoveWave kLoveWaves[] = {{{1, -3, 0, 2, 0, 0}, -0.01, 0, 0, 0},
                                   {{1, -3, 2, 0, 0, 0}, -0.01, 0, 0, 0},
                                   {{1, -2, 0, 1, -1, 0}, -0.02, 0, 0, 0},
                                   {{1, -2, 0, 1, 0, 0}, -0.08, 0, -0.01, 0.01},
                                   {{1, -2, 2, -1, 0, 0}, -0.02, 0, 0, 0},
                                   {{1, -1, 0, 0, -1, 0}, -0.10, 0, 0, 0},
                                   {{1, -1, 0, 0, 0, 0}, -0.51, 0, -0.02, 0.03},
                                   {{1, -1, 2, 0, 0, 0}, 0.01, 0, 0, 0},
                                   {{1, 0, -2, 1, 0, 0}, 0.01, 0, 0, 0},
                                   {{1, 0, 0, -1, 0, 0}, 0.02, 0, 0, 0},
                                   {{1, 0, 0, 1, 0, 0}, 0.06, 0, 0, 0},
                                   {{1, 0, 0, 1, 1, 0}, 0.01, 0, 0, 0},
                                   {{1, 0, 2, -1, 0, 0}, 0.01, 0, 0, 0},
                                   {{1, 1, -3, 0, 0, 1}, -0.06, 0, 0, 0},
                                   {{1, 1, -2, 0, -1, 0}, 0.01, 0, 0, 0},
                                   {{1, 1, -2, 0, 0, 0}, -1.23, -0.07, 0.06, 0.01},
                                   {{1, 1, -1, 0, 0, -1}, 0.02, 0, 0, 0},
                                   {{1, 1, -1, 0, 0, 1}, 0.04, 0, 0, 0},
                                   {{1, 1, 0, 0, -1, 0}, -0.22, 0.01, 0.01, 0},
                                   {{1, 1, 0, 0, 0, 0}, 12.00, -0.80, -0.67, -0.03},
                                   {{1, 1, 0, 0, 1, 0}, 1.73, -0.12, -0.10, 0},
                                   {{1, 1, 0, 0, 2, 0}, -0.04, 0, 0, 0},
                                   {{1, 1, 1, 0, 0, -1}, -0.50, -0.01, 0.03, 0},
                                   {{1, 1, 1, 0, 0, 1}, 0.01, 0, 0, 0},
                                   {{1, 0, 1, 0, 1, -1}, -0.01, 0, 0, 0},
                                   {{1, 1, 2, -2, 0, 0}, -0.01, 0, 0, 0},
                                   {{1, 1, 2, 0, 0, 0}, -0.11, 0.01, 0.01, 0},
                                   {{1, 2, -2, 1, 0, 0}, -0.01, 0, 0, 0},
                                   {{1, 2, 0, -1, 0, 0}, -0.02, 0, 0, 0},
                                   {{0, 0, 0, 0, 1, 0}, 0.47, 0.16, 0.23, 0.07},
                                   {{0, 0, 2, 0, 0, 0}, -0.20, -0.11, -0.12, -0.05},
                                   {{0, 1, 0, -1, 0, 0}, -0.11, -0.09, -0.08, -0.04},
                                   {{0, 2, 0, 0, 0, 0}, -0.13, -0.15, -0.11, -0.07},
                                   {{0, 2, 0, 0, 1, 0}, -0.05, -0.06, -0.05, -0.03}};

Vector3 tide_of_body_m(const Sphere& site, const Vector3& body_m, double mass_ratio) {
  const double latitude_term = 1.5 * square(site.sin_lat) - 0.5;
  const double h2 = 0.6078 - 0.0006 * latitude_term, l2 = 0.0847 + 0.0002 * latitude_term;
  constexpr double h3 = 0.292, l3 = 0.015;
  const double per_m = 1.0 / body_m.norm(), parallax = kEquatorialRadiusM * per_m;
  const Vector3 body = per_m * body_m;
  const double c = body.dot(site.up);
  // In phase, of degrees 2 and 3 (7.5, 7.6).
  double up = h2 * (1.5 * c * c - 0.5) + parallax * h3 * c * (2.5 * c * c - 1.5);
  const double transverse = 3.0 * l2 * c + parallax * l3 * (7.5 * c * c - 1.5);

  // The cosine and sine of the hour angle and of its double, with the declination's factors.
  const double toward = body.x() * site.cos_lon + body.y() * site.sin_lon;
  const double past = -body.dot(site.east);
  const double cos1 = body.z() * toward, sin1 = body.z() * past;
  const double cos2 = square(toward) - square(past), sin2 = 2.0 * toward * past;
  const double sin_lat = site.sin_lat, cos_lat = site.cos_lat;
  // Out of phase (7.10, 7.11), and from the Shida number's change with latitude (7.8, 7.9).
  constexpr double kDiurnalH = -0.0025, kSemidiurnalH = -0.0022, kLaggingL = -0.0007;
  constexpr double kDiurnalL1 = 0.0012, kSemidiurnalL1 = 0.0024;
  up -= 1.5 * kDiurnalH * site.sin_2lat() * sin1 + 0.75 * kSemidiurnalH * square(cos_lat) * sin2;
  const double north = kLaggingL * (0.75 * site.sin_2lat() * sin2 - 3.0 * site.cos_2lat() * sin1) -
                       3.0 * kDiurnalL1 * square(sin_lat) * cos1 -
                       0.75 * kSemidiurnalL1 * site.sin_2lat() * cos2;
  const double east = -kLaggingL * (3.0 * sin_lat * cos1 + 1.5 * cos_lat * cos2) +
                      3.0 * kDiurnalL1 * sin_lat * site.cos_2lat() * sin1 -
                      1.5 * kSemidiurnalL1 * square(sin_lat) * cos_lat * sin2;
  return mass_ratio * kEquatorialRadiusM * parallax * square(parallax) *
         (up * site.up + transverse * (body - c * site.up) + north * site.north + east * site.east);
}

}  // namespace

SolidTide::Sums SolidTide::sums_m(TimeNs time_ns) {
  const TidalArguments arguments(time_ns);
  Sums mm = Sums::Zero();
  for (const LoveWave& wave : kLoveWaves) {
    const double phase_rad = arguments.phase_rad(wave.doodson);
    const double c = std::cos(phase_rad), s = std::sin(phase_rad);
    if (wave.doodson[0]) {  // 7.12
      mm[0] += wave.radial_mm * c - wave.radial_lagging_mm * s;
      mm[1] += wave.radial_mm * s + wave.radial_lagging_mm * c;
      mm[2] += wave.transverse_mm * c - wave.transverse_lagging_mm * s;
      mm[3] += wave.transverse_mm * s + wave.transverse_lagging_mm * c;
    } else {  // 7.13
      mm[4] += wave.radial_mm * c + wave.radial_lagging_mm * s;
      mm[5] += wave.transverse_mm * c + wave.transverse_lagging_mm * s;
    }
  }
  return 1e-3 * mm;
}

Vector3 SolidTide::at_m(const Vector3& site_m, const Vector3& sun_m, const Vector3& moon_m,
                        TimeNs time_ns) {
  if (const TimeNs node_ns = time_ns / kTideStepNs * kTideStepNs; node_ns != node_ns_) {
    const bool following = node_ns == node_ns_ + kTideStepNs;
    nodes_m_ = {following ? nodes_m_[1] : sums_m(node_ns), sums_m(node_ns + kTideStepNs)};
    node_ns_ = node_ns;
  }
  const double share = static_cast<double>(time_ns - node_ns_) / kTideStepNs;
  const Sums sum = nodes_m_[0] + share * (nodes_m_[1] - nodes_m_[0]);
  const Sphere site(site_m);
  const double up_m = site.sin_2lat() * (sum[1] * site.cos_lon + sum[0] * site.sin_lon) +
                      (1.5 * square(site.sin_lat) - 0.5) * sum[4];
  const double north_m =
      site.cos_2lat() * (sum[3] * site.cos_lon + sum[2] * site.sin_lon) + site.sin_2lat() * sum[5];
  const double east_m = site.sin_lat * (sum[2] * site.cos_lon - sum[3] * site.sin_lon);
  return tide_of_body_m(site, sun_m, kSunPerEarthMass) +
         tide_of_body_m(site, moon_m, kMoonPerEarthMass) + up_m * site.up + north_m * site.north +
         east_m * site.east;
}

Vector3 pole_tide_m(const Vector3& site_m, const std::array<double, 2>& wobble_rad) {
  constexpr double kArcsecondsPerRad = 3600.0 / kRadPerDeg;
  constexpr double kRadialM = 0.033 * kArcsecondsPerRad, kTransverseM = 0.009 * kArcsecondsPerRad;
  const Sphere site(site_m);
  const double toward = wobble_rad[0] * site.cos_lon + wobble_rad[1] * site.sin_lon;
  const double past = wobble_rad[0] * site.sin_lon - wobble_rad[1] * site.cos_lon;
  return -kRadialM * site.sin_2lat() * toward * site.up +
         kTransverseM * (site.sin_lat * past * site.east - site.cos_2lat() * toward * site.north);
}

}  // namespace pyppp
