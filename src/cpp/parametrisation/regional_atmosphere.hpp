// A network's delays as pseudo-observations (PPP-RTK). Their errors last, and so are unknowns.
#pragma once

#include <algorithm>

#include "parametrisation/slant_ionosphere.hpp"

namespace pyppp {

/// What the network gives for a line of sight; NaN for nothing.
struct RegionalDelay {
  double slant_m, slant_sigma_m;    // less any constant for its system and epoch
  double zenith_m, zenith_sigma_m;  // beyond the model's
};

/// It appends equations with clocks of their own, and so must follow the receiver's clocks.
class RegionalAtmosphere : public SlantIonosphere {
 public:
  /// One for each row of the next block.
  void give(std::vector<RegionalDelay> delays) { given_ = std::move(delays); }

  void advance(const Epoch& epoch, NormalEquations& normals) override {
    SlantIonosphere::advance(epoch, normals);
    if (wet_delay_ == kNoSlot) wet_delay_ = normals.find({Kind::kTroposphere, 0, 0});
    time_ns_ = epoch.time_ns;
    step_s_ = epoch.step_s;
    for (auto error = errors_.begin(); error != errors_.end();) {
      const bool is_old = seconds_between(error->second.time_ns, time_ns_) > kLongestGapS;
      if (is_old) normals.eliminate(error->second.slot);
      error = is_old ? errors_.erase(error) : std::next(error);
    }
    changes_.clear();
    for (ArcState* arc : epoch.arcs) {
      if (arc->status == ArcStatus::kInView || arc->status == ArcStatus::kMaybeSlipped)
        follow(*arc, normals);
    }
    allow_for_jumps(normals);
  }
  void start_arc(ArcState& arc, NormalEquations& normals) override {
    SlantIonosphere::start_arc(arc, normals);
    follow(arc, normals);
  }

  void add_partials(const Epoch& epoch, Equations& equations) const override {
    SlantIonosphere::add_partials(epoch, equations);
    int free_clock = 0;
    for (const Equation& equation : equations)
      free_clock = std::max(free_clock, equation.clock + 1);
    for (const auto& [subject, error] : errors_) {
      const Slot delay = subject == kZenith ? wet_delay_ : slot(subject);
      if (error.time_ns != time_ns_ || delay == kNoSlot) continue;
      Equation& given = equations.emplace_back(error.given_m);
      given.add(delay, 1.0);
      given.add(error.slot, 1.0);
      given.variance = error.noise_m2 * std::max(1.0, kNoiseLifeS / step_s_);
      if (subject != kZenith) given.clock = free_clock + subject / kPrnLimit;
      // With this pull toward zero, the error's walk is a Gauss-Markov process.
      Equation& pull = equations.emplace_back(0.0);
      pull.add(error.slot, 1.0);
      pull.variance = 2.0 * error.variance_m2 * std::max(1.0, life_s(subject) / step_s_);
    }
  }

 private:
  // Empirical: docs/bias-models.md. A share of the sigma is the stations' own, short-lived noise.
  static constexpr double kSlantLifeS = 600.0, kZenithLifeS = 3600.0, kLongestGapS = 300.0;
  static constexpr double kNoiseShare = 0.3, kNoiseLifeS = 30.0, kJumpSigmas = 4.0;
  static constexpr int kZenith = -1;

  struct Error {
    Slot slot = kNoSlot;
    TimeNs time_ns = 0;
    double given_m = 0.0, variance_m2 = 0.0, noise_m2 = 0.0, step_m2 = 0.0;
    double seen_m = kMissing;  // the error as the receiver's phases show it, with their ambiguities
  };
  struct Change {
    Satellite satellite;
    double seen_m, variance_m2;
  };

  static double life_s(int subject) { return subject == kZenith ? kZenithLifeS : kSlantLifeS; }

  void follow(ArcState& arc, NormalEquations& normals) {
    const RegionalDelay& given = given_.at(arc.row);
    renew(kZenith, given.zenith_m, given.zenith_sigma_m, normals);
    if (!arc.measurement.band) return;
    arc.regional_sigma_m = given.slant_sigma_m;
    Error* const error = renew(arc.satellite, given.slant_m, given.slant_sigma_m, normals);
    if (!error || arc.geometry_free < 0) return;
    const int k = arc.geometry_free;
    const double partial = arc.combination.ionosphere_partials[k];
    const double seen_m = given.slant_m - (arc.values[k] + arc.repaired[k]) / partial;
    const double change_m = seen_m - std::exchange(error->seen_m, seen_m);
    const double noise_m2 = arc.stated_geometry_free_m2() / square(partial) + error->noise_m2;
    if (arc.status == ArcStatus::kInView && std::isfinite(change_m))
      changes_.push_back({arc.satellite, change_m, 2.0 * noise_m2 + error->step_m2});
  }

  /// Takes an error to this epoch. Null if it is there already, or if nothing is given.
  Error* renew(int subject, double given_m, double sigma_m, NormalEquations& normals) {
    if (!std::isfinite(given_m + sigma_m)) return nullptr;
    Error& error = errors_[subject];
    if (error.time_ns == time_ns_) return nullptr;
    double variance_m2 = square(sigma_m);
    if (error.slot == kNoSlot) {
      error.slot = normals.add({Kind::kRegionalError, started_++}, {0.0, sigma_m});
    } else {
      // An error that is larger than was stated will also change faster.
      variance_m2 = std::max(variance_m2, square(normals.value(error.slot)) / 4.0);
      const double share = 2.0 * seconds_between(error.time_ns, time_ns_) / life_s(subject);
      error.step_m2 = share * variance_m2 + std::max(variance_m2 - error.variance_m2, 0.0);
      normals.walk(error.slot, error.step_m2);
    }
    error.time_ns = time_ns_;
    error.given_m = given_m;
    error.variance_m2 = variance_m2;
    error.noise_m2 = square(kNoiseShare * sigma_m);
    return &error;
  }

  /// The receiver's phases show how each error has changed, but for its system's constant. A jump
  /// would otherwise drag the position along, or pass for a slip.
  void allow_for_jumps(NormalEquations& normals) {
    for (const Change& change : changes_) {
      of_system_m_.clear();
      for (const Change& other : changes_) {
        if (other.satellite / kPrnLimit == change.satellite / kPrnLimit)
          of_system_m_.push_back(other.seen_m);
      }
      const auto median = of_system_m_.begin() + of_system_m_.size() / 2;
      std::nth_element(of_system_m_.begin(), median, of_system_m_.end());
      const double jump_m2 = square(change.seen_m - *median);
      if (jump_m2 > square(kJumpSigmas) * change.variance_m2)
        normals.walk(errors_[change.satellite].slot, jump_m2);
    }
  }

  std::vector<RegionalDelay> given_;
  std::map<int, Error> errors_;  // by satellite
  std::vector<Change> changes_;
  std::vector<double> of_system_m_;
  Slot wet_delay_ = kNoSlot;
  TimeNs time_ns_ = 0;
  double step_s_ = 0.0;
  int started_ = 0;
};

}  // namespace pyppp
