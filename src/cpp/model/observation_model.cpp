#include "model/observation_model.hpp"

#include "common/dispatch.hpp"

namespace pyppp {
namespace {

/// A yaw error turns the wind-up by up to half a narrow-lane cycle, and swings the antenna.
constexpr double kYawWindUpSigmaM = 0.03;

constexpr Prediction kNoPrediction{kMissing, kMissing, kMissing, kMissing, kMissing, kMissing};
constexpr Partials kNoPartials{{kMissing, kMissing, kMissing}, kMissing, {kMissing, kMissing}};

/// Rows go through the arithmetic in blocks, in short loops that vectorise. A loop always works
/// whole vectors, so that no result depends on its place in a block.
constexpr int kBlockRows = 32, kVectorRows = 8;
using RowValues = double[kBlockRows];
using RowAngles = float[kBlockRows];  // enough for a micrometre

struct RowVectors {
  RowValues x, y, z;

  Xyz operator[](int k) const { return {x[k], y[k], z[k]}; }
  void set(int k, const Xyz& v) { x[k] = v.x, y[k] = v.y, z[k] = v.z; }
};

/// Where signals cross an antenna: the angle off its axis, and the share of the circle from y to x.
struct RowBearings {
  RowAngles off_axis_rad, azimuth_turns;

  void find(const RowVectors& direction, float sign, int count) {
    for (int k = 0; k < count; ++k) {
      const float x = sign * static_cast<float>(direction.x[k]);
      const float y = sign * static_cast<float>(direction.y[k]);
      off_axis_rad[k] =
          angle_rad(std::sqrt(x * x + y * y), sign * static_cast<float>(direction.z[k]));
      azimuth_turns[k] = 0.5f + angle_rad(-x, -y) * static_cast<float>(0.5 / kPi);
    }
  }

  std::array<double, 2> variations_m(const std::array<std::shared_ptr<PhaseCentre>, 2>& antenna,
                                     bool shares_places, int k) const {
    PhaseCentre::Place place = antenna[0]->place(off_axis_rad[k], azimuth_turns[k]);
    const float first_m = antenna[0]->variation_m(place);
    if (!shares_places) place = antenna[1]->place(off_axis_rad[k], azimuth_turns[k]);
    return {first_m, antenna[1]->variation_m(place)};
  }
};

}  // namespace

/// What all rows of an epoch share.
struct ObservationModel::Station {
  TimeNs time_ns;
  Xyz east, north, up;
  Xyz reference_point_m;  // of the antenna, displaced by the tides
  double radius_m;
  Xyz sun;  // a unit vector
  TroposphereState air;
  double in_air;  // one, or zero for no troposphere
};

struct ObservationModel::Block {
  int count, padded, row[kBlockRows];
  RowVectors position_m, velocity_mps;
  RowValues clock_s, drift, receiver_clock_m;
  // From `trace`; `steer` may then turn the x axis.
  RowVectors satellite_m, direction, x_axis, z_axis;
  RowValues range_m, vacuum_m, sin2_beta;
  bool yaw_uncertain[kBlockRows];
  // From `look`.
  RowVectors enu, body;  // the direction, in the two antennas' axes
  RowBearings received, sent;
  RowAngles wind_up_sine, wind_up_cosine, wind_up_cycles;
  RowValues hydrostatic_mapping, wet_mapping, slope_mapping;

  void load(const ModelInput& input, const int* rows, int size) {
    count = size;
    padded = (size + kVectorRows - 1) / kVectorRows * kVectorRows;
    for (int k = 0; k < padded; ++k) {
      const int r = row[k] = rows[std::min(k, size - 1)];
      prefetch_after(&input.orbit[r]);
      prefetch_after(&input.clock[r]);
      position_m.set(k, Xyz::of(input.orbit[r].position_m));
      velocity_mps.set(k, Xyz::of(input.orbit[r].velocity_mps));
      clock_s[k] = input.clock[r].offset_s;
      drift[k] = input.clock[r].drift;
      receiver_clock_m[k] = input.receiver_clock_m[r];
    }
  }

  void trace(const Station station) {
    const int size = padded;
    for (int k = 0; k < size; ++k) {
      const PathOf<Xyz> path =
          trace_signal(position_m[k], velocity_mps[k], clock_s[k], drift[k],
                       station.reference_point_m, receiver_clock_m[k] * (1.0 / kLightSpeedMps));
      satellite_m.set(k, path.satellite_m);
      direction.set(k, path.direction);
      range_m[k] = path.range_m;
      vacuum_m[k] = path.range_m + receiver_clock_m[k] - path.satellite_clock_m;
    }
    for (int k = 0; k < size; ++k) {
      const double radius_m = std::sqrt(dot(satellite_m[k], satellite_m[k]));
      z_axis.set(k, -1.0 / radius_m * satellite_m[k]);
      vacuum_m[k] += shapiro_delay_m(radius_m, station.radius_m, range_m[k]);
    }
    for (int k = 0; k < size; ++k) {
      const Xyz momentum = cross(position_m[k], velocity_mps[k]);
      x_axis.set(k, unit(station.sun - dot(station.sun, z_axis[k]) * z_axis[k]));
      sin2_beta[k] = square(dot(momentum, station.sun)) / dot(momentum, momentum);
    }
  }

