// What every way of fixing starts from.
#pragma once

#include <vector>

#include "common/gnss.hpp"
#include "common/vectors.hpp"

namespace pyppp {

/// A position counts as fixed from this many narrow-lane integers on.
inline constexpr int kMinIntegers = 4;
/// The position, the wet delay and its two gradients.
inline constexpr int kReportedParameters = 6;
/// Even with the right integer, the phase biases leave an ambiguity this uncertain.
inline constexpr double kFixedAmbiguitySigmaM = 0.001;

/// How the receiver's own biases are kept out of the integers.
enum class BiasModel {
  kSdbs,  // by differences between satellites
  kDcm,   // by a clock each for code, phase and Melbourne-Wuebbena, and a held reference satellite
  kPcm,   // by the wide lanes' mean fraction, and a phase clock apart from the code's
};

enum class FixMethod { kRounding, kIntegerLeastSquares };

struct FixRules {
  FixMethod method;
  double min_probability;  // that the integers are the right ones, if there are any
  double min_log_odds;     // that the narrow lanes are integers at all
};

/// Variances that the filter does not know of, since it takes errors for white.
struct ArcErrors {
  double ionosphere_free_m2, wide_lane_cycles2;
};

struct ArcFacts {
  int group;
  double narrow_lane_m;
  double narrow_per_wide;  // cycles that a wide-lane cycle adds to the ionosphere-free ambiguity
  ArcErrors lasting;

  double ambiguity_m(double wide_cycles, double narrow_cycles) const {
    return narrow_lane_m * (narrow_cycles + narrow_per_wide * wide_cycles);
  }
};

struct FloatAmbiguities {
  std::vector<ArcFacts> arcs;
  Gaussian wide_lane_cycles;
  /// The ambiguities, and after them the reported parameters.
  Gaussian ionosphere_free_m;
  /// Errors that change over hours pass for a position, and widen that covariance by this factor.
  double slow_factor = 1.0;
  double fixed_sigma_m = kFixedAmbiguitySigmaM;

  int size() const { return static_cast<int>(arcs.size()); }
};

/// One of each lane an ambiguity, relative to one of its group; NaN where not fixed.
struct Integers {
  std::vector<double> wide, narrow;

  void reset(int count) {
    wide.assign(count, kMissing);
    narrow.assign(count, kMissing);
  }
};

/// Two ambiguities of one group, whose difference is free of the receiver's biases.
struct Difference {
  int arc, base;
};

/// Their covariance, where each ambiguity also has an error of its own with `own_variance(arc)`.
template <typename OwnVariance>
double between(const Matrix& covariance, Difference a, Difference b, OwnVariance own_variance) {
  return covariance(a.arc, b.arc) - covariance(a.arc, b.base) - covariance(a.base, b.arc) +
         covariance(a.base, b.base) + (a.arc == b.arc ? own_variance(a.arc) : 0.0) +
         (a.base == b.base ? own_variance(a.base) : 0.0);
}

}  // namespace pyppp
