// One epoch as the filter's parts see it: the arcs, and their codes and phases.
#pragma once

#include <optional>

#include "adjustment/equation.hpp"
#include "common/measurement.hpp"

namespace pyppp {

struct ArcState;

/// A code or a phase of an arc. Its equation has its place in Epoch::observables.
struct Observable {
  const ArcState* arc;
  Role role;
  int column, index;  // in its combination; among those of its role

  // Its combination's.
  double noise_gain = 0.0, ionosphere_partial = 0.0;

  // At this epoch.
  bool used = false;
  double stated_variance_m2 = 0.0;  // of its noise
  double variance_m2 = 0.0;         // of its error
  double test_variance_m2 = 0.0;    // against which it is an outlier
  double bias_variance_m2 = 0.0;    // of a code
  double residual_m = 0.0, redundancy = 0.0;

  // Along the arc.
  int consecutive_rejections = 0;
  double code_information = 0.0;  // that the codes would hold without a bias, per m2
  double mean_code_residual_m = 0.0;
  double phase_variance_factor = 1.0;            // recent mean square of residual over sigma
  double last_standardised_residual = kMissing;  // of a phase

  bool is_phase() const { return role == Role::kPhase; }
};

enum class ArcStatus { kInView, kMaybeSlipped, kOutOfView, kEnded };

/// A satellite's arc, for as long as its ambiguities are in the normal equations.
struct ArcState {
  int number;  // arcs are numbered as they start
  int seat;    // the lowest that was free at its start; it places the arc in the parts' tables
  TimeNs first_ns;
  Satellite satellite;
  Combination combination;
  int melbourne_wubbena, geometry_free;  // columns, or -1
  std::vector<Observable> observables = {};
  std::vector<Slot> ambiguities = {};  // by phase
  std::vector<double> repaired = {};   // by column: what the slips so far have added
  int clock_group = 0;                 // its group's place among those that have arcs

  // At this epoch.
  ArcStatus status = ArcStatus::kInView;
  int row = 0;
  bool leads = true;  // its satellite's other bands, and so is the one that is counted
  Measurement measurement = {};
  Partials partials = {};
  std::vector<double> values = {};               // by column, less `repaired`
  double melbourne_wubbena_cycles2 = kMissing;   // its stated variance
  double regional_sigma_m = kMissing;            // of the ionospheric delay that a network gives
  bool codes_used = false, phases_used = false;  // all of them

  int link() const { return link_of(satellite, measurement); }
  int group() const { return measurement.group; }
  double stated_geometry_free_m2() const {
    return combination.noise_gain[geometry_free] * measurement.phase_variance_m2;
  }
  bool has_melbourne_wubbena() const {
    return melbourne_wubbena >= 0 && std::isfinite(values[melbourne_wubbena]);
  }
};

struct Epoch {
  TimeNs time_ns = 0;
  double step_s = 30.0;  // since the epoch before; at the first, the usual one
  Vector3 linearisation_ecef_m = Vector3::Zero();
  std::vector<ArcState*> arcs;           // oldest first, in view or not
  std::vector<Observable*> observables;  // of those in view
};

template <typename Work>
void for_each_equation(const Epoch& epoch, Equations& equations, Work work) {
  Equation* equation = equations.data();
  for (Observable* observable : epoch.observables) work(*observable, *equation++);
}

/// A part's state for each live arc. It starts anew with the arc.
template <typename State>
class PerArc {
 public:
  State& operator[](const ArcState& arc) {
    if (static_cast<std::size_t>(arc.seat) >= entries_.size()) entries_.resize(arc.seat + 1);
    Entry& entry = entries_[arc.seat];
    if (entry.arc != arc.number) entry = {arc.number};
    return entry.state;
  }

 private:
  struct Entry {
    int arc = -1;
    State state{};
  };
  std::vector<Entry> entries_;
};

/// Something that happens only every so often, which saves time and kept rows at high rates.
struct UpdateInterval {
  double interval_s;
  std::optional<TimeNs> last_ns = std::nullopt;  // or else it starts with the first call

  /// Zero unless it is due.
  double elapsed_s(TimeNs now_ns) {
    if (!last_ns) last_ns = now_ns;
    const double elapsed = seconds_between(*last_ns, now_ns);
    if (elapsed < interval_s - 0.5) return 0.0;  // epochs may be a little early
    last_ns = now_ns;
    return elapsed;
  }
};

}  // namespace pyppp
