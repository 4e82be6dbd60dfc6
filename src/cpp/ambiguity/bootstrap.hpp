// Integer rounding, best first, each conditioned on those before it.
#pragma once

#include <vector>

#include "common/vectors.hpp"

namespace pyppp {

/// The chance that the nearest integer is the true one, for a Gaussian error.
double rounding_probability(double distance_cycles, double sigma_cycles);

/// What stands in for a group's unknown receiver bias.
enum class Datum {
  kBestPair,   // the most precise difference that rounds starts the group
  kReference,  // one ambiguity, the one that most others agree with, is held from the start
};

struct RoundingRules {
  double min_probability;
  double max_distance_cycles;
  /// Beyond this sigma a fraction says too little either way.
  double max_sigma_cycles;
  Datum datum = Datum::kBestPair;

  bool allow(double distance_cycles, double variance) const;
};

/// Undifferenced rounding of nearly independent ambiguities, once each group's mean fraction has
/// been taken for its receiver bias. NaN where not fixed.
void round_about_mean_fraction(const Vector& floats, const Vector& variances,
                               const std::vector<int>& group, const RoundingRules& rules,
                               std::vector<double>& integers);

/// Ambiguities of one group share an unknown receiver bias, so only their differences are integers.
class Bootstrap {
 public:
  /// Ambiguities with a negative group take no part. `floats` is in cycles, and is consumed.
  /// `known` holds integers that are taken without a test, zero at each group's base, or NaN.
  void run(Vector& floats, Matrix& covariance, const std::vector<int>& group,
           const RoundingRules& rules, const double* known = nullptr);

  /// Each integer is relative to the anchor of its group, whose own is zero. NaN if not fixed.
  const std::vector<double>& integers() const { return integers_; }
  /// The ambiguity that anchors a group, or -1 if none of it is fixed.
  int anchor(int group) const { return groups_[group].anchor; }
  /// Log of the odds that a group's fractions gather about the integers and are not spread evenly.
  /// Every ambiguity that is precise enough counts, whether it was fixed or not.
  double evidence(int group) const { return groups_[group].evidence; }
  int group_count() const { return static_cast<int>(groups_.size()); }

 private:
  struct Group {
    int anchor = -1;
    double evidence = 0.0;
  };

  void hold_references(const Vector& floats, const Matrix& covariance,
                       const std::vector<int>& group);

  void condition(Vector& floats, Matrix& covariance, int group, int arc, int base, double integer);

  std::vector<double> integers_;
  std::vector<Group> groups_;
  std::vector<int> open_, involved_;
  Vector gain_;
};

}  // namespace pyppp
