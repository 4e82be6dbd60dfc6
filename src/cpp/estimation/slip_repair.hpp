// An arc goes on after a jump if that is surely a known number of cycles. It serves arcs with one
// phase of two bands, Melbourne-Wuebbena and the geometry-free phase.
#pragma once

#include "adjustment/normal_equations.hpp"
#include "ambiguity/combination_history.hpp"
#include "ambiguity/slip_search.hpp"
#include "estimation/stochastic_model.hpp"

namespace pyppp {

class SlipRepair {
 public:
  explicit SlipRepair(double min_probability) : min_probability_(min_probability) {}

  /// Keeps the samples of an accepted epoch.
  void remember(const Epoch& epoch) {
    for (const ArcState* arc : epoch.arcs) {
      if (!arc->codes_used || !arc->phases_used || !can_be_repaired(*arc)) continue;
      history_[*arc].add(sample_of(*arc, epoch.time_ns));
    }
  }

  /// Gives the arc's jump a parameter. False if its past is too short to size that.
  bool propose(ArcState& arc, TimeNs time_ns, const StochasticModel& model,
               NormalEquations& normals) {
    if (!can_be_repaired(arc)) return false;
    const auto jump = history_[arc].jump(
        sample_of(arc, time_ns), arc.stated_variance(arc.geometry_free) * model.phase_scale(),
        arc.stated_variance(arc.melbourne_wubbena) * model.code_scale(arc.group()));
    if (!jump) return false;
    const SlipPartials bands = arc.combination.ambiguity_partials(columns(arc), Eigen::all);
    const Vector3 wide = -bands.col(1), narrow = bands.col(0) + bands.col(1);
    partials_.emplace_back() << wide, narrow;
    Vector3 guess = std::round(jump->size[1]) * wide;
    guess += std::round((jump->size[0] - guess[1]) / narrow[1]) * narrow;
    const Slot slot = normals.add({Kind::kSlip, arc.number}, {guess[0], kPriorSigmaM});
    candidates_.push_back({&arc, *jump, guess, slot});
    return true;
  }

  bool has_candidates() const { return !candidates_.empty(); }

  void add_partials(const Epoch& epoch, Equations& equations) const {
    for (const SlipCandidate& slip : candidates_) {
      for_each_equation(epoch, equations, [&](const Observable& observable, Equation& equation) {
        if (observable.arc == slip.arc && observable.is_phase()) equation.add(slip.slot, 1.0);
      });
    }
  }

  /// After a trial with those parameters, which it removes. Returns the arcs that cannot go on.
  std::vector<ArcState*> conclude(bool solved, NormalEquations& normals) {
    const FoundSlips found =
        solved ? search_slips(partials_, beyond_guesses(normals), min_probability_) : FoundSlips{};
    // Some fractions pass for whole cycles, so a receiver's jumps are also judged together.
    log_likelihood_ratio_ = std::clamp(log_likelihood_ratio_ + found.log_likelihood_ratio,
                                       -kMaxLogLikelihoodRatio, kMaxLogLikelihoodRatio);
    std::vector<ArcState*> broken;
    for (std::size_t i = 0; i < candidates_.size(); ++i) {
      const auto& [arc, jump, guess, slot] = candidates_[i];
      normals.forget(slot);
      if (!solved || !(log_likelihood_ratio_ > 0.0) || !found.jumps[i]) {
        broken.push_back(arc);
        continue;
      }
      for (int k = 0; k < 3; ++k) {
        arc->repaired[columns(*arc)[k]] += guess[k] + (*found.jumps[i])[k];
        arc->values[columns(*arc)[k]] -= guess[k] + (*found.jumps[i])[k];
      }
      arc->status = ArcStatus::kInView;
    }
    candidates_.clear();
    partials_.clear();
    return broken;
  }

 private:
  // Empirical. However long its good record, a receiver may restart with other fractions.
  static constexpr double kPriorSigmaM = 20.0, kMaxLogLikelihoodRatio = 12.0;

  struct SlipCandidate {
    ArcState* arc;
    CombinationHistory::Jump jump;
    Vector3 guess;  // by rounding, which keeps the numbers small
    Slot slot;
  };

  static bool can_be_repaired(const ArcState& arc) {
    return arc.melbourne_wubbena >= 0 && arc.geometry_free >= 0 && arc.observables.size() == 2 &&
           arc.observables[0].role != arc.observables[1].role &&
           arc.combination.ambiguity_partials.cols() == 2;
  }
  static std::array<int, 3> columns(const ArcState& arc) {
    return {arc.combination.column(Role::kPhase), arc.geometry_free, arc.melbourne_wubbena};
  }
  static CombinationHistory::Sample sample_of(const ArcState& arc, TimeNs time_ns) {
    return {time_ns, arc.values[arc.geometry_free], arc.values[arc.melbourne_wubbena]};
  }

  Gaussian beyond_guesses(const NormalEquations& normals) const {
    const int count = static_cast<int>(candidates_.size());
    Gaussian jumps{Vector(3 * count), Matrix::Zero(3 * count, 3 * count)};
    for (int i = 0; i < count; ++i) {
      const auto& [arc, jump, guess, slot] = candidates_[i];
      jumps.mean.segment<3>(3 * i) << normals.step(slot), jump.size - guess.tail<2>();
      jumps.covariance.diagonal().segment<2>(3 * i + 1) = jump.variance;
      for (int j = 0; j < count; ++j)
        jumps.covariance(3 * i, 3 * j) = normals.covariance()(slot, candidates_[j].slot);
    }
    return jumps;
  }

  double min_probability_;
  double log_likelihood_ratio_ = 0.0;  // of late, that this receiver slips by whole cycles
  PerArc<CombinationHistory> history_;
  std::vector<SlipCandidate> candidates_;
  std::vector<SlipPartials> partials_;  // one a candidate
};

}  // namespace pyppp
