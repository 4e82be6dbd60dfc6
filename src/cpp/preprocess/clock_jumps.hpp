// Jumps of the receiver's clock that only the code shows, or only the phase.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "common/gnss.hpp"

namespace pyppp {

/// Once the phases are given such a jump too, the epoch's clock takes it, and the ambiguities live
/// on. It is a whole number of microseconds, in code less phase, on most satellites at once.
class ClockJumps {
 public:
  /// How far one satellite's phase less its code has moved since the epoch before.
  void add(double step_m) {
    ++satellites_;
    if (std::abs(step_m) > 0.5 * kMicrosecondM) steps_m_.push_back(step_m);
  }

  /// Ends an epoch, and returns what to take off its phases.
  double total_m() {
    if (const std::size_t count = steps_m_.size()) {
      std::sort(steps_m_.begin(), steps_m_.end());
      const double median_m = 0.5 * (steps_m_[count / 2] + steps_m_[(count - 1) / 2]);
      const double jump_m = std::round(median_m / kMicrosecondM) * kMicrosecondM;
      const auto agrees = [&](double step_m) { return std::abs(step_m - jump_m) < kToleranceM; };
      if (std::count_if(steps_m_.begin(), steps_m_.end(), agrees) > std::max(1, satellites_ / 2)) {
        total_m_ += jump_m;
      }
    }
    steps_m_.clear();
    satellites_ = 0;
    return total_m_;
  }

  double so_far_m() const { return total_m_; }

 private:
  static constexpr double kMicrosecondM = kLightSpeedMps * 1e-6;
  static constexpr double kToleranceM = 50.0;  // empirical

  std::vector<double> steps_m_;
  int satellites_ = 0;
  double total_m_ = 0.0;
};

}  // namespace pyppp
