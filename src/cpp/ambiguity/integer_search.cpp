#include "ambiguity/integer_search.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "common/packet.hpp"

namespace pyppp {
namespace {

/// Empirical.
constexpr struct {
  int most_steps =
      20'000;  // a sound problem takes hundreds; one that takes more has no clear winner
  double worth_swapping = 0.95;  // the ratio of conditional variances below which two change places
  double largest_gain = 8.0;     // the search does not need them to be small, but precision does
} kLambda;

}  // namespace

template <typename P>
bool IntegerSearch::factorise(P packet, const double* covariance, const double* cross) {
  const int n = count_, height = height_, parameters = rows_ - n;
  for (int i = 0; i < n; ++i) left_[i] = covariance[i * n + i];
  // The most precise goes first, which leaves the reduction little to swap.
  for (int k = 0; k < n; ++k) {
    int best = k;
    double variance = left_[order_[k]];
    for (int i = k + 1; i < n; ++i) {
      best = left_[order_[i]] < variance ? i : best;
      variance = std::min(variance, left_[order_[i]]);
    }
    if (!((variance_[k] = variance) > 0.0)) return false;
    std::swap(order_[k], order_[best]);
    const int own = order_[k];
    double* const column = &columns_(0, k);
    std::copy_n(covariance + own * n, n, column);
    std::copy_n(cross + own * parameters, parameters, column + n);
    for (int j = 0; j < k; ++j) centre_[j] = -columns_(own, j) * variance_[j];
    add_columns(packet, column, columns_, centre_.data(), k, height);
    for (int i = 0; i < height; i += P::kWidth) {
      const typename P::Type rest = P::at(column + i);
      P::at(column + i) = rest * (1.0 / variance);
      P::at(&left_[i]) -= P::at(column + i) * rest;
    }
  }
  return true;
}

/// Returns the largest gain that the row is left with in the columns before.
template <typename P>
double IntegerSearch::reduce(P packet, int row, int column) {
  const int own = order_[row], other = order_[column];
  const double times = std::floor(columns_(own, column) + 0.5);
  double largest = 0.0;
  for (int j = 0; j < column; ++j)
    largest = std::max(largest, std::abs(columns_(own, j) -= times * columns_(other, j)));
  columns_(own, column) -= times;
  fractions_[own] -= times * fractions_[other];
  add_scaled(packet, &original_(0, other), &original_(0, own), times, height_);
  return largest;
}

template <typename P>
void IntegerSearch::swap_with_next(P, int row, double tie) {
  const int next = row + 1;
  const double first = variance_[next] + tie * tie * variance_[row];
  const double share = variance_[row] / first, new_tie = tie * share;
  variance_[next] *= share;
  variance_[row] = first;
  std::swap(order_[row], order_[next]);
  double *const left = &columns_(0, row), *const right = &columns_(0, next);
  for (int i = 0, height = height_; i < height; i += P::kWidth) {
    typename P::Type rest = P::at(left + i);
    rest -= P::at(right + i) * tie;
    P::at(left + i) = P::at(right + i) + rest * new_tie;
    P::at(right + i) = rest;
  }
}

template <typename P>
void IntegerSearch::reduce_all(P packet) {
  for (int row = 0; row + 1 < count_;) {
    const int next = order_[row + 1];
    if (std::abs(columns_(next, row)) > 0.5 &&
        reduce(packet, row + 1, row) > kLambda.largest_gain) {
      for (int column = row - 1; column >= 0; --column) {
        if (std::abs(columns_(next, column)) > kLambda.largest_gain)
          reduce(packet, row + 1, column);
      }
    }
    const double tie = columns_(next, row);
    if (variance_[row + 1] + tie * tie * variance_[row] < kLambda.worth_swapping * variance_[row]) {
      swap_with_next(packet, row, tie);
      row = std::max(row - 1, 0);
    } else {
      ++row;
    }
  }
}

bool IntegerSearch::decorrelate(int count, const double* floats_cycles, const double* covariance,
                                int parameters, const double* cross) {
  count_ = count;
  rows_ = count + parameters;
  height_ = tiled_size(rows_);
  found_.clear();
  for (auto* column : {&variance_, &whole_, &fractions_, &centre_}) column->resize(count);
  for (int i = 0; i < count; ++i) {
    whole_[i] = std::floor(floats_cycles[i] + 0.5);
    if (!std::isfinite(fractions_[i] = floats_cycles[i] - whole_[i])) return false;
  }
  order_.resize(rows_);
  std::iota(order_.begin(), order_.end(), 0);
  left_.assign(height_, 0.0);
  for (Matrix* matrix : {&columns_, &original_}) {
    if (matrix->rows() < height_) matrix->resize(height_, height_);
    matrix->leftCols(count).setZero();
  }
  original_.diagonal().head(count).setOnes();
  return count > 0 && on_widest_packets([&](auto packet) {
           if (!factorise(packet, covariance, cross)) return false;
           reduce_all(packet);
           return true;
         });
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
  found_.emplace_back();
  auto worse = found_.end() - 1;
  for (; worse != found_.begin() && worse[-1].squared_norm > squared_norm; --worse)
    *worse = worse[-1];
  *worse = {squared_norm, place};
}

template <typename P>
bool IntegerSearch::descend(P, int most, double margin) {
  const int n = count_, height = height_;
  const auto enter = [&](int level, double squared_norm) {
    const double centre = centre_[level] = given_(order_[level], level);
    trial_[level] = std::floor(centre + 0.5);
    step_[level] = centre >= trial_[level] ? 1.0 : -1.0;
    partial_norm_[level] = squared_norm;
  };
  double bound = std::numeric_limits<double>::infinity();
  enter(0, 0.0);
  for (int level = 0, steps = 0;; ++steps) {
    if (steps > kLambda.most_steps) return false;
    const double left = centre_[level] - trial_[level];
    const double squared_norm = partial_norm_[level] + left * left * weight_[level];
    if (squared_norm >= bound) {
      if (--level < 0) return true;
    } else if (level + 1 < n) {
      const double *const gains = &columns_(0, level), *const before = &given_(0, level);
      double* const after = &given_(0, level + 1);
      for (int i = 0; i < height; i += P::kWidth)
        P::at(after + i) = P::at(before + i) + P::at(gains + i) * -left;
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
}

int IntegerSearch::search(int most, double margin) {
  found_.clear();
  kept_.resize(most * count_);
  for (auto* column : {&trial_, &step_, &weight_, &partial_norm_}) column->resize(count_);
  for (int level = 0; level < count_; ++level) weight_[level] = 1.0 / variance_[level];
  given_.resizeLike(columns_);
  given_.col(0).setZero();
  std::copy(fractions_.begin(), fractions_.end(), given_.data());
  if (!on_widest_packets([&](auto packet) { return descend(packet, most, margin); })) {
    found_.clear();
    return 0;
  }
  while (found_.back().squared_norm > found_.front().squared_norm + margin) found_.pop_back();
  return static_cast<int>(found_.size());
}

void IntegerSearch::integers(int candidate, double* out) {
  const double* const decorrelated = &kept_[found_[candidate].place * count_];
  for (int k = 0; k < count_; ++k) centre_[order_[k]] = decorrelated[k];
  left_.assign(height_, 0.0);
  on_widest_packets([&](auto packet) {
    add_columns(packet, left_.data(), original_, centre_.data(), count_, height_);
  });
  for (int i = 0; i < count_; ++i) out[i] = whole_[i] + left_[i];
}

}  // namespace pyppp
