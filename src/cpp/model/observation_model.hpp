// The one observation model: what a receiver at a given place should measure.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "common/measurement.hpp"
#include "common/rows.hpp"
#include "model/antenna.hpp"
#include "model/atmosphere.hpp"
#include "model/solid_tide.hpp"
#include "orbit/attitude_table.hpp"
#include "orbit/states.hpp"

namespace pyppp {

/// A satellite as the receiver sees it on one pair of frequencies.
struct Link {
  std::array<double, 2> frequency_hz;
  std::array<std::shared_ptr<PhaseCentre>, 2> satellite_antenna, receiver_antenna;
  /// Whether the phase biases expect the satellite's offsets in Melbourne-Wuebbena.
  bool satellite_offsets_in_wide_lane;
  YawLaw yaw_law;
  /// Where the orbit's own point lies from the centre of mass, in the satellite's axes.
  Xyz orbit_offset_m;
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
  const double* loading_enu_m;                             // three an epoch, or null
  const std::int32_t* link;                                // this and the rest: one a row
  const double* receiver_clock_m;
  const OrbitState* orbit;
  const ClockState* clock;
  const double* yaw_rad;  // as the orbit's provider has it; NaN or null for the model's own
};

/// What the model takes from a day's tables.
struct ModelTables {
  Atmosphere atmosphere;
  std::array<double, 2> wobble_rad{};  // see pole_tide_m
  std::shared_ptr<AttitudeTable> attitudes;
};

class ObservationModel {
 public:
  /// Only simulated signals come without a `troposphere`.
  ObservationModel(const Vector3& eccentricity_enu_m, bool troposphere)
      : eccentricity_enu_m_(eccentricity_enu_m), troposphere_(troposphere) {}

  void set_tables(ModelTables tables) { tables_ = std::move(tables); }

  /// Returns the number by which rows refer to it.
  int add_link(Link link);

  /// Chunks must follow one another in time, since wind-up continues from one to the next.
  /// The marker need only be right to tens of metres: the partials carry the rest.
  void predict(const Rows& rows, const ModelInput& input, Prediction* predictions,
               Partials* partials);

  /// At the antenna, as `predict` takes it.
  TroposphereState air(TimeNs time_ns, const Site& marker);

 private:
  /// A link with the factors that combine its two frequencies.
  struct Combined : Link {
    std::array<double, 2> ionosphere_free, wide_lane;
    double narrow_lane_m;
    bool satellite_shares_places, receiver_shares_places;
    Xyz satellite_offset_m, receiver_offset_m;            // ionosphere-free
    Xyz satellite_lane_offset_m, receiver_lane_offset_m;  // in Melbourne-Wuebbena
  };
  struct Station;
  struct Block;

  void steer(const Station& station, const Rows& rows, const ModelInput& input, Block& block) const;
  void finish(const Station& station, const Rows& rows, const ModelInput& input, const Block& block,
              Prediction* predictions, Partials* partials);

  Vector3 eccentricity_enu_m_;
  bool troposphere_;
  ModelTables tables_;
  SolidTide solid_tide_;
  std::vector<Combined> links_;
  std::array<double, kSatelliteLimit> wind_up_cycles_{};
};

/// The Earth's gravity lengthens a range (IERS Conventions 2010, 11.17). From the ground the
/// logarithm's argument lies between 4 and 14, so a series about 7 is good to a micrometre.
inline double shapiro_delay_m(double satellite_radius_m, double receiver_radius_m, double range_m) {
  constexpr double kLog7 = 1.9459101490553132;
  const double radii_m = satellite_radius_m + receiver_radius_m;
  const double u = (4.0 * range_m - 3.0 * radii_m) / (4.0 * radii_m - 3.0 * range_m), u2 = u * u;
  const double logarithm =
      kLog7 + 2.0 * u * (1.0 + u2 * (1.0 / 3 + u2 * (1.0 / 5 + u2 * (1.0 / 7))));
  return 2.0 * kEarthGmM3ps2 / square(kLightSpeedMps) * logarithm;
}

}  // namespace pyppp
