#include "ambiguity/integer_weighting.hpp"

#include <algorithm>

#include "common/dispatch.hpp"

namespace pyppp {
namespace {

/// Empirical, but where it says otherwise.
constexpr struct {
  std::size_t most_branches = 64;
  double least_weight = 1e-6;  // of the heaviest branch's
  double reach_sigmas = 8.0;   // since the tails are heavy
  /// Derived: with a larger sigma, the likelihood ripples by under a tenth from integer to integer.
  double telling_sigma_cycles = 0.4;
} kWeighting;

}  // namespace

void IntegerWeighting::branch(int level, double variance, int width) {
  const double reach = std::max(1.0, kWeighting.reach_sigmas * std::sqrt(variance));
  const int parents = static_cast<int>(parents_.size()), most = static_cast<int>(2.0 * reach) + 1;
  branches_.resize(std::max<std::size_t>(branches_.size(), parents * most));
  const double precision = 1.0 / variance;
  double least = std::numeric_limits<double>::infinity();
  int count = 0;
  for (int k = 0; k < parents; ++k) {
    const double centre = centres_[k * width + level];
    double left = centre - std::ceil(centre - reach);
    // The last may be out of reach, which cannot be predicted, and is then overwritten.
    for (int i = 0; i < most; ++i, left -= 1.0) {
      const double squared_norm = parents_[k].squared_norm + square(left) * precision;
      branches_[count] = {k, left, squared_norm, parents_[k].stands_for, 0.0};
      least = std::min(least, squared_norm);
      count += left > -reach;
    }
  }
  // The power is half a whole number, and so is taken by squaring, of all branches at once.
  static_assert(kDegreesOfFreedom == static_cast<int>(kDegreesOfFreedom));
  const int twice_exponent = static_cast<int>(kDegreesOfFreedom) + level + 1;
  weights_.resize(count);
  powers_.resize(count);
  for (int i = 0; i < count; ++i) powers_[i] = branches_[i].squared_norm;
  for (int i = 0; i < count; ++i) weights_[i] = branches_[i].stands_for;
  for (double& ratio : powers_)  // single precision is ample
    ratio = static_cast<float>((kDegreesOfFreedom + least) / (kDegreesOfFreedom + ratio));
  for (int i = 0; twice_exponent % 2 && i < count; ++i) weights_[i] *= std::sqrt(powers_[i]);
  for (int rest = twice_exponent / 2; rest > 0; rest /= 2) {
    for (int i = 0; rest % 2 && i < count; ++i) weights_[i] *= powers_[i];
    for (double& power : powers_) power *= power;
  }
}

/// Heavy branches stay. Of the others, one stays at every equal step of their summed weight, and
/// stands for that step: the resampling of Fearnhead and Clifford (2003), J. R. Stat. Soc. B 65.
void IntegerWeighting::thin() {
  const auto weights = Eigen::ArrayXd::Map(weights_.data(), weights_.size());
  double step = kWeighting.least_weight * weights.maxCoeff();
  if (weights_.size() > kWeighting.most_branches) {
    const double least = step;
    step = weights.sum() / kWeighting.most_branches;
    for (int pass = 0; pass < 4; ++pass) {
      std::int64_t heavy = 0;
      for (const double weight : weights_) heavy += weight >= step;
      const double light = weights.min(step).sum() - heavy * step;
      step = std::max(least, light / std::max<double>(1.0, 1.0 * kWeighting.most_branches - heavy));
    }
  }
  // Who stays cannot be predicted, so the sum itself counts them, in exact parts of a step.
  constexpr std::int64_t kParts = std::int64_t{1} << 40;
  staying_.resize(weights_.size());
  std::int64_t sum = kParts / 2;
  const double parts_per_weight = kParts / step;
  for (int i = 0; i < weights.size(); ++i) {
    staying_[static_cast<std::uint64_t>(sum) / kParts] = i;
    sum += static_cast<std::int64_t>(std::min<double>(kParts, weights[i] * parts_per_weight));
  }
  const std::size_t count = sum / kParts;
  parents_.resize(count);
  for (std::size_t k = 0; k < count; ++k) {
    Branch& one = parents_[k] = branches_[staying_[k]];
    one.weight = std::max(step, weights_[staying_[k]]);
    one.stands_for *= one.weight / weights_[staying_[k]];
  }
}

/// Of that many floats, summed over all integers, but for their variances' part.
double IntegerWeighting::log_density(int levels) const {
  double total = 0.0;
  for (const Branch& one : parents_) total += one.weight;
  const Branch& first = parents_.front();
  const double half = 0.5 * (kDegreesOfFreedom + levels);
  return std::log(std::tgamma(half) * total * first.stands_for / first.weight) -
         half * std::log1p(first.squared_norm / kDegreesOfFreedom);
}

void IntegerWeighting::run(const IntegerSearch& problem, int tested, double log_odds,
                           ReportedParameters& parameters) {
  constexpr int p = ReportedParameters::kCount;
  using Shift = Eigen::Matrix<double, p, 1>;
  int levels = problem.count();
  while (levels > 0 && problem.variance(levels - 1) > square(kWeighting.telling_sigma_cycles))
    --levels;
  const int width = levels + p, untested = std::max(problem.count() - tested, 0);
  parents_.assign(1, {0, 0.0, 0.0, 1.0, 1.0});
  centres_.assign(width, 0.0);
  gains_.resize(width);
  for (int level = 0; level < levels; ++level) centres_[level] = problem.decorrelated(level);

  Eigen::Matrix<double, p, p> change = Eigen::Matrix<double, p, p>::Zero();
  for (int level = 0; level < levels; ++level) {
    const double variance = problem.variance(level);
    for (int i = level + 1; i < width; ++i)
      gains_[i] = problem.gain(i < levels ? i : problem.count() + i - levels, level);
    const Shift::ConstMapType gain(&gains_[levels]);
    change.noalias() -= variance * gain * gain.transpose();
    if (level == untested) log_odds -= log_density(level);
    if (level >= untested) log_odds -= 0.5 * std::log(kDegreesOfFreedom * kPi * variance);
    vectorised([&] {
      branch(level, variance, width);
      thin();
      next_centres_.resize(parents_.size() * width);
      double* next = next_centres_.data();
      for (const Branch& one : parents_) {
        const double* const centres = &centres_[one.parent * width];
        for (int i = level + 1; i < width; ++i) next[i] = centres[i] - gains_[i] * one.left_cycles;
        next += width;
      }
    });
    centres_.swap(next_centres_);
  }

  double total = 0.0;
  for (const Branch& one : parents_) total += one.weight;
  Shift mean = Shift::Zero();
  for (std::size_t k = 0; k < parents_.size(); ++k) {
    const Shift::ConstMapType shift(&centres_[k * width + levels]);
    mean += parents_[k].weight / total * shift;
    change.noalias() += parents_[k].weight / total * shift * shift.transpose();
  }
  if (levels > untested) log_odds += log_density(levels);
  const double probability = 1.0 / (1.0 + std::exp(-log_odds));
  mean *= probability;
  parameters.mean += mean;
  parameters.covariance += probability * change - mean * mean.transpose();
}

}  // namespace pyppp
