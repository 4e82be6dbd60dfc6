#include "estimation/slip_repair.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

namespace pyppp {
namespace {

/// Empirical: docs/methods.md, "Repairing slips".
constexpr struct {
  double prior_sigma_m = 20.0, found_sigma_m = 0.0003;
  // However long its good record, a receiver may restart with other fractions.
  double max_log_likelihood_ratio = 12.0;
  // A jump stays open this long, unless the jumps together speak for fractions, or the
  // geometry-free phase cannot be predicted over the gap to within this.
  double open_s = 149.5, min_open_log_likelihood_ratio = -3.0, max_open_sigma_m = 0.12;
  // The ionosphere turns without warning, and a wrong repair lasts. So for accepting one, the
  // prediction's variance grows by up to this factor, from a short gap to a long one.
  double caution = 3.0, short_gap_s = 30.0, long_gap_s = 180.0;
  double handed_on_variance_factor = 3.0;  // since this epoch's data are in it already
} kRepair;

bool can_be_repaired(const ArcState& arc) {
  const bool of_band = arc.measurement.ionosphere_gain > 0.0;
  return arc.leads && arc.melbourne_wubbena >= 0 && arc.geometry_free >= 0 &&
         arc.observables.size() == 2 && arc.observables[0].role != arc.observables[1].role &&
         (of_band || arc.combination.ambiguity_partials.cols() == 2);
}

std::array<int, 3> columns(const ArcState& arc) {
  return {arc.combination.column(Role::kPhase), arc.geometry_free, arc.melbourne_wubbena};
}

CombinationHistory::Sample sample_of(const ArcState& arc, TimeNs time_ns) {
  return {time_ns, arc.values[arc.geometry_free], arc.values[arc.melbourne_wubbena]};
}

/// Three that are independent, and together say what the `parameters` do of the position.
Equations position_equations(const ReportedParameters& parameters, const ReportedSlots& slots) {
  const Eigen::LLT<Matrix3> factor(kRepair.handed_on_variance_factor *
                                   parameters.covariance.topLeftCorner<3, 3>());
  if (factor.info() != Eigen::Success) return {};
  const Matrix3 whitening = factor.matrixL().solve(Matrix3::Identity());
  Equations equations;
  for (int row = 0; row < 3; ++row) {
    Equation& equation = equations.emplace_back(whitening.row(row).dot(parameters.mean.head<3>()));
    for (int axis = 0; axis < 3; ++axis) equation.add(slots[axis], whitening(row, axis));
  }
  return equations;
}

}  // namespace

bool SlipRepair::SlipCandidate::holds(const ArcState& arc) const {
  return phases.front().arc == &arc || phases.back().arc == &arc;
}

/// What a jump of whole cycles adds to that arc's `columns`.
Vector3 SlipRepair::SlipCandidate::effect(const Vector3& whole, const Phase& phase) const {
  const auto cycle_m = phases[0].per_cycle.row(1);
  const double second = std::round((whole[1] - whole[2] * cycle_m[0]) / cycle_m.sum());
  return phase.per_cycle * Eigen::Vector2d(std::round(whole[2]) + second, second);
}

void SlipRepair::SlipCandidate::subtract(const Vector3& whole) const {
  for (const Phase& phase : phases) {
    const Vector3 added = effect(whole, phase);
    for (int k = 0; k < 3; ++k) {
      phase.arc->repaired[columns(*phase.arc)[k]] += added[k];
      phase.arc->values[columns(*phase.arc)[k]] -= added[k];
    }
  }
}

/// Acts on this epoch's verdict. False if it keeps its parameters: one that was open is in earlier
/// epochs, which learn its cycles through a pseudo-observation.
bool SlipRepair::SlipCandidate::settle(NormalEquations& normals) {
  const bool keeps = waits || (found && is_open);
  for (const Phase& phase : phases) {
    ArcState& arc = *phase.arc;
    if (arc.status == ArcStatus::kMaybeSlipped) arc.status = ArcStatus::kInView;
    if (!waits && !found) arc.status = ArcStatus::kEnded;
    if (keeps) {
      arc.values[arc.melbourne_wubbena] = kMissing;  // it must enter no mean
    } else if (is_open) {
      normals.eliminate(phase.slot);
    } else {
      normals.forget(phase.slot);
    }
  }
  if (found && !keeps) subtract(*found);
  is_open = keeps;
  return !keeps;
}

/// None for a band whose partner has not jumped with it.
std::vector<SlipRepair::Phase> SlipRepair::phases_of(ArcState& arc, const Epoch& epoch) {
  if (!arc.measurement.band)
    return {Phase{&arc, 1.0, arc.combination.ambiguity_partials(columns(arc), Eigen::all)}};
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
    std::vector<Phase> phases{Phase{&arc, factor}, Phase{partner, 1.0 - factor}};
    phases[0].per_cycle << first_m, 0.0, first_m, -second_m, 1.0, -1.0;
    phases[1].per_cycle << 0.0, second_m, -first_m, second_m, -1.0, 1.0;
    return phases;
  }
  return {};
}

