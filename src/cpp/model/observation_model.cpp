#include "model/observation_model.hpp"

#include "common/dispatch.hpp"

namespace pyppp {
namespace {

/// Empirical: a yaw error turns the wind-up by up to half a narrow-lane cycle, and swings the
/// antenna.
constexpr double kYawWindUpSigmaM = 0.03;

void leave_out(int row, const ModelOutput& output) {
  std::fill_n(output.computed_m + row * output.width, output.width, kMissing);
  output.shared_variation_m[row] = output.sin_elevation[row] = output.variance_m2[row] = kMissing;
  output.partials[row] = {{kMissing, kMissing, kMissing}, kMissing, {kMissing, kMissing}};
}

/// Rows go through the arithmetic in batches, in short loops that vectorise. A loop always works
/// whole vectors, so that no result depends on its place in a batch.
constexpr int kBatchRows = 32, kVectorRows = 8;
using RowValues = double[kBatchRows];
using RowAngles = float[kBatchRows];  // enough for a micrometre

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

  PhaseCentre::Place place(const PhaseCentre& antenna, int k) const {
    return antenna.place(off_axis_rad[k], azimuth_turns[k]);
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
  TroposphereState troposphere;
  double delay_scale;  // one, or zero for no troposphere
};

struct ObservationModel::Batch {
  int count, padded, row[kBatchRows];
  RowVectors position_m, velocity_mps;
  RowValues clock_s, drift, receiver_clock_m;
  // From `trace`; `steer` may then turn the x axis.
  RowVectors satellite_m, direction, x_axis, z_axis;
  RowValues range_m, vacuum_m, sin2_beta;
  bool yaw_uncertain[kBatchRows];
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
      const LightPath path =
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
      hydrostatic_mapping[k] =
          station.delay_scale * station.troposphere.mapping.hydrostatic(enu.z[k]);
      wet_mapping[k] = station.delay_scale * station.troposphere.mapping.wet(enu.z[k]);
      slope_mapping[k] = station.delay_scale * gradient_mapping(enu.z[k], cos_elevation);
    }
  }
};

int ObservationModel::add_path(SignalPath path) {
  Xyz shared_m{};
  for (const PathBand& band : path.bands) {
    if (!band.satellite_antenna || !band.receiver_antenna) {
      throw std::invalid_argument("a path lacks an antenna");
    }
    shared_m = shared_m + band.ionosphere_free_factor * band.satellite_antenna->offset_m;
  }
  const PathBand& first = path.bands.at(0);
  const Xyz arm_m = shared_m - path.orbit_offset_m;
  PreparedPath prepared{{}, path.shares_variation, path.yaw_law, square(arm_m.x) + square(arm_m.y)};
  for (const PathBand& band : path.bands) {
    const Xyz offset_m = path.shares_offset ? shared_m : band.satellite_antenna->offset_m;
    prepared.bands.push_back({band, offset_m - path.orbit_offset_m,
                              band.satellite_antenna->shares_places(*first.satellite_antenna) &&
                                  band.receiver_antenna->shares_places(*first.receiver_antenna)});
  }
  paths_.push_back(std::move(prepared));
  return static_cast<int>(paths_.size()) - 1;
}

TroposphereState ObservationModel::troposphere(TimeNs time_ns, const Site& marker) {
  return tables_.atmosphere.at(time_ns, marker, eccentricity_enu_m_.z());
}

void ObservationModel::steer(const Station& station, const Rows& rows, const ModelInput& input,
                             Batch& batch) const {
  const AttitudeTable* const table = tables_.attitudes.get();
  for (int k = 0; k < batch.count; ++k) {
    const int row = batch.row[k];
    const YawLaw& law = paths_.at(input.path[row]).yaw_law;
    const bool given = input.yaw_rad && std::isfinite(input.yaw_rad[row]);
    const bool listed = table && table->has(rows.satellite(row));
    batch.yaw_uncertain[k] = false;
    if (!given && !listed &&
        !may_leave_nominal(law, batch.sin2_beta[k], -dot(batch.z_axis[k], station.sun))) {
      continue;
    }
    const OrbitFrame frame = OrbitFrame::of(batch.position_m[k], batch.velocity_mps[k]);
    std::optional<Yaw> yaw;
    if (given) yaw = Yaw{input.yaw_rad[row], false};
    if (!yaw && listed) {
      yaw = table->yaw(rows.satellite(row), station.time_ns, law, frame, station.sun);
    }
    if (!yaw) yaw = modelled_yaw(law, frame, station.sun);
    const Xyz x = frame.x_axis(yaw->angle_rad), z = batch.z_axis[k];
    batch.x_axis.set(k, x - dot(x, z) * z);
    batch.yaw_uncertain[k] = yaw->uncertain;
  }
}

