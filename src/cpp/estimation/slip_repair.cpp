#include "estimation/slip_repair.hpp"

namespace pyppp {
namespace {

/// Empirical.
constexpr struct {
  double prior_sigma_m = 20.0;
  /// However long its good record, a receiver may restart with other fractions.
  double max_log_likelihood_ratio = 12.0;
} kRepair;

bool can_be_repaired(const ArcState& arc) {
  return arc.melbourne_wubbena >= 0 && arc.geometry_free >= 0 && arc.observables.size() == 2 &&
         arc.observables[0].role != arc.observables[1].role &&
         arc.combination.ambiguity_partials.cols() == 2;
}

CombinationHistory::Sample sample_of(const ArcState& arc, TimeNs time_ns) {
  return {time_ns, arc.values[arc.geometry_free], arc.values[arc.melbourne_wubbena]};
}

}  // namespace

void SlipRepair::remember(const Epoch& epoch) {
  for (const ArcState* arc : epoch.arcs) {
    if (!arc->codes_used || !arc->phases_used || !can_be_repaired(*arc)) continue;
    history_[*arc].add(sample_of(*arc, epoch.time_ns));
  }
}

bool SlipRepair::propose(ArcState& arc, TimeNs time_ns, const StochasticModel& model,
                         NormalEquations& normals) {
  if (!can_be_repaired(arc)) return false;
  const JumpVariances site{
      arc.stated_variance(arc.geometry_free) * model.phase_scale(),
      arc.stated_variance(arc.melbourne_wubbena) * model.code_scale(arc.group())};
  const auto jump = history_[arc].jump(sample_of(arc, time_ns), site);
  if (!jump) return false;
  const auto one_cycle = [&](int band) {
    const auto partials = arc.combination.ambiguity_partials.col(band);
    return Slip{partials[arc.combination.column(Role::kPhase)], partials[arc.geometry_free],
                partials[arc.melbourne_wubbena]};
  };
  const Slip guess = candidates_.emplace_back(*jump, one_cycle(0), one_cycle(1)).guess;
  arcs_.push_back(&arc);
  slots_.push_back(
      normals.add({Kind::kSlip, arc.number}, {guess.ionosphere_free_m, kRepair.prior_sigma_m}));
  return true;
}

void SlipRepair::add_partials(const Epoch& epoch, Equations& equations) const {
  for (std::size_t k = 0; k < arcs_.size(); ++k) {
    for (std::size_t i = 0; i < epoch.observables.size(); ++i) {
      const Observable& observable = *epoch.observables[i];
      if (observable.arc == arcs_[k] && observable.is_phase()) equations[i].add(slots_[k], 1.0);
    }
  }
}

std::vector<ArcState*> SlipRepair::conclude(bool solved, NormalEquations& normals) {
  std::vector<std::optional<Slip>> slips(arcs_.size());
  if (solved) {
    Gaussian beyond_guess_m{Vector(slots_.size()), normals.covariance()(slots_, slots_)};
    for (std::size_t k = 0; k < slots_.size(); ++k)
      beyond_guess_m.mean[k] = normals.step(slots_[k]);
    FoundSlips found = search_slips(candidates_, beyond_guess_m, min_probability_);
    // Some fractions pass for whole cycles, so a receiver's jumps are also judged together.
    log_likelihood_ratio_ =
        std::clamp(log_likelihood_ratio_ + found.log_likelihood_ratio,
                   -kRepair.max_log_likelihood_ratio, kRepair.max_log_likelihood_ratio);
    if (log_likelihood_ratio_ > 0.0) slips = std::move(found.slips);
  }
  std::vector<ArcState*> broken;
  for (std::size_t k = 0; k < arcs_.size(); ++k) {
    normals.forget(slots_[k]);
    ArcState& arc = *arcs_[k];
    if (!slips[k]) {
      broken.push_back(&arc);
      continue;
    }
    const auto repair = [&](int column, double jump) {
      arc.repaired[column] += jump;
      arc.values[column] -= jump;
    };
    repair(arc.combination.column(Role::kPhase), slips[k]->ionosphere_free_m);
    repair(arc.geometry_free, slips[k]->geometry_free_m);
    repair(arc.melbourne_wubbena, slips[k]->wide_lane_cycles);
    arc.status = ArcStatus::kInView;
  }
  candidates_.clear();
  arcs_.clear();
  slots_.clear();
  return broken;
}

}  // namespace pyppp
