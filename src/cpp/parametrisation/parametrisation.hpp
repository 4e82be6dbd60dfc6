// A class for each kind of unknown. A mode or a bias model is a list of them.
// Their prior sigmas and intervals are empirical: docs/methods.md, "Filter".
#pragma once

#include <array>
#include <map>

#include "adjustment/normal_equations.hpp"
#include "parametrisation/epoch.hpp"

namespace pyppp {

class Parametrisation {
 public:
  virtual ~Parametrisation() = default;

  /// Takes its parameters to this epoch, before any arc ends or starts.
  virtual void advance(const Epoch&, NormalEquations&) {}
  virtual void start_arc(ArcState&, NormalEquations&) {}
  virtual void end_arc(const ArcState&, NormalEquations&) {}
  /// There is an equation for each of the epoch's observables. Pseudo-observations may follow them.
  virtual void add_partials(const Epoch&, Equations&) const = 0;
  /// Whether it starts parameters of this kind anew at every epoch.
  virtual bool renews(Kind) const { return false; }
};

class StaticPosition : public Parametrisation {
 public:
  void advance(const Epoch& epoch, NormalEquations& normals) override {
    for (int axis = static_cast<int>(slots_.size()); axis < 3; ++axis) {
      const Prior prior{epoch.linearisation_ecef_m[axis], kSigmaM};
      slots_.push_back(normals.add({Kind::kPosition, 0, axis}, prior));
    }
  }
  void add_partials(const Epoch& epoch, Equations& equations) const override {
    // Copies, which no store to an equation can change.
    const std::array slots{slots_[0], slots_[1], slots_[2]};
    const Vector3 point_m = epoch.linearisation_ecef_m;
    for_each_equation(epoch, equations, [&](const Observable& observable, Equation& equation) {
      const auto partials = row3(observable.arc->partials.position, 0);
      equation.value += partials.dot(point_m);
      for (int axis = 0; axis < 3; ++axis) equation.add(slots[axis], partials[axis]);
    });
  }

 protected:
  static constexpr double kSigmaM = 100.0;
  std::vector<Slot> slots_;  // ECEF
};

/// Known to a micrometre, which no data can change.
class HeldPosition : public StaticPosition {
 public:
  explicit HeldPosition(const std::array<double, 3>& ecef_m) : ecef_m_(ecef_m) {}

  void advance(const Epoch&, NormalEquations& normals) override {
    for (int axis = static_cast<int>(slots_.size()); axis < 3; ++axis) {
      slots_.push_back(normals.add({Kind::kPosition, 0, axis}, {ecef_m_[axis], 1e-6}));
    }
  }

 private:
  std::array<double, 3> ecef_m_;
};

/// It must be first in the list, since it keeps no rows: see NormalEquations::forget.
class KinematicPosition : public StaticPosition {
 public:
  void advance(const Epoch& epoch, NormalEquations& normals) override {
    for (const Slot slot : slots_) normals.forget(slot);
    slots_.clear();
    StaticPosition::advance(epoch, normals);
  }
  bool renews(Kind kind) const override { return kind == Kind::kPosition; }
};

/// The zenith wet delay beyond the model's, and its gradients east and north, as random walks.
class WetDelay : public Parametrisation {
 public:
  WetDelay(double sigma_m, double walk_m2ps, double gradient_walk_m2ps)
      : sigma_m_(sigma_m), walk_m2ps_(walk_m2ps), gradient_walk_m2ps_(gradient_walk_m2ps) {}

  void advance(const Epoch& epoch, NormalEquations& normals) override {
    if (zenith_ == kNoSlot) {
      zenith_ = normals.add({Kind::kTroposphere, 0, 0}, {0.0, sigma_m_});
      east_ = normals.add({Kind::kTroposphere, 0, 1}, {0.0, kGradientSigmaM});
      north_ = normals.add({Kind::kTroposphere, 0, 2}, {0.0, kGradientSigmaM});
    }
    normals.walk(zenith_, walk_m2ps_ * zenith_interval_.elapsed_s(epoch.time_ns));
    const double step_m2 = gradient_walk_m2ps_ * gradient_interval_.elapsed_s(epoch.time_ns);
    for (const Slot slot : {east_, north_}) normals.walk(slot, step_m2);
  }
  void add_partials(const Epoch& epoch, Equations& equations) const override {
    const Slot zenith = zenith_, east = east_, north = north_;
    for_each_equation(epoch, equations, [&](const Observable& observable, Equation& equation) {
      equation.add(zenith, observable.arc->partials.wet_delay);
      equation.add(east, observable.arc->partials.gradient[0]);
      equation.add(north, observable.arc->partials.gradient[1]);
    });
  }

