#include "estimation/outlier_test.hpp"

#include <utility>

namespace pyppp {
namespace {

/// Empirical, but where it says otherwise.
constexpr struct {
  double min_redundancy = 1e-3;     // below it, the others have no say about an observation
  double centred_redundancy = 0.5;  // of a code against its group's median, at least
  double biased_code_sigmas = 2.0;  // were the weights right, half would be under 0.67
  double telling_redundancy = 0.1;  // of a code that counts in the search for a bias
  double high_rate_factor = 1.5;
  std::size_t fewest_codes = 5;
  double mean_per_median = 2.2;  // derived: chi-square with one degree has the median 0.455
  double blunder_per_median = 12.0;
  double largest_bias_m = 10.0;
} kOutliers;

/// Of its residual.
double test_variance_m2(const Observable& observable) {
  return observable.test_variance_m2 * std::max(observable.redundancy, kOutliers.min_redundancy);
}

/// The square of Baarda's w-test statistic, for uncorrelated observations.
double squared_standardised_residual(const Observable& observable) {
  return square(observable.residual_m) / test_variance_m2(observable);
}

bool exceeds(const Observable& observable, double squared_sigmas) {
  return square(observable.residual_m) > squared_sigmas * test_variance_m2(observable);
}

}  // namespace

bool OutlierTest::finds_fault(const Epoch& epoch, const Equations& equations,
                              StochasticModel& model) {
  for (auto& codes : codes_) codes.clear();
  const Equation* equation = equations.data();
  for (Observable* observable : epoch.observables) {
    observable->residual_m = equation->residual;
    observable->redundancy = equation++->redundancy;
    if (observable->is_phase() || !observable->used || !model.adaptive()) continue;
    const std::size_t group = observable->arc->clock_group;
    if (group >= codes_.size()) codes_.resize(group + 1);
    codes_[group].push_back(observable);
  }
  for (const auto& codes : codes_) centre(codes);
  for (const auto& codes : codes_) {
    if (find_code_bias(epoch, codes, model)) return true;
  }

  Observable* worst = nullptr;
  double largest = critical_value_;
  for (Observable* observable : epoch.observables) {
    if (!observable->used || !exceeds(*observable, largest)) continue;
    largest = squared_standardised_residual(*observable);
    worst = observable;
  }
  if (worst) worst->used = false;
  return worst;
}

/// A new arc's code weighs far more than the others, and a receiver clock follows it even if it is
/// wrong. So codes are judged against their group's median.
void OutlierTest::centre(const std::vector<Observable*>& codes) {
  const auto is_old = [](const Observable* code) { return code->code_information > 0.0; };
  if (std::none_of(codes.begin(), codes.end(), is_old)) return;
  // An insertion sort without branches, since the order of noise cannot be predicted.
  const std::size_t count = codes.size();
  values_.resize(std::max(values_.size(), count));
  double* const sorted = values_.data();
  for (std::size_t i = 0; i < count; ++i) {
    const double value = codes[i]->residual_m;
    double below = -std::numeric_limits<double>::infinity();
    for (std::size_t j = 0; j < i; ++j) {
      const double here = sorted[j], capped = here < value ? here : value;
      sorted[j] = below > capped ? below : capped;
      below = here;
    }
    sorted[i] = below > value ? below : value;
  }
  const double median_m = 0.5 * (sorted[count / 2] + sorted[(count - 1) / 2]);
  for (Observable* code : codes) {
    code->residual_m -= median_m;
    code->redundancy = std::max(code->redundancy, kOutliers.centred_redundancy);
  }
}

/// Where most of a group's codes fit badly, they have biases that were not stated.
bool OutlierTest::find_code_bias(const Epoch& epoch, const std::vector<Observable*>& codes,
                                 StochasticModel& model) {
  // A bias that is found stays, and data above 1 Hz have many more chances of a false alarm.
  const double sigmas =
      kOutliers.biased_code_sigmas * (epoch.step_s < 0.9 ? kOutliers.high_rate_factor : 1.0);
  const auto tells = [](const Observable* code) {
    return !(code->redundancy < kOutliers.telling_redundancy);
  };
  std::size_t telling = 0, biased = 0;
  for (const Observable* code : codes) {
    if (!tells(code)) continue;
    ++telling;
    biased += exceeds(*code, square(sigmas));
  }
  if (telling < kOutliers.fewest_codes || 2 * biased <= telling) return false;
  values_.clear();
  double worst = critical_value_;
  for (const Observable* code : codes) {
    if (!tells(code)) continue;
    values_.push_back(square(code->residual_m) / code->redundancy);
    worst = std::max(worst, squared_standardised_residual(*code));
  }
  const auto median = values_.begin() + values_.size() / 2;
  std::nth_element(values_.begin(), median, values_.end());
  // One blunder spreads to the others while the codes alone carry the position.
  const int group = codes[0]->arc->group();
  const auto is_blunder = [&](const Observable* code) {
    if (!code->used || code->is_phase()) return false;
    if (code->arc->group() != group) return squared_standardised_residual(*code) > worst;
    return square(code->residual_m) > kOutliers.blunder_per_median * *median * code->redundancy;
  };
  if (std::any_of(epoch.observables.begin(), epoch.observables.end(), is_blunder)) return false;
  double& bias_m2 = model.groups()[group].found_bias_m2;
  const double found_m2 = kOutliers.mean_per_median * *median;
  if (found_m2 < 2.0 * bias_m2 || found_m2 > square(kOutliers.largest_bias_m)) return false;
  bias_m2 = found_m2;
  return true;
}

}  // namespace pyppp
