// A class for each kind of unknown. A mode or a bias model is a list of them.
#pragma once

#include <array>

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
  void advance(const Epoch& epoch, NormalEquations& normals) override;
  void add_partials(const Epoch& epoch, Equations& equations) const override;

 protected:
  std::vector<Slot> slots_;  // ECEF
};

/// It must be first in the list, since it keeps no rows: see NormalEquations::forget.
class KinematicPosition : public StaticPosition {
 public:
  void advance(const Epoch& epoch, NormalEquations& normals) override;
  bool renews(Kind kind) const override { return kind == Kind::kPosition; }
};

/// The zenith wet delay beyond the model's, and its gradients east and north, as random walks.
class WetDelay : public Parametrisation {
 public:
  WetDelay(double sigma_m, double walk_m2ps, double gradient_walk_m2ps)
      : sigma_m_(sigma_m), walk_m2ps_(walk_m2ps), gradient_walk_m2ps_(gradient_walk_m2ps) {}
  void advance(const Epoch& epoch, NormalEquations& normals) override;
  void add_partials(const Epoch& epoch, Equations& equations) const override;

 private:
  double sigma_m_, walk_m2ps_, gradient_walk_m2ps_;
  Slot zenith_ = kNoSlot, east_ = kNoSlot, north_ = kNoSlot;
  UpdateInterval zenith_interval_{30.0}, gradient_interval_{600.0};
};

/// One receiver clock for a group's codes and phases.
class CommonClock : public Parametrisation {
 public:
  void add_partials(const Epoch& epoch, Equations& equations) const override;
};

/// A group has one clock for its codes and one for its phases, as in Collins (2008) and
/// Laurichesse and others (2009). Its ambiguities then need a datum.
class DecoupledClocks : public Parametrisation {
 public:
  void add_partials(const Epoch& epoch, Equations& equations) const override;
};

/// A receiver's GLONASS code bias, in proportion to the frequency channel.
class ChannelCodeBias : public Parametrisation {
 public:
  void start_arc(ArcState& arc, NormalEquations& normals) override;
  void add_partials(const Epoch& epoch, Equations& equations) const override;

 private:
  std::array<Slot, kSatelliteLimit> slots_{};  // of the group of each satellite's arc
};

/// One in metres for each phase of an arc.
class Ambiguities : public Parametrisation {
 public:
  /// With `datum`, a group's first ambiguity is held. When that satellite sets, its elimination
  /// hands the datum to those that remain.
  Ambiguities(double walk_m2ps, bool datum) : walk_m2ps_(walk_m2ps), datum_(datum) {}
  void advance(const Epoch& epoch, NormalEquations& normals) override;
  void start_arc(ArcState& arc, NormalEquations& normals) override;
  void end_arc(const ArcState& arc, NormalEquations& normals) override;
  void add_partials(const Epoch& epoch, Equations& equations) const override;

 private:
  double walk_m2ps_;
  bool datum_;
  UpdateInterval interval_{300.0};
  std::vector<int> live_;  // how many, by group
};

}  // namespace pyppp
