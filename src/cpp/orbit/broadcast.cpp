#include "orbit/broadcast.hpp"

namespace pyppp {
namespace {

/// The constants with which a system fits its ephemerides, from its interface control document.
struct BroadcastConstants {
  double gm_m3ps2, earth_rate_radps;
  TimeNs behind_gps_s;
};
constexpr BroadcastConstants kGpsFit{3.986005e14, 7.2921151467e-5, 0};
constexpr BroadcastConstants kGalileoFit{3.986004418e14, 7.2921151467e-5, 0};
constexpr BroadcastConstants kBeidouFit{3.986004418e14, 7.292115e-5, 14};

struct Motion {
  Vector3 position_m, velocity_mps;
};

double eccentric_anomaly(double mean_anomaly, double eccentricity) {
  double anomaly = mean_anomaly + eccentricity * std::sin(mean_anomaly);
  for (int iteration = 0; iteration < 20; ++iteration) {
    const double step = (mean_anomaly - anomaly + eccentricity * std::sin(anomaly)) /
                        (1.0 - eccentricity * std::cos(anomaly));
    anomaly += step;
    if (std::abs(step) < 1e-7) break;  // what remains is its square
  }
  return anomaly;
}

/// The user algorithm of IS-GPS-200, which Galileo, BeiDou and QZSS share, and its derivative.
Motion kepler_motion(const BroadcastRecord& r, char system, double since_s) {
  const BroadcastConstants& fit = system == 'E'   ? kGalileoFit
                                  : system == 'C' ? kBeidouFit
                                                  : kGpsFit;
  const double axis_m = square(r.root_axis), e = r.eccentricity;
  const double motion = std::sqrt(fit.gm_m3ps2 / axis_m) / axis_m + r.extra_motion;
  const double anomaly = eccentric_anomaly(r.mean_anomaly + motion * since_s, e);
  const double sin_anomaly = std::sin(anomaly), cos_anomaly = std::cos(anomaly);
  const double shrink = 1.0 - e * cos_anomaly, minor = std::sqrt(1.0 - e * e);
  const double phase = std::atan2(minor * sin_anomaly, cos_anomaly - e) + r.perigee;
  const double phase_rate = motion * minor / square(shrink);
  const double sin2 = std::sin(2.0 * phase), cos2 = std::cos(2.0 * phase);
  const auto harmonic = [&](double c, double s) { return c * cos2 + s * sin2; };
  const auto harmonic_rate = [&](double c, double s) {
    return 2.0 * phase_rate * (s * cos2 - c * sin2);
  };

  const double latitude = phase + harmonic(r.cuc, r.cus);
  const double radius_m = axis_m * shrink + harmonic(r.crc, r.crs);
  const double tilt = r.inclination + r.inclination_rate * since_s + harmonic(r.cic, r.cis);
  const double sin_u = std::sin(latitude), cos_u = std::cos(latitude);
  const double sin_i = std::sin(tilt), cos_i = std::cos(tilt);
  // In axes whose x points to the node.
  const Vector3 outward(cos_u, sin_u * cos_i, sin_u * sin_i);
  const Vector3 along(-sin_u, cos_u * cos_i, cos_u * sin_i), normal(0.0, -sin_i, cos_i);
  const Vector3 position = radius_m * outward;
  const Vector3 velocity =
      (axis_m * e * sin_anomaly * motion / shrink + harmonic_rate(r.crc, r.crs)) * outward +
      radius_m * (phase_rate + harmonic_rate(r.cuc, r.cus)) * along +
      radius_m * sin_u * (r.inclination_rate + harmonic_rate(r.cic, r.cis)) * normal +
      r.node_rate * Vector3(-position.y(), position.x(), 0.0);

  constexpr TimeNs kFirstSundayS = 3 * 86400, kWeekNs = 7 * 86400 * kNsPerSecond;
  const double of_week_s = seconds_between(
      0, (r.orbit_time_ns - (kFirstSundayS + fit.behind_gps_s) * kNsPerSecond) % kWeekNs);
  const double node = r.node + r.node_rate * since_s - fit.earth_rate_radps * of_week_s;
  const double spin = fit.earth_rate_radps * since_s;
  // BeiDou's geostationary orbits are given against a plane tilted by 5 degrees. They are told by
  // their elements, since PRNs get reassigned.
  Matrix3 turn;
  if (system == 'C' && std::abs(r.inclination) < 20.0 * kRadPerDeg) {
    const double c = std::cos(5.0 * kRadPerDeg), s = std::sin(5.0 * kRadPerDeg);
    turn << 1.0, 0.0, 0.0, 0.0, c, -s, 0.0, s, c;
    turn = rotation_about_z(-spin) * turn * rotation_about_z(node);
  } else {
    turn = rotation_about_z(node - spin);
  }
  return {turn * position, turn * velocity};
}

/// Runge-Kutta in the Earth-fixed frame, with the forces of the GLONASS ICD.
Motion glonass_motion(const BroadcastRecord& r, double since_s) {
  constexpr double kRate = 7.292115e-5, kJ2RadiusM2 = 1.08262575e-3 * 6378136.0 * 6378136.0;
  constexpr double kLongestStepS = 90.0;  // under a millimetre in a quarter of an hour
  const auto acceleration = [&](const Vector3& p, const Vector3& v) -> Vector3 {
    const double inverse2 = 1.0 / p.squaredNorm();
    const double central = -kEarthGmM3ps2 * inverse2 * std::sqrt(inverse2);
    const double oblate = 1.5 * kJ2RadiusM2 * inverse2 * central;
    return (central + oblate * (1.0 - 5.0 * square(p.z()) * inverse2)) * p +
           Vector3(kRate * (kRate * p.x() + 2.0 * v.y()), kRate * (kRate * p.y() - 2.0 * v.x()),
                   2.0 * oblate * p.z()) +
           row3(r.acceleration_mps2, 0);
  };
  Vector3 p = row3(r.position_m, 0), v = row3(r.velocity_mps, 0);
  const int steps = static_cast<int>(std::ceil(std::abs(since_s) / kLongestStepS));
  for (int step = 0; step < steps; ++step) {
    const double h = since_s / steps;
    const Vector3 a1 = acceleration(p, v), v2 = v + 0.5 * h * a1;
    const Vector3 a2 = acceleration(p + 0.5 * h * v, v2), v3 = v + 0.5 * h * a2;
    const Vector3 a3 = acceleration(p + 0.5 * h * v2, v3), v4 = v + h * a3;
    const Vector3 a4 = acceleration(p + h * v3, v4);
    p += h / 6.0 * (v + 2.0 * (v2 + v3) + v4);
    v += h / 6.0 * (a1 + 2.0 * (a2 + a3) + a4);
  }
  return {p, v + kRate * Vector3(-p.y(), p.x(), 0.0)};
}

}  // namespace

void evaluate_broadcast(const BroadcastRecord& record, TimeNs time_ns, OrbitState& orbit,
                        ClockState& clock) {
  orbit = kNoBroadcastOrbit;
  clock = kNoBroadcastClock;
  const double since_s = seconds_between(record.orbit_time_ns, time_ns);
  if (record.satellite < 0 || record.satellite >= kSatelliteLimit || std::abs(since_s) > 86400.0) {
    return;
  }
  const char system = kSystems[record.satellite / kPrnLimit];
  const Motion motion =
      system == 'R' ? glonass_motion(record, since_s) : kepler_motion(record, system, since_s);
  if (!std::isfinite(motion.position_m.sum() + motion.velocity_mps.sum())) return;
  row3(orbit.position_m, 0) = motion.position_m;
  row3(orbit.velocity_mps, 0) = motion.velocity_mps;
  orbit.variance_m2 = clock.variance_m2 = 0.0;

  const double clock_since_s = seconds_between(record.clock_time_ns, time_ns);
  const double curve = record.clock_drift_rate * clock_since_s;
  clock.offset_s = record.clock_s + (record.clock_drift + curve) * clock_since_s;
  clock.drift = record.clock_drift + 2.0 * curve;
  // GLONASS alone broadcasts its clocks with the relativistic term in them.
  if (system == 'R') {
    clock.offset_s += 2.0 * motion.position_m.dot(motion.velocity_mps) / square(kLightSpeedMps);
  }
}

}  // namespace pyppp
