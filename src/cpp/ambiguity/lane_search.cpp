#include "ambiguity/lane_search.hpp"

#include <algorithm>

#include "common/symmetric_inverse.hpp"

namespace pyppp {
namespace {

/// Empirical: docs/methods.md, "Fixing".
constexpr struct {
  std::size_t most_arcs = 30;
  int most_candidates = 48;
  double degrees_of_freedom = 8.0;  // of Student's t, since the covariance is itself uncertain
  double min_success_rate =
      0.3;  // in a weaker problem, a clear winner is more often luck than truth
  /// Candidates that differ in most arcs are other positions, not other values of a few.
  double min_fixed_share = 0.5;
  double outlier_sigmas = 4.0;
  double outlier_log_odds = -2.3;  // which leaving an arc out costs
} kSearch;

}  // namespace

void LaneSearch::choose(const FloatSolution& floats, const Integers& integers) {
  imprecision_.assign(floats.size(), 0.0);
  chosen_.clear();
  for (int i = 0; i < floats.size(); ++i) {
    bool precise = first_ == 0 || !std::isnan(integers[first_ - 1][i]);
    for (int lane = first_; lane < end_; ++lane) {
      // What a lane owes to the position is for the search to resolve, and what it shares with its
      // group is the receiver's bias.
      double variance = cycles_.time_correlated_variance(lane, i);
      if (!cycles_.bears_on_position(lane)) {
        const auto covariance = cycles_.covariance(lane, lane);
        double shared = -std::numeric_limits<double>::infinity();
        for (int j = 0; j < floats.size(); ++j) {
          if (j == i || floats.arcs[j].group != floats.arcs[i].group) continue;
          shared = std::max(shared, covariance(j, i));
        }
        variance = std::max(covariance(i, i) - shared, variance);
      }
      imprecision_[i] += variance;
      precise &= variance < square(lanes_[lane - first_].max_search_sigma_cycles);
    }
    if (precise) chosen_.push_back(i);
  }
  std::sort(chosen_.begin(), chosen_.end(), [&](int a, int b) {
    return std::pair(imprecision_[a], a) < std::pair(imprecision_[b], b);
  });
  if (chosen_.size() > kSearch.most_arcs) chosen_.resize(kSearch.most_arcs);
}

void LaneSearch::form(const FloatSolution& floats) {
  differences_.clear();
  for (const int arc : members_) {
    const int base = *std::find_if(members_.begin(), members_.end(), [&](int other) {
      return floats.arcs[other].group == floats.arcs[arc].group;
    });
    if (base != arc) differences_.push_back({arc, base});
  }
  const int n = difference_count(), size = place(end_);
  auto mean = reused(mean_, size, 1), covariance = reused(covariance_, size, size);
  for (int lane = first_; lane < end_; ++lane) {
    for (int j = 0; j < n; ++j) {
      const Difference b = differences_[j];
      mean(place(lane, j)) = cycles_.mean(lane)[b.arc] - cycles_.mean(lane)[b.base];
      for (int other = lane; other < end_; ++other) {
        const auto block = cycles_.covariance(other, lane);
        for (int i = other == lane ? j : 0; i < n; ++i) {
          const Difference a = differences_[i];
          covariance(place(other, i), place(lane, j)) = covariance(
              place(lane, j), place(other, i)) = block(a.arc, b.arc) - block(a.arc, b.base) -
                                                 block(a.base, b.arc) + block(a.base, b.base);
        }
      }
    }
  }
  auto lane_mean = reused(lane_mean_, size, 1),
       lane_covariance = reused(lane_covariance_, size, size);
  lane_mean = mean;
  lane_covariance = covariance;
  for (int lane = first_; lane < end_; ++lane) {
    for (int earlier = first_; earlier < lane; ++earlier) {
      for (int i = 0; i < n; ++i) {
        const double factor = floats.arcs[differences_[i].arc].lanes->earlier(lane, earlier);
        lane_mean(place(lane, i)) -= factor * lane_mean(place(earlier, i));
        lane_covariance.col(place(lane, i)) -= factor * lane_covariance.col(place(earlier, i));
        lane_covariance.row(place(lane, i)) -= factor * lane_covariance.row(place(earlier, i));
      }
    }
  }
}

/// Baarda's w-test of each arc against the best candidate, lane by lane. Consumes the differences.
bool LaneSearch::examine_best(const FloatSolution& floats, int& outlier) {
  const int n = difference_count(), size = place(end_);
  auto residuals = reused(mean_, size, 1), covariance = reused(covariance_, size, size),
       pull = reused(pull_, n, 1);
  if (weight_.rows() < n) weight_.resize(padded_size(n), padded_size(n));
  auto weight = weight_.topLeftCorner(n, n);
  double largest = square(kSearch.outlier_sigmas);
  for (int lane = first_; lane < end_; ++lane) {
    auto residual = residuals.col(0).segment(place(lane), n);
    for (int i = 0; i < n; ++i) {
      const Matrix& earlier = floats.arcs[differences_[i].arc].lanes->earlier;
      for (int k = first_; k <= lane; ++k)
        residual[i] -= earlier(lane, k) * candidates_[place(k, i)];
    }
    weight = covariance.block(place(lane), place(lane), n, n);
    double log_determinant = 0.0;
    if (!invert_symmetric(weight_, n, work_, &log_determinant)) return false;
    pull.col(0).noalias() = weight.lazyProduct(residual);
    log_likelihood_ratio_ =
        -0.5 * (residual.dot(pull.col(0)) + log_determinant + n * std::log(2.0 * kPi));
    // An error of a base is in all of its group's differences.
    auto of_arc = reused(sums_, floats.size(), 2);
    of_arc.setZero();
    for (int j = 0; j < n; ++j) {
      const auto [arc, base] = differences_[j];
      of_arc.row(arc) << pull(j), weight(j, j);
      of_arc(base, 0) += pull(j);
      for (int i = 0; i < n; ++i) of_arc(base, 1) += (differences_[i].base == base) * weight(i, j);
    }
    for (const int arc : members_) {
      const double arc_pull = of_arc(arc, 0), arc_weight = of_arc(arc, 1);
      if (square(arc_pull) > largest * arc_weight) {
        largest = square(arc_pull) / arc_weight;
        outlier = arc;
      }
    }
    // Later lanes are tested given this one.
    const auto cross = covariance.middleRows(place(lane), n);
    for (int j = place(lane + 1); j < size; ++j) {
      if (cross.col(j).isZero(0.0)) continue;
      pull.col(0).noalias() = weight.lazyProduct(cross.col(j));
      residuals(j) -= pull.col(0).dot(residual);
      for (int i = place(lane + 1); i < size; ++i)
        covariance(i, j) -= pull.col(0).dot(cross.col(i));
    }
  }
  return true;
}

void LaneSearch::leave_out(int arc) {
  members_.erase(std::find(members_.begin(), members_.end(), arc));
}

LaneSearch::Verdict LaneSearch::validate(int candidates) {
  const int n = difference_count(), size = place(end_);
  // With Student's t this is a ratio test whose critical value follows the number of ambiguities.
  const double freedom = kSearch.degrees_of_freedom;
  weights_.resize(candidates);
  double total = 0.0;
  for (int k = 0; k < candidates; ++k) {
    total += weights_[k] =
        std::pow((freedom + search_.squared_norm(k)) / (freedom + search_.squared_norm(0)),
                 -0.5 * (freedom + size));
  }
  const auto differs = [&](int k, int i) {
    const double* const competing_candidate = &candidates_[size * k];
    while (i < size && competing_candidate[i] == candidates_[i]) i += n;
    return i < size;
  };
  // Arcs go, the most doubtful first, until the rest are unlikely enough to be wrong.
  const double allowed = 1.0 - validation_.min_probability;
  accepted_.assign(n, true);
  int kept = n;
  for (;; --kept) {
    failure_weights_.assign(n, 0.0);
    double failure_probability = 0.0;
    for (int k = 1; k < candidates; ++k) {
      bool any = false;
      for (int i = 0; i < n; ++i) {
        if (!accepted_[i] || !differs(k, i)) continue;
        failure_weights_[i] += weights_[k];
        any = true;
      }
      failure_probability += any * weights_[k] / total;
    }
    if (failure_probability <= allowed) break;
    const auto worst = std::max_element(failure_weights_.begin(), failure_weights_.end());
    accepted_[worst - failure_weights_.begin()] = false;
  }
  if (kept < std::max<double>(kMinIntegers, kSearch.min_fixed_share * n)) return Verdict::kWeak;
  if (candidates < kSearch.most_candidates || weights_.back() < 0.1 * allowed * total)
    return Verdict::kFixed;
  // A few poor arcs have filled the list, and may hide competing candidates for the others.
  if (kept == n) return Verdict::kWeak;
  for (int i = 0; i < n; ++i) {
    if (!accepted_[i]) leave_out(differences_[i].arc);
  }
  return Verdict::kTryAgain;
}

LaneSearch::Verdict LaneSearch::attempt(const FloatSolution& floats) {
  form(floats);
  const int n = difference_count(), size = place(end_);
  if (n < kMinIntegers || !search_.decorrelate(size, lane_mean_.data(), lane_covariance_.data()) ||
      search_.success_rate() < kSearch.min_success_rate) {
    return Verdict::kWeak;
  }
  // Candidates beyond this margin are too unlikely to count, unless the best itself fits badly.
  const double odds = 30.0 / std::max(1.0 - validation_.min_probability, 1e-9);
  const double freedom = kSearch.degrees_of_freedom + size;
  const double margin = freedom * (std::pow(odds, 2.0 / freedom) - 1.0);
  const int candidates = search_.search(kSearch.most_candidates, margin);
  if (candidates == 0) return Verdict::kContradicted;
  candidates_.resize(size * kSearch.most_candidates);
  for (int k = 0; k < candidates; ++k) search_.integers(k, &candidates_[size * k]);

  int outlier = -1;
  if (!examine_best(floats, outlier)) return Verdict::kWeak;
  if (outlier >= 0) {
    if (++outliers_ > 1 + n / 4) return Verdict::kContradicted;
    leave_out(outlier);
    return Verdict::kTryAgain;
  }
  if (std::isnan(best_[first_][members_[0]])) write(true, best_);
  const Verdict verdict = validate(candidates);
  const double ratio = log_likelihood_ratio_ + outliers_ * kSearch.outlier_log_odds;
  if (verdict == Verdict::kFixed && ratio < validation_.min_log_likelihood_ratio) {
    return search_.squared_norm(0) > size ? Verdict::kContradicted : Verdict::kWeak;
  }
  return verdict;
}

LaneSearch::Verdict LaneSearch::attempts(const FloatSolution& floats) {
  Verdict verdict = Verdict::kTryAgain;
  while (verdict == Verdict::kTryAgain) verdict = attempt(floats);
  return verdict;
}

void LaneSearch::write(bool all, Integers& integers) const {
  for (int lane = first_; lane < end_; ++lane) {
    integers[lane].assign(imprecision_.size(), kMissing);
    for (int i = 0; i < difference_count(); ++i) {
      if (!all && !accepted_[i]) continue;
      integers[lane][differences_[i].arc] = candidates_[place(lane, i)];
      integers[lane][differences_[i].base] = 0.0;
    }
  }
}

bool LaneSearch::confirm(const FloatSolution& floats, const Integers& held, Integers& integers) {
  for (int lane = first_; lane < end_; ++lane) {
    std::vector<double>& offset = integers[lane];  // the same throughout a group, if they agree
    for (int i = 0; i < floats.size(); ++i) offset[i] = held[lane][i] - best_[lane][i];
    list_differences(floats, offset, differences_);
    for (const auto& [arc, base] : differences_) {
      if (offset[arc] != offset[base]) return false;
    }
    for (double& integer : integers[lane]) integer = std::isnan(integer) ? kMissing : 0.0;
    for (const auto& [arc, base] : differences_)
      integers[lane][arc] = held[lane][arc] - held[lane][base];
  }
  return difference_count() >= kMinIntegers;
}

bool LaneSearch::run(const FloatSolution& floats, Integers& integers) {
  best_.resize(end_);
  for (std::vector<double>& lane : best_) lane.assign(floats.size(), kMissing);
  cycles_.form(floats, first_, end_, integers, floats.variance_inflation);
  choose(floats, integers);
  members_ = chosen_;
  outliers_ = 0;
  Verdict verdict = attempts(floats);
  // One group's biases may be wrong as a whole.
  const bool contradicted = verdict == Verdict::kContradicted;
  for (auto first = chosen_.begin(); contradicted && first != chosen_.end(); ++first) {
    const auto is_other = [&](int arc) {
      return floats.arcs[arc].group != floats.arcs[*first].group;
    };
    if (!std::all_of(chosen_.begin(), first, is_other)) continue;
    members_.clear();
    std::copy_if(chosen_.begin(), chosen_.end(), std::back_inserter(members_), is_other);
    outliers_ = 1;
    verdict = attempts(floats);
    if (verdict == Verdict::kFixed) break;
  }
  if (verdict == Verdict::kFixed) write(false, integers);
  return verdict == Verdict::kFixed;
}

}  // namespace pyppp
