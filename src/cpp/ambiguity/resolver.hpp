// Fixes ambiguities stage by stage, and applies the integers. It never writes to the floats, so any
// fix can be taken back.
#pragma once

#include <memory>
#include <optional>

#include "ambiguity/lane_search.hpp"

namespace pyppp {

enum class FixMethod { kRounding, kSearch };

/// Lanes that are fixed together, given the integers of the stages before.
struct Stage {
  std::vector<Lane> lanes;
  FixMethod method;
};

struct Resolution {
  Integers integers;
  int count = 0;  // differences of arcs that are fixed in every lane; zero without a fix
  ReportedParameters parameters;  // constrained by those
  /// Per group, that the last lane's fractions gather about the integers. Only rounding gives it.
  std::vector<double> log_likelihood_ratio;
};

class AmbiguityResolver {
 public:
  /// Throws unless the lanes form a unimodular matrix, so that whole cycles on the bands are
  /// whole cycles on the lanes and the other way round.
  AmbiguityResolver(const std::vector<Stage>& stages, const Validation& validation);

  int lane_count() const { return static_cast<int>(lanes_.size()); }
  /// `ambiguity_partials` is floats by bands.
  std::shared_ptr<const LaneModel> model(const Matrix& ambiguity_partials) const;

  /// Integers that are `held` from an earlier fix stay for as long as they are the best, though
  /// they may no longer be clear winners. With `all_arcs`, those that a search leaves open are
  /// rounded, given the ones that it found; or, if each is one band's, searched in further parts.
  const Resolution& resolve(const FloatSolution& floats, const Integers& held, bool all_arcs);
  /// Applies integers that were found a moment ago, unless the floats now contradict them.
  const Resolution& hold(const FloatSolution& floats, const Integers& held);
  /// After a `hold` that gave a fix, with newer floats of the same arcs.
  const Resolution& hold_again(const FloatSolution& floats);
  /// Without a fix: the best integer equivariant estimate. Rounding leaves the floats as they are.
  ReportedParameters weigh(const FloatSolution& floats) {
    return stages_[0].search ? stages_[0].search->weigh(floats) : floats.reported();
  }
  /// Whether the last search found the arc far from whole cycles.
  bool is_fractional(int arc) const {
    const auto& search = stages_[0].search;
    return search && std::count(search->fractional().begin(), search->fractional().end(), arc);
  }

 private:
  struct StageLanes {
    int first, end;
    std::optional<LaneSearch> search;
  };
  /// A difference of two floats, and what the integers make of it.
  struct Constraint {
    Difference arcs;
    int place;  // among each arc's floats
    double fixed_m, cycle_m;
  };

  void search_remaining(const FloatSolution& floats, LaneSearch& search, int system);
  bool round(const FloatSolution& floats, int lane, bool seeded);
  void round_about_mean_fraction(int lane, const RoundingRules& rules);
  bool round_and_validate(const FloatSolution& floats, const RoundingRules& rules, bool seeded);
  int fixed_ranges(const FloatSolution& floats) const;
  void list_constraints(const FloatSolution& floats);
  bool constrain(const FloatSolution& floats);
  const Resolution& conclude(const FloatSolution& floats, bool fixed);

  std::vector<Lane> lanes_;
  std::vector<StageLanes> stages_;
  Validation validation_;
  Matrix bands_per_lane_;
  Resolution result_;
  std::vector<Constraint> constraints_;  // of its integers
  int fixed_ranges_ = 0;

  // Work space.
  LaneFloats cycles_;
  Bootstrap bootstrap_;
  std::vector<int> group_;
  std::vector<bool> searched_;
  std::vector<double> variances_;
  std::vector<Difference> differences_, places_;
  Matrix bordered_;
};

}  // namespace pyppp
