// What goes into the filter and what comes out. NumPy sees these as structured arrays.
#pragma once

#include <vector>

#include "adjustment/normal_equations.hpp"
#include "ambiguity/float_solution.hpp"
#include "common/measurement.hpp"

namespace pyppp {

/// One satellite at one epoch.
struct Sight {
  Sight(int its_row, Satellite of, const Measurement& its_measurement,
        const Combination& its_combination, const double* values, const Partials& its_partials)
      : row(its_row),
        satellite(of),
        measurement(its_measurement),
        combination(its_combination),
        observables(values),
        partials(its_partials) {}

  int row;
  Satellite satellite;
  const Measurement& measurement;
  const Combination& combination;
  const double* observables;
  const Partials& partials;
  bool leads = true;  // as ArcState's

  int link() const { return link_of(satellite, measurement); }
};

/// What became of a sight.
struct Usage {
  std::int32_t arc = -1;                   // the filter's number for it
  bool fixed = false, fractional = false;  // as the last fix found its ambiguity
  bool code_distrusted = false;  // its group's residuals show a bias that was not expected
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
  // The receiver's clock from the phases, beyond the one that the model gave this satellite.
  double clock_m = 0.0;
  std::int64_t clock_satellite = 0;
};

/// Of the position and the troposphere, in the order of ReportedParameters.
using ReportedSlots = std::array<Slot, ReportedParameters::kCount>;

inline ReportedSlots reported_slots(const NormalEquations& normals) {
  ReportedSlots slots;
  for (int k = 0; k < ReportedParameters::kCount; ++k) {
    slots[k] = normals.find({k < 3 ? Kind::kPosition : Kind::kTroposphere, 0, k % 3});
    if (slots[k] == kNoSlot) throw std::invalid_argument("a position and a wet delay are needed");
  }
  return slots;
}

/// The life of an arc, and its ambiguities as the whole window determines them.
struct Arc {
  TimeNs first_ns, last_ns;
  /// The floats of its first phase and of Melbourne-Wuebbena; NaN where it took no part in fixing.
  double ambiguity_m, wide_lane_cycles;
  /// Of the first lane and the last, relative within the chain; NaN if not fixed.
  double wide_lane_integer, narrow_lane_integer;
  /// By phase: what the integers make of it, with its chain's mean for the receiver's bias.
  double fixed_ambiguity_m[kMostLanes];
  std::int32_t group;
  std::int32_t chain;  // arcs of a group that overlap one another, and so share a phase datum
  Satellite satellite;
};

/// Of a group's long arcs: all, those with a wide-lane integer, and those with a narrow-lane one.
using ArcCounts = Eigen::Array<std::int64_t, 3, 1>;

struct WindowSolution {
  Estimate estimate;
  std::vector<Arc> arcs;
  // Per group.
  std::vector<double> log_likelihood_ratio;  // that its fractions gather about the integers
  std::vector<ArcCounts> counts;             // a chain of n arcs counts n - 1
};

/// A static float solution as all its epochs determine it.
struct SmoothedSolution {
  std::vector<Arc> arcs;  // all with `ambiguity_m`
  /// Per solved epoch: the wet delay, and the gradients east and north.
  std::vector<double> troposphere_m;
  Vector3 position_ecef_m;
};

}  // namespace pyppp
