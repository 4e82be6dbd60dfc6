// An arc goes on after a jump if that is surely a known number of cycles. It serves arcs with one
// phase of two bands, Melbourne-Wuebbena and the geometry-free phase.
#pragma once

#include "adjustment/normal_equations.hpp"
#include "ambiguity/slip_search.hpp"
#include "estimation/stochastic_model.hpp"

namespace pyppp {

class SlipRepair {
 public:
  explicit SlipRepair(double min_probability) : min_probability_(min_probability) {}

  /// Keeps the samples of an accepted epoch.
  void remember(const Epoch& epoch);
  /// Gives the arc's jump a parameter. False if its past is too short to size that.
  bool propose(ArcState& arc, TimeNs time_ns, const StochasticModel& model,
               NormalEquations& normals);
  bool has_candidates() const { return !arcs_.empty(); }
  void add_partials(const Epoch& epoch, Equations& equations) const;
  /// After a trial with those parameters, which it removes. Returns the arcs that cannot go on.
  std::vector<ArcState*> conclude(bool solved, NormalEquations& normals);

 private:
  double min_probability_;
  double log_likelihood_ratio_ = 0.0;  // of late, that this receiver slips by whole cycles
  PerArc<CombinationHistory> history_;
  std::vector<SlipCandidate> candidates_;
  std::vector<ArcState*> arcs_;  // this and the slots: one a candidate
  std::vector<Slot> slots_;
};

}  // namespace pyppp
