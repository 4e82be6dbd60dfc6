// A satellite's last minutes in the two combinations that know nothing of the receiver's motion.
#pragma once

#include <algorithm>
#include <array>
#include <optional>

#include "common/gnss.hpp"
#include "common/vectors.hpp"

namespace pyppp {

class CombinationHistory {
 public:
  struct Sample {
    TimeNs time_ns;
    double geometry_free_m, wide_lane_cycles;
  };
  /// Of the geometry-free phase and of Melbourne-Wuebbena.
  struct Jump {
    Eigen::Vector2d size, variance;
  };

  /// A sound sample, less the slips so far. It stays only if it is far enough from the one before.
  void add(const Sample& sample) {
    if (count_ < 2 || seconds_between(back(1).time_ns, back(0).time_ns) >= kSpacingS) ++count_;
    samples_[(count_ - 1) % kKept] = sample;
  }

  /// What the past does not explain of `now`; empty if it is too short to tell. The site's
  /// variances are of one sample, and count while the satellite has few.
  std::optional<Jump> jump(const Sample& now, double site_m2, double site_cycles2) const {
    const int kept = std::min(count_, kKept);
    if (kept <= kRateSteps + kFewestTrials) return std::nullopt;

    // The prediction's error is measured by making it for the past, over a gap at least as long.
    const double gap_s = seconds_between(back(0).time_ns, now.time_ns);
    const double spacing_s = seconds_between(back(kept - 1).time_ns, back(1).time_ns) / (kept - 2);
    const int steps =
        static_cast<int>(std::clamp<double>(std::ceil(gap_s / spacing_s - 0.1), 1, kept));
    const int trials = kept - kRateSteps - steps;
    if (trials < kFewestTrials) return std::nullopt;
    double sum_m2 = kPriorSamples * 2.0 * steps * site_m2;
    for (int k = 0; k < trials; ++k) sum_m2 += square(prediction_error_m(back(k), k + steps));

    double mean = 0.0, scatter = kPriorSamples * site_cycles2;
    for (int age = 0; age < kept; ++age) mean += back(age).wide_lane_cycles / kept;
    for (int age = 0; age < kept; ++age) scatter += square(back(age).wide_lane_cycles - mean);

    const Jump found{
        {prediction_error_m(now, 0), now.wide_lane_cycles - mean},
        {sum_m2 / (kPriorSamples + trials), kCodeWidening * scatter / (kPriorSamples + kept - 1)}};
    return found.size.allFinite() ? std::optional(found) : std::nullopt;
  }

 private:
  // Empirical.
  static constexpr int kKept = 20, kFewestTrials = 3;
  static constexpr int kRateSteps = 4;          // over which the ionosphere's rate is taken
  static constexpr double kSpacingS = 14.5;     // closer samples would all share one error
  static constexpr double kPriorSamples = 4.0;  // that the site's noise counts as
  static constexpr double kCodeWidening =
      1.5;  // a code's recent scatter is less than its next error

  /// Zero is the newest.
  const Sample& back(int age) const { return samples_[(count_ - 1 - age) % kKept]; }

  /// The geometry-free phase, less what the samples from `age` back would predict.
  double prediction_error_m(const Sample& sample, int age) const {
    const Sample &last = back(age), &first = back(age + kRateSteps);
    const double share = seconds_between(last.time_ns, sample.time_ns) /
                         seconds_between(first.time_ns, last.time_ns);
    return sample.geometry_free_m - last.geometry_free_m -
           share * (last.geometry_free_m - first.geometry_free_m);
  }

  std::array<Sample, kKept> samples_{};
  int count_ = 0;
};

}  // namespace pyppp
