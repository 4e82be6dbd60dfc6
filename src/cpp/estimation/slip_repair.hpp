// An arc goes on after a jump if that is surely a known number of cycles. It serves a pair of
// bands, be they one arc or two. A further band starts anew, and follows from the pair at once.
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
  bool propose(ArcState& arc, const Epoch& epoch, const StochasticModel& model,
               NormalEquations& normals) {
    if (has_candidates() && candidates_.back().phases[1].arc == &arc) return true;
    if (!can_be_repaired(arc)) return false;
    const auto jump = history_[arc].jump(
        sample_of(arc, epoch.time_ns), arc.stated_variance(arc.geometry_free) * model.phase_scale(),
        arc.stated_variance(arc.melbourne_wubbena) * model.code_scale(arc.group()));
    const auto phases = phases_of(arc, epoch);
    if (!jump || !phases[0].arc) return false;
    SlipCandidate& slip = candidates_.emplace_back(SlipCandidate{phases, *jump, Vector3::Zero()});
    SlipPartials bands = SlipPartials::Zero();
    for (const Phase& phase : phases) bands.row(0) += phase.factor * phase.per_cycle.row(0);
    bands.bottomRows<2>() = phases[0].per_cycle.bottomRows<2>();
    const Vector3 wide = -bands.col(1), narrow = bands.col(0) + bands.col(1);
    partials_.emplace_back() << wide, narrow;
    slip.guess = std::round(jump->size[1]) * wide;
    slip.guess += std::round((jump->size[0] - slip.guess[1]) / narrow[1]) * narrow;
    for (Phase& phase : slip.phases) {
      if (!phase.arc) continue;
      const Prior prior{slip.effect(slip.guess, phase)[0], kPriorSigmaM};
      phase.slot = normals.add({Kind::kSlip, phase.arc->number}, prior);
    }
    return true;
  }

  bool has_candidates() const { return !candidates_.empty(); }

  void add_partials(const Epoch& epoch, Equations& equations) const {
    for (const SlipCandidate& slip : candidates_) {
      for_each_equation(epoch, equations, [&](const Observable& observable, Equation& equation) {
        for (const Phase& phase : slip.phases) {
          if (observable.arc == phase.arc && observable.is_phase()) equation.add(phase.slot, 1.0);
        }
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
      const SlipCandidate& slip = candidates_[i];
      for (const Phase& phase : slip.phases) {
        if (!phase.arc) continue;
        normals.forget(phase.slot);
        if (!solved || !(log_likelihood_ratio_ > 0.0) || !found.jumps[i]) {
          broken.push_back(phase.arc);
          continue;
        }
        const Vector3 effect = slip.effect(slip.guess + *found.jumps[i], phase);
        for (int k = 0; k < 3; ++k) {
          phase.arc->repaired[columns(*phase.arc)[k]] += effect[k];
          phase.arc->values[columns(*phase.arc)[k]] -= effect[k];
        }
        phase.arc->status = ArcStatus::kInView;
      }
    }
    candidates_.clear();
    partials_.clear();
    return broken;
  }

 private:
  // Empirical. However long its good record, a receiver may restart with other fractions.
  static constexpr double kPriorSigmaM = 20.0, kMaxLogLikelihoodRatio = 12.0;

  /// An arc whose phase is the ionosphere-free one, or a part of it.
  struct Phase {
    ArcState* arc = nullptr;
    double factor = 0.0;
    SlipPartials per_cycle = SlipPartials::Zero();  // its `columns` by the two bands
    Slot slot = kNoSlot;
  };

  struct SlipCandidate {
    std::array<Phase, 2> phases;
    CombinationHistory::Jump jump;
    Vector3 guess;  // by rounding, which keeps the numbers small

    /// What a jump of whole cycles adds to that arc's `columns`.
    Vector3 effect(const Vector3& whole, const Phase& phase) const {
      const auto cycle_m = phases[0].per_cycle.row(1);
      const double second = std::round((whole[1] - whole[2] * cycle_m[0]) / cycle_m.sum());
      return phase.per_cycle * Eigen::Vector2d(std::round(whole[2]) + second, second);
    }
  };

  static bool can_be_repaired(const ArcState& arc) {
    const bool of_band = arc.measurement.ionosphere_gain > 0.0;
    return arc.leads && arc.melbourne_wubbena >= 0 && arc.geometry_free >= 0 &&
           arc.observables.size() == 2 && arc.observables[0].role != arc.observables[1].role &&
           (of_band || arc.combination.ambiguity_partials.cols() == 2);
  }
  static std::array<int, 3> columns(const ArcState& arc) {
    return {arc.combination.column(Role::kPhase), arc.geometry_free, arc.melbourne_wubbena};
  }
  static CombinationHistory::Sample sample_of(const ArcState& arc, TimeNs time_ns) {
    return {time_ns, arc.values[arc.geometry_free], arc.values[arc.melbourne_wubbena]};
  }

  /// None for a band whose partner has not jumped with it.
  static std::array<Phase, 2> phases_of(ArcState& arc, const Epoch& epoch) {
    if (!arc.measurement.band)
      return {Phase{&arc, 1.0, arc.combination.ambiguity_partials(columns(arc), Eigen::all)}, {}};
    const auto delay = [](const ArcState& of, int k) {
      return of.combination.ionosphere_partials[columns(of)[k]];
    };
    for (ArcState* partner : epoch.arcs) {
      if (partner->satellite != arc.satellite || partner->status != ArcStatus::kMaybeSlipped ||
          std::abs(delay(*partner, 1) + delay(arc, 1)) > 1e-9) {
        continue;
      }
      const double first_m = arc.combination.ambiguity_partials(columns(arc)[0], 0);
      const double second_m = partner->combination.ambiguity_partials(columns(*partner)[0], 0);
      const double factor = delay(*partner, 0) / (delay(*partner, 0) - delay(arc, 0));
      std::array<Phase, 2> phases{Phase{&arc, factor}, Phase{partner, 1.0 - factor}};
      phases[0].per_cycle << first_m, 0.0, first_m, -second_m, 1.0, -1.0;
      phases[1].per_cycle << 0.0, second_m, -first_m, second_m, -1.0, 1.0;
      return phases;
    }
    return {};
  }

  Gaussian beyond_guesses(const NormalEquations& normals) const {
    const int count = static_cast<int>(candidates_.size());
    Gaussian jumps{Vector::Zero(3 * count), Matrix::Zero(3 * count, 3 * count)};
    for (int i = 0; i < count; ++i) {
      const auto& [phases, jump, guess] = candidates_[i];
      jumps.mean.segment<2>(3 * i + 1) = jump.size - guess.tail<2>();
      jumps.covariance.diagonal().segment<2>(3 * i + 1) = jump.variance;
      for (const Phase& a : phases) {
        if (!a.arc) continue;
        jumps.mean[3 * i] += a.factor * normals.step(a.slot);
        for (int j = 0; j < 2 * count; ++j) {
          const Phase& b = candidates_[j / 2].phases[j % 2];
          if (b.arc)
            jumps.covariance(3 * i, j / 2 * 3) +=
                a.factor * b.factor * normals.covariance()(a.slot, b.slot);
        }
      }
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
