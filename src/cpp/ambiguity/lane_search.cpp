#include "ambiguity/lane_search.hpp"

#include <algorithm>

#include "common/symmetric_inverse.hpp"

namespace pyppp {
namespace {

constexpr int kMostAmbiguities = 30, kMostCandidates = 48;
constexpr double kMaxWideSigmaCycles = 0.35;
constexpr double kDegreesOfFreedom = 8.0;
constexpr double kMaxLastingSigmaCycles = 0.25;
/// In a weaker problem, a clear winner is more often luck than truth.
constexpr double kMinSuccessRate = 0.3;
/// Rivals that differ in most ambiguities are other positions, not other values of a few.
constexpr double kMinFixedShare = 0.5;
constexpr double kSpoiltSigmas = 4.0;
/// The log odds of an arc being spoilt, which leaving it out costs.
constexpr double kSpoiltLogOdds = -2.3;

}  // namespace

void LaneSearch::choose(const FloatAmbiguities& floats) {
  const int count = floats.size();
  const Matrix& covariance = floats.wide_lane_cycles.covariance;
  imprecision_.resize(count);
  chosen_.clear();
  for (int i = 0; i < count; ++i) {
    // What it shares with its group is the receiver's bias.
    double shared = -std::numeric_limits<double>::infinity();
    for (int j = 0; j < count; ++j) {
      if (j != i && floats.arcs[j].group == floats.arcs[i].group) {
        shared = std::max(shared, covariance(j, i));
      }
    }
    const ArcFacts& arc = floats.arcs[i];
    const double wide = std::max(covariance(i, i) - shared, 0.0) + arc.lasting.wide_lane_cycles2;
    const double narrow = arc.lasting.ionosphere_free_m2 / square(arc.narrow_lane_m);
    imprecision_[i] = wide + narrow;
    if (wide < square(kMaxWideSigmaCycles) && narrow < square(kMaxLastingSigmaCycles)) {
      chosen_.push_back(i);
    }
  }
  std::sort(chosen_.begin(), chosen_.end(), [&](int a, int b) {
    return std::pair(imprecision_[a], a) < std::pair(imprecision_[b], b);
  });
  if (chosen_.size() > kMostAmbiguities) chosen_.resize(kMostAmbiguities);
}

void LaneSearch::form(const FloatAmbiguities& floats) {
  differences_.clear();
  for (const int arc : members_) {
    const int base = *std::find_if(members_.begin(), members_.end(), [&](int other) {
      return floats.arcs[other].group == floats.arcs[arc].group;
    });
    if (base != arc) differences_.push_back({arc, base});
  }
  const int n = static_cast<int>(differences_.size());
  const Gaussian &wide = floats.wide_lane_cycles, &free = floats.ionosphere_free_m;
  floats_.resize(2 * n);
  wide_.resize(padded_size(n), padded_size(n));
  narrow_.resize(padded_size(n), padded_size(n));
  joint_.resize(2 * n, 2 * n);
  for (int j = 0; j < n; ++j) {
    const Difference b = differences_[j];
    const ArcFacts& own = floats.arcs[b.arc];
    floats_[j] = wide.mean[b.arc] - wide.mean[b.base];
    floats_[n + j] = (free.mean[b.arc] - free.mean[b.base]) / own.narrow_lane_m -
                     own.narrow_per_wide * floats_[j];
    for (int i = j; i < n; ++i) {
      const Difference a = differences_[i];
      const ArcFacts& other = floats.arcs[a.arc];
      const double w = wide_(i, j) = between(wide.covariance, a, b, [&](int arc) {
        return floats.arcs[arc].lasting.wide_lane_cycles2;
      });
      narrow_(i, j) =
          between(free.covariance, a, b,
                  [&](int arc) {
                    return floats.arcs[arc].lasting.ionosphere_free_m2 / floats.slow_factor;
                  }) *
          floats.slow_factor / (own.narrow_lane_m * other.narrow_lane_m);
      joint_(i, j) = joint_(j, i) = w;
      joint_(n + i, j) = joint_(j, n + i) = -other.narrow_per_wide * w;
      joint_(n + j, i) = joint_(i, n + j) = -own.narrow_per_wide * w;
      joint_(n + i, n + j) = joint_(n + j, n + i) =
          narrow_(i, j) + own.narrow_per_wide * other.narrow_per_wide * w;
    }
  }
}

/// Tests each ambiguity against the best candidate, lane by lane, and weighs the narrow lanes.
bool LaneSearch::examine_best(const FloatAmbiguities& floats, int& spoilt) {
  const int n = static_cast<int>(differences_.size());
  double largest = square(kSpoiltSigmas);
  spoilt = -1;
  misfit_ = floats_.head(n) - Eigen::Map<const Vector>(candidates_.data(), n);
  for (Matrix* const lane : {&wide_, &narrow_}) {
    for (int i = 0; lane == &narrow_ && i < n; ++i) {
      misfit_[i] = floats_[n + i] - candidates_[n + i] +
                   floats.arcs[differences_[i].arc].narrow_per_wide * misfit_[i];
    }
    double log_determinant = 0.0;
    if (!invert_symmetric(*lane, n, work_, &log_determinant)) return false;
    pull_.noalias() = lane->topLeftCorner(n, n).lazyProduct(misfit_);
    evidence_ = -0.5 * (misfit_.dot(pull_) + log_determinant + n * std::log(2.0 * kPi));
    for (const int arc : members_) {
      // An error of a base is in all of its group's differences.
      double pull = 0.0, weight = 0.0;
      const auto holds = [&](int i) {
        return differences_[i].arc == arc || differences_[i].base == arc;
      };
      for (int j = 0; j < n; ++j) {
        if (!holds(j)) continue;
        pull += pull_[j];
        for (int i = 0; i < n; ++i) weight += holds(i) ? (*lane)(i, j) : 0.0;
      }
      if (square(pull) > largest * weight) {
        largest = square(pull) / weight;
        spoilt = arc;
      }
    }
  }
  return true;
}

void LaneSearch::leave_out(int arc) {
  members_.erase(std::find(members_.begin(), members_.end(), arc));
}

LaneSearch::Verdict LaneSearch::validate(int candidates) {
  const int n = static_cast<int>(differences_.size());
  // Student's t, since the covariance is itself uncertain. That makes it a ratio test whose
  // critical value follows the number of ambiguities.
  weights_.resize(candidates);
  double total = 0.0;
  for (int k = 0; k < candidates; ++k) {
    total += weights_[k] =
        std::pow((kDegreesOfFreedom + search_.misfit(k)) / (kDegreesOfFreedom + search_.misfit(0)),
                 -0.5 * kDegreesOfFreedom - n);
  }
  const auto differs = [&](int k, int i) {
    const double* const rival = &candidates_[2 * n * k];
    return rival[i] != candidates_[i] || rival[n + i] != candidates_[n + i];
  };
  // Ambiguities go, the most doubtful first, until the rivals for the rest are unlikely enough.
  const double allowed = (1.0 - rules_.min_probability) * total;
  accepted_.assign(n, true);
  int kept = n;
  for (;; --kept) {
    doubt_.assign(n, 0.0);
    double dissent = 0.0;
    for (int k = 1; k < candidates; ++k) {
      bool any = false;
      for (int i = 0; i < n; ++i) {
        if (!accepted_[i] || !differs(k, i)) continue;
        doubt_[i] += weights_[k];
        any = true;
      }
      dissent += any * weights_[k];
    }
    if (dissent <= allowed) break;
    accepted_[std::max_element(doubt_.begin(), doubt_.end()) - doubt_.begin()] = false;
  }
  if (kept < std::max<double>(kMinIntegers, kMinFixedShare * n)) return Verdict::kWeak;
  if (candidates < kMostCandidates || weights_.back() < 0.1 * allowed) return Verdict::kFixed;
  // A few poor ambiguities have filled the list, and may hide rivals for the others.
  if (kept == n) return Verdict::kWeak;
  for (int i = 0; i < n; ++i) {
    if (!accepted_[i]) leave_out(differences_[i].arc);
  }
  return Verdict::kTryAgain;
}

LaneSearch::Verdict LaneSearch::attempt(const FloatAmbiguities& floats) {
  form(floats);
  const int n = static_cast<int>(differences_.size());
  if (n < kMinIntegers || !search_.decorrelate(2 * n, floats_.data(), joint_.data()) ||
      search_.success_rate() < kMinSuccessRate) {
    return Verdict::kWeak;
  }
  // Rivals beyond this margin are too unlikely to count, unless the best itself fits badly.
  const double odds = 30.0 / std::max(1.0 - rules_.min_probability, 1e-9);
  const double freedom = kDegreesOfFreedom + 2 * n;
  const double margin = freedom * (std::pow(odds, 2.0 / freedom) - 1.0);
  const int candidates = search_.search(kMostCandidates, margin);
  if (candidates == 0) return Verdict::kContradicted;
  candidates_.resize(2 * n * candidates);
  for (int k = 0; k < candidates; ++k) search_.integers(k, &candidates_[2 * n * k]);

  int spoilt = -1;
  if (!examine_best(floats, spoilt)) return Verdict::kWeak;
  if (spoilt >= 0) {
    if (++left_out_ > 1 + n / 4) return Verdict::kContradicted;
    leave_out(spoilt);
    return Verdict::kTryAgain;
  }
  if (std::isnan(best_.narrow[members_[0]])) write(true, best_);
  const Verdict verdict = validate(candidates);
  if (verdict == Verdict::kFixed && evidence_ + left_out_ * kSpoiltLogOdds < rules_.min_log_odds) {
    return search_.misfit(0) > 2 * n ? Verdict::kContradicted : Verdict::kWeak;
  }
  return verdict;
}

LaneSearch::Verdict LaneSearch::attempts(const FloatAmbiguities& floats) {
  Verdict verdict = Verdict::kTryAgain;
  while (verdict == Verdict::kTryAgain) verdict = attempt(floats);
  return verdict;
}

void LaneSearch::write(bool all, Integers& integers) const {
  const std::size_t n = differences_.size();
  integers.reset(static_cast<int>(imprecision_.size()));
  for (std::size_t i = 0; i < n; ++i) {
    if (!all && !accepted_[i]) continue;
    const auto [arc, base] = differences_[i];
    integers.wide[arc] = candidates_[i];
    integers.narrow[arc] = candidates_[n + i];
    integers.wide[base] = integers.narrow[base] = 0.0;
  }
}

bool LaneSearch::confirm(const FloatAmbiguities& floats, const Integers& held,
                         Integers& integers) const {
  integers.reset(floats.size());
  const auto in_both = [&](int i) { return !std::isnan(held.narrow[i] + best_.narrow[i]); };
  int count = 0;
  for (int i = 0; i < floats.size(); ++i) {
    if (!in_both(i)) continue;
    int base = 0;
    while (floats.arcs[base].group != floats.arcs[i].group || !in_both(base)) ++base;
    integers.wide[i] = held.wide[i] - held.wide[base];
    integers.narrow[i] = held.narrow[i] - held.narrow[base];
    if (integers.wide[i] != best_.wide[i] - best_.wide[base] ||
        integers.narrow[i] != best_.narrow[i] - best_.narrow[base]) {
      return false;
    }
    count += base != i;
  }
  return count >= kMinIntegers;
}

bool LaneSearch::run(const FloatAmbiguities& floats, Integers& integers) {
  best_.reset(floats.size());
  choose(floats);
  members_ = chosen_;
  left_out_ = 0;
  Verdict verdict = attempts(floats);
  // One group's biases may be wrong as a whole.
  for (auto first = chosen_.begin();
       first != chosen_.end() && verdict != Verdict::kFixed &&
       (verdict == Verdict::kContradicted || first != chosen_.begin());
       ++first) {
    const auto is_other = [&](int arc) {
      return floats.arcs[arc].group != floats.arcs[*first].group;
    };
    if (!std::all_of(chosen_.begin(), first, is_other)) continue;
    members_.clear();
    std::copy_if(chosen_.begin(), chosen_.end(), std::back_inserter(members_), is_other);
    left_out_ = 1;
    verdict = attempts(floats);
  }
  if (verdict == Verdict::kFixed) write(false, integers);
  return verdict == Verdict::kFixed;
}

}  // namespace pyppp
