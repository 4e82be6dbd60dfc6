#include "ambiguity/slip_search.hpp"

#include <algorithm>
#include <numeric>

#include "ambiguity/integer_search.hpp"
#include "common/symmetric_inverse.hpp"

namespace pyppp {
namespace {

/// Empirical.
constexpr struct {
  int most_candidates = 96;
  double degrees_of_freedom = 16.0;  // of Student's t, since the sigmas come from few samples
  double max_squared_norm = 14.0;    // of a jump of whole cycles, over its three combinations
  double outlier_log_likelihood_ratio = -3.5;  // of a larger one, where jumps are of whole cycles
} kSlipSearch;

using Pair = Eigen::Vector2d;  // wide lane, narrow lane

bool invert(Matrix& matrix, double* log_determinant = nullptr) {
  const int size = static_cast<int>(matrix.rows());
  matrix.conservativeResizeLike(Matrix::Zero(padded_size(size), padded_size(size)));
  Vector work;
  const bool inverted = invert_symmetric(matrix, size, work, log_determinant);
  matrix.conservativeResize(size, size);
  return inverted;
}

/// Some of the jumps together. Each has two integers, in turn.
class SlipProblem {
 public:
  SlipProblem(const std::vector<SlipCandidate>& slips, const Gaussian& ionosphere_free_m,
              const std::vector<int>& members)
      : count_(static_cast<int>(members.size())),
        jump_m_(ionosphere_free_m.mean(members)),
        weight_(ionosphere_free_m.covariance(members, members)),
        design_m_(Matrix::Zero(count_, 2 * count_)) {
    for (int i = 0; i < count_; ++i) {
      const SlipCandidate& member = *members_.emplace_back(&slips[members[i]]);
      design_m_(i, 2 * i) = member.per_wide.ionosphere_free_m;
      design_m_(i, 2 * i + 1) = member.per_narrow.ionosphere_free_m;
    }
  }

  std::optional<Gaussian> floats() {
    if (!invert(weight_)) return std::nullopt;
    const Matrix weighted = design_m_.transpose().lazyProduct(weight_);
    Matrix normal = weighted.lazyProduct(design_m_);
    Vector right = weighted.lazyProduct(jump_m_);
    for (int i = 0; i < count_; ++i) {
      const SlipCandidate& member = *members_[i];
      const auto add = [&](const Pair& partials, double value, double variance) {
        normal.block<2, 2>(2 * i, 2 * i) += partials * partials.transpose() / variance;
        right.segment<2>(2 * i) += partials * value / variance;
      };
      add({member.per_wide.geometry_free_m, member.per_narrow.geometry_free_m},
          member.rest.geometry_free_m, member.rest.variances.geometry_free_m2);
      add({1.0, 0.0}, member.rest.wide_lane_cycles, member.rest.variances.wide_lane_cycles2);
    }
    if (!invert(normal, &log_determinant_)) return std::nullopt;
    return Gaussian{normal.lazyProduct(right), normal};
  }

  /// Of the floats about integers at this squared distance. That of even fractions is one.
  double log_density(double distance2) const {
    return 0.5 * (log_determinant_ - distance2) - count_ * std::log(2.0 * kPi);
  }

  Slip slip(const Vector& integers, int i) const {
    const SlipCandidate& member = *members_[i];
    return Slip{}
        .plus(member.per_wide, integers[2 * i])
        .plus(member.per_narrow, integers[2 * i + 1]);
  }

  /// Returns the total. `each` gets a member's share, given the others' integers.
  double squared_norm(const Vector& integers, Vector& each) const {
    const Vector left_m = jump_m_ - design_m_.lazyProduct(integers);
    const Vector pull = weight_.lazyProduct(left_m);
    double total = left_m.dot(pull);
    for (int i = 0; i < count_; ++i) {
      const auto& [geometry_free_m, wide_lane_cycles, variances] = members_[i]->rest;
      const Slip whole = slip(integers, i);
      const double alone =
          square(geometry_free_m - whole.geometry_free_m) / variances.geometry_free_m2 +
          square(wide_lane_cycles - whole.wide_lane_cycles) / variances.wide_lane_cycles2;
      each[i] = alone + square(pull[i]) / weight_(i, i);
      total += alone;
    }
    return total;
  }

