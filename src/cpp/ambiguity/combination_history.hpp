// A satellite's last minutes in the two combinations that know nothing of the receiver's motion.
#pragma once

#include <array>
#include <optional>

#include "common/gnss.hpp"

namespace pyppp {

/// Of the geometry-free phase and of Melbourne-Wuebbena.
struct JumpVariances {
  double geometry_free_m2, wide_lane_cycles2;
};

struct Jump {
  double geometry_free_m, wide_lane_cycles;
  JumpVariances variances;
};

class CombinationHistory {
 public:
  struct Sample {
    TimeNs time_ns;
    double geometry_free_m, wide_lane_cycles;
  };

  /// A sound sample, less the slips so far.
  void add(const Sample& sample);

  /// What the past does not explain of `now`; empty if it is too short to tell. `site` is the noise
  /// of one sample, and counts while the satellite has few of its own.
  std::optional<Jump> jump(const Sample& now, const JumpVariances& site) const;

 private:
  static constexpr int kKept = 20;

  /// Zero is the newest.
  const Sample& back(int age) const { return samples_[(count_ - 1 - age) % kKept]; }
  double prediction_error_m(const Sample& sample, int age) const;

  std::array<Sample, kKept> samples_{};
  int count_ = 0;
};

}  // namespace pyppp
