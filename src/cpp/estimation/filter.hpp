// The PPP filter. It is linear: the observation model has been applied to its input.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "adjustment/normal_equations.hpp"
#include "ambiguity/lane_fixer.hpp"
#include "ambiguity/slip_search.hpp"
#include "common/rows.hpp"
#include "estimation/filter_records.hpp"
#include "estimation/geometry.hpp"
#include "estimation/noise.hpp"

namespace pyppp {

class Filter {
 public:
  explicit Filter(const FilterSettings& settings);

  /// Takes the next epochs; how they are cut into chunks changes nothing. An epoch's estimate
  /// uses no later row.
  void process(const Rows& rows, const FilterInput& input, Estimate* estimates,
               Residuals* residuals);

  /// Fixes all arcs together: those that last `min_arc_s`, and those in view. A static position
  /// takes these integers; a kinematic one stays the last epoch's. Empty if no epoch was solved.
  /// More epochs may follow.
  std::optional<WindowSolution> solve_window(double min_arc_s);

  /// The solved epochs as all data and the integers of `window` determine them.
  std::vector<Estimate> smooth_epochs(const WindowSolution& window) const;

  /// For a reference station. The position is first moved to `known_ecef_m`, if that is given.
  /// The filter stays as it is.
  SmoothedSolution smooth(const std::optional<Vector3>& known_ecef_m);

 private:
  /// One of a track's two observables at this epoch.
  struct Observable {
    double variance_m2 = 0.0;  // of its error now
    double tested_m2 = 0.0;    // against which it is an outlier
    double weighted_m2 = 0.0;  // of white noise that would tell as much
    double residual_m = 0.0, redundancy = 0.0;
    bool used = false;

    /// The square of its standardised residual.
    double misfit() const;
  };
  /// An arc whose ambiguity is in the normal equations.
  struct Track {
    Satellite satellite;
    std::int32_t input_arc, biases;
    bool fixable;
    int group;
    int arc;  // in arcs_
    Slot slot, wide_slot = kNoSlot;
    int row = -1;     // at this epoch, or -1
    int strikes = 0;  // epochs in a row at which its phase was rejected
    Observable code = {}, phase = {};
    double code_bias_m2 = 0.0;
    double code_information = 0.0;  // that its codes would hold without a bias, per m2
    double mean_code_residual_m = 0.0;
    double phase_surprise = 1.0;                             // recent mean square of its misfits
    double phase_misfit = kMissing, wide_misfit = kMissing;  // at the last sample
    double wide_weight = 0.0, wide_sum = 0.0;                // of all its samples
    double pending_weight = 0.0, pending_sum = 0.0;          // not yet in the wide lanes' equations
    double wide_integer = kMissing, narrow_integer = kMissing;  // from the last search
    Slip repaired = {};        // so far, and taken off its measurements
    Slot slip_slot = kNoSlot;  // while a jump is on trial
    PhasePast past = {};
  };
  struct ArcHistory {
    Arc arc;
    double frequency_hz[2];
    bool has_wide_lane = false;
    double epochs = 0.0, phase_weight = 0.0;  // sums, for the mean noise
    double wide_weight = 0.0, wide_bias_variance = 0.0;
  };
  struct Group {
    NoiseLevel code_noise;
    Slot channel_bias = kNoSlot, wide_bias = kNoSlot;
    int clock = Equation::kNoClock;  // its number in the equations that are being formed
    double found_bias_m2 = 0.0;      // of its codes, beyond what was stated
  };
  /// Something that happens only every so often, which saves time and kept rows at high rates.
  struct Pace {
    double interval_s;
    TimeNs last_ns = 0;
    double elapsed_s(TimeNs now_ns);
  };
  /// What turns the formal covariance of an epoch's position into an honest one.
  struct Allowance {
    Matrix3 overstated_m2 = Matrix3::Zero();
    double slow_m2 = 0.0;  // of the phase's errors that outlast the window
  };
  /// The solved epochs, with the weights that they were given.
  struct Record {
    std::vector<TimeNs> time_ns;
    std::vector<double> linearisation_ecef_m;
    std::vector<Estimate> estimates;
    std::vector<Allowance> allowances;
    std::vector<std::int32_t> epoch;  // this and the rest: one a row
    std::vector<Satellite> satellite;
    std::vector<PairMeasurement> measurement;
    std::vector<Partials> partials;
  };

