#include "estimation/normal_equations.hpp"

#include <algorithm>
#include <stdexcept>

#include "estimation/symmetric_inverse.hpp"

namespace pyppp {

Slot NormalEquations::add(double value, double sigma) {
  const Slot slot = static_cast<Slot>(std::find(live_.begin(), live_.end(), false) - live_.begin());
  if (slot == size_) {
    ++size_;
    live_.push_back(true);
    rank_.push_back(0);
    normal_.conservativeResizeLike(Matrix::Zero(size_, size_));
    value_.conservativeResize(size_);
    inverse_.resize(padded_size(size_), padded_size(size_));
  }
  live_[slot] = true;
  value_[slot] = value;
  normal_(slot, slot) = 1.0 / (sigma * sigma);
  return slot;
}

void NormalEquations::keep_row(Slot slot, int tag, double pivot) {
  if (!keep_rows_) return;
  const std::size_t first = gains_.size();
  gains_.resize(first + size_);
  Eigen::Map<Vector> gains(gains_.data() + first, size_);
  gains = column_ / -pivot;
  kept_.push_back({slot, tag, size_, first, value_[slot] - gains.dot(value_), 1.0 / pivot});
}

void NormalEquations::remove_coupling(double pivot) {
  column_ /= std::sqrt(pivot);
  for (int j = 0; j < size_; ++j) {
    if (column_[j] != 0.0) normal_.col(j) -= column_[j] * column_;
  }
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

bool NormalEquations::try_update(const std::vector<Equation>& equations) {
  trial_ = normal_;
  right_.setZero(size_);
  step_.setZero(size_);
  for (const Equation& equation : equations) {
    const double weight = 1.0 / equation.variance, misclosure = residual(equation);
    for (int i = 0; i < equation.terms; ++i) {
      right_[equation.slot[i]] += weight * equation.partial[i] * misclosure;
      double* const column = &trial_(0, equation.slot[i]);
      for (int j = 0; j < equation.terms; ++j) {
        column[equation.slot[j]] += equation.partial[i] * equation.partial[j] * weight;
      }
    }
  }

  slots_.clear();
  for (Slot slot = 0; slot < size_; ++slot) {
    rank_[slot] = static_cast<int>(slots_.size());
    if (live_[slot]) slots_.push_back(slot);
  }
  const int count = static_cast<int>(slots_.size());
  for (int j = 0; j < count; ++j) {
    for (int i = j; i < count; ++i) inverse_(i, j) = trial_(slots_[i], slots_[j]);
  }
  if (!invert_symmetric(inverse_, count, work_)) return false;
  for (int i = 0; i < count; ++i) work_[i] = right_[slots_[i]];
  for (int i = 0; i < count; ++i) {
    step_[slots_[i]] = inverse_.col(i).head(count).dot(work_.head(count));
  }
  return step_.allFinite();
}

double NormalEquations::residual(const Equation& equation) const {
  double misclosure = equation.value, correction = 0.0;
  for (int i = 0; i < equation.terms; ++i) {
    misclosure -= equation.partial[i] * value_[equation.slot[i]];
    correction += equation.partial[i] * step_[equation.slot[i]];
  }
  return misclosure - correction;
}

double NormalEquations::residual_variance(const Equation& equation) const {
  double explained = 0.0;
  for (int i = 0; i < equation.terms; ++i) {
    double sum = 0.5 * equation.partial[i] * covariance(equation.slot[i], equation.slot[i]);
    for (int j = 0; j < i; ++j) {
      sum += equation.partial[j] * covariance(equation.slot[j], equation.slot[i]);
    }
    explained += 2.0 * equation.partial[i] * sum;
  }
  return equation.variance - explained;
}

void NormalEquations::accept() {
  normal_.swap(trial_);
  value_ += step_;
  step_.setZero();
}

void NormalEquations::substitute_back(std::size_t from, std::size_t to, Vector& values,
                                      std::vector<double>& by_tag) const {
  while (from > to) {
    const KeptRow& row = kept_[--from];
    const Eigen::Map<const Vector> gains(gains_.data() + row.first_gain, row.size);
    values[row.slot] = row.constant + gains.dot(values.head(row.size));
    if (row.tag != kUntagged) by_tag.at(row.tag) = values[row.slot];
  }
}

Gaussian NormalEquations::state() const {
  Gaussian now{value_, Matrix::Zero(size_, size_)};
  for (const Slot a : slots_) {
    for (const Slot b : slots_) now.covariance(a, b) = covariance(a, b);
  }
  return now;
}

void NormalEquations::step_back(const KeptRow& row, Gaussian& state, Vector& work) const {
  const Eigen::Map<const Vector> gains(gains_.data() + row.first_gain, row.size);
  state.mean[row.slot] = row.constant + gains.dot(state.mean.head(row.size));
  work.noalias() = state.covariance.leftCols(row.size) * gains;
  work[row.slot] = gains.dot(work.head(row.size)) + row.variance;
  state.covariance.col(row.slot) = work;
  state.covariance.row(row.slot) = work;
}

void NormalEquations::substitute_back(std::size_t from, std::size_t to, Gaussian& state) const {
  Vector work;
  while (from > to) step_back(kept_[--from], state, work);
}

Gaussian NormalEquations::smooth(const std::vector<Slot>& live, const std::vector<int>& tags) {
  if (!try_update({})) throw std::runtime_error("the normal equations are singular");
  const int live_count = static_cast<int>(live.size());
  const int wanted = live_count + static_cast<int>(tags.size());
  std::vector<int> place_of_tag;
  for (int k = live_count; k < wanted; ++k) {
    const std::size_t tag = tags[k - live_count];
    if (tag >= place_of_tag.size()) place_of_tag.resize(tag + 1, -1);
    place_of_tag[tag] = k;
  }

  // Going back in time, each slot holds the parameter that lived in it then.
  Gaussian then = state();
  Matrix with_found(size_, wanted);
  std::vector<int> found;  // places in the result
  Gaussian result{Vector(wanted), Matrix(wanted, wanted)};
  const auto collect = [&](Slot slot, int place) {
    with_found.col(found.size()) = then.covariance.col(slot);
    found.push_back(place);
    result.mean[place] = then.mean[slot];
    for (std::size_t k = 0; k < found.size(); ++k) {
      result.covariance(place, found[k]) = result.covariance(found[k], place) = with_found(slot, k);
    }
  };
  for (int k = 0; k < live_count; ++k) collect(live[k], k);

  for (auto row = kept_.rbegin(); row != kept_.rend(); ++row) {
    if (static_cast<int>(found.size()) == wanted) break;
    const Eigen::Map<const Vector> gains(gains_.data() + row->first_gain, row->size);
    for (std::size_t k = 0; k < found.size(); ++k) {
      with_found(row->slot, k) = gains.dot(with_found.col(k).head(row->size));
    }
    step_back(*row, then, column_);
    const auto tag = static_cast<std::size_t>(row->tag);
    if (tag < place_of_tag.size() && place_of_tag[tag] >= 0) collect(row->slot, place_of_tag[tag]);
  }
  if (static_cast<int>(found.size()) != wanted) throw std::invalid_argument("an unknown tag");
  return result;
}

}  // namespace pyppp
