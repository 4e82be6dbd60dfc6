// The one observation model: what a receiver at a given place should measure.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "common/measurement.hpp"
#include "common/rows.hpp"
#include "model/antenna.hpp"
#include "model/atmosphere.hpp"
#include "model/ocean_loading.hpp"
#include "model/solid_tide.hpp"
#include "orbit/attitude_table.hpp"
#include "orbit/states.hpp"

namespace pyppp {

struct PathBand {
  double wavelength_m;
  double ionosphere_free_factor;
  std::shared_ptr<PhaseCentre> satellite_antenna, receiver_antenna;
};

/// A satellite as the receiver sees it on some bands.
struct SignalPath {
  std::vector<PathBand> bands;
  /// Whether every band takes the ionosphere-free combination of the satellite antenna's offsets,
  /// and of its variations. It does as far as the biases were made so.
  bool shares_offset, shares_variation;
  YawLaw yaw_law;
  /// Where the orbit's own point lies from the centre of mass, in the satellite's axes.
  Xyz orbit_offset_m;
};

/// One row a line of sight. NaN where it has no orbit, clock or receiver position, or is below the
/// horizon.
struct ModelOutput {
  int width;
  double* computed_m;  // the path's codes, and from the middle on its phases; with the clocks,
                       // without the ionosphere
  /// For the phase observables. Melbourne-Wuebbena goes without it, as its biases are made so.
  double* shared_variation_m;
  double* sin_elevation;
  double* variance_m2;  // of the orbit, clock and attitude
  Partials* partials;
  double *zenith_delay_m, *zenith_sigma_m;  // one an epoch: as `troposphere` has them
};

struct ModelInput {
  const double *marker_ecef_m, *sun_ecef_m, *moon_ecef_m;  // three an epoch
  const std::int32_t* path;                                // this and the rest: one a row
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
  std::optional<OceanLoading> loading;
};

class ObservationModel {
 public:
  /// Only simulated signals come without a `troposphere`.
  ObservationModel(const Vector3& eccentricity_enu_m, bool troposphere)
      : eccentricity_enu_m_(eccentricity_enu_m), has_troposphere_(troposphere) {}

  void set_tables(ModelTables tables) { tables_ = std::move(tables); }

  /// Returns the number by which rows refer to it.
  int add_path(SignalPath path);

  /// Blocks must follow one another in time, since wind-up continues from one to the next.
  /// The marker need only be right to tens of metres: the partials carry the rest.
  void predict(const Rows& rows, const ModelInput& input, const ModelOutput& output);

  /// At the antenna, as `predict` takes it.
  TroposphereState troposphere(TimeNs time_ns, const Site& marker);

 private:
  struct PreparedBand : PathBand {
    Xyz satellite_offset_m;
  };
  struct PreparedPath {
    std::vector<PreparedBand> bands;
    bool shares_variation;
    YawLaw yaw_law;
    double lever_arm_m2;  // by which a yaw swings the ionosphere-free phase centre
  };
  struct Station;
  struct Batch;

  Station station(TimeNs time_ns, const Site& site, const ModelInput& input, int epoch);
  void steer(const Station& station, const Rows& rows, const ModelInput& input, Batch& batch) const;

  Vector3 eccentricity_enu_m_;
  bool has_troposphere_;
  ModelTables tables_;
  SolidTide solid_tide_;
  std::vector<PreparedPath> paths_;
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
