// Fixes ionosphere-free ambiguities: the wide lane, then the narrow lane.
#pragma once

#include <vector>

#include "ambiguity/bootstrap.hpp"
#include "estimation/normal_equations.hpp"

namespace pyppp {

/// A position counts as fixed from this many narrow-lane integers on.
inline constexpr int kMinIntegers = 4;

/// How the receiver's own biases are kept out of the integers.
enum class BiasModel {
  kSdbs,  // by differences between satellites
  kDcm,   // by a clock each for code, phase and Melbourne-Wuebbena, and a held reference satellite
  kPcm,   // by the wide lanes' mean fraction, and a phase clock apart from the code's
};

struct FloatAmbiguities {
  std::vector<int> group;
  std::vector<double> frequency1_hz, frequency2_hz;
  Gaussian wide_lane_cycles;
  /// The ambiguities, and after them the other parameters that the fix is to improve.
  Gaussian ionosphere_free_m;
  /// The phase residuals' variance over the variance that the weights assume.
  double phase_variance_ratio = 0.0;
  /// The same for their covariance from one epoch to the next.
  double lasting_variance_ratio = 0.0;
  /// The mean time between the epochs.
  double interval_s = 0.0;
};

class LaneFixer {
 public:
  LaneFixer(BiasModel model, double min_probability)
      : model_(model), min_probability_(min_probability) {}

  /// True if enough integers were validated. The float solution is left as it is.
  bool fix(const FloatAmbiguities& floats);

  /// The other parameters: constrained by the integers after a fix, and else float.
  const Gaussian& parameters() const { return parameters_; }
  /// Relative to one ambiguity of the group; NaN where not fixed.
  const std::vector<double>& wide_lane_integers() const { return wide_integers_; }
  const std::vector<double>& narrow_lane_integers() const { return narrow_integers_; }
  /// Per group, as Bootstrap::evidence for the narrow lane.
  const std::vector<double>& evidence() const { return evidence_; }
  int integer_count() const { return integer_count_; }

 private:
  void fix_wide_lanes(const FloatAmbiguities& floats);
  bool fix_narrow_lanes(const FloatAmbiguities& floats);
  bool constrain(const Gaussian& solution);

  BiasModel model_;
  double min_probability_;
  Bootstrap wide_, narrow_;
  std::vector<int> group_;
  std::vector<double> wide_integers_, narrow_integers_, evidence_;
  int integer_count_ = 0;
  Vector cycles_, wavelength_m_, wide_part_cycles_, gain_;
  Matrix covariance_;
  Gaussian constrained_, parameters_;
};

}  // namespace pyppp
