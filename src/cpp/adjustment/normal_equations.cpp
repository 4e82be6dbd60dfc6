#include "adjustment/normal_equations.hpp"

#include <algorithm>

#include "common/dispatch.hpp"
#include "common/symmetric_inverse.hpp"

namespace pyppp {
namespace {

/// Of a clock about zero, in metres or cycles.
constexpr double kClockSigma = 100.0;
constexpr int kShared = Equation::kShared;

inline double dot(const double* a, const double* b, int size) {
  double sum[4] = {};
  for (int i = 0; i < size; i += 4) {
    for (int k = 0; k < 4; ++k) sum[k] += a[i + k] * b[i + k];
  }
  return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

/// The equation's partials times a column.
inline double apply(const Equation& equation, const double* column) {
  double sum = dot(equation.shared, column, 8);
  if (equation.slot != kNoSlot) sum += equation.partial * column[equation.slot];
  return equation.bias == kNoSlot ? sum : sum + column[equation.bias];
}

/// Adds a multiple of the equation's partials to a column.
inline void spread(const Equation& equation, double factor, double* column) {
  add_scaled(column, equation.shared, factor, 8);
  if (equation.slot != kNoSlot) column[equation.slot] += factor * equation.partial;
  if (equation.bias != kNoSlot) column[equation.bias] += factor;
}

}  // namespace

Slot NormalEquations::add(double value, double sigma) {
  const Slot slot = static_cast<Slot>(std::find(live_.begin(), live_.end(), false) - live_.begin());
  if (slot == normal_.rows()) {
    const int size = std::max(slot + 4, 8);
    live_.resize(size, false);
    normal_.conservativeResizeLike(Matrix::Identity(size, size));
    trial_.setIdentity(size, size);
    inverse_.resize(size, size);
    value_.conservativeResizeLike(Vector::Zero(size));
    for (Vector* vector : {&step_, &right_, &column_}) vector->setZero(size);
  }
  live_[slot] = true;
  value_[slot] = value;
  normal_(slot, slot) = 1.0 / (sigma * sigma);
  return slot;
}

int NormalEquations::live_size() const {
  const auto last = std::find(live_.rbegin(), live_.rend(), true);
  return std::max(padded_size(static_cast<int>(live_.rend() - last)), 8);
}

void NormalEquations::keep_row(Slot slot, int tag, double pivot) {
  if (!keep_rows_) return;
  const int size = live_size();
  const std::size_t first = gains_.size();
  gains_.resize(first + size);
  Eigen::Map<Vector> gains(gains_.data() + first, size);
  gains = column_.head(size) * (-1.0 / pivot);
  kept_.push_back(
      {slot, tag, size, first, value_[slot] - gains.dot(value_.head(size)), 1.0 / pivot});
}

void NormalEquations::remove_coupling(double pivot) {
  column_ *= 1.0 / std::sqrt(pivot);
  vectorised([&, size = live_size()] {
    for (int j = 0; j < size; ++j) add_scaled(&normal_(0, j), column_.data(), -column_[j], size);
  });
}

void NormalEquations::eliminate(Slot slot, int tag) {
  column_ = normal_.col(slot);
  column_[slot] = 0.0;
  keep_row(slot, tag, normal_(slot, slot));
  forget(slot);
}

void NormalEquations::forget(Slot slot) {
  column_ = normal_.col(slot);
  remove_coupling(normal_(slot, slot));
  normal_.row(slot).setZero();
  normal_.col(slot).setZero();
  normal_(slot, slot) = 1.0;
  live_[slot] = false;
}

void NormalEquations::walk(Slot slot, double variance) {
  if (variance <= 0.0) return;
  const double link = 1.0 / variance, pivot = normal_(slot, slot) + link;
  column_ = normal_.col(slot);
  column_[slot] = -link;  // the old value's tie to the new one, which takes over the slot
  keep_row(slot, kUntagged, pivot);
  // This is (N^-1 + Q)^-1 for a Q with one entry.
  column_[slot] = normal_(slot, slot);
  remove_coupling(pivot);
}

void NormalEquations::accumulate(std::vector<Equation>& equations, int size) {
  // The shared parameters' rows are summed, and copied to their columns afterwards.
  for (Equation& equation : equations) {
    const double weight = 1.0 / equation.variance;
    equation.residual = equation.value - apply(equation, value_.data());
    for (int k = 0; k < kShared; ++k) {
      add_scaled(&trial_(0, k), equation.shared, weight * equation.shared[k], 8);
    }
    if (equation.slot != kNoSlot)
      spread(equation, weight * equation.partial, &trial_(0, equation.slot));
    if (equation.bias != kNoSlot) spread(equation, weight, &trial_(0, equation.bias));
    spread(equation, weight * equation.residual, right_.data());
    if (equation.clock == Equation::kNoClock) continue;
    clock_weight_[equation.clock] += weight;
    clock_mean_[equation.clock] += weight * equation.residual;
    spread(equation, weight, &clock_partials_(0, equation.clock));
  }
  for (int j = kShared; j < size; ++j) {
    for (int k = 0; k < kShared; ++k) trial_(j, k) = trial_(k, j);
  }
  for (std::size_t clock = 0; clock < clock_weight_.size(); ++clock) {
    double* const partials = &clock_partials_(0, clock);
    const double share = 1.0 / clock_weight_[clock];
    clock_mean_[clock] *= share;
    add_scaled(right_.data(), partials, -clock_mean_[clock], size);
    for (int j = 0; j < size; ++j) {
      if (partials[j] != 0.0) add_scaled(&trial_(0, j), partials, -share * partials[j], size);
    }
    for (int j = 0; j < size; ++j) partials[j] *= share;
  }
}

void NormalEquations::find_residuals(std::vector<Equation>& equations, int size) {
  for (int j = 0; j < size; ++j) add_scaled(step_.data(), &inverse_(0, j), right_[j], size);
  for (std::size_t clock = 0; clock < clock_weight_.size(); ++clock) {
    const double* const partials = &clock_partials_(0, clock);
    double* const covariance = &clock_covariance_(0, clock);
    for (int j = 0; j < size; ++j) {
      if (partials[j] != 0.0) add_scaled(covariance, &inverse_(0, j), partials[j], size);
    }
    clock_mean_[clock] -= dot(partials, step_.data(), size);
    clock_variance_[clock] = 1.0 / clock_weight_[clock] + dot(partials, covariance, size);
  }
  for (Equation& equation : equations) {
    equation.residual -= apply(equation, step_.data());
    double shared[8] = {};
    for (int k = 0; k < kShared; ++k) add_scaled(shared, &inverse_(0, k), equation.shared[k], 8);
    double explained = dot(shared, equation.shared, 8);
    const auto explain = [&](Slot slot, double partial) {
      const double* const column = &inverse_(0, slot);
      explained += partial * (apply(equation, column) + dot(equation.shared, column, 8));
    };
    if (equation.slot != kNoSlot) explain(equation.slot, equation.partial);
    if (equation.bias != kNoSlot) explain(equation.bias, 1.0);
    if (const int clock = equation.clock; clock != Equation::kNoClock) {
      equation.residual -= clock_mean_[clock];
      explained += clock_variance_[clock] - 2.0 * apply(equation, &clock_covariance_(0, clock));
    }
    equation.redundancy = 1.0 - explained / equation.variance;
  }
}

bool NormalEquations::try_update(std::vector<Equation>& equations) {
  if (live_.empty()) return false;
  const int size = live_size();
  int clocks = 0;
  for (const Equation& equation : equations) clocks = std::max(clocks, equation.clock + 1);
  clock_weight_.assign(clocks, 1.0 / (kClockSigma * kClockSigma));
  clock_mean_.assign(clocks, 0.0);
  clock_variance_.resize(clocks);
  clock_partials_.setZero(normal_.rows(), clocks);
  clock_covariance_.setZero(normal_.rows(), clocks);
  std::copy_n(normal_.data(), normal_.size(), trial_.data());
  right_.setZero();
  step_.setZero();
  vectorised([&] { accumulate(equations, size); });
  std::copy_n(trial_.data(), size * trial_.rows(), inverse_.data());
  if (!invert_symmetric(inverse_, size, work_)) return false;
  vectorised([&] { find_residuals(equations, size); });
  return std::isfinite(step_.sum());
}

void NormalEquations::gather(const std::vector<Slot>& slots, Gaussian& out) const {
  const int count = static_cast<int>(slots.size());
  out.mean.resize(count);
  out.covariance.resize(count, count);
  for (int j = 0; j < count; ++j) {
    out.mean[j] = value(slots[j]);
    for (int i = 0; i < count; ++i) out.covariance(i, j) = covariance(slots[i], slots[j]);
  }
}

bool NormalEquations::refresh() {
  std::vector<Equation> none;
  return try_update(none);
}

void NormalEquations::accept() {
  normal_.swap(trial_);
  value_ += step_;
  step_.setZero();
}

}  // namespace pyppp
