#include "ambiguity/lane_search.hpp"

#include <algorithm>

#include "common/cholesky.hpp"

namespace pyppp {
namespace {

/// Empirical: docs/methods.md, "Fixing".
constexpr struct {
  std::size_t most_arcs = 30;
  int most_candidates = 48;
  double min_success_rate = 0.3;  // in a weaker problem, a clear winner is more often luck
  /// Candidates that differ in most arcs are other positions, not other values of a few.
  double min_fixed_share = 0.5;
  double outlier_sigmas = 4.0, fractional_cycles = 0.17;
  double outlier_log_odds = -2.3;  // which leaving an arc out costs
  // Weighting takes no risk that its variance does not show, and so asks less than a fix.
  double weighting_tolerance = 2.0, weighting_log_odds = 3.5;

  // With an arc for each band.
  std::size_t most_band_arcs = 64;
  double young_variance_ratio = 3.0, most_dissenting_share = 0.25;
  double most_variance_factor = 2.0, min_band_success_rate = 0.65;
} kSearch;

}  // namespace

/// Less what it shares with its group, which is the receiver's bias.
double LaneSearch::own_variance(const FloatSolution& floats, int lane, int arc) {
  const auto covariance = cycles_.covariance(lane, lane);
  double shared = -std::numeric_limits<double>::infinity();
  for (int j = 0; j < floats.size(); ++j) {
    if (j != arc && floats.arcs[j].group == floats.arcs[arc].group)
      shared = std::max(shared, covariance(j, arc));
  }
  return covariance(arc, arc) - shared;
}

/// Bands have no wide lane by which to keep a rising satellite from weakening the search. So those
/// go whose floats are far less precise than most. False if there are none.
bool LaneSearch::leave_out_young(const FloatSolution& floats) {
  const auto variance = [&](int arc) { return own_variance(floats, 0, arc); };
  weights_.resize(members_.size());
  std::transform(members_.begin(), members_.end(), weights_.begin(), variance);
  std::sort(weights_.begin(), weights_.end());
  const double limit = kSearch.young_variance_ratio * weights_[weights_.size() / 2];
  if (!(limit > 0.0 && weights_.back() > limit)) return false;
  const auto is_young = [&](int arc) { return variance(arc) > limit; };
  members_.erase(std::remove_if(members_.begin(), members_.end(), is_young), members_.end());
  return true;
}

/// `tolerance` multiplies the lanes' limits.
void LaneSearch::choose(const FloatSolution& floats, const Integers& integers, double tolerance) {
  cycles_.form(floats, first_, end_, integers, floats.variance_inflation);
  imprecision_.assign(floats.size(), 0.0);
  chosen_.clear();
  for (int i = 0; i < floats.size(); ++i) {
    bool precise = first_ == 0 || !std::isnan(integers[first_ - 1][i]);
    for (int lane = first_; lane < end_; ++lane) {
      // What a lane owes to the position is for the search to resolve.
      double variance = cycles_.time_correlated_variance(lane, i);
      if (!cycles_.bears_on_position(lane)) {
        variance = std::max(own_variance(floats, lane, i), variance);
      }
      imprecision_[i] += variance;
      precise &= variance < square(tolerance * lanes_[lane - first_].max_search_sigma_cycles);
    }
    if (precise) chosen_.push_back(i);
  }
  // A satellite's bands stay together, since one without the others says little.
  for (int i = 0; of_bands() && i < floats.size(); ++i) {
    for (int j = 0; j < floats.size(); ++j) {
      if (floats.arcs[j].pass == floats.arcs[i].pass)
        imprecision_[i] = std::min(imprecision_[i], imprecision_[j]);
    }
  }
  std::sort(chosen_.begin(), chosen_.end(), [&](int a, int b) {
    return std::pair(imprecision_[a], a) < std::pair(imprecision_[b], b);
  });
  chosen_.resize(std::min(chosen_.size(), of_bands() ? kSearch.most_band_arcs : kSearch.most_arcs));
  members_ = chosen_;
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
        const double *const of_arc = block.col(b.arc).data(), *const of_base =
                                                                  block.col(b.base).data();
        double* const column = &covariance(place(other), place(lane, j));
        for (int i = other == lane ? j : 0; i < n; ++i) {
          const Difference a = differences_[i];
          column[i] = of_arc[a.arc] - of_base[a.arc] - of_arc[a.base] + of_base[a.base];
        }
      }
    }
  }
  covariance.triangularView<Eigen::StrictlyUpper>() = covariance.transpose();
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

