#include "ambiguity/integer_weighting.hpp"

#include <algorithm>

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
  branches_.clear();
  double least = std::numeric_limits<double>::infinity();
  const double reach = std::max(1.0, kWeighting.reach_sigmas * std::sqrt(variance));
  for (int k = 0; k < static_cast<int>(parents_.size()); ++k) {
    const double centre = centres_[k * width + level];
    for (double left = centre - std::ceil(centre - reach); left > -reach; left -= 1.0) {
      const double squared_norm = parents_[k].squared_norm + square(left) / variance;
      branches_.push_back({k, left, squared_norm, parents_[k].stands_for, 0.0});
      least = std::min(least, squared_norm);
    }
  }
  const auto exponent = static_cast<float>(0.5 * (kDegreesOfFreedom + level + 1));
  for (Branch& one : branches_) {
    const double ratio = (kDegreesOfFreedom + least) / (kDegreesOfFreedom + one.squared_norm);
    one.weight = one.stands_for * std::pow(static_cast<float>(ratio), exponent);
  }
}

/// Heavy branches stay. Of the others, one stays at every equal step of their summed weight, and
/// stands for that step: the resampling of Fearnhead and Clifford (2003), J. R. Stat. Soc. B 65.
void IntegerWeighting::thin() {
  double step = 0.0, total = 0.0;
  for (const Branch& one : branches_) {
    step = std::max(step, kWeighting.least_weight * one.weight);
    total += one.weight;
  }
  if (branches_.size() > kWeighting.most_branches) {
    const double least = step;
    step = total / kWeighting.most_branches;
    for (int pass = 0; pass < 4; ++pass) {
      double light = 0.0, places = kWeighting.most_branches;
      for (const Branch& one : branches_) one.weight < step ? light += one.weight : --places;
      step = std::max(least, light / std::max(places, 1.0));
    }
  }
  parents_.clear();
  double until_next = 0.5 * step;
  for (const Branch& one : branches_) {
    if (one.weight >= step) {
      parents_.push_back(one);
    } else if ((until_next -= one.weight) < 0.0) {
      until_next += step;
      parents_.push_back({one.parent, one.left_cycles, one.squared_norm,
                          one.stands_for * step / one.weight, step});
    }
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
    branch(level, variance, width);
    thin();
    next_centres_.resize(parents_.size() * width);
    double* next = next_centres_.data();
    for (const Branch& one : parents_) {
      const double* const centres = &centres_[one.parent * width];
      for (int i = level + 1; i < width; ++i) next[i] = centres[i] - gains_[i] * one.left_cycles;
      next += width;
    }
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