std::optional<CombinationHistory::Jump> SlipRepair::jump(const ArcState& arc,
                                                         const CombinationHistory::Sequel& sequel,
                                                         const StochasticModel& model) {
  return history_[arc].jump(sequel, arc.stated_geometry_free_m2() * model.phase_scale(),
                            arc.melbourne_wubbena_cycles2 * model.code_scale(arc.group()));
}

void SlipRepair::advance(const Epoch& epoch, const StochasticModel& model,
                         NormalEquations& normals) {
  weighted_.reset();
  handed_on_.clear();
  for (auto slip = candidates_.begin(); slip != candidates_.end();) {
    if (slip->found) {
      for (const Phase& phase : slip->phases) normals.eliminate(phase.slot);
      slip->subtract(*slip->found);
      slip = candidates_.erase(slip);
      continue;
    }
    for (const Phase& phase : slip->phases) {  // one jump cannot be told from the next
      if (phase.arc->status == ArcStatus::kMaybeSlipped) phase.arc->status = ArcStatus::kEnded;
    }
    const ArcState& arc = *slip->phases[0].arc;
    if (arc.status == ArcStatus::kInView && arc.has_melbourne_wubbena()) {
      slip->sequel.add(sample_of(arc, epoch.time_ns));
      slip->jump = jump(arc, slip->sequel, model).value_or(slip->jump);
    }
    ++slip;
  }
}

bool SlipRepair::propose(ArcState& arc, const Epoch& epoch, const StochasticModel& model,
                         NormalEquations& normals) {
  if (has_candidates() && candidates_.back().holds(arc)) return true;
  if (!can_be_repaired(arc)) return false;
  const CombinationHistory::Sequel sequel(sample_of(arc, epoch.time_ns));
  const auto found = jump(arc, sequel, model);
  const auto phases = phases_of(arc, epoch);
  if (!found || phases.empty()) return false;
  SlipPartials bands = SlipPartials::Zero();
  for (const Phase& phase : phases) bands.row(0) += phase.factor * phase.per_cycle.row(0);
  bands.bottomRows<2>() = phases[0].per_cycle.bottomRows<2>();
  const Vector3 wide = -bands.col(1), narrow = bands.col(0) + bands.col(1);
  SlipCandidate& slip = candidates_.emplace_back(
      SlipCandidate{phases, (SlipPartials() << wide, narrow).finished(), sequel, *found});
  Vector3 guess = std::round(found->size[1]) * wide;
  guess += std::round((found->size[0] - guess[1]) / narrow[1]) * narrow;
  slip.subtract(guess);
  slip.jump.size -= guess.tail<2>();
  slip.sequel = CombinationHistory::Sequel(sample_of(arc, epoch.time_ns));
  for (Phase& phase : slip.phases)
    phase.slot = normals.add({Kind::kSlip, phase.arc->number}, {0.0, kRepair.prior_sigma_m});
  return true;
}

void SlipRepair::end_arc(const ArcState& arc, NormalEquations& normals) {
  const auto slip = std::find_if(candidates_.begin(), candidates_.end(),
                                 [&](const SlipCandidate& one) { return one.holds(arc); });
  if (slip == candidates_.end()) return;
  for (const Phase& phase : slip->phases) {
    normals.eliminate(phase.slot);
    phase.arc->status = ArcStatus::kEnded;
  }
  candidates_.erase(slip);
}

void SlipRepair::add_partials(const Epoch& epoch, Equations& equations) const {
  for (const SlipCandidate& slip : candidates_) {
    for (const Phase& phase : slip.phases) {
      for_each_equation(epoch, equations, [&](const Observable& observable, Equation& equation) {
        if (observable.arc == phase.arc && observable.is_phase()) equation.add(phase.slot, 1.0);
      });
      if (!slip.found) continue;
      Equation& known = equations.emplace_back(slip.effect(*slip.found, phase)[0]);
      known.variance = square(kRepair.found_sigma_m);
      known.add(phase.slot, 1.0);
    }
  }
  equations.insert(equations.end(), handed_on_.begin(), handed_on_.end());
}

