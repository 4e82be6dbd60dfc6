// GLONASS's frequency channels, for files that do not list them (all of RINEX 2).
#pragma once

#include <cmath>

#include "common/gnss.hpp"

namespace pyppp {

/// Channel k sends on 1602 + 0.5625 k MHz, and on 7/9 of that (the GLONASS interface document).
inline constexpr double kGlonassL1Hz = 1602.0e6, kGlonassChannelStep = 0.5625e6 / kGlonassL1Hz;

/// Finds a satellite's channel from how many cycles its change of range has taken.
class ChannelEstimator {
 public:
  /// kNoChannel until the answer is clear, which takes a few minutes.
  int add(double code1_m, double phase1_cycles, double phase2_cycles) {
    const double code_step_m = code1_m - code1_m_;
    const double step1 = phase1_cycles - phase1_cycles_, step2 = phase2_cycles - phase2_cycles_;
    const double phase_step_m = step1 * (kLightSpeedMps / kGlonassL1Hz);
    code1_m_ = code1_m, phase1_cycles_ = phase1_cycles, phase2_cycles_ = phase2_cycles;
    // Neither test depends on the channel. They drop slips, bad codes and clock jumps.
    if (std::abs(step1 * (7.0 / 9.0) - step2) < 2.0 &&
        std::abs(phase_step_m - code_step_m) < 0.003 * std::abs(code_step_m) + 10.0) {
      const double sign = (phase_step_m > 0.0) - (phase_step_m < 0.0);
      travel_m_ += sign * code_step_m;
      excess_m_ += sign * (phase_step_m - code_step_m);
    }
    if (travel_m_ < kEnoughTravelM) return kNoChannel;
    const double estimate = excess_m_ / travel_m_ / kGlonassChannelStep;
    const double channel = std::round(estimate);
    return std::abs(estimate - channel) < 0.3 ? static_cast<int>(channel) : kNoChannel;
  }

 private:
  /// Derived: over this distance neighbouring channels part by 21 m, far beyond the code's noise.
  static constexpr double kEnoughTravelM = 60e3;

  double code1_m_ = kMissing, phase1_cycles_ = kMissing, phase2_cycles_ = kMissing;
  double travel_m_ = 0.0, excess_m_ = 0.0;
};

}  // namespace pyppp
