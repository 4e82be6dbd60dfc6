// Gives the resolver the floats of the arcs: of those in view at each epoch, or of a whole window.
#pragma once

#include "ambiguity/resolver.hpp"
#include "estimation/arc_table.hpp"
#include "estimation/fix_schedule.hpp"
#include "estimation/melbourne_wubbena.hpp"

namespace pyppp {

class Fixer {
 public:
  /// `arc_floor_m` is the products' and antennas' error of an ambiguity, which never averages out.
  Fixer(AmbiguityResolver resolver, MelbourneWubbenaEquations melbourne_wubbena, double arc_floor_m,
        bool weigh_integers);

  double fixed_sigma_m() const { return floats_.fixed_sigma_m; }
  void end_arc(const ArcState& arc, const Epoch& epoch) { melbourne_wubbena_.end_arc(arc, epoch); }
  /// Takes in an accepted epoch.
  void add(const Epoch& epoch, const StochasticModel& model, ArcTable& arcs);
  /// Returns how many integers constrain the `parameters`. For `variance_inflation` see
  /// FloatSolution.
  int fix_epoch(const Epoch& epoch, const NormalEquations& normals, ArcTable& arcs, bool may_fix,
                double variance_inflation, ReportedParameters& parameters);
  /// Fixes together the live arcs and those that lasted `min_arc_s`, and fills in the solution but
  /// for its estimate. It changes nothing that follows.
  Resolution fix_window(const Epoch& epoch, NormalEquations& normals, const ArcTable& arcs,
                        double min_arc_s, WindowSolution& solution);

 private:
  void clear();
  void list(ArcRecord& record, int group);
  template <typename FloatAt>
  void take_floats(int place, int count, FloatAt float_at);
  bool follow_held(const Epoch& epoch, const NormalEquations& normals, ArcTable& arcs);
  void list_in_view(const Epoch& epoch, const NormalEquations& normals, ArcTable& arcs,
                    bool held_only);
  void note_fixed_ambiguities(const Integers& integers, std::size_t chains);

  AmbiguityResolver resolver_;
  MelbourneWubbenaEquations melbourne_wubbena_;
  double arc_floor_m_;
  FixSchedule schedule_;
  bool weigh_integers_, weighs_ = false;  // at all; at the last epoch
  std::optional<ReportedSlots> reported_slots_;
  FloatSolution floats_;
  std::vector<ArcRecord*> listed_;  // this and `held_` go with the floats
  Integers held_;
  bool holds_listed_ = false;  // the resolver, since its last call
  std::vector<int> first_listed_ = std::vector(kSatelliteLimit, -1);  // of each satellite's bands
};

}  // namespace pyppp
