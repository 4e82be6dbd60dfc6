#include "model/observation_model.hpp"

#include "common/packet.hpp"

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
constexpr int kBatchRows = 32, kVectorRows = 8, kMostPathBands = 4;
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
};

/// What the rows' paths say of one band.
struct RowBand {
  RowValues wavelength_m, ionosphere_free_factor;
  RowValues exists;  // one, or zero where the path has fewer bands
  RowVectors satellite_offset_m, receiver_offset_m;
  PhaseCentres<kBatchRows> sender, receiver;
  RowValues code_m, phase_m;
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

/// A place in a batch mostly keeps its path from one epoch to the next, and what that path says.
struct alignas(64) ObservationModel::Batch {
  int row[kBatchRows];
  const PreparedPath* path[kBatchRows];
  RowValues shares_variation, sin2_beta_limit;
  RowBand band[kMostPathBands];
  RowVectors position_m, velocity_mps;
  RowValues clock_s, drift, receiver_clock_m;
  // From `trace`; `steer` may then turn the x axis.
  RowVectors satellite_m, direction, x_axis, z_axis;
  RowValues range_m, vacuum_m, sin2_beta;
  RowValues variance_m2;
  // From `look`.
  RowVectors enu, body;  // the direction, in the two antennas' axes
  RowBearings received, sent;
  RowAngles wind_up_sine, wind_up_cosine, wind_up_cycles;
  RowValues hydrostatic_mapping, wet_mapping, slope_mapping;
  // From `wind_up` and `add_up`.
  RowValues turns, shared_variation_m;
  RowVectors slope;
  bool visible[kBatchRows];
  int bands, count;

  int padded() const { return (count + kVectorRows - 1) & -kVectorRows; }

  void take_path(int k, const PreparedPath& taken) {
    const int size = static_cast<int>(taken.bands.size());
    if (size > bands) throw std::invalid_argument("a path has too many bands");
    path[k] = &taken;
    shares_variation[k] = taken.shares_variation;
    sin2_beta_limit[k] = pyppp::sin2_beta_limit(taken.yaw_law, true);
    for (int b = 0; b < bands; ++b) {
      const PreparedBand& own = taken.bands[std::min(b, size - 1)];
      band[b].exists[k] = b < size;
      band[b].wavelength_m[k] = own.wavelength_m;
      band[b].ionosphere_free_factor[k] = (b < size) * own.ionosphere_free_factor;
      band[b].satellite_offset_m.set(k, own.satellite_offset_m);
      band[b].receiver_offset_m.set(k, own.receiver_antenna->offset_m);
      band[b].sender.set(k, *own.satellite_antenna);
      band[b].receiver.set(k, *own.receiver_antenna);
    }
  }

  void load(const ModelInput& input, const std::vector<PreparedPath>& paths, const int* rows,
            int size) {
    count = size;
    for (int k = 0; k < padded(); ++k) {
      const int r = row[k] = rows[std::min(k, size - 1)];
      position_m.set(k, Xyz::of(input.orbit[r].position_m));
      velocity_mps.set(k, Xyz::of(input.orbit[r].velocity_mps));
      clock_s[k] = input.clock[r].offset_s;
      drift[k] = input.clock[r].drift;
      receiver_clock_m[k] = input.receiver_clock_m[r];
      variance_m2[k] = input.orbit[r].variance_m2 + input.clock[r].variance_m2;
      if (const PreparedPath& own = paths.at(input.path[r]); &own != path[k]) take_path(k, own);
    }
  }

