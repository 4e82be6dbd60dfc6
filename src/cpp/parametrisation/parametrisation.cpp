#include "parametrisation/parametrisation.hpp"

namespace pyppp {
namespace {

/// Empirical: docs/methods.md, "Filter".
constexpr struct {
  double position_m = 100.0;
  double gradient_m = 0.001;
  double channel_bias_m = 0.5;
  double ambiguity_m = 20.0;
  double datum_m = 0.1;  // only differences of ambiguities are used, so it need not be exact
} kPriorSigma;

template <typename Work>
void for_each_equation(const Epoch& epoch, Equations& equations, Work work) {
  Equation* equation = equations.data();
  for (const Observable* observable : epoch.observables) work(*observable, *equation++);
}

}  // namespace

void StaticPosition::advance(const Epoch& epoch, NormalEquations& normals) {
  for (int axis = static_cast<int>(slots_.size()); axis < 3; ++axis) {
    const Prior prior{epoch.linearisation_ecef_m[axis], kPriorSigma.position_m};
    slots_.push_back(normals.add({Kind::kPosition, 0, axis}, prior));
  }
}

void StaticPosition::add_partials(const Epoch& epoch, Equations& equations) const {
  const Slot slots[] = {slots_[0], slots_[1], slots_[2]};
  for_each_equation(epoch, equations, [&](const Observable& observable, Equation& equation) {
    const auto partials = row3(observable.arc->partials.position, 0);
    equation.value += partials.dot(epoch.linearisation_ecef_m);
    for (int axis = 0; axis < 3; ++axis) equation.add(slots[axis], partials[axis]);
  });
}

void KinematicPosition::advance(const Epoch& epoch, NormalEquations& normals) {
  for (const Slot slot : slots_) normals.forget(slot);
  slots_.clear();
  StaticPosition::advance(epoch, normals);
}

void WetDelay::advance(const Epoch& epoch, NormalEquations& normals) {
  if (zenith_ == kNoSlot) {
    zenith_ = normals.add({Kind::kTroposphere, 0, 0}, {0.0, sigma_m_});
    east_ = normals.add({Kind::kTroposphere, 0, 1}, {0.0, kPriorSigma.gradient_m});
    north_ = normals.add({Kind::kTroposphere, 0, 2}, {0.0, kPriorSigma.gradient_m});
  }
  normals.walk(zenith_, walk_m2ps_ * zenith_interval_.elapsed_s(epoch.time_ns));
  const double step_m2 = gradient_walk_m2ps_ * gradient_interval_.elapsed_s(epoch.time_ns);
  for (const Slot slot : {east_, north_}) normals.walk(slot, step_m2);
}

void WetDelay::add_partials(const Epoch& epoch, Equations& equations) const {
  for_each_equation(epoch, equations, [&](const Observable& observable, Equation& equation) {
    const Partials& partials = observable.arc->partials;
    equation.add(zenith_, partials.wet_delay);
    equation.add(east_, partials.gradient[0]);
    equation.add(north_, partials.gradient[1]);
  });
}

void CommonClock::add_partials(const Epoch& epoch, Equations& equations) const {
  for_each_equation(epoch, equations, [](const Observable& observable, Equation& equation) {
    equation.clock = observable.arc->clock_group;
  });
}

void DecoupledClocks::add_partials(const Epoch& epoch, Equations& equations) const {
  for_each_equation(epoch, equations, [](const Observable& observable, Equation& equation) {
    equation.clock = 2 * observable.arc->clock_group + observable.is_phase();
  });
}

void ChannelCodeBias::start_arc(ArcState& arc, NormalEquations& normals) {
  Slot& slot = slots_[arc.satellite] = kNoSlot;
  if (std::isnan(arc.combination.glonass_channel)) return;
  const ParameterKey key{Kind::kCodeBias, arc.group()};
  slot = normals.find(key);
  if (slot == kNoSlot) slot = normals.add(key, {0.0, kPriorSigma.channel_bias_m});
}

void ChannelCodeBias::add_partials(const Epoch& epoch, Equations& equations) const {
  for_each_equation(epoch, equations, [&](const Observable& observable, Equation& equation) {
    const Slot slot = slots_[observable.arc->satellite];
    if (slot == kNoSlot || observable.is_phase()) return;
    equation.add(slot, observable.arc->combination.glonass_channel);
  });
}

void Ambiguities::advance(const Epoch& epoch, NormalEquations& normals) {
  const double step_m2 = walk_m2ps_ * interval_.elapsed_s(epoch.time_ns);
  if (step_m2 == 0.0) return;
  for (const ArcState* arc : epoch.arcs) {
    for (const Observable& phase : arc->observables) {
      if (phase.is_phase()) normals.walk(phase.ambiguity, step_m2);
    }
  }
}

void Ambiguities::start_arc(ArcState& arc, NormalEquations& normals) {
  live_.resize(std::max<std::size_t>(live_.size(), arc.group() + 1));
  int index = 0;
  for (Observable& phase : arc.observables) {
    if (!phase.is_phase()) continue;
    const bool held = live_[arc.group()]++ == 0 && datum_;
    const Prior prior{arc.values[phase.column],
                      held ? kPriorSigma.datum_m : kPriorSigma.ambiguity_m};
    phase.ambiguity = normals.add({Kind::kAmbiguity, arc.number, index++}, prior);
  }
}

void Ambiguities::end_arc(const ArcState& arc, NormalEquations& normals) {
  for (const Observable& phase : arc.observables) {
    if (!phase.is_phase()) continue;
    normals.eliminate(phase.ambiguity);
    --live_[arc.group()];
  }
}

void Ambiguities::add_partials(const Epoch& epoch, Equations& equations) const {
  for_each_equation(epoch, equations, [](const Observable& observable, Equation& equation) {
    if (observable.is_phase()) equation.add(observable.ambiguity, 1.0);
  });
}

}  // namespace pyppp
