#include "ambiguity/integer_search.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace pyppp {
namespace {

/// Empirical.
constexpr struct {
  int most_steps =
      20'000;  // a sound problem takes hundreds; one that takes more has no clear winner
  double worth_swapping = 0.95;  // the ratio of conditional variances below which two change places
} kLambda;

}  // namespace

bool IntegerSearch::factorise(const double* floats_cycles, const double* covariance,
                              const double* cross) {
  const int n = count_;
  order_.resize(n);
  std::iota(order_.begin(), order_.end(), 0);
  lower_.assign(rows_ * n, 0.0);
  variance_.resize(n);
  left_.resize(n);
  for (int i = 0; i < n; ++i) variance_[i] = covariance[i * n + i];
  // The most precise goes first, which leaves the reduction little to swap.
  for (int k = 0; k < n; ++k) {
    const int best =
        static_cast<int>(std::min_element(&variance_[k], variance_.data() + n) - variance_.data());
    std::swap(order_[k], order_[best]);
    std::swap(variance_[k], variance_[best]);
    for (int j = 0; j < k; ++j) std::swap(lower(k, j), lower(best, j));
    if (!(variance_[k] > 0.0)) return false;
    lower(k, k) = 1.0;
    for (int j = 0; j < k; ++j) left_[j] = lower(k, j) * variance_[j];
    for (int i = k + 1; i < rows_; ++i) {
      double rest =
          i < n ? covariance[order_[k] * n + order_[i]] : cross[order_[k] * (rows_ - n) + i - n];
      for (int j = 0; j < k; ++j) rest -= lower(i, j) * left_[j];
      lower(i, k) = rest / variance_[k];
      if (i < n) variance_[i] -= lower(i, k) * rest;
    }
  }
  whole_.resize(n);
  floats_.resize(n);
  original_.assign(n * n, 0.0);
  for (int k = 0; k < n; ++k) {
    const int i = order_[k];
    whole_[i] = std::floor(floats_cycles[i] + 0.5);
    floats_[k] = floats_cycles[i] - whole_[i];
    original_[k * n + i] = 1.0;
    if (!std::isfinite(floats_[k])) return false;
  }
  return true;
}

void IntegerSearch::reduce(int row, int column) {
  if (std::abs(lower(row, column)) <= 0.5) return;
  const double times = std::floor(lower(row, column) + 0.5);
  for (int j = 0; j <= column; ++j) lower(row, j) -= times * lower(column, j);
  floats_[row] -= times * floats_[column];
  const int n = count_;
  for (int i = 0; i < n; ++i) original_[column * n + i] += times * original_[row * n + i];
}

void IntegerSearch::swap_with_next(int row) {
  const int next = row + 1, n = count_;
  const double tie = lower(next, row);
  const double first = variance_[next] + tie * tie * variance_[row];
  const double new_tie = tie * variance_[row] / first;
  variance_[next] *= variance_[row] / first;
  variance_[row] = first;
  for (int j = 0; j < row; ++j) std::swap(lower(row, j), lower(next, j));
  lower(next, row) = new_tie;
  for (int i = next + 1; i < rows_; ++i) {
    const double a = lower(i, row), b = lower(i, next);
    lower(i, next) = a - tie * b;
    lower(i, row) = b + new_tie * lower(i, next);
  }
  std::swap(floats_[row], floats_[next]);
  std::swap_ranges(&original_[row * n], &original_[next * n], &original_[next * n]);
}

bool IntegerSearch::decorrelate(int count, const double* floats_cycles, const double* covariance,
                                int parameters, const double* cross) {
  count_ = count;
  rows_ = count + parameters;
  found_.clear();
  if (count == 0 || !factorise(floats_cycles, covariance, cross)) return false;
  for (int row = 0; row + 1 < count;) {
    reduce(row + 1, row);
    const double tie = lower(row + 1, row);
    if (variance_[row + 1] + tie * tie * variance_[row] < kLambda.worth_swapping * variance_[row]) {
      swap_with_next(row);
      row = std::max(row - 1, 0);
    } else {
      // The search does not need these to be small, but precision does.
      for (int column = row - 1; column >= 0; --column) {
        if (std::abs(lower(row + 1, column)) > 8.0) reduce(row + 1, column);
      }
      ++row;
    }
  }
  return true;
}

double IntegerSearch::success_rate(double variance_factor) const {
  double rate = 1.0;
  for (const double variance : variance_)
    rate *= std::erf(1.0 / std::sqrt(8.0 * variance_factor * variance));
  return rate;
}

void IntegerSearch::keep(double squared_norm, int most) {
  int place = static_cast<int>(found_.size());
  if (place == most) {
    place = found_.back().place;
    found_.pop_back();
  }
  std::copy(trial_.begin(), trial_.end(), &kept_[place * count_]);
  const auto worse = std::find_if(found_.begin(), found_.end(), [&](const Candidate& other) {
    return other.squared_norm > squared_norm;
  });
  found_.insert(worse, {squared_norm, place});
}

int IntegerSearch::search(int most, double margin) {
  const int n = count_;
  found_.clear();
  kept_.resize(most * n);
  for (auto* column : {&trial_, &step_, &centre_, &left_, &partial_norm_}) column->resize(n);
  const auto enter = [&](int level, double squared_norm) {
    double centre = floats_[level];
    for (int j = 0; j < level; ++j) centre -= lower(level, j) * left_[j];
    centre_[level] = centre;
    trial_[level] = std::floor(centre + 0.5);
    step_[level] = centre >= trial_[level] ? 1.0 : -1.0;
    partial_norm_[level] = squared_norm;
  };
  double bound = std::numeric_limits<double>::infinity();
  enter(0, 0.0);
  for (int level = 0, steps = 0;; ++steps) {
    if (steps > kLambda.most_steps) {
      found_.clear();
      return 0;
    }
    left_[level] = centre_[level] - trial_[level];
    const double squared_norm =
        partial_norm_[level] + left_[level] * left_[level] / variance_[level];
    if (squared_norm >= bound) {
      if (--level < 0) break;
    } else if (level + 1 < n) {
      enter(++level, squared_norm);
      continue;
    } else {
      keep(squared_norm, most);
      bound = found_.front().squared_norm + margin;
      if (static_cast<int>(found_.size()) == most)
        bound = std::min(bound, found_.back().squared_norm);
    }
    // The next nearest integer, on alternate sides.
    trial_[level] += step_[level];
    step_[level] = -step_[level] - std::copysign(1.0, step_[level]);
  }
  while (found_.back().squared_norm > found_.front().squared_norm + margin) found_.pop_back();
  return static_cast<int>(found_.size());
}

void IntegerSearch::integers(int candidate, double* out) const {
  const int n = count_;
  const double* decorrelated = &kept_[found_[candidate].place * n];
  std::copy(whole_.begin(), whole_.end(), out);
  for (int k = 0; k < n; ++k) {
    if (decorrelated[k] == 0.0) continue;
    for (int i = 0; i < n; ++i) out[i] += decorrelated[k] * original_[k * n + i];
  }
}

}  // namespace pyppp