void ObservationModel::finish(const Station& station, const Rows& rows, const ModelInput& input,
                              const Batch& batch, const ModelOutput& output) {
  const TroposphereState& zenith = station.troposphere;
  for (int k = 0; k < batch.count; ++k) {
    const int row = batch.row[k];
    const Xyz enu = batch.enu[k], body = batch.body[k];
    if (!(enu.z > 0.0) || !std::isfinite(batch.vacuum_m[k] + batch.wind_up_cycles[k])) {
      leave_out(row, output);
      continue;
    }
    const PreparedPath& path = paths_[input.path[row]];
    const int bands = static_cast<int>(path.bands.size());
    if (2 * bands > output.width) throw std::invalid_argument("a path has too many bands");
    double& wind_up = wind_up_cycles_[rows.satellite(row)];
    wind_up = batch.wind_up_cycles[k] + std::floor(wind_up - batch.wind_up_cycles[k] + 0.5);
    const double dry = batch.hydrostatic_mapping[k], wet = batch.wet_mapping[k];
    const double range_m = batch.vacuum_m[k] + dry * zenith.hydrostatic_m + wet * zenith.wet_m;

    double *const code_m = output.computed_m + row * output.width, *const phase_m =
                                                                       code_m + output.width / 2;
    const auto sent = batch.sent.place(*path.bands[0].satellite_antenna, k);
    const auto received = batch.received.place(*path.bands[0].receiver_antenna, k);
    double shared_m = 0.0;
    for (int b = 0; b < bands; ++b) {
      const PreparedBand& band = path.bands[b];
      const PhaseCentre &sender = *band.satellite_antenna, &receiver = *band.receiver_antenna;
      const bool same = band.shares_places;
      const double sent_m = sender.variation_m(same ? sent : batch.sent.place(sender, k));
      shared_m += band.ionosphere_free_factor * sent_m;
      code_m[b] = range_m + (dot(body, band.satellite_offset_m) - dot(enu, receiver.offset_m));
      phase_m[b] = code_m[b] +
                   receiver.variation_m(same ? received : batch.received.place(receiver, k)) +
                   wind_up * band.wavelength_m + (path.shares_variation ? 0.0 : sent_m);
    }
    for (int b = bands; b < output.width / 2; ++b) code_m[b] = phase_m[b] = 0.0;

    output.shared_variation_m[row] = path.shares_variation * shared_m;
    output.sin_elevation[row] = enu.z;
    output.variance_m2[row] = input.orbit[row].variance_m2 + input.clock[row].variance_m2;
    if (batch.yaw_uncertain[k]) {
      output.variance_m2[row] +=
          square(kYawWindUpSigmaM) + (1.0 - square(body.z)) * path.lever_arm_m2;
    }
    const double delay_per_height =
        dry * zenith.hydrostatic_per_height + wet * zenith.wet_per_height;
    const Xyz slope = delay_per_height * station.up - batch.direction[k];
    output.partials[row] = {{slope.x, slope.y, slope.z},
                            wet,
                            {batch.slope_mapping[k] * enu.x, batch.slope_mapping[k] * enu.y}};
  }
}

void ObservationModel::predict(const Rows& rows, const ModelInput& input,
                               const ModelOutput& output) {
  Batch batch;
  for (int epoch = 0; epoch < rows.epochs(); ++epoch) {
    const Rows::Range in_view = rows.of_epoch(epoch);
    const Vector3 marker_m = row3(input.marker_ecef_m, epoch);
    const Site site(marker_m);
    if (!std::isfinite(site.height_m)) {
      for (const int row : in_view) leave_out(row, output);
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
                          troposphere(time_ns, site),
                          has_troposphere_ ? 1.0 : 0.0};
    vectorised([&] {
      const int size = static_cast<int>(in_view.end() - in_view.begin());
      for (int first = 0; first < size; first += kBatchRows) {
        batch.load(input, in_view.begin() + first, std::min(kBatchRows, size - first));
        batch.trace(station);
        steer(station, rows, input, batch);
        batch.look(station);
        finish(station, rows, input, batch, output);
      }
    });
  }
}

}  // namespace pyppp