/// Numbers the members' satellites, and returns how many there are.
int LaneSearch::number_satellites(const FloatSolution& floats) {
  int count = 0;
  satellite_.resize(floats.size());
  for (const int arc : members_) {
    const int first = *std::find_if(members_.begin(), members_.end(), [&](int other) {
      return floats.arcs[other].pass == floats.arcs[arc].pass;
    });
    satellite_[arc] = first == arc ? count++ : satellite_[first];
  }
  return count;
}

/// With an arc for each band, the wide lanes pass for integers whatever the narrow lanes are. So
/// the best candidate is held against one in which all bands of a satellite share an unknown
/// fraction.
double LaneSearch::narrow_lane_log_likelihood_ratio(const FloatSolution& floats) {
  const int n = difference_count(), count = number_satellites(floats);
  auto weighted = reused(cross_, n + 1, count);  // its last row is of the residuals
  weighted.setZero();
  for (int j = 0; j < n; ++j) {
    for (const auto& [arc, sign] :
         {std::pair(differences_[j].arc, 1.0), std::pair(differences_[j].base, -1.0)}) {
      weighted.col(satellite_[arc]).head(n) += sign * weight_.col(j).head(n);
      weighted(n, satellite_[arc]) += sign * pull_[j];
    }
  }
  // A normal prior whose density is one at zero stands for fractions that are spread evenly.
  auto normal = weight_.topLeftCorner(count, count);
  normal.setZero();
  normal.diagonal().setConstant(2.0 * kPi);
  for (int i = 0; i < n; ++i) {
    normal.row(satellite_[differences_[i].arc]) += weighted.row(i);
    normal.row(satellite_[differences_[i].base]) -= weighted.row(i);
  }
  double log_determinant = 0.0;
  if (!invert_symmetric(weight_, count, &log_determinant)) return 0.0;
  const auto pull = weighted.row(n);
  return 0.5 * (log_determinant - count * std::log(2.0 * kPi) - pull.dot(pull.lazyProduct(normal)));
}

