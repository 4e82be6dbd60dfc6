// Orbits and clocks from broadcast ephemerides.
#pragma once

#include "orbit/states.hpp"

namespace pyppp {

/// One message of GPS, GLONASS, Galileo, BeiDou or QZSS. Times are in GPS time.
struct BroadcastRecord {
  TimeNs orbit_time_ns, clock_time_ns;
  double clock_s, clock_drift, clock_drift_rate;  // GLONASS: minus tau, gamma, 0

  // Kepler's elements as in IS-GPS-200, in metres, radians and seconds. `node` is the longitude
  // at the start of the system's own week.
  double root_axis, eccentricity, inclination, node, perigee, mean_anomaly;
  double extra_motion, node_rate, inclination_rate;
  double cuc, cus, crc, crs, cic, cis;

  // GLONASS, Earth-fixed. The acceleration is that by Sun and Moon.
  double position_m[3], velocity_mps[3], acceleration_mps2[3];

  double group_delay_s[2];  // TGD and 0; BGD of E5a and of E5b; TGD1 and TGD2
  double accuracy_m;        // as broadcast; NaN where it is not
  Satellite satellite;
  std::int16_t issue;    // IODE, IODnav or AODE; GLONASS: the quarter hour of the Moscow day
  std::int16_t channel;  // GLONASS
  bool healthy;
  bool fnav;  // Galileo: the clock is that of E1 with E5a, and not with E5b
};

/// The antenna's phase centre and the clock at any time, with variances of zero. The caller
/// judges whether the record is still valid; more than a day away, there is no state.
void evaluate_broadcast(const BroadcastRecord& record, TimeNs time_ns, OrbitState& orbit,
                        ClockState& clock);

inline constexpr OrbitState kNoBroadcastOrbit{
    {kMissing, kMissing, kMissing}, {kMissing, kMissing, kMissing}, kMissing};
inline constexpr ClockState kNoBroadcastClock{kMissing, kMissing, kMissing};

}  // namespace pyppp
