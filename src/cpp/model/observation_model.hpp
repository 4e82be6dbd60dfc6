// The one observation model: what a receiver at a given place should measure.
#pragma once

#include <array>
#include <vector>

#include "common/rows.hpp"
#include "model/antenna.hpp"
#include "orbit/states.hpp"

namespace pyppp {

/// A satellite as the receiver sees it on one pair of frequencies.
struct Link {
  std::array<double, 2> frequency_hz;
  std::array<PhaseCentre, 2> satellite_antenna, receiver_antenna;
  /// Whether the phase biases expect the satellite's offsets in Melbourne-Wuebbena.
  bool satellite_offsets_in_wide_lane;
};

/// How a row changes with the estimated parameters.
struct Partials {
  double position[3];  // ECEF; includes the troposphere's change with height
  double wet_delay;
  double gradient[2];  // east, north
};

/// NaN where a row has no orbit, clock or receiver position, or is below the horizon.
struct Prediction {
  double code_m, phase_m;  // ionosphere-free, with the receiver clock and without the ambiguity
  double wide_lane_m;      // the antennas' part in Melbourne-Wuebbena
  double wind_up_cycles;
  double sin_elevation;
  double variance_m2;  // of the orbit, clock and attitude
};

struct ModelInput {
  const double *marker_ecef_m, *sun_ecef_m, *moon_ecef_m;  // three an epoch
  const std::int32_t* link;                                // this and the rest: one a row
  const double* receiver_clock_m;
  const OrbitState* orbit;
  const ClockState* clock;
};

class ObservationModel {
 public:
  /// Only simulated signals come without a `troposphere`.
  ObservationModel(const Vector3& eccentricity_enu_m, bool troposphere)
      : eccentricity_enu_m_(eccentricity_enu_m), troposphere_(troposphere) {}

  /// Returns the number by which rows refer to it.
  int add_link(Link link);

  /// Chunks must follow one another in time, since wind-up continues from one to the next.
  /// The marker need only be right to tens of metres: the partials carry the rest.
  void predict(const Rows& rows, const ModelInput& input, Prediction* predictions,
               Partials* partials);

 private:
  Vector3 eccentricity_enu_m_;
  bool troposphere_;
  std::vector<Link> links_;
  std::array<double, kSatelliteLimit> wind_up_cycles_{};
};

/// The Earth's gravity lengthens a range (IERS Conventions 2010, 11.17).
inline double shapiro_delay_m(double satellite_radius_m, double receiver_radius_m, double range_m) {
  const double radii_m = satellite_radius_m + receiver_radius_m;
  return 2.0 * kEarthGmM3ps2 / square(kLightSpeedMps) *
         std::log((radii_m + range_m) / (radii_m - range_m));
}

}  // namespace pyppp
