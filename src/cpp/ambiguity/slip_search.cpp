#include "ambiguity/slip_search.hpp"

#include <algorithm>
#include <numeric>

#include "ambiguity/integer_weighting.hpp"
#include "common/cholesky.hpp"
#include "common/gnss.hpp"

namespace pyppp {
namespace {

/// Empirical.
constexpr struct {
  int most_candidates = 96;
  double degrees_of_freedom = 16.0;  // of Student's t, since the sigmas come from few samples
  double max_squared_norm = 14.0;    // of a jump of whole cycles, over its three combinations
  double outlier_log_likelihood_ratio = -3.5;  // of a larger one, where jumps are of whole cycles
  double weighting_log_odds = 3.0;  // for whole cycles, before anything is known of the receiver
} kSlipSearch;

bool invert(Matrix& matrix, double* log_determinant = nullptr) {
  const int size = static_cast<int>(matrix.rows());
  matrix.conservativeResizeLike(Matrix::Zero(tiled_size(size), tiled_size(size)));
  const bool inverted = invert_symmetric(matrix, size, log_determinant);
  matrix.conservativeResize(size, size);
  return inverted;
}

/// The float cycles of some slips.
struct Adjustment {
  Matrix weight;  // of their jumps
  Vector jumps;
  Matrix covariance;
  Vector floats;
  double log_determinant;  // of the normal matrix
};

std::optional<Adjustment> adjust(const std::vector<SlipPartials>& partials, const Gaussian& jumps,
                                 const std::vector<int>& members) {
  const int n = static_cast<int>(members.size());
  const auto design = [&](int i) -> const SlipPartials& { return partials[members[i]]; };
  std::vector<int> rows;
  for (const int slip : members) rows.insert(rows.end(), {3 * slip, 3 * slip + 1, 3 * slip + 2});
  Matrix weight = jumps.covariance(rows, rows), covariance = Matrix::Zero(2 * n, 2 * n);
  if (!invert(weight)) return std::nullopt;
  Vector measured = jumps.mean(rows), pull = weight.lazyProduct(measured), right(2 * n);
  for (int j = 0; j < n; ++j) {
    right.segment<2>(2 * j) = design(j).transpose() * pull.segment<3>(3 * j);
    for (int i = j; i < n; ++i) {
      covariance.block<2, 2>(2 * i, 2 * j) =
          design(i).transpose() * weight.block<3, 3>(3 * i, 3 * j) * design(j);
    }
  }
  double log_determinant = 0.0;
  if (!invert(covariance, &log_determinant)) return std::nullopt;
  return Adjustment{weight, measured, covariance, covariance.lazyProduct(right), log_determinant};
}

}  // namespace

FoundSlips search_slips(const std::vector<SlipPartials>& partials, const Gaussian& jumps,
                        double min_probability) {
  FoundSlips found{std::vector<std::optional<Vector3>>(partials.size()),
                   std::vector<bool>(partials.size())};
  std::vector<int> members(partials.size());
  std::iota(members.begin(), members.end(), 0);
  const auto leave_out_largest = [&](const Vector& values) {
    const auto place =
        members.begin() + (std::max_element(values.begin(), values.end()) - values.begin());
    const int slip = *place;
    members.erase(place);
    return slip;
  };
  IntegerSearch search;
  while (!members.empty()) {
    const int n = static_cast<int>(members.size());
    const auto design = [&](int i) -> const SlipPartials& { return partials[members[i]]; };
    auto adjusted = adjust(partials, jumps, members);
    if (!adjusted) break;
    auto& [weight, residuals, covariance, floats, log_determinant] = *adjusted;
    if (!search.decorrelate(2 * n, floats.data(), covariance.data())) break;
    const double allowed = std::max(1.0 - min_probability, 1e-9);
    const double freedom = kSlipSearch.degrees_of_freedom + 3 * n;
    const double margin = 2.0 * freedom * (std::pow(30.0 / allowed, 2.0 / freedom) - 1.0);
    const int candidates = search.search(kSlipSearch.most_candidates, margin);
    if (candidates == 0) {
      leave_out_largest(covariance.diagonal()(Eigen::seqN(1, n, 2)));
      continue;
    }

    Vector best(2 * n), competing_candidate(2 * n), failure_weight = Vector::Zero(n);
    search.integers(0, best.data());
    for (int i = 0; i < n; ++i) residuals.segment<3>(3 * i) -= design(i) * best.segment<2>(2 * i);
    const Vector pull = weight.lazyProduct(residuals);
    const Vector squared = pull.cwiseAbs2().cwiseQuotient(weight.diagonal());
    const Vector each =
        Matrix::Map(squared.data(), 3, n).colwise().sum();  // given the others' integers
    if (each.maxCoeff() > kSlipSearch.max_squared_norm) {
      found.outliers[leave_out_largest(each)] = true;
      found.log_likelihood_ratio += kSlipSearch.outlier_log_likelihood_ratio;
      continue;
    }
    const double least = kSlipSearch.degrees_of_freedom + residuals.dot(pull);
    double total = 1.0, odds = 0.0;
    for (int k = 1; k < candidates; ++k) {
      odds =
          std::pow(1.0 + (search.squared_norm(k) - search.squared_norm(0)) / least, -0.5 * freedom);
      total += odds;
      search.integers(k, competing_candidate.data());
      for (int i = 0; i < n; ++i) {
        if (competing_candidate.segment<2>(2 * i) != best.segment<2>(2 * i))
          failure_weight[i] += odds;
      }
    }
    // A few poor ones may have filled the list, and hide competing candidates for the others.
    if (candidates == kSlipSearch.most_candidates && odds > 0.03 * allowed * total) {
      leave_out_largest(failure_weight);
      continue;
    }
    // The floats' density about the integers. That of evenly spread fractions is one.
    found.log_likelihood_ratio += 0.5 * (log_determinant - search.squared_norm(0)) -
                                  n * std::log(2.0 * kPi) + std::log(total);
    for (int i = 0; i < n; ++i) {
      if (failure_weight[i] <= allowed * total)
        found.jumps[members[i]] = design(i) * best.segment<2>(2 * i);
    }
    break;
  }
  return found;
}

void weigh_slips(const std::vector<SlipPartials>& partials, const Gaussian& jumps,
                 const Matrix& cross, double log_odds, ReportedParameters& parameters) {
  const int n = static_cast<int>(partials.size());
  std::vector<int> members(n);
  std::iota(members.begin(), members.end(), 0);
  auto adjusted = adjust(partials, jumps, members);
  if (!adjusted) return;
  auto& [weight, residuals, covariance, floats, log_determinant] = *adjusted;

  // Two floats leave each slip's three measures a residual, which bears on the parameters too.
  const Matrix gain = cross.lazyProduct(weight);
  Matrix by_cycles(gain.rows(), 2 * n);
  for (int i = 0; i < n; ++i) {
    residuals.segment<3>(3 * i) -= partials[i] * floats.segment<2>(2 * i);
    by_cycles.middleCols<2>(2 * i) = gain.middleCols<3>(3 * i).lazyProduct(partials[i]);
  }
  const Matrix with_floats = by_cycles.lazyProduct(covariance);
  parameters.mean -= gain.lazyProduct(residuals);
  parameters.covariance +=
      with_floats.lazyProduct(by_cycles.transpose()) - gain.lazyProduct(cross.transpose());
  IntegerSearch search;
  if (search.decorrelate(2 * n, floats.data(), covariance.data(), parameters.kCount,
                         with_floats.data()))
    IntegerWeighting().run(search, n, log_odds + kSlipSearch.weighting_log_odds, parameters);
}

}  // namespace pyppp