  void look(const Station station) {
    const int size = padded;
    for (int k = 0; k < size; ++k) {
      const Xyz d = direction[k], x = x_axis[k], y = cross(z_axis[k], x);
      enu.set(k, {dot(d, station.east), dot(d, station.north), dot(d, station.up)});
      body.set(k, {dot(d, x), dot(d, y), dot(d, z_axis[k])});
      // The effective dipoles of Wu et al. (1993), Manuscripta Geodaetica 18.
      const Xyz from = x - body.x[k] * d + cross(d, y);
      const Xyz to = station.north - enu.y[k] * d + cross(d, station.east);
      wind_up_sine[k] = static_cast<float>(dot(d, cross(to, from)));
      wind_up_cosine[k] = static_cast<float>(dot(from, to));
    }
    for (int k = 0; k < size; ++k) {
      wind_up_cycles[k] =
          angle_rad(wind_up_sine[k], wind_up_cosine[k]) * static_cast<float>(0.5 / kPi);
    }
    received.find(enu, 1.0f, size);
    sent.find(body, -1.0f, size);
    for (int k = 0; k < size; ++k) {
      const double cos_elevation = std::sqrt(square(enu.x[k]) + square(enu.y[k]));
      hydrostatic_mapping[k] = station.in_air * station.air.mapping.hydrostatic(enu.z[k]);
      wet_mapping[k] = station.in_air * station.air.mapping.wet(enu.z[k]);
      slope_mapping[k] = station.in_air * gradient_mapping(enu.z[k], cos_elevation);
    }
  }
};

int ObservationModel::add_link(Link link) {
  for (int f = 0; f < 2; ++f) {
    if (!link.satellite_antenna[f] || !link.receiver_antenna[f]) {
      throw std::invalid_argument("a link lacks an antenna");
    }
  }
  using Pair = std::array<double, 2>;
  const double f1 = link.frequency_hz[0], f2 = link.frequency_hz[1];
  const Pair narrow{f1 / (f1 + f2), f2 / (f1 + f2)}, wide{f1 / (f1 - f2), -f2 / (f1 - f2)};
  const Pair free{0.5 * (narrow[0] + wide[0]), 0.5 * (narrow[1] + wide[1])};
  const Pair lane{wide[0] - narrow[0], wide[1] - narrow[1]};
  const auto offset_m = [](const Pair& factors, const auto& antenna) {
    return factors[0] * antenna[0]->offset_m + factors[1] * antenna[1]->offset_m;
  };
  links_.push_back(
      {link, free, wide, kLightSpeedMps / (f1 + f2),
       link.satellite_antenna[0]->shares_places(*link.satellite_antenna[1]),
       link.receiver_antenna[0]->shares_places(*link.receiver_antenna[1]),
       offset_m(free, link.satellite_antenna) - link.orbit_offset_m,
       offset_m(free, link.receiver_antenna),
       offset_m(link.satellite_offsets_in_wide_lane ? lane : Pair{}, link.satellite_antenna),
       offset_m(lane, link.receiver_antenna)});
  return static_cast<int>(links_.size()) - 1;
}

TroposphereState ObservationModel::air(TimeNs time_ns, const Site& marker) {
  return tables_.atmosphere.at(time_ns, marker, eccentricity_enu_m_.z());
}

void ObservationModel::steer(const Station& station, const Rows& rows, const ModelInput& input,
                             Block& block) const {
  const AttitudeTable* const table = tables_.attitudes.get();
  for (int k = 0; k < block.count; ++k) {
    const int row = block.row[k];
    const YawLaw& law = links_.at(input.link[row]).yaw_law;
    const bool given = input.yaw_rad && std::isfinite(input.yaw_rad[row]);
    const bool listed = table && table->has(rows.satellite(row));
    block.yaw_uncertain[k] = false;
    if (!given && !listed &&
        !may_leave_nominal(law, block.sin2_beta[k], -dot(block.z_axis[k], station.sun))) {
      continue;
    }
    const OrbitFrame frame = OrbitFrame::of(block.position_m[k], block.velocity_mps[k]);
    std::optional<Yaw> yaw;
    if (given) yaw = Yaw{input.yaw_rad[row], false};
    if (!yaw && listed) {
      yaw = table->yaw(rows.satellite(row), station.time_ns, law, frame, station.sun);
    }
    if (!yaw) yaw = modelled_yaw(law, frame, station.sun);
    const Xyz x = frame.x_axis(yaw->angle_rad), z = block.z_axis[k];
    block.x_axis.set(k, x - dot(x, z) * z);
    block.yaw_uncertain[k] = yaw->uncertain;
  }
}

void ObservationModel::finish(const Station& station, const Rows& rows, const ModelInput& input,
                              const Block& block, Prediction* predictions, Partials* partials) {
  const TroposphereState& air = station.air;
  for (int k = 0; k < block.count; ++k) {
    const int row = block.row[k];
    const Xyz enu = block.enu[k], body = block.body[k];
    if (!(enu.z > 0.0) || !std::isfinite(block.vacuum_m[k] + block.wind_up_cycles[k])) {
      predictions[row] = kNoPrediction;
      partials[row] = kNoPartials;
      continue;
    }
    const Combined& link = links_[input.link[row]];
    prefetch_after(&predictions[row]);
    prefetch_after(&partials[row]);
    const auto received_m =
        block.received.variations_m(link.receiver_antenna, link.receiver_shares_places, k);
    const auto sent_m =
        block.sent.variations_m(link.satellite_antenna, link.satellite_shares_places, k);
    double variation_m = 0.0, lane_variation_m = 0.0;
    for (int f = 0; f < 2; ++f) {
      variation_m += link.ionosphere_free[f] * (received_m[f] + sent_m[f]);
      lane_variation_m += link.wide_lane[f] * received_m[f];
    }
    double& wind_up = wind_up_cycles_[rows.satellite(row)];
    wind_up = block.wind_up_cycles[k] + std::floor(wind_up - block.wind_up_cycles[k] + 0.5);

    const double dry = block.hydrostatic_mapping[k], wet = block.wet_mapping[k];
    const double code_m = block.vacuum_m[k] + dry * air.hydrostatic_m + wet * air.wet_m +
                          dot(body, link.satellite_offset_m) - dot(enu, link.receiver_offset_m);
    double variance_m2 = input.orbit[row].variance_m2 + input.clock[row].variance_m2;
    if (block.yaw_uncertain[k]) {
      const Xyz& offset_m = link.satellite_offset_m;
      variance_m2 += square(kYawWindUpSigmaM) +
                     (1.0 - square(body.z)) * (square(offset_m.x) + square(offset_m.y));
    }
    predictions[row] = {code_m,
                        code_m + variation_m + wind_up * link.narrow_lane_m,
                        dot(body, link.satellite_lane_offset_m) -
                            dot(enu, link.receiver_lane_offset_m) + lane_variation_m,
                        wind_up,
                        enu.z,
                        variance_m2};
    const double delay_per_height = dry * air.hydrostatic_per_height + wet * air.wet_per_height;
    const Xyz slope = delay_per_height * station.up - block.direction[k];
    partials[row] = {{slope.x, slope.y, slope.z},
                     wet,
                     {block.slope_mapping[k] * enu.x, block.slope_mapping[k] * enu.y}};
  }
}

void ObservationModel::predict(const Rows& rows, const ModelInput& input, Prediction* predictions,
                               Partials* partials) {
  Block block;
  for (int epoch = 0; epoch < rows.epochs(); ++epoch) {
    const Rows::Range own = rows.of_epoch(epoch);
    const Vector3 marker_m = row3(input.marker_ecef_m, epoch);
    const Site site(marker_m);
    if (!std::isfinite(site.height_m)) {
      for (const int row : own) predictions[row] = kNoPrediction, partials[row] = kNoPartials;
      continue;
    }
    const TimeNs time_ns = rows.time_ns(epoch);
    const Vector3 sun_m = row3(input.sun_ecef_m, epoch);
    Vector3 offset_enu_m = eccentricity_enu_m_;
    if (input.loading_enu_m) offset_enu_m += row3(input.loading_enu_m, epoch);
    const Vector3 point_m =
        marker_m + site.enu_from_ecef.transpose() * offset_enu_m +
        solid_tide_.at_m(marker_m, sun_m, row3(input.moon_ecef_m, epoch), time_ns) +
        pole_tide_m(marker_m, tables_.wobble_rad);
    const Station station{time_ns,
                          Xyz::of(site.east()),
                          Xyz::of(site.north()),
                          Xyz::of(site.up()),
                          Xyz::of(point_m),
                          point_m.norm(),
                          unit(Xyz::of(sun_m)),
                          air(time_ns, site),
                          troposphere_ ? 1.0 : 0.0};
    vectorised([&] {
      const int size = static_cast<int>(own.end() - own.begin());
      for (int first = 0; first < size; first += kBlockRows) {
        block.load(input, own.begin() + first, std::min(kBlockRows, size - first));
        block.trace(station);
        steer(station, rows, input, block);
        block.look(station);
        finish(station, rows, input, block, predictions, partials);
      }
    });
  }
}

}  // namespace pyppp
