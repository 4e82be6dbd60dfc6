// Fixes ionosphere-free ambiguities through their wide and narrow lanes, and applies the integers.
#pragma once

#include <vector>

#include "ambiguity/bootstrap.hpp"
#include "ambiguity/float_ambiguities.hpp"
#include "ambiguity/lane_search.hpp"

namespace pyppp {

/// Each way of fixing is true if enough integers were validated, and leaves the floats as they are.
class LaneFixer {
 public:
  LaneFixer(BiasModel model, const FixRules& rules)
      : model_(model), rules_(rules), search_(rules) {}

  /// For the ambiguities of one epoch. Integers that are `held` from an earlier fix stay for as
  /// long as they are the best, though they may no longer be clear winners.
  bool fix_in_view(const FloatAmbiguities& floats, const Integers& held);
  /// For any number: those that a search leaves open are rounded, given the ones that it found.
  bool fix_all(const FloatAmbiguities& floats, const Integers& held);
  /// Applies integers that were found a moment ago, unless the floats now contradict them.
  bool hold(const FloatAmbiguities& floats, const Integers& held);

  /// The reported parameters: constrained by the integers after a fix, and else float.
  const Gaussian& parameters() const { return parameters_; }
  const Integers& integers() const { return integers_; }
  /// Per group, as Bootstrap::evidence for the narrow lane. From `fix_all`.
  const std::vector<double>& evidence() const { return evidence_; }
  int integer_count() const { return integer_count_; }

 private:
  bool round(const FloatAmbiguities& floats, bool seeded);
  void round_wide_lanes(const FloatAmbiguities& floats, bool seeded);
  bool round_narrow_lanes(const FloatAmbiguities& floats, bool seeded);
  bool constrain(const FloatAmbiguities& floats);
  bool conclude(const FloatAmbiguities& floats, bool found);

  BiasModel model_;
  FixRules rules_;
  LaneSearch search_;
  Bootstrap wide_, narrow_;
  std::vector<int> group_, base_;
  std::vector<Difference> differences_;
  Integers integers_;
  std::vector<double> evidence_;
  int integer_count_ = 0;
  Vector cycles_, gain_;
  Matrix covariance_, bordered_;
  Gaussian parameters_;
};

}  // namespace pyppp
