// The PPP filter's loop over the epochs. It is linear: the observation model has been applied to
// its input.
#pragma once

#include "common/rows.hpp"
#include "estimation/fixer.hpp"
#include "estimation/outlier_test.hpp"
#include "estimation/slip_repair.hpp"
#include "estimation/smoother.hpp"
#include "parametrisation/parametrisation.hpp"

namespace pyppp {

/// What the filter remembers of its past.
enum class History {
  kNone,    // for a stream without an end
  kArcs,    // enough to fix all arcs together
  kEpochs,  // enough to smooth every epoch with those integers
};

struct FilterSettings {
  std::vector<std::shared_ptr<Parametrisation>> parametrisations;  // that no other filter has
  AmbiguityResolver resolver;
  bool melbourne_wubbena_clock;
  History history;
  std::shared_ptr<Storage> storage;  // for a history that outgrows the memory
  bool adaptive, weigh_integers;
  std::optional<double> repair_probability;  // that a slip's cycles are right; empty for no repair
  double max_pdop, max_gap_s, outlier_sigmas, arc_floor_m, counted_arc_s;
};

/// Some epochs, and where their results go.
struct FilterBlock {
  const Rows& rows;
  const Combinations& combinations;
  const double* linearisation_ecef_m;  // three an epoch
  const Measurement* measurements;     // one a row
  const double* observables;           // `width` a row
  std::size_t width;
  const Partials* partials;
  bool may_fix;

  Estimate* estimates;
  double* residuals_m;  // like the observables; NaN where rejected, unused or unsolved
  Usage* usage;
};

class Filter {
 public:
  explicit Filter(FilterSettings settings);

  /// Takes the next epochs; how they are cut into blocks changes nothing. An epoch's estimate uses
  /// no later row.
  void process(const FilterBlock& block);

  /// Fixes all arcs together: those that last `min_arc_s`, and those in view. A static position
  /// takes these integers; a kinematic one stays the last epoch's. Empty if no epoch was solved.
  /// More epochs may follow.
  std::optional<WindowSolution> solve_window(double min_arc_s);

  /// For the solved epochs, as all data and the integers of that solution determine them.
  Smoother smoother(const Estimate& final, const std::vector<Arc>& arcs) const;
  /// For a reference station: see smooth_static. The filter stays as it is.
  SmoothedSolution smooth(const std::optional<Vector3>& known_ecef_m);

 private:
  void select_sights(const FilterBlock& block, int epoch);
  double pdop();
  void renew_arcs();
  void start_arcs();
  void end_arc(const ArcState& arc);
  bool solve_epoch();
  void accept_epoch(const FilterBlock& block, Estimate& estimate);
  void write_usage(const FilterBlock& block, bool fixed);

  FilterSettings settings_;
  bool position_is_renewed_ = false;
  std::shared_ptr<Recording> recording_;
  std::shared_ptr<Log> epoch_records_;
  NormalEquations normals_;
  ArcTable arcs_;
  StochasticModel stochastic_model_;
  OutlierTest outlier_test_;
  std::optional<SlipRepair> slip_repair_;
  Fixer fixer_;
  ReceiverClock clock_;

  Epoch epoch_;
  std::optional<TimeNs> first_ns_, last_ns_;  // that was solved; that was given
  std::optional<EpochRecord> last_solved_;
  std::vector<Sight> sights_;
  Equations equations_;
  Geometry geometry_;
};

}  // namespace pyppp