/// Baarda's w-test of each arc against the best candidate, lane by lane. Consumes the differences.
bool LaneSearch::examine_best(const FloatSolution& floats, int& outlier, double& outlier_cycles) {
  const int n = difference_count(), size = place(end_);
  auto residuals = reused(mean_, size, 1), covariance = reused(covariance_, size, size),
       pull = reused(pull_, n, 1);
  if (const int most = tiled_size(floats.size()); weight_.rows() < most) weight_.resize(most, most);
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
    if (!invert_symmetric(weight_, n, &log_determinant)) return false;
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
      double with_group = 0.0;
      for (int i = 0; i < n; ++i) with_group += differences_[i].base == base ? weight(i, j) : 0.0;
      of_arc(base, 1) += with_group;
    }
    for (const int arc : members_) {
      const double arc_pull = of_arc(arc, 0), arc_weight = of_arc(arc, 1);
      if (square(arc_pull) > largest * arc_weight) {
        largest = square(arc_pull) / arc_weight;
        outlier = arc;
        outlier_cycles = arc_pull / arc_weight;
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
  const double freedom = kDegreesOfFreedom;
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

/// Bands rest on more of the model than two lanes do. So their floats must bear out the covariance,
/// and be precise even with the variance that the best candidate shows.
LaneSearch::Verdict LaneSearch::validate_first_fix(const FloatSolution& floats) {
  const double variance_factor = std::max(1.0, search_.squared_norm(0) / difference_count());
  if (variance_factor > kSearch.most_variance_factor) return Verdict::kWeak;
  if (search_.success_rate(variance_factor) >= kSearch.min_band_success_rate)
    return Verdict::kFixed;
  return leave_out_young(floats) ? Verdict::kTryAgain : Verdict::kWeak;
}

bool LaneSearch::agrees_with_held(const FloatSolution& floats) {
  agreed_.resize(end_);
  for (std::vector<double>& lane : agreed_) lane.resize(floats.size());
  searched_ = differences_;
  const bool agrees = confirm(floats, *held_, agreed_);
  differences_.swap(searched_);
  return agrees;
}

LaneSearch::Verdict LaneSearch::attempt(const FloatSolution& floats) {
  form(floats);
  const int n = difference_count(), size = place(end_);
  if (n < kMinIntegers || !search_.decorrelate(size, lane_mean_.data(), lane_covariance_.data()))
    return Verdict::kWeak;
  if (search_.success_rate() < kSearch.min_success_rate) {
    if (!of_bands()) return Verdict::kWeak;
    if (leave_out_young(floats)) return Verdict::kTryAgain;
    // A weak search may still confirm the integers that are held.
    const auto is_open = [](double integer) { return std::isnan(integer); };
    if (std::all_of((*held_)[0].begin(), (*held_)[0].end(), is_open)) return Verdict::kWeak;
  }
  // Candidates beyond this margin are too unlikely to count, unless the best itself fits badly.
  const double odds = 30.0 / std::max(1.0 - validation_.min_probability, 1e-9);
  const double freedom = kDegreesOfFreedom + size;
  const double margin = freedom * (std::pow(odds, 2.0 / freedom) - 1.0);
  const int candidates = search_.search(kSearch.most_candidates, margin);
  if (candidates == 0) return Verdict::kContradicted;
  candidates_.resize(size * kSearch.most_candidates);
  for (int k = 0; k < candidates; ++k) search_.integers(k, &candidates_[size * k]);

  int outlier = -1;
  double outlier_cycles = 0.0;
  if (!examine_best(floats, outlier, outlier_cycles)) return Verdict::kWeak;
  if (outlier >= 0) {
    if (std::abs(outlier_cycles) > kSearch.fractional_cycles) fractional_.push_back(outlier);
    if (++outliers_ > 1 + n / 4) return Verdict::kContradicted;
    leave_out(outlier);
    return Verdict::kTryAgain;
  }
  if (std::isnan(best_[first_][members_[0]])) write(true, best_);
  Verdict verdict = Verdict::kFixed;
  if (of_bands() && !agrees_with_held(floats)) verdict = validate_first_fix(floats);
  if (verdict == Verdict::kFixed) verdict = validate(candidates);
  if (verdict != Verdict::kFixed) return verdict;
  if (of_bands()) log_likelihood_ratio_ = narrow_lane_log_likelihood_ratio(floats);
  const double ratio = log_likelihood_ratio_ + outliers_ * kSearch.outlier_log_odds;
  if (ratio < validation_.min_log_likelihood_ratio) {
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

/// One satellite's bands may change together with its ionosphere, which says nothing against the
/// others'. False if many arcs differ from most of their group.
bool LaneSearch::drop_dissenters(const FloatSolution& floats, std::vector<double>& offset) {
  int held = 0, dropped = 0;
  weights_ = offset;
  for (int i = 0; i < floats.size(); ++i) {
    if (std::isnan(weights_[i])) continue;
    int votes = 0;
    for (int j = 0; j < floats.size(); ++j) {
      if (floats.arcs[j].group == floats.arcs[i].group && !std::isnan(weights_[j]))
        votes += weights_[j] == weights_[i] ? 1 : -1;
    }
    ++held;
    dropped += votes <= 0;
    if (votes <= 0) offset[i] = kMissing;
  }
  return dropped <= kSearch.most_dissenting_share * held;
}

bool LaneSearch::confirm(const FloatSolution& floats, const Integers& held, Integers& integers) {
  for (int lane = first_; lane < end_; ++lane) {
    std::vector<double>& offset = integers[lane];  // the same throughout a group, if they agree
    for (int i = 0; i < floats.size(); ++i) offset[i] = held[lane][i] - best_[lane][i];
    if (of_bands() && !drop_dissenters(floats, offset)) return false;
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

bool LaneSearch::run(const FloatSolution& floats, const Integers& held, Integers& integers) {
  held_ = &held;
  best_.resize(end_);
  for (std::vector<double>& lane : best_) lane.assign(floats.size(), kMissing);
  choose(floats, integers, 1.0);
  outliers_ = 0;
  fractional_.clear();
  Verdict verdict = attempts(floats);
  // One group's biases may be wrong as a whole and, where groups are bands, one system's.
  const auto without_one = [&](auto part_of) {
    for (auto first = chosen_.begin(); first != chosen_.end(); ++first) {
      const auto is_other = [&](int arc) {
        return part_of(floats.arcs[arc]) != part_of(floats.arcs[*first]);
      };
      if (!std::all_of(chosen_.begin(), first, is_other)) continue;
      members_.clear();
      std::copy_if(chosen_.begin(), chosen_.end(), std::back_inserter(members_), is_other);
      outliers_ = 1;
      if (attempts(floats) == Verdict::kFixed) return true;
    }
    return false;
  };
  if (verdict == Verdict::kContradicted &&
      (without_one([](const auto& arc) { return arc.group; }) ||
       (of_bands() && without_one([](const auto& arc) { return arc.satellite / kPrnLimit; })))) {
    verdict = Verdict::kFixed;
  }
  if (verdict == Verdict::kFixed) write(false, integers);
  return verdict == Verdict::kFixed;
}

ReportedParameters LaneSearch::weigh(const FloatSolution& floats) {
  constexpr int p = ReportedParameters::kCount;
  choose(floats, {}, kSearch.weighting_tolerance);
  form(floats);
  auto cross = reused(cross_, p, place(end_));
  cross.setZero();
  for (int i = 0; i < difference_count(); ++i) {
    const FloatSolution::Arc &arc = floats.arcs[differences_[i].arc],
                             &base = floats.arcs[differences_[i].base];
    for (int lane = 0; lane < end_; ++lane) {
      for (int k = 0; k < arc.lanes->to_cycles.cols(); ++k) {
        for (int row = 0; row < p; ++row) {
          cross(row, place(lane, i)) +=
              arc.lanes->to_cycles(lane, k) * floats.parameters[row].with(arc.floats[k]) -
              base.lanes->to_cycles(lane, k) * floats.parameters[row].with(base.floats[k]);
        }
      }
      for (int earlier = 0; earlier < lane; ++earlier)
        cross.col(place(lane, i)) -=
            arc.lanes->earlier(lane, earlier) * cross.col(place(earlier, i));
    }
  }
  cross *= floats.variance_inflation;
  ReportedParameters parameters = floats.reported();
  if (!search_.decorrelate(place(end_), lane_mean_.data(), lane_covariance_.data(), p,
                           cross.data()))
    return parameters;
  parameters.covariance *= floats.variance_inflation;
  const int narrow_lanes = of_bands() ? number_satellites(floats) - 1 : difference_count();
  weighting_.run(search_, narrow_lanes,
                 kSearch.weighting_log_odds - validation_.min_log_likelihood_ratio, parameters);
  parameters.covariance /= floats.variance_inflation;
  return parameters;
}

}  // namespace pyppp
