#include "orbit/attitude_table.hpp"

#include <algorithm>

namespace pyppp {
namespace {

/// All three are empirical. Samples this dense show every turn, whatever the law says.
constexpr TimeNs kDenseNs = 60 * kNsPerSecond;
constexpr TimeNs kSparsestNs = 1800 * kNsPerSecond;
/// Further from the law than this, sparse samples do not tell what happened between them.
constexpr double kAgreementRad = 10.0 * kRadPerDeg;

double wrapped_rad(double angle) { return std::remainder(angle, 2.0 * kPi); }

}  // namespace

AttitudeTable::AttitudeTable(std::size_t count, const TimeNs* time_ns, const Satellite* satellite,
                             const double* quaternion)
    : series_(kSatelliteLimit), spacing_ns_(kSparsestNs) {
  for (std::size_t i = 0; i < count; ++i) {
    const double* const q = quaternion + 4 * i;
    const double w = q[0], x = q[1], y = q[2], z = q[3];
    series_.at(satellite[i])
        .push_back({time_ns[i],
                    {w * w + x * x - y * y - z * z, 2.0 * (x * y - w * z), 2.0 * (x * z + w * y)},
                    {2.0 * (x * z - w * y), 2.0 * (y * z + w * x), w * w - x * x - y * y + z * z}});
  }
  const auto earlier = [](const Sample& a, const Sample& b) { return a.time_ns < b.time_ns; };
  const auto together = [](const Sample& a, const Sample& b) { return a.time_ns == b.time_ns; };
  for (std::vector<Sample>& series : series_) {
    if (!std::is_sorted(series.begin(), series.end(), earlier)) {
      std::stable_sort(series.begin(), series.end(), earlier);
    }
    series.erase(std::unique(series.begin(), series.end(), together), series.end());
    for (std::size_t i = 1; i < series.size(); ++i) {
      spacing_ns_ = std::min(spacing_ns_, series[i].time_ns - series[i - 1].time_ns);
    }
  }
}

std::optional<Yaw> AttitudeTable::yaw(Satellite satellite, TimeNs time_ns, const YawLaw& law,
                                      const OrbitFrame& frame, const Xyz& sun) const {
  const std::vector<Sample>& series = series_[satellite];
  const auto next = std::partition_point(series.begin(), series.end(),
                                         [&](const Sample& s) { return s.time_ns <= time_ns; });
  const Sample* before = next == series.begin() ? nullptr : &next[-1];
  const Sample* after = next == series.end() ? nullptr : &next[0];
  if (before && before->time_ns == time_ns) return Yaw{frame.yaw_rad(before->x_axis), false};
  if (before && time_ns - before->time_ns > spacing_ns_) before = nullptr;
  if (after && after->time_ns - time_ns > spacing_ns_) after = nullptr;
  if (!before && !after) return std::nullopt;

  // The orbit's plane and the Sun stay put in space, and the sample's z axis gives its place.
  const bool dense = spacing_ns_ <= kDenseNs && before && after;
  const auto shift_rad = [&](const Sample& sample) {
    const Matrix3 to_epoch_axes =
        rotation_about_z(kEarthRotationRadps * seconds_between(time_ns, sample.time_ns));
    OrbitFrame then = frame;
    then.radial = Xyz::of(Vector3(-(to_epoch_axes * sample.z_axis.vector())));
    const double given_rad = then.yaw_rad(Xyz::of(Vector3(to_epoch_axes * sample.x_axis.vector())));
    return dense ? given_rad : given_rad - modelled_yaw(law, then, sun).angle_rad;
  };
  Yaw found = dense ? Yaw{0.0, false} : modelled_yaw(law, frame, sun);
  const double first_rad = shift_rad(before ? *before : *after);
  found.angle_rad += first_rad;
  if (before && after) {
    const double change_rad = wrapped_rad(shift_rad(*after) - first_rad);
    found.angle_rad += change_rad * seconds_between(before->time_ns, time_ns) /
                       seconds_between(before->time_ns, after->time_ns);
    found.uncertain |= !dense && std::abs(change_rad) > kAgreementRad;
  }
  return found;
}

}  // namespace pyppp
