// From the formal covariance to one that the real errors bear out.
#include "estimation/filter.hpp"

namespace pyppp {
namespace {

// No averaging removes the errors of the orbits, the antennas and unmodelled loading.
constexpr double kFloorHorizontalM = 0.0015;
constexpr double kFloorVerticalM = 0.004;
constexpr double kFloorZenithDelayM = 0.002;

// Near multipath and the troposphere's unevenness change over hours. The parameters absorb them,
// so residuals cannot show them, but they grow with the lasting noise that residuals do show.
// These are a position's errors per error of the phase at the zenith.
constexpr double kSlowWhenFixed = 1.0;
constexpr double kSlowWhenFloat = 2.5;
/// With this much lasting noise, a float solution's variance is twice the formal one.
constexpr double kNoisySiteM = 0.0047, kMaxSlowExcess = 1.2;
constexpr double kFloatVarianceFactor = 1.5;
constexpr double kSlowVerticalRatio = 2.5, kSlowAveragingS = 7200.0;

}  // namespace

/// The weights suit what is averaged over many epochs. A kinematic position is not, and the part of
/// its covariance that comes from this epoch's noise is too large by the same factor.
Matrix3 Filter::overstated_covariance_m2(const FilterInput& input) {
  geometry_.clear();
  double weighted = 0.0, actual = 0.0;
  for (const Track& track : tracks_) {
    if (!track.phase.used) continue;
    const double weight = 1.0 / track.phase.weighted_m2;
    geometry_.add(track.group, row3(input.partials[track.row].position, 0), 0.0, weight);
    weighted += weight;
    actual += square(weight) * track.phase.variance_m2;
  }
  if (!geometry_.solve()) return Matrix3::Zero();
  return (1.0 - actual / weighted) * geometry_.cofactor();
}

void Filter::allow_for_lasting_errors(TimeNs time_ns, const FilterInput& input) {
  if (!settings_.adaptive) return;
  if (settings_.kinematic) allowance_.overstated_m2 = overstated_covariance_m2(input);
  double highest_m2 = std::numeric_limits<double>::infinity();
  for (const Track& track : tracks_) {
    if (track.row < 0) continue;
    highest_m2 = std::min(highest_m2, input.measurement[track.row].phase_variance_m2);
  }
  const double span_s = settings_.kinematic ? kSlowAveragingS : seconds_between(first_ns_, time_ns);
  const double lasting_m2 = phase_noise_.scale() * phase_noise_.lasting_share() * highest_m2;
  floats_.slow_factor = 1.0 + std::min(lasting_m2 / square(kNoisySiteM), kMaxSlowExcess);
  allowance_.slow_m2 = lasting_m2 / (1.0 + span_s / kSlowAveragingS);
}

void Filter::report(const Gaussian& parameters, int integers, const Allowance& allowance,
                    Estimate& estimate) const {
  const Vector3 position_m = parameters.mean.head<3>(), up = position_m.normalized();
  row3(estimate.position_ecef_m, 0) = position_m;
  Eigen::Map<Matrix3> covariance_m2(estimate.covariance_m2);
  covariance_m2 = parameters.covariance.topLeftCorner<3, 3>() - allowance.overstated_m2;
  double wet_delay_m2 = parameters.covariance(3, 3);
  if (settings_.adaptive) {
    if (!integers) covariance_m2 *= kFloatVarianceFactor;
    const double slow_m2 = square(integers ? kSlowWhenFixed : kSlowWhenFloat) * allowance.slow_m2;
    const double horizontal_m2 = square(kFloorHorizontalM) + slow_m2;
    const double vertical_m2 = square(kFloorVerticalM) + square(kSlowVerticalRatio) * slow_m2;
    covariance_m2 +=
        horizontal_m2 * Matrix3::Identity() + (vertical_m2 - horizontal_m2) * up * up.transpose();
    wet_delay_m2 += square(kFloorZenithDelayM) + slow_m2;
  }
  estimate.wet_delay_m = parameters.mean[3];
  estimate.wet_delay_sigma_m = std::sqrt(wet_delay_m2);
  for (int k = 0; k < 2; ++k) {
    estimate.gradient_m[k] = parameters.mean[4 + k];
    estimate.gradient_sigma_m[k] = std::sqrt(parameters.covariance(4 + k, 4 + k));
  }
  estimate.integers = integers;
}

}  // namespace pyppp
