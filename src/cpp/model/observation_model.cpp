#include "model/observation_model.hpp"

#include "model/site.hpp"
#include "model/solid_tide.hpp"
#include "model/troposphere.hpp"
#include "orbit/attitude.hpp"

namespace pyppp {
namespace {

/// A yaw error turns the wind-up by up to half a narrow-lane cycle, and swings the antenna.
constexpr double kYawWindUpSigmaM = 0.03;

/// What all rows of an epoch share.
struct Station {
  Site site;
  Vector3 reference_point_m;  // of the antenna, displaced by the tide
  Vector3 sun_m;
  ZenithDelay zenith;
  NiellMapping mapping;
  double air;  // one, or zero for no troposphere

  Station(const Vector3& marker_m, const Vector3& eccentricity_enu_m, const Vector3& sun,
          const Vector3& moon, TimeNs time_ns, bool troposphere)
      : site(marker_m),
        reference_point_m(marker_m + site.enu_from_ecef.transpose() * eccentricity_enu_m +
                          solid_tide_m(marker_m, sun, moon, time_ns)),
        sun_m(sun),
        zenith(site.latitude_rad, site.height_m + eccentricity_enu_m.z()),
        mapping(site.latitude_rad, site.height_m, approximate_day_of_year(time_ns)),
        air(troposphere) {}
};

/// A quantity on the link's two frequencies.
using Pair = Eigen::Array2d;

struct AntennaTerms {
  Pair satellite_offset_m, satellite_variation_m, receiver_offset_m, receiver_variation_m;
};

AntennaTerms antenna_terms(const Link& link, const Vector3& direction_enu,
                           const Vector3& direction_body) {
  const double zenith_rad = std::acos(std::min(direction_enu.z(), 1.0));
  const double nadir_rad = std::acos(std::min(-direction_body.z(), 1.0));
  AntennaTerms terms;
  for (int f = 0; f < 2; ++f) {
    terms.satellite_offset_m[f] = direction_body.dot(link.satellite_antenna[f].offset_m);
    terms.satellite_variation_m[f] = link.satellite_antenna[f].variation_m(nadir_rad);
    terms.receiver_offset_m[f] = -direction_enu.dot(link.receiver_antenna[f].offset_m);
    terms.receiver_variation_m[f] = link.receiver_antenna[f].variation_m(zenith_rad);
  }
  return terms;
}

void predict_row(const Station& station, const Link& link, const OrbitState& orbit,
                 const ClockState& clock, double receiver_clock_m, double& wind_up,
                 Prediction& prediction, Partials& partials) {
  const SignalPath path =
      trace_signal(orbit, clock, station.reference_point_m, receiver_clock_m / kLightSpeedMps);
  const Vector3 enu = station.site.enu_from_ecef * path.direction;
  const double sin_elevation = enu.z();
  if (!(sin_elevation > 0.0) || std::isnan(path.satellite_clock_m)) return;

  const Matrix3 axes = nominal_attitude(path.satellite_m, station.sun_m);
  const AntennaTerms antennas = antenna_terms(link, enu, axes.transpose() * path.direction);
  wind_up = wind_up_cycles(path.direction, axes.col(0), axes.col(1), station.site.north(),
                           -station.site.east(), wind_up);
  const double hydrostatic_mapping = station.air * station.mapping.hydrostatic(sin_elevation);
  const double wet_mapping = station.air * station.mapping.wet(sin_elevation);
  const double common_m =
      path.range_m + receiver_clock_m - path.satellite_clock_m +
      shapiro_delay_m(path.satellite_m.norm(), station.reference_point_m.norm(), path.range_m) +
      hydrostatic_mapping * station.zenith.hydrostatic_m + wet_mapping * station.zenith.wet_m;

  const auto [f1, f2] = link.frequency_hz;
  const Pair narrow_lane = Pair(f1, f2) / (f1 + f2), wide_lane = Pair(f1, -f2) / (f1 - f2);
  const Pair ionosphere_free = 0.5 * (narrow_lane + wide_lane);
  const Pair offsets_m = antennas.satellite_offset_m + antennas.receiver_offset_m;
  const Pair variations_m = antennas.satellite_variation_m + antennas.receiver_variation_m;
  prediction.code_m = common_m + (ionosphere_free * offsets_m).sum();
  prediction.phase_m = prediction.code_m + (ionosphere_free * variations_m).sum() +
                       wind_up * kLightSpeedMps / (f1 + f2);
  const Pair& lane_offsets_m =
      link.satellite_offsets_in_wide_lane ? offsets_m : antennas.receiver_offset_m;
  prediction.wide_lane_m =
      ((wide_lane - narrow_lane) * lane_offsets_m + wide_lane * antennas.receiver_variation_m)
          .sum();
  prediction.wind_up_cycles = wind_up;
  prediction.sin_elevation = sin_elevation;
  prediction.variance_m2 = orbit.variance_m2 + clock.variance_m2;
  if (yaw_is_uncertain(path.satellite_m, row3(orbit.velocity_mps, 0), station.sun_m)) {
    const double sin2_nadir = 1.0 - square(axes.col(2).dot(path.direction));
    prediction.variance_m2 +=
        square(kYawWindUpSigmaM) +
        sin2_nadir * link.satellite_antenna[0].offset_m.head<2>().squaredNorm();
  }

  const double delay_per_height = hydrostatic_mapping * station.zenith.hydrostatic_per_height +
                                  wet_mapping * station.zenith.wet_per_height;
  row3(partials.position, 0) = delay_per_height * station.site.up() - path.direction;
  partials.wet_delay = wet_mapping;
  const double slope_mapping = station.air * gradient_mapping(sin_elevation, enu.head<2>().norm());
  partials.gradient[0] = slope_mapping * enu.x();
  partials.gradient[1] = slope_mapping * enu.y();
}

}  // namespace

int ObservationModel::add_link(Link link) {
  links_.push_back(std::move(link));
  return static_cast<int>(links_.size()) - 1;
}

void ObservationModel::predict(const Rows& rows, const ModelInput& input, Prediction* predictions,
                               Partials* partials) {
  constexpr double x = kMissing;
  std::fill_n(predictions, rows.size(), Prediction{x, x, x, x, x, x});
  std::fill_n(partials, rows.size(), Partials{{x, x, x}, x, {x, x}});
  for (int epoch = 0; epoch < rows.epochs(); ++epoch) {
    const Vector3 marker_m = row3(input.marker_ecef_m, epoch);
    if (!marker_m.allFinite()) continue;
    const Station station(marker_m, eccentricity_enu_m_, row3(input.sun_ecef_m, epoch),
                          row3(input.moon_ecef_m, epoch), rows.time_ns(epoch), troposphere_);
    for (const int row : rows.of_epoch(epoch)) {
      predict_row(station, links_.at(input.link[row]), input.orbit[row], input.clock[row],
                  input.receiver_clock_m[row], wind_up_cycles_[rows.satellite(row)],
                  predictions[row], partials[row]);
    }
  }
}

}  // namespace pyppp