 private:
  int count_;
  double log_determinant_ = 0.0;
  std::vector<const SlipCandidate*> members_;
  Vector jump_m_;
  Matrix weight_, design_m_;
};

}  // namespace

SlipCandidate::SlipCandidate(const Jump& whole, const Slip& first_band, const Slip& second_band)
    : per_wide(Slip{}.plus(second_band, -1.0)),
      per_narrow(first_band.plus(second_band)),
      rest(whole) {
  guess = guess.plus(per_wide, std::round(whole.wide_lane_cycles));
  const double left_m = whole.geometry_free_m - guess.geometry_free_m;
  guess = guess.plus(per_narrow, std::round(left_m / per_narrow.geometry_free_m));
  rest.geometry_free_m -= guess.geometry_free_m;
  rest.wide_lane_cycles -= guess.wide_lane_cycles;
}

FoundSlips search_slips(const std::vector<SlipCandidate>& slips, const Gaussian& ionosphere_free_m,
                        double min_probability) {
  FoundSlips found{std::vector<std::optional<Slip>>(slips.size())};
  std::vector<int> members(slips.size());
  std::iota(members.begin(), members.end(), 0);
  const auto leave_out_largest = [&](const Vector& values) {
    members.erase(members.begin() +
                  (std::max_element(values.begin(), values.end()) - values.begin()));
  };
  IntegerSearch search;
  while (!members.empty()) {
    const int n = static_cast<int>(members.size());
    SlipProblem problem(slips, ionosphere_free_m, members);
    const auto floats = problem.floats();
    if (!floats || !search.decorrelate(2 * n, floats->mean.data(), floats->covariance.data()))
      break;
    const double allowed = std::max(1.0 - min_probability, 1e-9),
                 freedom = kSlipSearch.degrees_of_freedom + 3 * n;
    const double margin = 2.0 * freedom * (std::pow(30.0 / allowed, 2.0 / freedom) - 1.0);
    const int candidates = search.search(kSlipSearch.most_candidates, margin);
    if (candidates == 0) {
      leave_out_largest(floats->covariance.diagonal()(Eigen::seqN(1, n, 2)));
      continue;
    }

    Vector best(2 * n), competing_candidate(2 * n), each(n), failure_weight = Vector::Zero(n);
    search.integers(0, best.data());
    const double least = kSlipSearch.degrees_of_freedom + problem.squared_norm(best, each);
    if (each.maxCoeff() > kSlipSearch.max_squared_norm) {
      leave_out_largest(each);
      found.log_likelihood_ratio += kSlipSearch.outlier_log_likelihood_ratio;
      continue;
    }
    double total = 1.0, weight = 0.0;
    for (int k = 1; k < candidates; ++k) {
      total += weight =
          std::pow(1.0 + (search.squared_norm(k) - search.squared_norm(0)) / least, -0.5 * freedom);
      search.integers(k, competing_candidate.data());
      for (int i = 0; i < n; ++i)
        failure_weight[i] +=
            weight * (competing_candidate.segment<2>(2 * i) != best.segment<2>(2 * i));
    }
    // A few poor ones may have filled the list, and hide competing candidates for the others.
    if (candidates == kSlipSearch.most_candidates && weight > 0.03 * allowed * total) {
      leave_out_largest(failure_weight);
      continue;
    }
    found.log_likelihood_ratio += problem.log_density(search.squared_norm(0)) + std::log(total);
    for (int i = 0; i < n; ++i) {
      if (failure_weight[i] > allowed * total) continue;
      found.slips[members[i]] = slips[members[i]].guess.plus(problem.slip(best, i));
    }
    break;
  }
  return found;
}

}  // namespace pyppp
