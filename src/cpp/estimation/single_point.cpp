#include "estimation/single_point.hpp"

#include <algorithm>

#include "common/packet.hpp"
#include "model/site.hpp"
#include "model/troposphere.hpp"

namespace pyppp {
namespace {

constexpr int kMaxIterations = 12;
/// Derived: after a smaller step, what the linearisation neglected is below a millimetre.
constexpr double kConvergedM = 100.0;
/// Empirical. Only blunders matter to `locate`; the filter and `adjust` have the fine test.
constexpr double kBlunderM = 30.0;
constexpr double kLowestM = -2e3, kHighestM = 100e3;
/// Empirical: the stated variances count like this many redundant codes in the variance factor.
constexpr double kPriorRedundancy = 6.0;

}  // namespace

/// With `up` zero and `overhead` one, every satellite counts as at the zenith.
inline void SinglePointSolver::Batch::trace(const Xyz receiver_m, double clock_m, const Xyz up,
                                            double overhead, double zenith_m) {
#ifdef __GNUC__
#pragma GCC unroll 1  // unrolled, it would not be vectorised
#endif
  for (int k = 0; k < kSize; ++k) {
    const LightPath path =
        trace_signal({position_m[0][k], position_m[1][k], position_m[2][k]},
                     {velocity_mps[0][k], velocity_mps[1][k], velocity_mps[2][k]}, clock_s[k],
                     drift[k], receiver_m, clock_m * (1.0 / kLightSpeedMps));
    direction[0][k] = path.direction.x;
    direction[1][k] = path.direction.y;
    direction[2][k] = path.direction.z;
    sin_elevation[k] = overhead + dot(path.direction, up);
    misclosure_m[k] = code_m[k] - (path.range_m + clock_m - path.satellite_clock_m +
                                   zenith_m * simple_mapping(sin_elevation[k]));
  }
}

void SinglePointSolver::load(Rows::Range rows, const CodeInput& input) {
  codes_.clear();
  for (const int row : rows) {
    if (input.group[row] < 0) throw std::invalid_argument("a group number is negative");
    if (std::isfinite(input.code_m[row] + input.orbit[row].variance_m2 +
                      input.clock[row].offset_s)) {
      codes_.push_back({row, input.group[row]});
    }
  }
  const int count = static_cast<int>(codes_.size());
  batches_.resize((count + Batch::kSize - 1) / Batch::kSize);
  for (int at = 0; at < Batch::kSize * static_cast<int>(batches_.size()); ++at) {
    const int row = codes_[std::min(at, count - 1)].row, k = at % Batch::kSize;
    Batch& batch = batches_[at / Batch::kSize];
    for (int axis = 0; axis < 3; ++axis) {
      batch.position_m[axis][k] = input.orbit[row].position_m[axis];
      batch.velocity_mps[axis][k] = input.orbit[row].velocity_mps[axis];
    }
    batch.clock_s[k] = input.clock[row].offset_s;
    batch.drift[k] = input.clock[row].drift;
    batch.code_m[k] = input.code_m[row];
  }
}

/// Elevations mean something only `near_ground`. Without variances they give the weights.
void SinglePointSolver::linearise(bool near_ground, const double* variance_m2) {
  const Site site(position_m_);
  const ZenithDelay zenith(site.latitude_rad, site.height_m);
  const Xyz up = near_ground ? Xyz::of(site.up()) : Xyz{};
  on_widest_packets([&](auto) {
    for (Batch& batch : batches_) {
      batch.trace(Xyz::of(position_m_), clock_m_, up, near_ground ? 0.0 : 1.0,
                  troposphere_ ? zenith.hydrostatic_m + zenith.wet_m : 0.0);
    }
  });
  for (std::size_t at = 0; at < codes_.size(); ++at) {
    Code& code = codes_[at];
    const Batch& batch = batches_[at / Batch::kSize];
    const std::size_t k = at % Batch::kSize;
    const double sine = batch.sin_elevation[k];
    code.weight = variance_m2 ? 1.0 / variance_m2[code.row] : (sine >= sin_mask_) * square(sine);
    if (code.rejected) code.weight = 0.0;
    code.partial = -Vector3(batch.direction[0][k], batch.direction[1][k], batch.direction[2][k]);
    code.misclosure_m = batch.misclosure_m[k];
  }
}

bool SinglePointSolver::fit() {
  int any_group = 0;
  geometry_.clear();
  vectorised([&] {
    for (const Code& code : codes_) {
      if (code.weight > 0.0)
        geometry_.add(any_group = code.group, code.partial, code.misclosure_m, code.weight);
    }
  });
  if (!geometry_.solve()) return false;
  clock_step_m_ = geometry_.clock_m(any_group);
  return true;
}

double SinglePointSolver::residual_m(const Code& code) const {
  return code.misclosure_m - geometry_.clock_m(code.group) - code.partial.dot(geometry_.step_m());
}

double SinglePointSolver::sum_of_squares() const {
  double sum = 0.0;
  for (const Code& code : codes_) {
    if (code.weight > 0.0) sum += code.weight * square(residual_m(code));
  }
  return sum;
}

/// The code whose squared standardised residual is largest, if that passes `largest` and replaces
/// it. This is the w-test of Baarda (1968).
SinglePointSolver::Code* SinglePointSolver::worst(double& largest) {
  Code* found = nullptr;
  if (sum_of_squares() < largest) return found;  // which none of them exceeds
  for (Code& code : codes_) {
    if (code.weight == 0.0) continue;
    const double cofactor = 1.0 / code.weight - geometry_.fit_cofactor(code.group, code.partial);
    if (cofactor * code.weight > 1e-6 && square(residual_m(code)) > largest * cofactor) {
      largest = square(residual_m(code)) / cofactor;
      found = &code;
    }
  }
  return found;
}

/// Drops blunders one at a time.
bool SinglePointSolver::iterate(bool near_ground) {
  for (int iteration = 0; iteration < kMaxIterations; ++iteration) {
    linearise(near_ground, nullptr);
    if (!fit()) return false;
    const bool converged =
        geometry_.step_m().norm() <= kConvergedM && std::abs(clock_step_m_) <= 1e3 * kConvergedM;
    // A blunder of many kilometres moves the horizon, and must go before that happens.
    double limit_m2 = square(kBlunderM * (!near_ground ? 10.0 : converged ? 1.0 : 100.0));
    if (Code* const blunder = converged || near_ground ? worst(limit_m2) : nullptr) {
      blunder->rejected = true;
      // Among many wrong codes, a few agree by chance.
      const auto rejected = std::count_if(codes_.begin(), codes_.end(),
                                          [](const Code& code) { return code.rejected; });
      if (geometry_.redundancy() < 2 || 2 * rejected >= std::ptrdiff_t(codes_.size())) return false;
      iteration = -1;
      continue;
    }
    position_m_ += geometry_.step_m();
    clock_m_ += clock_step_m_;
    if (!converged) continue;
    const double height_m = Site(position_m_).height_m;
    return !near_ground || (height_m > kLowestM && height_m < kHighestM);
  }
  return false;
}

void SinglePointSolver::locate(const Rows& rows, const CodeInput& input, double* position_ecef_m,
                               double* receiver_clock_m) {
  for (int epoch = 0; epoch < rows.epochs(); ++epoch) {
    load(rows.of_epoch(epoch), input);
    // From the last solution, or else from the Earth's centre.
    if (!located_ || !iterate(true)) {
      position_m_.setZero();
      clock_m_ = 0.0;
      for (Code& code : codes_) code.rejected = false;
      located_ = iterate(false) && iterate(true);
    }
    row3(position_ecef_m, epoch) = located_ ? position_m_ : Vector3::Constant(kMissing);
    for (const int row : rows.of_epoch(epoch)) {
      const double clock_m = clock_m_ + geometry_.clock_m(input.group[row]) - clock_step_m_;
      receiver_clock_m[row] = located_ ? clock_m : kMissing;
    }
  }
}

void SinglePointSolver::adjust_epoch(const CodeWeights& weights, Estimate& estimate,
                                     double* residuals_m) {
  linearise(true, weights.variance_m2);
  while (true) {
    if (!fit()) return;
    double largest = square(weights.outlier_sigmas);
    Code* const outlier = geometry_.redundancy() < 2 ? nullptr : worst(largest);
    if (!outlier) break;
    // A noisy receiver has large residuals everywhere, and they are not outliers.
    const double others = (kPriorRedundancy + sum_of_squares() - largest) /
                          (kPriorRedundancy + geometry_.redundancy() - 1);
    if (largest <= square(weights.outlier_sigmas) * others) break;
    outlier->weight = 0.0;
  }
  const double variance_factor =
      (kPriorRedundancy + sum_of_squares()) / (kPriorRedundancy + geometry_.redundancy());
  row3(estimate.position_ecef_m, 0) = position_m_ + geometry_.step_m();
  Eigen::Map<Matrix3> covariance_m2(estimate.covariance_m2);
  covariance_m2 = variance_factor * geometry_.cofactor();
  for (Code& code : codes_) {
    if (code.weight > 0.0) residuals_m[code.row] = residual_m(code);
    code.misclosure_m = weights.shared_error_m[code.row];
  }
  fit();
  covariance_m2 += geometry_.step_m() * geometry_.step_m().transpose();
  for (Code& code : codes_) {
    code.weight = code.weight > 0.0;
    estimate.satellites += code.weight > 0.0;
  }
  fit();
  estimate.pdop = geometry_.dilution();
}

void SinglePointSolver::adjust(const Rows& rows, const CodeInput& input, const CodeWeights& weights,
                               Estimate* estimates, double* residual_m) {
  std::fill_n(residual_m, rows.size(), kMissing);
  for (int epoch = 0; epoch < rows.epochs(); ++epoch) {
    estimates[epoch] = {};
    load(rows.of_epoch(epoch), input);
    if (codes_.empty()) continue;
    position_m_ = row3(weights.start_ecef_m, epoch);
    clock_m_ = weights.receiver_clock_m[codes_[0].row];
    adjust_epoch(weights, estimates[epoch], residual_m);
  }
}

}  // namespace pyppp
