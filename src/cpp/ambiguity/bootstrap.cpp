#include "ambiguity/bootstrap.hpp"

#include <algorithm>

#include "common/gnss.hpp"

namespace pyppp {
namespace {

/// Even with the right biases, about this share of the arcs are outliers. Empirical.
constexpr double kOutlierShare = 0.1;

double distance_to_integer(double cycles) { return std::abs(cycles - std::floor(cycles + 0.5)); }

double variance_between(const Bootstrap::Covariance& covariance, int i, int j) {
  return covariance(i, i) + covariance(j, j) - 2.0 * covariance(i, j);
}

double log_likelihood_ratio_of_integer(double distance, double variance) {
  const double density = (std::exp(-0.5 * square(distance) / variance) +
                          std::exp(-0.5 * square(1.0 - distance) / variance)) /
                         std::sqrt(2.0 * kPi * variance);
  return std::log((1.0 - kOutlierShare) * density + kOutlierShare);
}

}  // namespace

double rounding_probability(double distance_cycles, double sigma_cycles) {
  const double scale = -0.5 / square(sigma_cycles);
  double competing = 0.0;  // their densities over the nearest integer's
  for (int k = 1; k < 100; ++k) {
    const double nearer = scale * k * (k - 2.0 * distance_cycles);
    if (nearer < -25.0) break;
    competing += std::exp(nearer) + std::exp(scale * k * (k + 2.0 * distance_cycles));
  }
  return 1.0 / (1.0 + competing);
}

bool RoundingRules::allow(double distance_cycles, double variance) const {
  return variance < square(max_sigma_cycles) && distance_cycles <= max_distance_cycles &&
         rounding_probability(distance_cycles, std::sqrt(variance)) >= min_probability;
}

void Bootstrap::start(const std::vector<int>& group) {
  const int count = static_cast<int>(group.size());
  integers_.assign(count, kMissing);
  groups_.assign(count ? *std::max_element(group.begin(), group.end()) + 1 : 0, ClockGroup{});
  open_.clear();
  for (int i = 0; i < count; ++i) {
    if (group[i] >= 0) open_.push_back(i);
  }
}

void Bootstrap::round_about_mean_fraction(const Floats& floats,
                                          const std::vector<double>& variances,
                                          const std::vector<int>& group,
                                          const RoundingRules& rules) {
  start(group);
  for (const int i : open_) {
    groups_[group[i]].phasor += std::polar(1.0 / variances[i], 2.0 * kPi * floats[i]);
  }
  for (const int i : open_) {
    const std::complex<double> phasor = groups_[group[i]].phasor;
    const double cycles = floats[i] - std::arg(phasor) / (2.0 * kPi);
    const double variance = variances[i] + 1.0 / std::abs(phasor);
    if (rules.allow(distance_to_integer(cycles), variance)) integers_[i] = std::floor(cycles + 0.5);
  }
}

void Bootstrap::hold_references(const Floats& floats, const Covariance& covariance,
                                const std::vector<int>& group) {
  for (const int i : open_) {
    double agreement = 0.0;
    for (const int j : open_) {
      const double variance = variance_between(covariance, i, j);
      if (group[j] != group[i] || !(variance > 0.0)) continue;
      agreement += std::exp(-0.5 * square(distance_to_integer(floats[i] - floats[j])) / variance) /
                   std::sqrt(variance);
    }
    if (agreement > groups_[group[i]].best_agreement) {
      groups_[group[i]].best_agreement = agreement;
      groups_[group[i]].anchor = i;
    }
  }
  for (const ClockGroup& held : groups_) {
    if (held.anchor < 0) continue;
    integers_[held.anchor] = 0.0;
    open_.erase(std::find(open_.begin(), open_.end(), held.anchor));
  }
}

void Bootstrap::condition(Floats& floats, Covariance& covariance, int group, int arc, int base,
                          double integer) {
  const double variance = variance_between(covariance, arc, base);
  const double ambiguity_residual = floats[arc] - floats[base] - integer;
  integers_[arc] = integer;
  integers_[base] = 0.0;
  groups_[group].anchor = base;
  groups_[group].log_likelihood_ratio +=
      log_likelihood_ratio_of_integer(std::abs(ambiguity_residual), variance);
  open_.erase(
      std::remove_if(open_.begin(), open_.end(), [&](int i) { return i == arc || i == base; }),
      open_.end());

  gain_.resize(floats.size());
  Eigen::Map<Vector> gain(gain_.data(), floats.size());
  gain = covariance.col(arc) - covariance.col(base);
  floats -= (ambiguity_residual / variance) * gain;
  // Only the columns that are read again need the update.
  involved_ = open_;
  for (const ClockGroup& other : groups_) {
    if (other.anchor >= 0) involved_.push_back(other.anchor);
  }
  for (const int j : involved_) {
    if (gain[j] != 0.0) covariance.col(j) -= (gain[j] / variance) * gain;
  }
}

void Bootstrap::run(Floats floats, Covariance covariance, const std::vector<int>& group,
                    const RoundingRules& rules, const double* known) {
  start(group);
  for (int i = 0; known && i < floats.size(); ++i) {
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
    ClockGroup& state = groups_[group[i]];
    if (state.anchor < 0) continue;
    const double variance = variance_between(covariance, i, state.anchor);
    if (variance < max_variance) {
      const double distance = distance_to_integer(floats[i] - floats[state.anchor]);
      state.log_likelihood_ratio += log_likelihood_ratio_of_integer(distance, variance);
    }
  }
}

}  // namespace pyppp
