// The PPP filter. It is linear: the observation model has been applied to its input.
#pragma once

#include <optional>
#include <vector>

#include "ambiguity/lane_fixer.hpp"
#include "common/rows.hpp"
#include "estimation/geometry.hpp"
#include "estimation/normal_equations.hpp"
#include "model/observation_model.hpp"

namespace pyppp {

struct FilterSettings {
  bool kinematic;
  BiasModel model;
  double max_pdop;
  double max_gap_s;
  double outlier_sigmas;
  double wet_delay_walk_m2ps, gradient_walk_m2ps;
  double fix_probability;
};

/// One row's observations less the model's prediction.
struct Measurement {
  double code_m, phase_m;  // ionosphere-free
  double code_variance_m2, phase_variance_m2;
  double wide_lane_cycles;  // Melbourne-Wuebbena; NaN on an arc that must stay float
  double wide_lane_variance;
  double frequency_hz[2];
  std::int32_t arc;    // a new number for a satellite starts a new ambiguity
  std::int32_t group;  // rows that share a receiver clock and receiver biases
};

struct FilterInput {
  const double* linearisation_ecef_m;  // three an epoch
  const Measurement* measurement;      // one a row
  const Partials* partials;
};

/// NaN after a rejection, and at an epoch without a solution.
struct Residuals {
  double code_m, phase_m;
  std::int32_t arc;  // the filter's own number for it, or -1
};

struct Estimate {
  double position_ecef_m[3];  // NaN without a solution
  double covariance_m2[9];
  double wet_delay_m;  // at the zenith, beyond the model's
  double wet_delay_sigma_m;
  double gradient_m[2], gradient_sigma_m[2];  // east, north
  double pdop;
  std::int32_t satellites;
  std::int32_t integers;  // narrow lanes that constrain it; zero for a float solution
};

/// The life of one ambiguity, and its value as the whole window determines it.
struct Arc {
  TimeNs first_ns, last_ns;
  double ambiguity_m, wide_lane_cycles;           // float; NaN where the arc took no part in fixing
  double wide_lane_integer, narrow_lane_integer;  // relative within the chain; NaN if not fixed
  std::int32_t group;
  std::int32_t chain;  // arcs of a group that overlap one another, and so share a phase datum
  Satellite satellite;
};

struct WindowSolution {
  Estimate estimate;
  std::vector<Arc> arcs;
  std::vector<double> evidence;  // per group: see Bootstrap::evidence
};

/// A static float solution as all its epochs determine it.
struct SmoothedSolution {
  std::vector<Arc> arcs;  // all with `ambiguity_m`
  /// Per solved epoch: the wet delay, and the gradients east and north.
  std::vector<double> troposphere_m;
  Vector3 position_ecef_m;
};

class Filter {
 public:
  explicit Filter(const FilterSettings& settings)
      : settings_(settings), fixer_(settings.model, settings.fix_probability) {}

  /// Takes the next epochs; how they are cut into chunks changes nothing. An epoch's estimate
  /// uses no later row.
  void process(const Rows& rows, const FilterInput& input, Estimate* estimates,
               Residuals* residuals);

  /// Fixes all arcs together: those that last `min_arc_s`, and those in view. A static position
  /// takes these integers; a kinematic one stays the last epoch's. Empty if no epoch was solved.
  /// More epochs may follow.
  std::optional<WindowSolution> solve_window(double min_arc_s);

  /// For a reference station. The position is first moved to `known_ecef_m`, if that is given.
  /// The filter stays as it is.
  SmoothedSolution smooth(const std::optional<Vector3>& known_ecef_m);

 private:
  /// An arc whose ambiguity is in the normal equations.
  struct Track {
    Satellite satellite;
    std::int32_t input_arc;
    int arc;  // in arcs_
    Slot slot, wide_slot = kNoSlot;
    int row = -1;     // at this epoch, or -1
    int strikes = 0;  // epochs in a row at which its phase was rejected
    bool code_used = false, phase_used = false;
    double last_misfit = 0.0;  // its last phase residual over its sigma
  };
  struct ArcHistory {
    Arc arc;
    double frequency_hz[2];
    bool has_wide_lane = false;
  };
  struct Group {
    Slot clock = kNoSlot, phase_clock = kNoSlot, wide_bias = kNoSlot;
  };
  /// A random walk that steps only every so often, which saves time and kept rows at high rates.
  struct Pace {
    double interval_s;
    TimeNs last_ns = 0;
    double elapsed_s(TimeNs now_ns);
  };

  double pdop(const FilterInput& input);
  void advance(TimeNs time_ns, const Vector3& linearisation_m);
  void follow_arcs(const Rows& rows, TimeNs time_ns, const FilterInput& input);
  bool update(const FilterInput& input, const Vector3& linearisation_m, Residuals* residuals);
  bool update_wide_lanes(TimeNs time_ns, const FilterInput& input);
  void fix_epoch(bool wide_lanes_known, Estimate& estimate);
  std::vector<Arc> chained_arcs() const;
  void list_ambiguities(const std::vector<int>& arcs);
  void report_fix(Estimate& estimate) const;

  FilterSettings settings_;
  NormalEquations normals_, wide_normals_;
  LaneFixer fixer_;
  std::vector<Track> tracks_;
  std::vector<ArcHistory> arcs_;
  std::vector<Group> groups_;
  Slot position_[3] = {kNoSlot, kNoSlot, kNoSlot}, wet_delay_ = kNoSlot;
  Slot gradient_[2] = {kNoSlot, kNoSlot};
  Pace wet_delay_pace_{29.5}, gradient_pace_{599.5}, wide_bias_pace_{299.5};
  std::optional<TimeNs> last_time_ns_;
  std::optional<Estimate> last_estimate_;
  double solved_epochs_ = 0.0, solved_span_s_ = 0.0;  // gaps count as the longest within an arc
  // Sums over the phase residuals in sigmas: of ones, squares, and products with the one before.
  double phase_count_ = 0.0, phase_misfit_ = 0.0, lasting_misfit_ = 0.0;
  std::vector<std::size_t> epoch_marks_;  // in the kept rows, per solved epoch

  // Work space, kept between epochs.
  Geometry geometry_;
  FloatAmbiguities floats_;
  std::vector<Equation> equations_;
  std::vector<bool*> equation_used_;
  std::vector<double*> equation_residual_;
  std::vector<int> epoch_rows_, listed_arcs_;
  std::vector<Slot> slots_, wide_slots_;
};

}  // namespace pyppp