  // The float solution.
  double pdop(const FilterInput& input);
  void advance(TimeNs time_ns, const Vector3& linearisation_m);
  void follow_arcs(const Rows& rows, TimeNs time_ns, const FilterInput& input);
  std::vector<Track>::iterator track_of(Satellite satellite);
  void start_track(Satellite satellite, int row, TimeNs time_ns, const PairMeasurement& m);
  std::vector<Track>::iterator end_track(std::vector<Track>::iterator track);
  void form_equations(const FilterInput& input, const Vector3& linearisation_m);
  bool solve_epoch(const FilterInput& input, const Vector3& linearisation_m);
  int count_epoch(TimeNs time_ns, Residuals* residuals);
  void number_clocks(int each);
  std::array<Slot, kReportedParameters> reported_slots() const;

  // Weights and outliers.
  static NoiseLevel new_code_noise();
  static NoiseLevel new_phase_noise();
  void weigh(const FilterInput& input);
  void centre_codes();
  bool find_code_biases();
  bool reject_worst();
  void learn_noise(TimeNs time_ns, const FilterInput& input);
  double wide_variance(const PairMeasurement& m) const;
  Matrix3 overstated_covariance_m2(const FilterInput& input);
  void allow_for_lasting_errors(TimeNs time_ns, const FilterInput& input);
  void add_lasting_errors(ArcHistory& history, const Track& track, const PairMeasurement& m) const;
  ArcErrors lasting_errors(const ArcHistory& history) const;

  // Slips.
  bool suspect_slip(Track& track, TimeNs time_ns, const PairMeasurement& m);
  void repair_slips(TimeNs time_ns, const FilterInput& input, const Vector3& linearisation_m);
  void keep_samples(TimeNs time_ns, const FilterInput& input);

  // Fixing.
  void gather_wide_lanes(TimeNs time_ns, const FilterInput& input);
  bool update_wide_lanes();
  void fix_epoch(TimeNs time_ns, bool may_fix, Estimate& estimate);
  bool search(TimeNs time_ns);
  bool hold();
  ArcFacts facts_of(const ArcHistory& history) const;
  void list_ambiguities(const std::vector<int>& arcs);
  void list_tracks(bool held_only);
  void list_held(const Track& track);
  void report(const Gaussian& parameters, int integers, const Allowance& allowance,
              Estimate& estimate) const;

  // Looking back.
  void record_epoch(TimeNs time_ns, const FilterInput& input, const Vector3& linearisation_m,
                    const Estimate& estimate);
  std::vector<double> fixed_ambiguities_m(const std::vector<Arc>& arcs) const;
  std::vector<Arc> chained_arcs() const;

  FilterSettings settings_;
  NormalEquations normals_, wide_normals_;
  LaneFixer fixer_;
  NoiseLevel phase_noise_;
  std::vector<Track> tracks_;
  std::vector<ArcHistory> arcs_;
  std::vector<Group> groups_;
  Slot position_[3] = {kNoSlot, kNoSlot, kNoSlot}, wet_delay_ = kNoSlot;
  Slot gradient_[2] = {kNoSlot, kNoSlot};
  Pace wet_delay_pace_{29.5}, gradient_pace_{599.5}, ambiguity_pace_{299.5};
  Pace wide_bias_pace_{299.5}, noise_pace_{kNoiseSampleS - 0.5};
  std::optional<TimeNs> last_time_ns_;
  double step_s_ = kNoiseSampleS;  // since the epoch before
  TimeNs first_ns_ = 0, next_search_ns_ = 0, last_fix_ns_ = 0;
  std::optional<Estimate> last_estimate_;
  double slip_evidence_ = 0.0;  // recent log odds that this receiver slips by whole cycles
  int held_epochs_ = 0;         // since the last search
  Allowance allowance_;
  std::vector<std::size_t> epoch_marks_;  // in the kept rows, per solved epoch
  Record record_;
  std::vector<double> known_ambiguity_m_;  // by input arc, when the record is solved again

  // Work space, kept between epochs.
  Geometry geometry_;
  FloatAmbiguities floats_;
  std::vector<Equation> equations_;
  std::vector<Observable*> observables_;  // one an equation
  std::vector<int> epoch_rows_, listed_arcs_;
  std::vector<Track*> listed_tracks_;
  std::vector<Slot> slots_;
  std::vector<double> values_;
  Integers held_;
  std::vector<Suspect> suspects_;
  std::vector<Satellite> suspect_satellites_;
};

}  // namespace pyppp
