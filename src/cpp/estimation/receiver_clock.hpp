// The receiver's clock, which every update eliminates, got back from that update's equations.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "adjustment/normal_equations.hpp"
#include "parametrisation/epoch.hpp"

namespace pyppp {

/// Which of an update's clocks make up the one that is reported. It is that of one group's phases.
/// Uncombined, a second clock takes out the ionospheric delay that all satellites share.
class ReceiverClock {
 public:
  /// Keeps its group for as long as that is in view, and no better system is.
  void choose(const Epoch& epoch, const Equations& equations) {
    const ArcState* const arc = reference(epoch);
    group_ = arc->group(), satellite_ = arc->satellite;
    std::array<double, 2> delay{};  // the ionosphere's partials
    numbers_ = {kNone, kNone};
    for (std::size_t i = 0; i < epoch.observables.size(); ++i) {
      const Observable& one = *epoch.observables[i];
      if (one.arc->satellite != satellite_) continue;
      const bool is_first = one.arc == arc && one.is_phase();
      // The second band's phase or, without one, the first band's code.
      const bool is_second = arc->measurement.band && one.is_phase() != (one.arc == arc) &&
                             (numbers_[1] == kNone || (one.is_phase() && delay[1] > 0.0));
      if (!is_first && !is_second) continue;
      numbers_[is_second] = equations[i].clock;
      delay[is_second] = one.ionosphere_partial;
    }
    first_share_ = numbers_[1] == kNone ? 1.0 : delay[1] / (delay[1] - delay[0]);
  }

  /// One of those whose clock it is.
  Satellite satellite() const { return satellite_; }

  /// After the update; zero if all its equations were rejected.
  double value_m(const NormalEquations& normals) const {
    double clock_m = first_share_ * normals.clock(numbers_[0]);
    if (numbers_[1] != kNone) clock_m += (1.0 - first_share_) * normals.clock(numbers_[1]);
    return std::isnan(clock_m) ? 0.0 : clock_m;
  }

  /// The same for any parameters: it is the result, plus gain times parameter for each call of
  /// `add(slot, gain)`.
  template <typename Add>
  double expand(const Equations& equations, Add add) const {
    std::array<double, 2> weight{};
    for (const Equation& equation : equations) {
      for (int k = 0; k < 2; ++k) {
        if (equation.clock == numbers_[k]) weight[k] += 1.0 / equation.variance;
      }
    }
    if (weight[0] == 0.0 || (numbers_[1] != kNone && weight[1] == 0.0)) return 0.0;  // all rejected
    double constant = 0.0;
    for (const Equation& equation : equations) {
      const bool second = equation.clock == numbers_[1];
      if (!second && equation.clock != numbers_[0]) continue;
      const double share =
          (second ? 1.0 - first_share_ : first_share_) / (equation.variance * weight[second]);
      constant += share * equation.value;
      for (Slot slot = 0; slot < Equation::kDense; ++slot) add(slot, -share * equation.dense[slot]);
      for (const auto& [slot, partial] : equation.terms) add(slot, -share * partial);
    }
    return constant;
  }

 private:
  static constexpr int kNone = Equation::kNoClock - 1;

  /// Its criteria as digits, the weightiest first. GLONASS comes last, since its channels' delays
  /// differ.
  int rank(const ArcState& arc) const {
    const int kind = 2 * arc.leads + std::isnan(arc.combination.glonass_channel);
    const int system = kSystemCount * kind - arc.satellite / kPrnLimit;
    return 4 * system + 2 * (arc.group() == group_) + (arc.measurement.ionosphere_gain > 0.0f);
  }

  /// As at most epochs, no arc can rank higher.
  bool is_unrivalled(const ArcState& arc) const {
    return arc.leads && arc.satellite < kPrnLimit && arc.group() == group_ &&
           std::isnan(arc.combination.glonass_channel) &&
           (!arc.measurement.band || arc.measurement.ionosphere_gain > 0.0f);
  }

  /// Rejections play no part, so that a second pass over the same sights chooses alike.
  const ArcState* reference(const Epoch& epoch) const {
    const auto size = [&](const ArcState& arc) {
      return std::count_if(epoch.observables.begin(), epoch.observables.end(),
                           [&](const Observable* one) { return one->arc->group() == arc.group(); });
    };
    const ArcState* best = epoch.observables.front()->arc;
    int best_rank = rank(*best);
    for (const ArcState* arc : epoch.arcs) {
      if (arc->status == ArcStatus::kOutOfView) continue;
      const int own = rank(*arc);
      const bool is_rival = own == best_rank && arc->group() != best->group();
      if (is_rival ? size(*arc) > size(*best) : own > best_rank) best = arc, best_rank = own;
      if (is_unrivalled(*best)) break;
    }
    return best;
  }

  int group_ = -1;
  Satellite satellite_ = 0;
  std::array<int, 2> numbers_{kNone, kNone};
  double first_share_ = 1.0;
};

}  // namespace pyppp
