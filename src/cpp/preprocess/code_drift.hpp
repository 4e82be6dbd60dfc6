// Codes that run away from their phases on all satellites alike, as where a phone or a converter
// refers the two to different clocks.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "common/gnss.hpp"

namespace pyppp {

/// It watches wide-lane phase less narrow-lane code, which neither the ionosphere nor motion moves.
/// Once a drift is found, the phases are given it too, and each epoch's clock takes it.
class CodeDrift {
 public:
  /// One satellite's step since the epoch before, and the fading sum of its steps so far.
  void add(double step_m, double* excess_m) { steps_.emplace_back() = {step_m, excess_m}; }

  /// Ends an epoch, whose steps all hold a known `jump_m`. Returns what to take off its phases.
  double total_m(TimeNs time_ns, double jump_m) {
    const double step_s = seconds_between(std::exchange(last_ns_, time_ns), time_ns);
    for (Step& step : steps_) step.size_m -= jump_m;
    if (!steps_.empty()) found() ? follow() : watch(kMemoryS / (kMemoryS + step_s));
    steps_.clear();
    return total_m_;
  }

  void expect() { epochs_apart_ = kEpochs; }
  bool found() const { return epochs_apart_ >= kEpochs; }

 private:
  // All are empirical. A drift is found from about 2 mm/s on.
  static constexpr double kMemoryS = 1200.0, kLeastM = 2.0, kSpreads = 5.0;
  static constexpr int kEpochs = 4, kSatellites = 5;

  struct Step {
    double size_m, *excess_m;
  };
  struct Consensus {
    double median_m, tolerance_m;
  };

  template <typename Value>
  Consensus consensus(Value value_of) {
    values_m_.clear();
    for (const Step& step : steps_) values_m_.push_back(value_of(step));
    const auto middle = values_m_.begin() + values_m_.size() / 2;
    std::nth_element(values_m_.begin(), middle, values_m_.end());
    const double median_m = *middle;
    for (double& value_m : values_m_) value_m = std::abs(value_m - median_m);
    std::nth_element(values_m_.begin(), middle, values_m_.end());
    return {median_m, std::max(kLeastM, kSpreads * *middle)};
  }

  void watch(double fading) {
    int distant = 0;
    for (const Step& step : steps_) {
      *step.excess_m = fading * *step.excess_m + step.size_m;
      distant += std::abs(*step.excess_m) > kLeastM;
    }
    const int count = static_cast<int>(steps_.size()), before = std::exchange(epochs_apart_, 0);
    if (count < kSatellites || 2 * distant < count) return;
    const Consensus all = consensus([](const Step& step) { return *step.excess_m; });
    if (std::abs(all.median_m) > all.tolerance_m) epochs_apart_ = before + 1;
    if (found()) total_m_ = all.median_m;
  }

  /// By the mean, whose noise cancels from epoch to epoch; that of medians would add up.
  void follow() {
    const Consensus all = consensus([](const Step& step) { return step.size_m; });
    double sum_m = 0.0, count = 0.0;
    for (const Step& step : steps_) {
      if (std::abs(step.size_m - all.median_m) > all.tolerance_m) continue;
      sum_m += step.size_m;
      ++count;
    }
    total_m_ += sum_m / count;
  }

  std::vector<Step> steps_;
  std::vector<double> values_m_;
  TimeNs last_ns_ = 0;
  int epochs_apart_ = 0;
  double total_m_ = 0.0;
};

}  // namespace pyppp
