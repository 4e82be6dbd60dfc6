#include "model/ocean_loading.hpp"

#include <algorithm>
#include <complex>
#include <stdexcept>
#include <utility>

#include "model/tidal_arguments.hpp"

namespace pyppp {
namespace {

constexpr TimeNs kLoadingStepNs = 300 * kNsPerSecond;
/// Far beyond the scatter of code positions, so that a station at rest keeps one record.
constexpr double kMovedM = 2000.0;

struct PotentialWave {
  Doodson doodson;
  double amplitude_m;
};

/// The tide-generating potential's waves of a millimetre and more, with the amplitudes that the
/// IERS Conventions' software uses. The first eleven are the columns of a BLQ record.
constexpr PotentialWave kPotential[] = {
    {{2, 0, 0, 0, 0, 0}, 0.632208},    {{2, 2, -2, 0, 0, 0}, 0.294107},
    {{2, -1, 0, 1, 0, 0}, 0.121046},   {{2, 2, 0, 0, 0, 0}, 0.079915},
    {{1, 1, 0, 0, 0, 0}, 0.368645},    {{1, -1, 0, 0, 0, 0}, -0.262232},
    {{1, 1, -2, 0, 0, 0}, -0.121995},  {{1, -2, 0, 1, 0, 0}, -0.050208},
    {{0, 2, 0, 0, 0, 0}, -0.066607},   {{0, 1, 0, -1, 0, 0}, -0.035184},
    {{0, 0, 2, 0, 0, 0}, -0.030988},   {{2, 2, 0, 0, 1, 0}, 0.023818},
    {{2, 0, 0, 0, -1, 0}, -0.023589},  {{2, -1, 2, -1, 0, 0}, 0.022994},
    {{2, -2, 2, 0, 0, 0}, 0.019333},   {{2, 1, 0, -1, 0, 0}, -0.017871},
    {{2, 2, -3, 0, 0, 1}, 0.017192},   {{2, -2, 0, 2, 0, 0}, 0.016018},
    {{2, -3, 2, 1, 0, 0}, 0.004671},   {{2, 1, -2, 1, 0, 0}, -0.004662},
    {{2, -1, 0, 1, -1, 0}, -0.004519}, {{2, 3, 0, -1, 0, 0}, 0.004470},
    {{2, 1, 0, 1, 0, 0}, 0.004467},    {{2, 2, 0, 0, 2, 0}, 0.002589},
    {{2, 2, -1, 0, 0, -1}, -0.002455}, {{2, 0, -1, 0, 0, 1}, -0.002172},
    {{2, 1, 0, 1, 1, 0}, 0.001972},    {{2, 3, 0, -1, 1, 0}, 0.001947},
    {{2, 0, 1, 0, 0, -1}, 0.001914},   {{2, 0, -2, 2, 0, 0}, -0.001898},
    {{2, -3, 0, 3, 0, 0}, 0.001802},   {{2, -2, 3, 0, 0, -1}, 0.001304},
    {{2, 4, 0, 0, 0, 0}, 0.001170},    {{2, -1, 1, 1, 0, -1}, 0.001130},
    {{2, -1, 3, -1, 0, -1}, 0.001061}, {{2, 2, 0, 0, -1, 0}, -0.001022},
    {{2, -1, -1, 1, 0, 1}, -0.001017}, {{2, 4, 0, 0, 1, 0}, 0.001014},
    {{1, 1, 0, 0, 1, 0}, 0.050031},    {{1, -1, 0, 0, -1, 0}, -0.049470},
    {{1, 2, 0, -1, 0, 0}, 0.020620},   {{1, 0, 0, 1, 0, 0}, 0.020613},
    {{1, 3, 0, 0, 0, 0}, 0.011279},    {{1, -2, 2, -1, 0, 0}, -0.009530},
    {{1, -2, 0, 1, -1, 0}, -0.009469}, {{1, -3, 2, 0, 0, 0}, -0.008012},
    {{1, 0, 0, -1, 0, 0}, 0.007414},   {{1, 1, 0, 0, -1, 0}, -0.007300},
    {{1, 3, 0, 0, 1, 0}, 0.007227},    {{1, 1, -3, 0, 0, 1}, -0.007131},
    {{1, -3, 0, 2, 0, 0}, -0.006644},  {{1, 1, 2, 0, 0, 0}, 0.005249},
    {{1, 0, 0, 1, 1, 0}, 0.004137},    {{1, 2, 0, -1, 1, 0}, 0.004087},
    {{1, 0, 2, -1, 0, 0}, 0.003944},   {{1, 2, -2, 1, 0, 0}, 0.003943},
    {{1, 3, -2, 0, 0, 0}, 0.003420},   {{1, -1, 2, 0, 0, 0}, 0.003418},
    {{1, 1, 1, 0, 0, -1}, 0.002885},   {{1, 1, -1, 0, 0, 1}, 0.002884},
    {{1, 4, 0, -1, 0, 0}, 0.002160},   {{1, -4, 2, 1, 0, 0}, -0.001936},
    {{1, 0, -2, 1, 0, 0}, 0.001934},   {{1, -2, 2, -1, -1, 0}, -0.001798},
    {{1, 3, 0, -2, 0, 0}, 0.001690},   {{1, -1, 0, 2, 0, 0}, 0.001689},
    {{1, -1, 0, 0, -2, 0}, 0.001516},  {{1, 3, 0, 0, 2, 0}, 0.001514},
    {{1, -3, 2, 0, -1, 0}, -0.001511}, {{1, 4, 0, -1, 1, 0}, 0.001383},
    {{1, 0, 0, -1, -1, 0}, 0.001372},  {{1, 1, -2, 0, -1, 0}, 0.001371},
    {{1, -3, 0, 2, -1, 0}, -0.001253}, {{1, 1, 0, 0, 2, 0}, -0.001075},
    {{1, 1, -1, 0, 0, -1}, 0.001020},  {{0, 0, 0, 0, 1, 0}, 0.027929},
    {{0, 2, 0, 0, 1, 0}, -0.027616},   {{0, 3, 0, -1, 0, 0}, -0.012753},
    {{0, 1, -2, 1, 0, 0}, -0.006728},  {{0, 2, -2, 0, 0, 0}, -0.005837},
    {{0, 3, 0, -1, 1, 0}, -0.005286},  {{0, 0, 1, 0, 0, -1}, -0.004921},
    {{0, 2, 0, -2, 0, 0}, -0.002884},  {{0, 2, 0, 0, 2, 0}, -0.002583},
    {{0, 3, -2, 1, 0, 0}, -0.002422},  {{0, 1, 0, -1, -1, 0}, 0.002310},
    {{0, 1, 0, -1, 1, 0}, 0.002283},   {{0, 4, -2, 0, 0, 0}, -0.002037},
    {{0, 1, 0, 1, 0, 0}, 0.001883},    {{0, 0, 3, 0, 0, -1}, -0.001811},
    {{0, 4, 0, -2, 0, 0}, -0.001687},  {{0, 3, -2, 1, 1, 0}, -0.001004}};

using Response = Eigen::Vector3cd;

/// The site's response to a unit of potential: linear in frequency between the given waves of the
/// same species, and constant beyond them.
Response admittance(const LoadingRecord& record, const Doodson& wave) {
  const double rate = TidalArguments::deg_per_day(wave);
  const auto rate_of = [](int k) { return TidalArguments::deg_per_day(kPotential[k].doodson); };
  int below = -1, above = -1;
  for (int k = 0; k < kLoadingWaves; ++k) {
    if (kPotential[k].doodson[0] != wave[0]) continue;
    if (rate_of(k) <= rate && (below < 0 || rate_of(k) > rate_of(below))) below = k;
    if (rate_of(k) > rate && (above < 0 || rate_of(k) < rate_of(above))) above = k;
  }
  const auto given = [&](int k) {
    Response response;
    for (int axis = 0; axis < 3; ++axis) {
      response[axis] = record(axis, k) / std::abs(kPotential[k].amplitude_m) *
                       std::polar(1.0, -record(3 + axis, k));
    }
    return response;
  };
  if (below < 0 || above < 0) return given(std::max(below, above));
  const double share = (rate - rate_of(below)) / (rate_of(above) - rate_of(below));
  return (1.0 - share) * given(below) + share * given(above);
}

}  // namespace

void ocean_loading_enu_m(const LoadingRecord& record, TimeNs start_ns, TimeNs step_ns, int count,
                         double* enu_m) {
  constexpr double kSpeciesPhaseRad[] = {kPi, 0.5 * kPi, 0.0};
  const TidalArguments at_start(start_ns);
  const double step_days = seconds_between(0, step_ns) / 86400.0;
  std::fill_n(enu_m, 3 * count, 0.0);
  for (const auto& [wave, amplitude_m] : kPotential) {
    const Response size = amplitude_m * admittance(record, wave);
    const Vector3 real(-size[1].real(), -size[2].real(), size[0].real());
    const Vector3 imaginary(-size[1].imag(), -size[2].imag(), size[0].imag());
    const double phase_rad = at_start.phase_rad(wave) + kSpeciesPhaseRad[wave[0]];
    const double step_rad = TidalArguments::deg_per_day(wave) * step_days * kRadPerDeg;
    const double step_cos = std::cos(step_rad), step_sin = std::sin(step_rad);
    double c = std::cos(phase_rad), s = std::sin(phase_rad);
    for (int k = 0; k < count; ++k) {
      row3(enu_m, k) += c * real - s * imaginary;
      c = c * step_cos - step_sin * std::exchange(s, s * step_cos + c * step_sin);
    }
  }
}

OceanLoading::OceanLoading(TimeNs start_ns, TimeNs end_ns, Finder finder)
    : start_ns_(start_ns),
      node_count_(static_cast<int>((end_ns - start_ns) / kLoadingStepNs) + 1),
      finder_(std::move(finder)),
      found_at_m_(Vector3::Constant(kMissing)) {
  if (node_count_ < 2) throw std::invalid_argument("the span is too short for ocean loading");
}

Vector3 OceanLoading::enu_m(TimeNs time_ns, const Vector3& marker_ecef_m) {
  if (!((marker_ecef_m - found_at_m_).squaredNorm() <= square(kMovedM))) {
    const std::optional<LoadingRecord> record = finder_(marker_ecef_m);
    found_at_m_ = marker_ecef_m;
    nodes_enu_m_.resize(3, record ? node_count_ : 0);
    if (record) {
      ocean_loading_enu_m(*record, start_ns_, kLoadingStepNs, node_count_, nodes_enu_m_.data());
    }
  }
  if (!nodes_enu_m_.cols()) return Vector3::Zero();
  const double steps =
      std::clamp(static_cast<double>(time_ns - start_ns_) / kLoadingStepNs, 0.0, node_count_ - 1.0);
  const int node = std::min(static_cast<int>(steps), node_count_ - 2);
  const Vector3 before_m = nodes_enu_m_.col(node);
  return before_m + (steps - node) * (nodes_enu_m_.col(node + 1) - before_m);
}

}  // namespace pyppp
