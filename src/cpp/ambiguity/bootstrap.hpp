// Integer rounding, best first, each conditioned on those before it (bootstrapping).
// Teunissen (1998), Journal of Geodesy 72.
#pragma once

#include <complex>
#include <vector>

#include "common/vectors.hpp"

namespace pyppp {

/// The chance that the nearest integer is the true one, for a Gaussian error.
double rounding_probability(double distance_cycles, double sigma_cycles);

/// What stands in for a group's unknown receiver bias.
enum class Datum {
  kBestPair,      // the most precise difference that rounds starts the group
  kReference,     // one ambiguity, the one that most others agree with, is held from the start
  kMeanFraction,  // the mean of the fractions, after which each is rounded by itself
};

struct RoundingRules {
  double min_probability;
  double max_distance_cycles;
  /// Beyond this sigma a fraction says too little either way.
  double max_sigma_cycles;
  Datum datum = Datum::kBestPair;

  bool allow(double distance_cycles, double variance) const;
};

/// Ambiguities of one group share an unknown receiver bias, so only their differences are integers.
class Bootstrap {
 public:
  using Floats = Eigen::Ref<Vector>;
  using Covariance = Eigen::Ref<Matrix>;

  /// Ambiguities with a negative group take no part. `floats` is in cycles, and is consumed.
  /// `known` holds integers that are taken without a test, zero at each group's base, or NaN.
  void run(Floats floats, Covariance covariance, const std::vector<int>& group,
           const RoundingRules& rules, const double* known = nullptr);
  /// For Datum::kMeanFraction, with nearly independent ambiguities. It sets only the integers.
  void round_about_mean_fraction(const Floats& floats, const std::vector<double>& variances,
                                 const std::vector<int>& group, const RoundingRules& rules);

  /// Each integer is relative to the anchor of its group, which has zero. NaN if not fixed.
  const std::vector<double>& integers() const { return integers_; }
  /// The ambiguity that anchors a group, or -1 if none of it is fixed.
  int anchor(int group) const { return groups_[group].anchor; }
  /// Log of the odds that a group's fractions gather about the integers and are not spread evenly.
  /// Every ambiguity that is precise enough counts, whether it was fixed or not.
  double log_likelihood_ratio(int group) const { return groups_[group].log_likelihood_ratio; }
  int group_count() const { return static_cast<int>(groups_.size()); }

 private:
  struct ClockGroup {
    int anchor = -1;
    double log_likelihood_ratio = 0.0;
    double best_agreement = -1.0;
    std::complex<double> phasor;  // fractions live on a circle
  };

  void start(const std::vector<int>& group);
  void hold_references(const Floats& floats, const Covariance& covariance,
                       const std::vector<int>& group);
  void condition(Floats& floats, Covariance& covariance, int group, int arc, int base,
                 double integer);

  std::vector<double> integers_;
  std::vector<ClockGroup> groups_;
  std::vector<int> open_, involved_;
  std::vector<double> gain_;
};

}  // namespace pyppp