  void trace(const Station station) {
    const int size = padded();
    for (int k = 0; k < size; ++k) {
      const LightPath light =
          trace_signal(position_m[k], velocity_mps[k], clock_s[k], drift[k],
                       station.reference_point_m, receiver_clock_m[k] * (1.0 / kLightSpeedMps));
      satellite_m.set(k, light.satellite_m);
      direction.set(k, light.direction);
      range_m[k] = light.range_m;
      vacuum_m[k] = light.range_m + receiver_clock_m[k] - light.satellite_clock_m;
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
    const int size = padded();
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

  /// Continues each satellite's wind-up from its last visible epoch.
  void wind_up(const Rows& rows, std::array<double, kSatelliteLimit>& last_cycles) {
    for (int k = 0; k < count; ++k) {
      const double cycles = wind_up_cycles[k];
      double& last = last_cycles[rows.satellite(row[k])];
      visible[k] = enu.z[k] > 0.0 && std::isfinite(vacuum_m[k] + cycles);
      if (visible[k]) turns[k] = last = cycles + std::floor(last - cycles + 0.5);
    }
  }

  void add_up(const Station station) {
    const int size = padded();
    const TroposphereState& zenith = station.troposphere;
    RowValues delayed_m;
    for (int k = 0; k < size; ++k) {
      const double dry = hydrostatic_mapping[k], wet = wet_mapping[k];
      const double per_height = dry * zenith.hydrostatic_per_height + wet * zenith.wet_per_height;
      delayed_m[k] = vacuum_m[k] + dry * zenith.hydrostatic_m + wet * zenith.wet_m;
      slope.set(k, per_height * station.up - direction[k]);
      shared_variation_m[k] = 0.0;
    }
    for (int b = 0; b < bands; ++b) {
      RowBand& own = band[b];
      own.sender.find_variations(sent.off_axis_rad, sent.azimuth_turns, size);
      own.receiver.find_variations(received.off_axis_rad, received.azimuth_turns, size);
      for (int k = 0; k < size; ++k) {
        const double sent_m = own.sender.variation_m[k], shared_m = shares_variation[k] * sent_m;
        const double code_m = delayed_m[k] + (dot(body[k], own.satellite_offset_m[k]) -
                                              dot(enu[k], own.receiver_offset_m[k]));
        shared_variation_m[k] += own.ionosphere_free_factor[k] * shared_m;
        own.code_m[k] = own.exists[k] * code_m;
        own.phase_m[k] = own.exists[k] * (code_m + own.receiver.variation_m[k] +
                                          turns[k] * own.wavelength_m[k] + (sent_m - shared_m));
      }
    }
  }

  void store(const ModelOutput output) const {
    for (int k = 0; k < count; ++k) {
      const int r = row[k];
      if (!visible[k]) {
        leave_out(r, output);
        continue;
      }
      double* const code_m = output.computed_m + r * output.width;
      for (int b = 0; b < bands; ++b) {
        code_m[b] = band[b].code_m[k];
        code_m[bands + b] = band[b].phase_m[k];
      }
      output.shared_variation_m[r] = shared_variation_m[k];
      output.sin_elevation[r] = enu.z[k];
      output.variance_m2[r] = variance_m2[k];
      output.partials[r] = {{slope.x[k], slope.y[k], slope.z[k]},
                            wet_mapping[k],
                            {slope_mapping[k] * enu.x[k], slope_mapping[k] * enu.y[k]}};
    }
  }
};

int ObservationModel::add_path(SignalPath path) {
  if (path.bands.empty()) throw std::invalid_argument("a path has no band");
  Xyz shared_m{};
  for (const PathBand& band : path.bands) {
    if (!band.satellite_antenna || !band.receiver_antenna) {
      throw std::invalid_argument("a path lacks an antenna");
    }
    shared_m = shared_m + band.ionosphere_free_factor * band.satellite_antenna->offset_m;
  }
  const Xyz arm_m = shared_m - path.orbit_offset_m;
  PreparedPath prepared{{}, path.shares_variation, path.yaw_law, square(arm_m.x) + square(arm_m.y)};
  for (const PathBand& band : path.bands) {
    const Xyz offset_m = path.shares_offset ? shared_m : band.satellite_antenna->offset_m;
    prepared.bands.push_back({band, offset_m - path.orbit_offset_m});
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
    const bool given = input.yaw_rad && std::isfinite(input.yaw_rad[row]);
    const bool listed = table && table->has(rows.satellite(row));
    const YawLaw& law = batch.path[k]->yaw_law;
    if (!given && !listed &&
        !(batch.sin2_beta[k] < batch.sin2_beta_limit[k] &&
          may_leave_nominal(law, batch.sin2_beta[k], -dot(batch.z_axis[k], station.sun)))) {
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
    if (yaw->uncertain) {
      const double sin2_nadir = 1.0 - square(dot(batch.direction[k], z));
      batch.variance_m2[k] += square(kYawWindUpSigmaM) + sin2_nadir * batch.path[k]->lever_arm_m2;
    }
  }
}

ObservationModel::Station ObservationModel::station(TimeNs time_ns, const Site& site,
                                                    const ModelInput& input, int epoch) {
  const Vector3 marker_m = row3(input.marker_ecef_m, epoch), sun_m = row3(input.sun_ecef_m, epoch);
  Vector3 offset_enu_m = eccentricity_enu_m_;
  if (tables_.loading) offset_enu_m += tables_.loading->enu_m(time_ns, marker_m);
  const Vector3 point_m =
      marker_m + site.enu_from_ecef.transpose() * offset_enu_m +
      solid_tide_.at_m(marker_m, sun_m, row3(input.moon_ecef_m, epoch), time_ns) +
      pole_tide_m(marker_m, tables_.wobble_rad);
  return {time_ns,
          Xyz::of(site.east()),
          Xyz::of(site.north()),
          Xyz::of(site.up()),
          Xyz::of(point_m),
          point_m.norm(),
          unit(Xyz::of(sun_m)),
          troposphere(time_ns, site),
          has_troposphere_ ? 1.0 : 0.0};
}

void ObservationModel::predict(const Rows& rows, const ModelInput& input,
                               const ModelOutput& output) {
  if (output.width < 2 || output.width > 2 * kMostPathBands || output.width % 2) {
    throw std::invalid_argument("no path has that many signals");
  }
  std::vector<Batch> batches;
  for (int epoch = 0; epoch < rows.epochs(); ++epoch) {
    const Rows::Range in_view = rows.of_epoch(epoch);
    const Site site(row3(input.marker_ecef_m, epoch));
    if (!std::isfinite(site.height_m)) {
      for (const int row : in_view) leave_out(row, output);
      output.zenith_delay_m[epoch] = output.zenith_sigma_m[epoch] = kMissing;
      continue;
    }
    const Station at = station(rows.time_ns(epoch), site, input, epoch);
    output.zenith_delay_m[epoch] = at.troposphere.hydrostatic_m + at.troposphere.wet_m;
    output.zenith_sigma_m[epoch] = at.troposphere.sigma_m;
    const int size = static_cast<int>(in_view.end() - in_view.begin());
    while (static_cast<int>(batches.size()) * kBatchRows < size) {
      batches.emplace_back().bands = output.width / 2;
    }
    on_widest_packets([&](auto) {
      for (int first = 0; first < size; first += kBatchRows) {
        Batch& batch = batches[first / kBatchRows];
        batch.load(input, paths_, in_view.begin() + first, std::min(kBatchRows, size - first));
        batch.trace(at);
        steer(at, rows, input, batch);
        batch.look(at);
        batch.wind_up(rows, wind_up_cycles_);
        batch.add_up(at);
        batch.store(output);
      }
    });
  }
}

}  // namespace pyppp
