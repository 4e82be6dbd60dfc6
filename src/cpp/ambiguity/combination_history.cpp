#include "ambiguity/combination_history.hpp"

#include <algorithm>
#include <cmath>

namespace pyppp {
namespace {

/// Empirical.
constexpr struct {
  double sample_spacing_s = 14.5;  // closer samples would all share one error
  int rate_steps = 4;              // over which the ionosphere's rate is taken
  int fewest_trials = 3;
  double prior_samples = 4.0;  // that the site's noise counts as, beside the satellite's
  double code_widening = 1.5;  // the code's scatter over minutes is less than its next error
} kHistory;

}  // namespace

void CombinationHistory::add(const Sample& sample) {
  // The newest stays only if it is far enough from the one before.
  if (count_ < 2 || seconds_between(back(1).time_ns, back(0).time_ns) >= kHistory.sample_spacing_s)
    ++count_;
  samples_[(count_ - 1) % kKept] = sample;
}

/// The geometry-free phase, less what the samples from `age` back would predict.
double CombinationHistory::prediction_error_m(const Sample& sample, int age) const {
  const Sample &last = back(age), &first = back(age + kHistory.rate_steps);
  const double rate_mps =
      (last.geometry_free_m - first.geometry_free_m) / seconds_between(first.time_ns, last.time_ns);
  return sample.geometry_free_m - last.geometry_free_m -
         rate_mps * seconds_between(last.time_ns, sample.time_ns);
}

std::optional<Jump> CombinationHistory::jump(const Sample& now, const JumpVariances& site) const {
  const int kept = std::min(count_, kKept);
  if (kept <= kHistory.rate_steps + kHistory.fewest_trials) return std::nullopt;

  // The prediction's error is measured by making it for the past, over a gap at least as long.
  const double gap_s = seconds_between(back(0).time_ns, now.time_ns);
  const double spacing_s = seconds_between(back(kept - 1).time_ns, back(1).time_ns) / (kept - 2);
  const int steps =
      static_cast<int>(std::clamp<double>(std::ceil(gap_s / spacing_s - 0.1), 1, kept));
  const int trials = kept - kHistory.rate_steps - steps;
  if (trials < kHistory.fewest_trials) return std::nullopt;
  double sum_m2 = kHistory.prior_samples * 2.0 * steps * site.geometry_free_m2;
  for (int age = 0; age < trials; ++age)
    sum_m2 += square(prediction_error_m(back(age), age + steps));

  double mean = 0.0, scatter = kHistory.prior_samples * site.wide_lane_cycles2;
  for (int age = 0; age < kept; ++age) mean += back(age).wide_lane_cycles / kept;
  for (int age = 0; age < kept; ++age) scatter += square(back(age).wide_lane_cycles - mean);

  const Jump found{prediction_error_m(now, 0),
                   now.wide_lane_cycles - mean,
                   {sum_m2 / (kHistory.prior_samples + trials),
                    kHistory.code_widening * scatter / (kHistory.prior_samples + kept - 1)}};
  if (!std::isfinite(found.geometry_free_m + found.wide_lane_cycles)) return std::nullopt;
  return found;
}

}  // namespace pyppp
