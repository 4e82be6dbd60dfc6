#include "estimation/covariance_correction.hpp"

namespace pyppp {
namespace {

/// Empirical: docs/methods.md, "Sigmas".
constexpr struct {
  // No averaging removes the errors of the orbits, the antennas and unmodelled loading.
  double floor_horizontal_m = 0.0015, floor_vertical_m = 0.004, floor_zenith_delay_m = 0.002;
  // Near multipath and the troposphere's unevenness change over hours. The parameters absorb them,
  // but they grow with the time-correlated noise that residuals show. These are a position's
  // errors per error of the phase at the zenith.
  double slow_when_fixed = 1.0, slow_when_float = 2.5;
  double slow_vertical_ratio = 2.5, slow_averaging_s = 7200.0;
  // With this much time-correlated noise, a float solution's variance is twice the formal one.
  double noisy_site_m = 0.0047, max_variance_inflation = 2.2;
  double float_variance_factor = 1.5;
  // Integers that leave a larger horizontal sigma are too few to call the position fixed.
  double most_when_fixed_m = 0.025;
} kSigmas;

double range_gain(const Observable& phase) { return 1.0 + phase.arc->measurement.ionosphere_gain; }

/// By its leading minors.
bool is_positive_definite(const Matrix3& m) {
  return m(0, 0) > 0.0 && m(0, 0) * m(1, 1) > square(m(1, 0)) &&
         cross(m.col(0), m.col(1)).dot(m.col(2)) > 0.0;
}

}  // namespace

CovarianceCorrection::CovarianceCorrection(const Epoch& epoch, const Equations& equations,
                                           const NoiseLevel& phase_noise,
                                           std::optional<double> span_s, Geometry& work)
    : applies_(true) {
  if (!span_s) find_overstated(epoch, equations, work);
  double highest_m2 = std::numeric_limits<double>::infinity();  // of the highest satellite
  for (const Observable* phase : epoch.observables) {
    if (phase->is_phase())
      highest_m2 = std::min(highest_m2, phase->stated_variance_m2 * range_gain(*phase));
  }
  const double correlated_m2 =
      phase_noise.scale() * phase_noise.time_correlated_share() * highest_m2;
  variance_inflation_ =
      std::min(1.0 + correlated_m2 / square(kSigmas.noisy_site_m), kSigmas.max_variance_inflation);
  slow_m2_ =
      correlated_m2 / (1.0 + span_s.value_or(kSigmas.slow_averaging_s) / kSigmas.slow_averaging_s);
}

/// The weights suit what is averaged over many epochs. A kinematic position is not, and the part of
/// its covariance that comes from this epoch's noise is too large by the same factor.
void CovarianceCorrection::find_overstated(const Epoch& epoch, const Equations& equations,
                                           Geometry& geometry) {
  geometry.clear();
  double weighted = 0.0, actual = 0.0;
  for (std::size_t i = 0; i < epoch.observables.size(); ++i) {
    const Observable& phase = *epoch.observables[i];
    if (!phase.is_phase() || !phase.used || !phase.arc->leads) continue;
    // With a network's delay, a range may be as good as the mean of three bands.
    const double gain = phase.arc->regional_sigma_m > 0.0 ? 1.0 / 3.0 : range_gain(phase);
    const double weight = 1.0 / (equations[i].variance * gain);
    geometry.add(phase.arc->group(), row3(phase.arc->partials.position, 0), 0.0, weight);
    weighted += weight;
    actual += square(weight) * phase.variance_m2 * gain;
  }
  if (geometry.solve())
    Matrix3::Map(overstated_m2_) = (1.0 - actual / weighted) * geometry.cofactor();
}

void CovarianceCorrection::report(const ReportedParameters& parameters, int integers,
                                  Estimate& estimate) const {
  const Vector3 position_m = parameters.mean.head<3>(), up = position_m.normalized();
  row3(estimate.position_ecef_m, 0) = position_m;
  Eigen::Map<Matrix3> covariance_m2(estimate.covariance_m2);
  covariance_m2 = parameters.covariance.topLeftCorner<3, 3>() - Matrix3::Map(overstated_m2_);
  // At an epoch where more than the phases tell the position, less of it is their noise.
  if (!is_positive_definite(covariance_m2))
    covariance_m2 = parameters.covariance.topLeftCorner<3, 3>();
  double wet_delay_m2 = parameters.covariance(3, 3);
  if (applies_) {
    if (!integers) covariance_m2 *= kSigmas.float_variance_factor;
    const double slow_m2 =
        square(integers ? kSigmas.slow_when_fixed : kSigmas.slow_when_float) * slow_m2_;
    const double level_m2 = square(kSigmas.floor_horizontal_m) + slow_m2;
    const double vertical_m2 =
        square(kSigmas.floor_vertical_m) + square(kSigmas.slow_vertical_ratio) * slow_m2;
    covariance_m2 +=
        level_m2 * Matrix3::Identity() + (vertical_m2 - level_m2) * up * up.transpose();
    wet_delay_m2 += square(kSigmas.floor_zenith_delay_m) + slow_m2;
  }
  estimate.wet_delay_m = parameters.mean[3];
  estimate.wet_delay_sigma_m = std::sqrt(wet_delay_m2);
  for (int k = 0; k < 2; ++k) {
    estimate.gradient_m[k] = parameters.mean[4 + k];
    estimate.gradient_sigma_m[k] = std::sqrt(parameters.covariance(4 + k, 4 + k));
  }
  const double horizontal_m2 = covariance_m2.trace() - up.dot(covariance_m2 * up);
  estimate.integers = horizontal_m2 <= square(kSigmas.most_when_fixed_m) ? integers : 0;
}

}  // namespace pyppp