 private:
  static constexpr double kGradientSigmaM = 0.001;
  double sigma_m_, walk_m2ps_, gradient_walk_m2ps_;
  Slot zenith_ = kNoSlot, east_ = kNoSlot, north_ = kNoSlot;
  UpdateInterval zenith_interval_{30.0}, gradient_interval_{600.0};
};

/// One receiver clock for a group's codes and phases.
class CommonClock : public Parametrisation {
 public:
  void add_partials(const Epoch& epoch, Equations& equations) const override {
    for_each_equation(epoch, equations, [](const Observable& observable, Equation& equation) {
      equation.clock = observable.arc->clock_group;
    });
  }
};

/// A group has one clock for its codes and one for its phases, as in Collins (2008) and
/// Laurichesse and others (2009). Its ambiguities then need a datum.
class DecoupledClocks : public Parametrisation {
 public:
  void add_partials(const Epoch& epoch, Equations& equations) const override {
    for_each_equation(epoch, equations, [](const Observable& observable, Equation& equation) {
      equation.clock = 2 * observable.arc->clock_group + observable.is_phase();
    });
  }
};

/// A receiver's GLONASS code bias, in proportion to the frequency channel.
class ChannelCodeBias : public Parametrisation {
 public:
  void start_arc(ArcState& arc, NormalEquations& normals) override {
    slots_.resize(std::max<std::size_t>(slots_.size(), arc.seat + 1));
    Slot& slot = slots_[arc.seat] = kNoSlot;
    if (std::isnan(arc.combination.glonass_channel)) return;
    slot = normals.find({Kind::kCodeBias, arc.group()});
    if (slot == kNoSlot) slot = normals.add({Kind::kCodeBias, arc.group()}, {0.0, kSigmaM});
  }
  void add_partials(const Epoch& epoch, Equations& equations) const override {
    for_each_equation(epoch, equations, [&](const Observable& observable, Equation& equation) {
      const Slot slot = slots_[observable.arc->seat];
      if (slot == kNoSlot || observable.is_phase()) return;
      equation.add(slot, observable.arc->combination.glonass_channel);
    });
  }

 private:
  static constexpr double kSigmaM = 0.5;
  std::vector<Slot> slots_;  // of the group of the arc in each seat
};

/// One in metres for each phase of an arc.
class Ambiguities : public Parametrisation {
 public:
  /// With `datum`, a group's first ambiguity is held. When that satellite sets, its elimination
  /// hands the datum to those that remain.
  Ambiguities(double walk_m2ps, bool datum) : walk_m2ps_(walk_m2ps), datum_(datum) {}

  void advance(const Epoch& epoch, NormalEquations& normals) override {
    const double elapsed_s = interval_.elapsed_s(epoch.time_ns);
    if (elapsed_s == 0.0) return;
    for (const ArcState* arc : epoch.arcs) {
      const double step_m2 = elapsed_s * (walk_m2ps_ / (1.0 + arc->measurement.ionosphere_gain) +
                                          arc->combination.ambiguity_walk_m2ps);
      for (const Slot slot : arc->ambiguities) normals.walk(slot, step_m2);
    }
  }
  void start_arc(ArcState& arc, NormalEquations& normals) override {
    const bool held = live_arcs_[arc.group()]++ == 0 && datum_;
    for (const Observable& phase : arc.observables) {
      if (!phase.is_phase()) continue;
      const double delay_m = phase.ionosphere_partial * arc.measurement.ionosphere_m;
      const Prior prior{arc.values[phase.column] - delay_m,
                        held && phase.index == 0 ? kDatumM : kSigmaM};
      arc.ambiguities.push_back(normals.add({Kind::kAmbiguity, arc.number, phase.index}, prior));
    }
  }
  void end_arc(const ArcState& arc, NormalEquations& normals) override {
    for (const Slot slot : arc.ambiguities) normals.eliminate(slot);
    --live_arcs_[arc.group()];
  }
  void add_partials(const Epoch& epoch, Equations& equations) const override {
    for_each_equation(epoch, equations, [](const Observable& observable, Equation& equation) {
      if (observable.is_phase()) equation.add(observable.arc->ambiguities[observable.index], 1.0);
    });
  }

 private:
  // Only differences of ambiguities are used, so the datum need not be exact.
  static constexpr double kSigmaM = 20.0, kDatumM = 0.1;
  double walk_m2ps_;
  bool datum_;
  UpdateInterval interval_{300.0};
  std::map<int, int> live_arcs_;  // by group
};

}  // namespace pyppp
