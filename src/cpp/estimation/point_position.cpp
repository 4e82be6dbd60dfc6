#include "estimation/point_position.hpp"

#include <algorithm>

#include "estimation/geometry.hpp"
#include "model/site.hpp"
#include "model/troposphere.hpp"

namespace pyppp {
namespace {

/// The given variances count like this many redundant rows when the scale is estimated.
constexpr double kPriorRedundancy = 6.0;

class PointSolver {
 public:
  PointSolver(const CodeSight* sights, const CodeRow* codes, double* residual_m)
      : sights_(sights), codes_(codes), residual_m_(residual_m) {}

  bool solve(Rows::Range rows, double outlier_sigmas, PointEstimate& estimate) {
    choose(rows);
    double scale = 1.0;
    while (true) {
      if (!fit([&](int row) { return codes_[row].misclosure_m; }, true)) return false;
      const auto [square_sum, worst, largest] = examine();
      const int redundancy = geometry_.redundancy();
      scale = (kPriorRedundancy + square_sum) / (kPriorRedundancy + redundancy);
      // A noisy receiver has large residuals everywhere, and they are not outliers.
      const double others =
          (kPriorRedundancy + square_sum - largest) / (kPriorRedundancy + redundancy - 1);
      if (redundancy < 2 || largest <= square(outlier_sigmas) * std::max(others, 1.0)) break;
      used_.erase(used_.begin() + worst);
    }
    for (const int row : used_) residual_m_[row] = residual_m(row);
    row3(estimate.position_ecef_m, 0) = geometry_.step_m();
    Matrix3 covariance_m2 = scale * geometry_.cofactor();
    fit([&](int row) { return codes_[row].shared_error_m; }, true);
    covariance_m2 += geometry_.step_m() * geometry_.step_m().transpose();
    Matrix3::Map(estimate.covariance_m2) = covariance_m2;
    fit([](int) { return 0.0; }, false);
    estimate.pdop = geometry_.dilution();
    estimate.satellites = static_cast<std::int32_t>(used_.size());
    return true;
  }

 private:
  struct Fit {
    double square_sum = 0.0;
    std::ptrdiff_t worst = 0;  // its place among the used rows
    double largest = 0.0;      // its standardised residual, squared
  };

  /// A row that has a receiver clock to itself says nothing about the position.
  void choose(Rows::Range rows) {
    used_.clear();
    members_.clear();
    for (const int row : rows) {
      const CodeRow& code = codes_[row];
      if (code.group < 0) throw std::invalid_argument("a group number is negative");
      if (!std::isfinite(code.misclosure_m + code.variance_m2 + code.shared_error_m)) continue;
      members_.resize(std::max<std::size_t>(members_.size(), code.group + 1u));
      ++members_[code.group];
      used_.push_back(row);
    }
    const auto alone = [&](int row) { return members_[codes_[row].group] == 1; };
    used_.erase(std::remove_if(used_.begin(), used_.end(), alone), used_.end());
  }

  Vector3 partial(int row) const { return -row3(sights_[row].direction, 0); }

  template <typename Value>
  bool fit(Value value_m, bool weighted) {
    geometry_.clear();
    for (const int row : used_) {
      const double weight = weighted ? 1.0 / codes_[row].variance_m2 : 1.0;
      geometry_.add(codes_[row].group, partial(row), value_m(row), weight);
    }
    return geometry_.solve();
  }

  double residual_m(int row) const {
    return codes_[row].misclosure_m - geometry_.clock_m(codes_[row].group) -
           partial(row).dot(geometry_.step_m());
  }

  Fit examine() const {
    Fit result;
    for (auto at = used_.begin(); at != used_.end(); ++at) {
      const CodeRow& code = codes_[*at];
      const double residual_m2 = square(residual_m(*at));
      const double cofactor = code.variance_m2 - geometry_.fit_cofactor(code.group, partial(*at));
      result.square_sum += residual_m2 / code.variance_m2;
      if (cofactor > 1e-6 * code.variance_m2 && residual_m2 > result.largest * cofactor) {
        result.largest = residual_m2 / cofactor;
        result.worst = at - used_.begin();
      }
    }
    return result;
  }

  const CodeSight* sights_;
  const CodeRow* codes_;
  double* residual_m_;
  std::vector<int> used_, members_;
  Geometry geometry_;
};

}  // namespace

void trace_code_sights(const Rows& rows, const SightInput& input, CodeSight* sights) {
  for (int epoch = 0; epoch < rows.epochs(); ++epoch) {
    const Vector3 position_m = row3(input.position_ecef_m, epoch);
    const Site site(position_m);
    for (const int row : rows.of_epoch(epoch)) {
      const SignalPath path = trace_signal(input.orbit[row], input.clock[row], position_m,
                                           input.receiver_clock_m[row] / kLightSpeedMps);
      const Vector3 local = site.enu_from_ecef * path.direction;
      CodeSight& sight = sights[row];
      sight.modelled_m = path.range_m - path.satellite_clock_m +
                         input.zenith_delay_m[epoch] * simple_mapping(local.z());
      row3(sight.direction, 0) = path.direction;
      sight.azimuth_rad = std::atan2(local.x(), local.y());
      sight.elevation_rad = std::asin(std::clamp(local.z(), -1.0, 1.0));
    }
  }
}

void solve_point_positions(const Rows& rows, const double* start_ecef_m, const CodeSight* sights,
                           const CodeRow* codes, double outlier_sigmas, PointEstimate* estimates,
                           double* residual_m) {
  std::fill(residual_m, residual_m + rows.size(), kMissing);
  PointSolver solver(sights, codes, residual_m);
  for (int epoch = 0; epoch < rows.epochs(); ++epoch) {
    PointEstimate& estimate = estimates[epoch];
    estimate = {{kMissing, kMissing, kMissing}, {}, kMissing, 0};
    if (solver.solve(rows.of_epoch(epoch), outlier_sigmas, estimate)) {
      row3(estimate.position_ecef_m, 0) += row3(start_ecef_m, epoch);
    }
  }
}

}  // namespace pyppp
