// What goes into the filter and what comes out. NumPy sees these as structured arrays.
#pragma once

#include <vector>

#include "ambiguity/float_ambiguities.hpp"
#include "common/measurement.hpp"

namespace pyppp {

/// What the filter remembers of its past.
enum class History {
  kNone,    // for a stream without an end
  kArcs,    // enough to fix all arcs together
  kEpochs,  // enough to smooth every epoch with those integers
};

struct FilterSettings {
  bool kinematic;
  BiasModel model;
  FixRules fixing;
  History history;
  bool adaptive;  // else the stated variances are the weights, and errors are white
  bool repair_slips;
  double max_pdop;
  double max_gap_s;
  double outlier_sigmas;
  double
      arc_floor_m;  // the products' and antennas' error of an ambiguity, which never averages out
  double wet_delay_sigma_m;
  double wet_delay_walk_m2ps, gradient_walk_m2ps, ambiguity_walk_m2ps;
};

/// One row's observations less the model's prediction.
struct PairMeasurement {
  double code_m, phase_m;                       // ionosphere-free
  double code_variance_m2, phase_variance_m2;   // of the receiver's noise, as stated
  double model_variance_m2;                     // of the orbit, clock and attitude
  double code_bias_variance_m2;                 // of a bias that the products do not remove
  double wide_lane_cycles, wide_lane_variance;  // Melbourne-Wuebbena
  double geometry_free_m;
  double frequency_hz[2], glonass_channel;
  std::int32_t arc;     // a new number for a satellite means that its phase may have slipped
  std::int32_t biases;  // a new number, that it may have jumped by other than whole cycles
  std::int16_t group;   // rows that share a receiver clock and receiver biases
  bool fixable;
};

struct FilterInput {
  const double* linearisation_ecef_m;  // three an epoch
  const PairMeasurement* measurement;  // one a row
  const Partials* partials;
  bool may_fix = true;
};

/// NaN after a rejection, and at an epoch without a solution.
struct Residuals {
  double code_m, phase_m;
  std::int32_t arc;      // the filter's own number for it, or -1
  bool code_distrusted;  // its residuals show a bias that was not expected
};

struct Estimate {
  double position_ecef_m[3] = {kMissing, kMissing, kMissing};  // NaN without a solution
  double covariance_m2[9] = {};
  double wet_delay_m = kMissing;  // at the zenith, beyond the model's
  double wet_delay_sigma_m = kMissing;
  double gradient_m[2] = {kMissing, kMissing};  // east, north
  double gradient_sigma_m[2] = {kMissing, kMissing};
  double pdop = kMissing;
  double phase_noise_ratio = kMissing;  // the sigma that the residuals show over the stated one
  std::int32_t satellites = 0;
  std::int32_t integers = 0;  // narrow lanes that constrain it; zero for a float solution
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

}  // namespace pyppp
