#include "ambiguity/phase_past.hpp"

#include <algorithm>
#include <cmath>

namespace pyppp {
namespace {

/// At high rates a sample is kept only so often, or they would all share one error.
constexpr double kSampleSpacingS = 14.5;
/// The ionosphere's rate is taken over this many steps.
constexpr int kRateSteps = 4;
constexpr int kFewestTrials = 3;
/// The site's noise counts as this many samples beside the satellite's own.
constexpr double kPriorSamples = 4.0;
/// The code's errors last, so its scatter over minutes is less than its next error.
constexpr double kWideLaneWidening = 1.5;

}  // namespace

void PhasePast::add(const Sample& sample) {
  // The newest stays only if it is far enough from the one before.
  if (count_ < 2 || seconds_between(back(1).time_ns, back(0).time_ns) >= kSampleSpacingS) ++count_;
  samples_[(count_ - 1) % kKept] = sample;
}

/// The geometry-free phase, less what the samples from `age` back would predict.
double PhasePast::surprise_m(const Sample& sample, int age) const {
  const Sample &last = back(age), &first = back(age + kRateSteps);
  const double rate_mps =
      (last.geometry_free_m - first.geometry_free_m) / seconds_between(first.time_ns, last.time_ns);
  return sample.geometry_free_m - last.geometry_free_m -
         rate_mps * seconds_between(last.time_ns, sample.time_ns);
}

std::optional<Jump> PhasePast::jump(const Sample& now, const JumpVariances& site) const {
  const int kept = std::min(count_, kKept);
  if (kept <= kRateSteps + kFewestTrials) return std::nullopt;

  // The prediction's error is measured by making it for the past, over a gap at least as long.
  const double gap_s = seconds_between(back(0).time_ns, now.time_ns);
  const double spacing_s = seconds_between(back(kept - 1).time_ns, back(1).time_ns) / (kept - 2);
  const int steps =
      static_cast<int>(std::clamp<double>(std::ceil(gap_s / spacing_s - 0.1), 1, kept));
  const int trials = kept - kRateSteps - steps;
  if (trials < kFewestTrials) return std::nullopt;
  double sum_m2 = kPriorSamples * 2.0 * steps * site.geometry_free_m2;
  for (int age = 0; age < trials; ++age) sum_m2 += square(surprise_m(back(age), age + steps));

  double mean = 0.0, scatter = kPriorSamples * site.wide_lane_cycles2;
  for (int age = 0; age < kept; ++age) mean += back(age).wide_lane_cycles / kept;
  for (int age = 0; age < kept; ++age) scatter += square(back(age).wide_lane_cycles - mean);

  const Jump found{surprise_m(now, 0),
                   now.wide_lane_cycles - mean,
                   {sum_m2 / (kPriorSamples + trials),
                    kWideLaneWidening * scatter / (kPriorSamples + kept - 1)}};
  if (!std::isfinite(found.geometry_free_m + found.wide_lane_cycles)) return std::nullopt;
  return found;
}

}  // namespace pyppp
