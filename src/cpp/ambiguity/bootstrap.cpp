#include "ambiguity/bootstrap.hpp"

#include <algorithm>
#include <complex>

#include "common/gnss.hpp"

namespace pyppp {
namespace {

/// Even with the right biases, about this share of the arcs is spoilt.
constexpr double kSpoiltShare = 0.1;

double distance_to_integer(double cycles) { return std::abs(cycles - std::floor(cycles + 0.5)); }

double variance_between(const Matrix& covariance, int i, int j) {
  return covariance(i, i) + covariance(j, j) - 2.0 * covariance(i, j);
}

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

bool RoundingRules::allow(double distance_cycles, double variance) const {
  return variance < square(max_sigma_cycles) && distance_cycles <= max_distance_cycles &&
         rounding_probability(distance_cycles, std::sqrt(variance)) >= min_probability;
}

void round_about_mean_fraction(const Vector& floats, const Vector& variances,
                               const std::vector<int>& group, const RoundingRules& rules,
                               std::vector<double>& integers) {
  const int count = static_cast<int>(group.size());
  integers.assign(count, kMissing);
  const int groups = count ? *std::max_element(group.begin(), group.end()) + 1 : 0;
  std::vector<std::complex<double>> phasors(groups);  // fractions live on a circle
  for (int i = 0; i < count; ++i) {
    phasors[group[i]] += std::polar(1.0 / variances[i], 2.0 * kPi * floats[i]);
  }
  for (int i = 0; i < count; ++i) {
    const double cycles = floats[i] - std::arg(phasors[group[i]]) / (2.0 * kPi);
    const double variance = variances[i] + 1.0 / std::abs(phasors[group[i]]);
    if (rules.allow(distance_to_integer(cycles), variance)) integers[i] = std::floor(cycles + 0.5);
  }
}

void Bootstrap::hold_references(const Vector& floats, const Matrix& covariance,
                                const std::vector<int>& group) {
  std::vector<double> best(groups_.size(), -std::numeric_limits<double>::infinity());
  for (const int i : open_) {
    double agreement = 0.0;
    for (const int j : open_) {
      const double variance = variance_between(covariance, i, j);
      if (group[j] != group[i] || !(variance > 0.0)) continue;
      agreement += std::exp(-0.5 * square(distance_to_integer(floats[i] - floats[j])) / variance) /
                   std::sqrt(variance);
    }
    if (agreement > best[group[i]]) {
      best[group[i]] = agreement;
      groups_[group[i]].anchor = i;
    }
  }
  for (const Group& held : groups_) {
    if (held.anchor < 0) continue;
    integers_[held.anchor] = 0.0;
    open_.erase(std::find(open_.begin(), open_.end(), held.anchor));
  }
}

void Bootstrap::condition(Vector& floats, Matrix& covariance, int group, int arc, int base,
                          double integer) {
  const double variance = variance_between(covariance, arc, base);
  const double misfit = floats[arc] - floats[base] - integer;
  integers_[arc] = integer;
  integers_[base] = 0.0;
  groups_[group].anchor = base;
  groups_[group].evidence += log_odds_of_integer(std::abs(misfit), variance);
  open_.erase(
      std::remove_if(open_.begin(), open_.end(), [&](int i) { return i == arc || i == base; }),
      open_.end());

  gain_ = covariance.col(arc) - covariance.col(base);
  floats -= (misfit / variance) * gain_;
  // Only the columns that are read again need the update.
  involved_ = open_;
  for (const Group& other : groups_) {
    if (other.anchor >= 0) involved_.push_back(other.anchor);
  }
  for (const int j : involved_) {
    if (gain_[j] != 0.0) covariance.col(j) -= (gain_[j] / variance) * gain_;
  }
}

void Bootstrap::run(Vector& floats, Matrix& covariance, const std::vector<int>& group,
                    const RoundingRules& rules, const double* known) {
  const int count = static_cast<int>(group.size());
  integers_.assign(count, kMissing);
  groups_.assign(count ? *std::max_element(group.begin(), group.end()) + 1 : 0, Group{});
  open_.clear();
  for (int i = 0; i < count; ++i) {
    if (group[i] >= 0) open_.push_back(i);
  }
  for (int i = 0; known && i < count; ++i) {
    if (group[i] < 0 || std::isnan(known[i])) continue;
    int base = 0;
    while (group[base] != group[i] || known[base] != 0.0) ++base;
    if (base != i) condition(floats, covariance, group[i], i, base, known[i]);
  }
  if (rules.datum == Datum::kReference && !known) hold_references(floats, covariance, group);
  const double max_variance = square(rules.max_sigma_cycles);

  while (true) {
    int best = -1, best_base = -1;
    double best_variance = max_variance;
    const auto consider = [&](int i, int base) {
      const double variance = variance_between(covariance, i, base);
      if (!(variance < best_variance && variance > 0.0)) return;
      if (rules.allow(distance_to_integer(floats[i] - floats[base]), variance)) {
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

    const double integer = std::floor(floats[best] - floats[best_base] + 0.5);
    condition(floats, covariance, group[best], best, best_base, integer);
  }

  for (const int i : open_) {
    Group& own = groups_[group[i]];
    if (own.anchor < 0) continue;
    const double variance = variance_between(covariance, i, own.anchor);
    if (variance < max_variance) {
      const double distance = distance_to_integer(floats[i] - floats[own.anchor]);
      own.evidence += log_odds_of_integer(distance, variance);
    }
  }
}

}  // namespace pyppp
