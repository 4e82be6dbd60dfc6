#include "ambiguity/bootstrap.hpp"

#include <algorithm>

#include "common/gnss.hpp"

namespace pyppp {
namespace {

/// Even with the right biases, about this share of the arcs is spoilt.
constexpr double kSpoiltShare = 0.1;

double distance_to_integer(double cycles) { return std::abs(cycles - std::floor(cycles + 0.5)); }

double log_odds_of_integer(double distance, double variance) {
  const double density = (std::exp(-0.5 * square(distance) / variance) +
                          std::exp(-0.5 * square(1.0 - distance) / variance)) /
                         std::sqrt(2.0 * kPi * variance);
  return std::log((1.0 - kSpoiltShare) * density + kSpoiltShare);
}

}  // namespace

double rounding_probability(double distance_cycles, double sigma_cycles) {
  const double scale = -0.5 / square(sigma_cycles);
  double rivals = 0.0;  // their densities over the nearest integer's
  for (int k = 1; k < 100; ++k) {
    const double nearer = scale * k * (k - 2.0 * distance_cycles);
    if (nearer < -25.0) break;
    rivals += std::exp(nearer) + std::exp(scale * k * (k + 2.0 * distance_cycles));
  }
  return 1.0 / (1.0 + rivals);
}

void Bootstrap::run(Vector& floats, Matrix& covariance, const std::vector<int>& group,
                    const RoundingRules& rules) {
  const int count = static_cast<int>(group.size());
  integers_.assign(count, kMissing);
  groups_.assign(count ? *std::max_element(group.begin(), group.end()) + 1 : 0, Group{});
  open_.clear();
  for (int i = 0; i < count; ++i) {
    if (group[i] >= 0) open_.push_back(i);
  }
  const auto variance_between = [&](int i, int j) {
    return covariance(i, i) + covariance(j, j) - 2.0 * covariance(i, j);
  };
  const double max_variance = square(rules.max_sigma_cycles);

  while (true) {
    int best = -1, best_base = -1;
    double best_variance = max_variance;
    const auto consider = [&](int i, int base) {
      const double variance = variance_between(i, base);
      if (!(variance < best_variance && variance > 0.0)) return;
      const double distance = distance_to_integer(floats[i] - floats[base]);
      if (distance <= rules.max_distance_cycles &&
          rounding_probability(distance, std::sqrt(variance)) >= rules.min_probability) {
        best = i;
        best_base = base;
        best_variance = variance;
      }
    };
    for (const int i : open_) {
      if (const int anchor = groups_[group[i]].anchor; anchor >= 0) {
        consider(i, anchor);
        continue;
      }
      // The best pair starts a group, so that no single bad satellite can be its reference.
      for (const int base : open_) {
        if (base < i && group[base] == group[i]) consider(i, base);
      }
    }
    if (best < 0) break;

    const double difference = floats[best] - floats[best_base];
    integers_[best] = std::floor(difference + 0.5);
    integers_[best_base] = 0.0;
    const double misfit = difference - integers_[best];
    Group& fixed_group = groups_[group[best]];
    fixed_group.anchor = best_base;
    fixed_group.evidence += log_odds_of_integer(std::abs(misfit), best_variance);
    open_.erase(std::remove_if(open_.begin(), open_.end(),
                               [&](int i) { return i == best || i == best_base; }),
                open_.end());

    gain_ = covariance.col(best) - covariance.col(best_base);
    floats -= (misfit / best_variance) * gain_;
    // Only the columns that are read again need the update.
    involved_ = open_;
    for (const Group& other : groups_) {
      if (other.anchor >= 0) involved_.push_back(other.anchor);
    }
    for (const int j : involved_) {
      if (gain_[j] != 0.0) covariance.col(j) -= (gain_[j] / best_variance) * gain_;
    }
  }

  for (const int i : open_) {
    Group& own = groups_[group[i]];
    if (own.anchor < 0) continue;
    if (const double variance = variance_between(i, own.anchor); variance < max_variance) {
      const double distance = distance_to_integer(floats[i] - floats[own.anchor]);
      own.evidence += log_odds_of_integer(distance, variance);
    }
  }
}

}  // namespace pyppp
