// The unknown that uncombined PPP adds: each satellite's ionospheric delay, which its bands share.
#pragma once

#include "parametrisation/parametrisation.hpp"

namespace pyppp {

/// A random walk, which outlives a slip and so helps the new ambiguities. It also holds whatever
/// else scales like the ionosphere, such as the delay between two codes.
class SlantIonosphere : public Parametrisation {
 public:
  void advance(const Epoch& epoch, NormalEquations& normals) override {
    for (const ArcState* arc : epoch.arcs) {
      if (!arc->measurement.band) continue;  // ionosphere-free
      Delay& delay = delays_[arc->satellite];
      delay.lives |= arc->status != ArcStatus::kEnded;
      if (arc->status == ArcStatus::kEnded || arc->status == ArcStatus::kOutOfView) continue;
      delay.in_view = true;
      const double now_m = geometry_free_m(*arc), before_m = std::exchange(last_m_[*arc], now_m);
      const double step_m = std::abs(now_m - before_m);
      if (arc->status == ArcStatus::kInView && !std::isnan(step_m))
        delay.step_m = std::isnan(delay.step_m) ? step_m : std::min(delay.step_m, step_m);
      delay.has_two_bands |= std::isfinite(now_m);
    }
    for (auto satellite = live_.begin(); satellite != live_.end();) {
      Delay& delay = delays_[*satellite];
      if (!delay.lives) {
        normals.eliminate(std::exchange(delay, {}).slot);
        satellite = live_.erase(satellite);
        continue;
      }
      if (delay.in_view) walk(delay, epoch.time_ns, normals);
      delay = {delay.slot, delay.last_ns, delay.rate_m2ps2};
      ++satellite;
    }
  }
  void start_arc(ArcState& arc, NormalEquations& normals) override {
    if (!arc.measurement.band) return;
    last_m_[arc] = geometry_free_m(arc);
    Delay& delay = delays_[arc.satellite];
    if (delay.slot != kNoSlot) return;
    const Prior prior{arc.measurement.ionosphere_m, arc.measurement.ionosphere_sigma_m};
    delay = {normals.add({Kind::kIonosphere, arc.number}, prior), arc.first_ns};
    live_.push_back(arc.satellite);
  }
  void add_partials(const Epoch& epoch, Equations& equations) const override {
    for_each_equation(epoch, equations, [&](const Observable& observable, Equation& equation) {
      const ArcState& arc = *observable.arc;
      if (!arc.measurement.band) return;
      equation.add(delays_[arc.satellite].slot, observable.ionosphere_partial);
    });
  }

 protected:
  Slot slot(Satellite satellite) const { return delays_[satellite].slot; }

 private:
  // Empirical. A quiet delay walks the first distance in 30 s. Without a second band its rate is
  // unknown, and the second leaves it free, so that the mean of code and phase is what counts.
  static constexpr double kQuietM = 0.02, kUnseenM = 1.0, kRateSigmas = 5.0;
  static constexpr double kUsualStepS = 30.0, kRateMemoryS = 120.0;

  struct Delay {
    Slot slot = kNoSlot;
    TimeNs last_ns = 0;
    double rate_m2ps2 = 0.0;  // its recent mean square
    // At this epoch.
    double step_m = kMissing;
    bool lives = false, in_view = false, has_two_bands = false;
  };

  /// In metres of the delay, and with its slips.
  static double geometry_free_m(const ArcState& arc) {
    if (arc.geometry_free < 0) return kMissing;
    const int k = arc.geometry_free;
    return (arc.values[k] + arc.repaired[k]) / arc.combination.ionosphere_partials[k];
  }

  /// A real delay keeps its rate for minutes, and a walk that is too slow for that would drag the
  /// position along. So the walk allows for the rate that the phases show.
  void walk(Delay& delay, TimeNs time_ns, NormalEquations& normals) const {
    const double step_s = seconds_between(std::exchange(delay.last_ns, time_ns), time_ns);
    const double rate_m2ps2 = square(delay.step_m / step_s);
    if (!std::isnan(rate_m2ps2))
      delay.rate_m2ps2 += (rate_m2ps2 - delay.rate_m2ps2) * step_s / (step_s + kRateMemoryS);
    const double span_s = std::max(step_s, kUsualStepS);
    const double restless_m2 =
        square(kRateSigmas * span_s) * std::fmax(rate_m2ps2, delay.rate_m2ps2);
    const double steady_m2 =
        square((delay.has_two_bands ? kQuietM : kUnseenM) * span_s / kUsualStepS);
    normals.walk(delay.slot, (steady_m2 + restless_m2) * step_s / span_s);
  }

  std::array<Delay, kSatelliteLimit> delays_;
  std::vector<Satellite> live_;
  PerArc<double> last_m_;
};

}  // namespace pyppp
