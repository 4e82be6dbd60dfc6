#include "estimation/smoother.hpp"

namespace pyppp {
namespace {

/// Its clock is the constant, plus the gains times the parameters of the first slots.
struct ReplayedEpoch {
  double clock_constant_m;
  int clock_gains, integers;
};

}  // namespace

Smoother::Smoother(Recording& recording, std::shared_ptr<Log> epochs,
                   const std::shared_ptr<Storage>& storage, const std::vector<Arc>& arcs,
                   double fixed_sigma_m, std::optional<Estimate> static_position)
    : epochs_(std::move(epochs)), replayed_(storage), static_position_(static_position) {
  NormalEquations normals(std::make_shared<Log>(storage));
  const auto fixed_m = [&](ParameterKey key) {
    const bool listed = key.kind == Kind::kAmbiguity && key.index < kMostLanes;
    return listed ? arcs.at(key.owner).fixed_ambiguity_m[key.index] : kMissing;
  };
  const auto prior_of = [&](ParameterKey key, Prior prior) {
    return std::isnan(fixed_m(key)) ? prior : Prior{fixed_m(key), fixed_sigma_m};
  };
  std::vector<int> fixed_by_clock;
  std::vector<double> gains;
  std::size_t in_epochs = 0;
  recording.replay(normals, prior_of, [&](const Equations& equations) {
    int integers = 0;
    fixed_by_clock.clear();
    for (const Equation& equation : equations) {
      for (const Term& term : equation.terms) {
        const ParameterKey key = normals.key(term.slot);
        if (key.index > 0 || std::isnan(fixed_m(key))) continue;
        fixed_by_clock.resize(std::max<std::size_t>(fixed_by_clock.size(), equation.clock + 2));
        integers += fixed_by_clock[equation.clock + 1]++ > 0;
      }
    }
    if (integers < kMinIntegers) integers = 0;
    EpochRecord epoch;
    epochs_->read(in_epochs, &epoch);
    gains.clear();
    const double constant_m = epoch.clock.expand(equations, [&](Slot slot, double gain) {
      gains.resize(std::max<std::size_t>(gains.size(), slot + 1));
      gains[slot] += gain;
    });
    const ReplayedEpoch replayed{constant_m, static_cast<int>(gains.size()), integers};
    replayed_.write(gains.data(), gains.size());
    replayed_.write(&replayed);
  });
  position_ = replayed_.size();
  if (!normals.refresh()) throw std::runtime_error("the normal equations are singular");
  back_.emplace(normals);
  slots_ = reported_slots(normals);
  left_ = normals.updates();
}

std::vector<Estimate> Smoother::previous(std::size_t count) {
  std::vector<Estimate> estimates(std::min(count, left_));
  for (auto estimate = estimates.rbegin(); estimate != estimates.rend(); ++estimate) {
    while (back_->step(left_)) continue;
    --left_;
    EpochRecord epoch;
    std::size_t in_epochs = left_ * sizeof epoch;
    epochs_->read(in_epochs, &epoch);
    ReplayedEpoch replayed;
    replayed_.read_back(position_, &replayed);
    Vector gains(replayed.clock_gains);
    replayed_.read_back(position_, gains.data(), gains.size());
    *estimate = epoch.estimate;
    epoch.correction.report({back_->values(slots_), back_->covariance()(slots_, slots_)},
                            replayed.integers, *estimate);
    estimate->clock_m = replayed.clock_constant_m + gains.dot(back_->values.head(gains.size()));
    if (!static_position_) continue;
    std::copy_n(static_position_->position_ecef_m, 3, estimate->position_ecef_m);
    std::copy_n(static_position_->covariance_m2, 9, estimate->covariance_m2);
    estimate->integers = static_position_->integers;
  }
  return estimates;
}

SmoothedSolution smooth_static(NormalEquations& normals, std::vector<Arc> arcs,
                               const std::optional<Vector3>& known_ecef_m) {
  if (!normals.refresh()) throw std::runtime_error("the normal equations are singular");
  BackSubstitution back(normals);
  Vector& values = back.values;
  const auto slots = reported_slots(normals);
  const std::array position{slots[0], slots[1], slots[2]},
      troposphere{slots[3], slots[4], slots[5]};
  if (known_ecef_m) {
    const Matrix& covariance = back.covariance();
    const Matrix3 position_m2 = covariance(position, position);
    const Vector3 pull = position_m2.llt().solve(*known_ecef_m - values(position));
    for (int axis = 0; axis < 3; ++axis) values += pull[axis] * covariance.col(position[axis]);
  }

  SmoothedSolution solution{std::move(arcs), std::vector<double>(3 * normals.updates()),
                            values(position)};
  for (std::size_t number = 0; number < solution.arcs.size(); ++number) {
    const Slot slot = normals.find({Kind::kAmbiguity, static_cast<int>(number)});
    if (slot != kNoSlot) solution.arcs[number].ambiguity_m = values[slot];
  }
  for (std::size_t updates = normals.updates() + 1; updates-- > 0;) {
    while (back.step(updates)) {
      if (back.row.key.kind != Kind::kAmbiguity || back.row.key.index > 0) continue;
      double& ambiguity_m = solution.arcs[back.row.key.owner].ambiguity_m;
      if (std::isnan(ambiguity_m)) ambiguity_m = values[back.row.slot];  // else it has walked
    }
    if (updates > 0) row3(solution.troposphere_m.data(), updates - 1) = values(troposphere);
  }
  return solution;
}

}  // namespace pyppp
