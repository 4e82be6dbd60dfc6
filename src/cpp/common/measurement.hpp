// What the model and the slip tests hand to the filter. NumPy sees the plain structs as records.
#pragma once

#include <vector>

#include "common/gnss.hpp"
#include "common/vectors.hpp"

namespace pyppp {

/// What an observable is for. Codes and phases, in metres, determine the position.
/// Melbourne-Wuebbena is in wide-lane cycles, and the geometry-free phase in metres.
enum class Role { kCode, kPhase, kMelbourneWuebbena, kGeometryFree };

/// The observables that a matrix makes of one set of signals. The matrix itself stays in Python.
struct Combination {
  std::vector<Role> roles;
  /// Observables by bands: what one more cycle of a band's ambiguity adds.
  Matrix ambiguity_partials;
  /// An observable's variance over that of one raw code or, if it holds no code, one raw phase.
  Vector noise_gain;
  double glonass_channel;  // NaN for the other systems
  /// What a metre of ionospheric delay at GPS's L1 adds to each observable.
  Vector ionosphere_partials;
  double ambiguity_walk_m2ps = 0.0;  // of a band whose bias wanders

  /// The first observable with that role, or -1.
  int column(Role role) const {
    for (std::size_t k = 0; k < roles.size(); ++k) {
      if (roles[k] == role) return static_cast<int>(k);
    }
    return -1;
  }
};

/// They are only ever added to, so that a number keeps its meaning.
using Combinations = std::vector<Combination>;

/// One line of sight or, if uncombined, one band of it; a satellite's bands follow one another.
/// Its observables, observed less computed, are a row of a matrix beside it.
struct Measurement {
  double code_variance_m2, phase_variance_m2;  // of one raw signal's noise, as stated
  double model_variance_m2;                    // of the orbit, clock and attitude
  double code_bias_variance_m2;  // of a bias that the products leave in the code observables
  std::int32_t combination;
  std::int32_t arc;     // a new number for a satellite means that its phase may have slipped
  std::int32_t biases;  // a new number, that it may have jumped by other than whole cycles
  std::int16_t group;   // lines of sight that share a receiver clock and receiver biases
  bool fixable;

  // All are zero for an ionosphere-free combination.
  std::int8_t band;                        // RINEX's number
  float ionosphere_m, ionosphere_sigma_m;  // at GPS's L1, to start from
  /// How many times this phase's variance is added to a range by estimating the ionosphere.
  float ionosphere_gain;
};

/// Numbers what has one arc at a time: a satellite, or one of its bands.
inline int link_of(Satellite satellite, const Measurement& measurement) {
  return satellite + kSatelliteLimit * static_cast<std::uint8_t>(measurement.band);
}

/// Grows as far as the links that are used.
template <typename State>
State& of_link(std::vector<State>& states, int link) {
  if (static_cast<std::size_t>(link) >= states.size()) states.resize(link + 1);
  return states[link];
}

/// How a line of sight changes with the estimated parameters.
struct Partials {
  double position[3];  // ECEF; includes the troposphere's change with height
  double wet_delay;
  double gradient[2];  // east, north
};

}  // namespace pyppp
