// Melbourne-Wuebbena knows nothing of the position, and so has small normal equations apart.
#pragma once

#include <algorithm>
#include <utility>

#include "adjustment/normal_equations.hpp"
#include "parametrisation/epoch.hpp"

namespace pyppp {

class MelbourneWubbenaEquations {
 public:
  /// The receiver's bias is a clock for each epoch, or else a slow random walk.
  MelbourneWubbenaEquations(bool has_clock, std::shared_ptr<Log> kept_rows)
      : has_clock_(has_clock), normals_(std::move(kept_rows)) {}

  void advance(TimeNs time_ns) {
    const double elapsed_s = interval_.elapsed_s(time_ns);
    for (const Slot bias : biases_) normals_.walk(bias, kBiasWalkCycles2ps * elapsed_s);
  }

  void add(const ArcState& arc, double variance) {
    Pending& pending = arcs_[arc];
    pending.weight += 1.0 / variance;
    pending.sum += arc.values[arc.melbourne_wubbena] * (1.0 / variance);
  }

  /// Without a clock, epochs can wait to go in together.
  void end_epoch(const Epoch& epoch) {
    if (has_clock_) update(epoch);
  }

  void end_arc(const ArcState& arc, const Epoch& epoch) {
    if (arcs_[arc].weight > 0.0) update(epoch);
    if (slot(arc) != kNoSlot) normals_.eliminate(slot(arc));
  }

  /// Takes in what was added, and brings the covariance up to date. False if that fails.
  bool update(const Epoch& epoch) {
    equations_.clear();
    for (const ArcState* arc : epoch.arcs) {
      Pending& pending = arcs_[*arc];
      if (pending.weight == 0.0) continue;
      Equation& equation =
          equations_.emplace_back(std::exchange(pending.sum, 0.0) / pending.weight);
      equation.variance = 1.0 / std::exchange(pending.weight, 0.0);
      if (pending.ambiguity == kNoSlot) start(*arc, equation.value, epoch);
      equation.add(pending.ambiguity, 1.0);
      if (has_clock_) equation.clock = arc->clock_group;
      if (!has_clock_) equation.add(pending.bias, 1.0);
    }
    if (!normals_.try_update(equations_)) return false;
    normals_.accept(equations_);
    return true;
  }

  /// Of its ambiguity, once an update has taken it in.
  Slot slot(const ArcState& arc) { return arcs_[arc].ambiguity; }
  NormalEquations& normals() { return normals_; }

 private:
  // Empirical. A receiver's code delays follow its temperature.
  static constexpr double kAmbiguitySigmaCycles = 100.0, kDatumSigmaCycles = 0.1;
  static constexpr double kBiasWalkCycles2ps = 0.05 * 0.05 / 3600.0;

  struct Pending {
    Slot ambiguity = kNoSlot, bias = kNoSlot;
    double weight = 0.0, sum = 0.0;
  };

  /// The datum is the bias's first value or, if that is a clock, the group's first ambiguity.
  void start(const ArcState& arc, double cycles, const Epoch& epoch) {
    const ParameterKey bias{Kind::kCodeBias, arc.group()};
    if (!has_clock_ && normals_.find(bias) == kNoSlot)
      biases_.push_back(normals_.add(bias, {0.0, kDatumSigmaCycles}));
    const bool held =
        has_clock_ &&
        std::none_of(epoch.arcs.begin(), epoch.arcs.end(), [&](const ArcState* other) {
          return other->group() == arc.group() && slot(*other) != kNoSlot;
        });
    const Prior prior{cycles, held ? kDatumSigmaCycles : kAmbiguitySigmaCycles};
    arcs_[arc].ambiguity = normals_.add({Kind::kAmbiguity, arc.number}, prior);
    arcs_[arc].bias = normals_.find(bias);
  }

  bool has_clock_;
  NormalEquations normals_;
  PerArc<Pending> arcs_;
  std::vector<Slot> biases_;
  UpdateInterval interval_{300.0};
  Equations equations_;
};

}  // namespace pyppp