/// As `search_slips` takes them.
Gaussian SlipRepair::jumps(const NormalEquations& normals) const {
  const int count = static_cast<int>(candidates_.size());
  Gaussian jumps{Vector::Zero(3 * count), Matrix::Zero(3 * count, 3 * count)};
  for (int i = 0; i < count; ++i) {
    jumps.mean.segment<2>(3 * i + 1) = candidates_[i].jump.size;
    jumps.covariance.diagonal().segment<2>(3 * i + 1) = candidates_[i].jump.variance;
    for (const Phase& a : candidates_[i].phases) {
      jumps.mean[3 * i] += a.factor * (normals.value(a.slot) + normals.step(a.slot));
      for (int j = 0; j < count; ++j) {
        for (const Phase& b : candidates_[j].phases)
          jumps.covariance(3 * i, 3 * j) +=
              a.factor * b.factor * normals.covariance(a.slot, b.slot);
      }
    }
  }
  return jumps;
}

std::vector<SlipPartials> SlipRepair::partials() const {
  std::vector<SlipPartials> all;
  for (const SlipCandidate& slip : candidates_) all.push_back(slip.partials);
  return all;
}

FoundSlips SlipRepair::search(const NormalEquations& normals) const {
  Gaussian measured = jumps(normals);
  for (std::size_t i = 0; i < candidates_.size(); ++i) {
    const double share = (candidates_[i].jump.gap_s - kRepair.short_gap_s) /
                         (kRepair.long_gap_s - kRepair.short_gap_s);
    measured.covariance(3 * i + 1, 3 * i + 1) *=
        1.0 + (kRepair.caution - 1.0) * std::clamp(share, 0.0, 1.0);
  }
  return search_slips(partials(), measured, min_probability_);
}

ReportedParameters SlipRepair::weigh(const NormalEquations& normals) const {
  const ReportedSlots slots = reported_slots(normals);
  ReportedParameters parameters;
  Matrix cross = Matrix::Zero(slots.size(), 3 * candidates_.size());
  for (std::size_t k = 0; k < slots.size(); ++k) {
    parameters.mean[k] = normals.value(slots[k]) + normals.step(slots[k]);
    for (std::size_t j = 0; j < slots.size(); ++j)
      parameters.covariance(j, k) = normals.covariance(slots[j], slots[k]);
    for (std::size_t i = 0; i < candidates_.size(); ++i) {
      for (const Phase& phase : candidates_[i].phases)
        cross(k, 3 * i) += phase.factor * normals.covariance(slots[k], phase.slot);
    }
  }
  weigh_slips(partials(), jumps(normals), cross, log_likelihood_ratio_, parameters);
  return parameters;
}

void SlipRepair::conclude(bool solved, bool outage, const Epoch& epoch, NormalEquations& normals) {
  const FoundSlips found = solved ? search(normals) : FoundSlips{};
  // Some fractions pass for whole cycles, so a receiver's jumps are also judged together.
  const double ratio = log_likelihood_ratio_ + found.log_likelihood_ratio;
  const bool plausible = solved && ratio > kRepair.min_open_log_likelihood_ratio;
  bool any_open = false, any_found = false, any_given_up = false;
  for (std::size_t i = 0; i < candidates_.size(); ++i) {
    SlipCandidate& slip = candidates_[i];
    const double age_s = seconds_between(slip.sequel.first.time_ns, epoch.time_ns);
    const bool may_wait = slip.is_open
                              ? age_s < kRepair.open_s
                              : outage && slip.jump.variance[0] < square(kRepair.max_open_sigma_m);
    if (solved && ratio > 0.0) slip.found = found.jumps[i];
    const bool in_doubt = plausible && !slip.found && !found.outliers[i];
    slip.waits = in_doubt && may_wait;
    any_found |= slip.found.has_value();
    any_open |= slip.waits;
    any_given_up |= in_doubt && !may_wait && slip.is_open;
  }
  if (any_open || any_given_up) weighted_ = weigh(normals);
  // The arcs that start anew inherit what the jumps have told of the position.
  if (any_given_up) handed_on_ = position_equations(*weighted_, reported_slots(normals));
  if (any_found || !any_open) {  // not at every epoch that a jump waits
    log_likelihood_ratio_ =
        std::clamp(ratio, -kRepair.max_log_likelihood_ratio, kRepair.max_log_likelihood_ratio);
  }
  for (auto slip = candidates_.begin(); slip != candidates_.end();)
    slip = slip->settle(normals) ? candidates_.erase(slip) : slip + 1;
}

void SlipRepair::remember(const Epoch& epoch) {
  for (const ArcState* arc : epoch.arcs) {
    if (arc->codes_used && arc->phases_used && can_be_repaired(*arc) &&
        arc->has_melbourne_wubbena())
      history_[*arc].add(sample_of(*arc, epoch.time_ns));
  }
}

}  // namespace pyppp
