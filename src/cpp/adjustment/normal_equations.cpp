#include "adjustment/normal_equations.hpp"

#include <algorithm>
#include <utility>

#include "common/cholesky.hpp"

namespace pyppp {
namespace {

/// Of a clock about zero, per square metre or cycle. Empirical: loose enough to tell nothing.
constexpr double kClockPriorWeight = 1.0 / (100.0 * 100.0);
constexpr int kDense = Equation::kDense;
constexpr int kMostCouplings = 32;  // empirical: an epoch's, with a delay for each satellite

}  // namespace

NormalEquations::NormalEquations(std::shared_ptr<Log> kept_rows,
                                 std::shared_ptr<Recording> recording)
    : kept_rows_(std::move(kept_rows)),
      recording_(std::move(recording)),
      keys_(kDense),
      places_(kDense),
      slots_(kDense, kNoSlot) {
  grow(kTile);
}

void NormalEquations::grow(int capacity) {
  normal_.conservativeResizeLike(Matrix::Identity(capacity, capacity));
  couplings_.conservativeResizeLike(
      Matrix::Zero(capacity, std::max<Eigen::Index>(couplings_.cols(), kMostCouplings)));
  trial_.setIdentity(capacity, capacity);
  inverse_.setZero(capacity, capacity);
  with_dense_.resize(kTile, capacity);
  value_.conservativeResizeLike(Vector::Zero(capacity));
  for (Vector* vector : {&step_, &right_, &column_, &gains_}) vector->setZero(capacity);
}

Slot NormalEquations::add(ParameterKey key, Prior prior) {
  if (recording_) recording_->add(key, prior);
  const auto slot =
      static_cast<Slot>(std::find(keys_.begin(), keys_.end(), std::nullopt) - keys_.begin());
  keys_.resize(std::max<std::size_t>(keys_.size(), slot + 1));
  places_.resize(keys_.size());
  const auto from = slots_.begin() + std::min(slot, kDense);
  const auto at = static_cast<int>(std::find(from, slots_.end(), kNoSlot) - slots_.begin());
  if (at == size()) slots_.emplace_back();
  // An odd number of tiles spreads a matrix's rows over the whole cache.
  if (at == normal_.rows()) grow(at + 2 * kTile);
  keys_[slot] = key;
  places_[slot] = at;
  slots_[at] = slot;
  value_[at] = prior.value;
  normal_(at, at) = 1.0 / (prior.sigma * prior.sigma);
  return slot;
}

Slot NormalEquations::find(ParameterKey key) const {
  const auto found = std::find(keys_.begin(), keys_.end(), key);
  return found == keys_.end() ? kNoSlot : static_cast<Slot>(found - keys_.begin());
}

/// The last parameters move into the free places, since the work is cubic in the size.
void NormalEquations::close_gaps() {
  if (!std::exchange(has_gaps_, false)) return;
  for (int gap = size() - 1; gap >= kDense; --gap) {
    if (slots_[gap] != kNoSlot) continue;
    if (const int last = size() - 1; gap != last) {
      read_column(last);
      column_[gap] = column_[last];
      normal_.row(gap).head(last) = column_.head(last);
      normal_.col(gap).head(last) = column_.head(last);
      value_[gap] = value_[last];
      places_[slots_[gap] = slots_[last]] = gap;
      clear_place(last);
    }
    slots_.pop_back();
  }
  // A trial does not reach the rows that are left over, and may yet take the place of N.
  trial_.bottomRows(normal_.rows() - size()) = normal_.bottomRows(normal_.rows() - size());
}

void NormalEquations::clear_place(int at) {
  couplings_.row(at).head(coupling_count_).setZero();
  normal_.row(at).head(tiled_size(at + 1)).setZero();
  normal_.col(at).setZero();
  normal_(at, at) = 1.0;
  slots_[at] = kNoSlot;
}

/// Of N, into `column_`.
void NormalEquations::read_column(int at) {
  on_widest_packets([&](auto packet) {
    using P = decltype(packet);
    double *const column = column_.data(), factors[kMostCouplings];
    const double* const below = normal_.col(at).data();
    const int rows = static_cast<int>(column_.size());
    for (int i = at / kTile * kTile; i < rows; i += P::kWidth) P::at(column + i) = P::at(below + i);
    for (int j = 0; j < at; ++j) column[j] = normal_(at, j);
    for (int k = 0; k < coupling_count_; ++k) factors[k] = -couplings_(at, k);
    add_columns(packet, column, couplings_, factors, coupling_count_, tiled_size(size()));
  });
}

void NormalEquations::keep_row(Slot slot, double pivot) {
  if (!kept_rows_) return;
  const double variance = 1.0 / pivot, constant = value(slot) + variance * column_.dot(value_);
  const KeptRow row{key(slot), slot, keys_.size(), updates_, constant, variance};
  gains_.setZero();
  for (int at = 0; at < size(); ++at) {
    if (slots_[at] != kNoSlot) gains_[slots_[at]] = -variance * column_[at];
  }
  kept_rows_->write(gains_.data(), row.size);
  kept_rows_->write(&row);
}

void NormalEquations::remove_coupling(double pivot) {
  couplings_.col(coupling_count_++) = column_ * (1.0 / std::sqrt(pivot));
  if (coupling_count_ < kMostCouplings) return;
  subtract_outer_products(normal_, 0, tiled_size(size()), couplings_, kMostCouplings, normal_);
  coupling_count_ = 0;
}

void NormalEquations::eliminate(Slot slot) {
  read_column(place(slot));
  keep_row(slot, std::exchange(column_[place(slot)], 0.0));
  forget(slot);
}

void NormalEquations::forget(Slot slot) {
  if (recording_) recording_->eliminate(slot);
  read_column(place(slot));
  remove_coupling(column_[place(slot)]);
  clear_place(place(slot));
  keys_[slot].reset();
  has_gaps_ |= slot >= kDense;
}

void NormalEquations::walk(Slot slot, double variance) {
  if (variance <= 0.0) return;
  if (recording_) recording_->walk(slot, variance);
  const int at = place(slot);
  read_column(at);
  const double weight = column_[at], link = 1.0 / variance, pivot = weight + link;
  if (kept_rows_) {
    column_[at] = -link;  // the old value's tie to the new one, which takes over the slot
    keep_row(slot, pivot);
    column_[at] = weight;
  }
  remove_coupling(pivot);  // this is (N^-1 + Q)^-1 for a Q with one entry
}

/// Gives the equations their misclosures, and sums their parts of N and of the right-hand side.
template <typename P>
void NormalEquations::accumulate(P, Equations& equations) {
  const int* const places = places_.data();
  const double* const values = value_.data();
  double *const right = right_.data(), *const with_dense = with_dense_.data();
  const Eigen::Index stride = couplings_.rows();
  double* const clock_couplings = couplings_.data() + coupling_count_ * stride;
  // Apart, since the sums would wait for these long chains.
  for (Equation& equation : equations) {
    double misclosure = equation.value - TileColumn<P>(equation.dense).dot(TileColumn<P>(values));
    for (const auto& [slot, partial] : equation.terms) misclosure -= partial * values[places[slot]];
    equation.residual = misclosure;
    equation.weight = 1.0 / equation.variance;
  }
  TileColumn<P> corner[kDense], dense_right;
  Entry* entry = entries_.data();
  for (const Equation& equation : equations) {
    const double weight = equation.weight, misclosure = equation.residual;
    const TileColumn<P> weighted = TileColumn<P>(equation.dense) * weight;
    dense_right += weighted * misclosure;
    PYPPP_UNROLLED
    for (int k = 0; k < kDense; ++k) corner[k] += weighted * equation.dense[k];
    double* coupling = nullptr;
    if (equation.clock != Equation::kNoClock) {
      Clock& clock = clocks_[equation.clock];
      clock.weight += weight;
      clock.value += weight * misclosure;
      weighted.add_to(clock.dense);
      coupling = clock_couplings + equation.clock * stride;
    }
    for (const Term* term = equation.terms.begin(); term != equation.terms.end(); ++term) {
      const int at = places[term->slot];
      const double partial = term->partial, factor = weight * partial;
      right[at] += factor * misclosure;
      if (coupling) coupling[at] += factor;
      (weighted * partial).add_to(with_dense + kTile * at);
      *entry++ = {at * (stride + 1), factor * partial};
      for (const Term* other = equation.terms.begin(); other != term; ++other) {
        const int its = places[other->slot];
        *entry++ = {std::min(at, its) * stride + std::max(at, its), factor * other->partial};
      }
    }
  }
  entry_count_ = static_cast<int>(entry - entries_.data());
  dense_right.add_to(right);
  PYPPP_UNROLLED
  for (int k = 0; k < kDense; ++k) corner[k].add_to(with_dense + kTile * k);
}

template <typename P>
void NormalEquations::eliminate_clocks(P packet) {
  const int rows = tiled_size(size());
  int column = coupling_count_;
  for (Clock& clock : clocks_) {
    double* const coupling = &couplings_(0, column++);
    const double variance = clock.variance = 1.0 / (clock.weight + kClockPriorWeight);
    const double share = clock.share = std::sqrt(variance);
    add_scaled(packet, coupling, clock.dense, 1.0, kTile);
    add_scaled(packet, right_.data(), coupling, -(clock.value *= variance), rows);
    for (int i = 0; i < rows; i += P::kWidth) P::at(coupling + i) = P::at(coupling + i) * share;
  }
}

void NormalEquations::form_trial() {
  const int end = size(), couplings = coupling_count_ + static_cast<int>(clocks_.size());
  subtract_outer_products(normal_, 0, tiled_size(end), couplings_, couplings, trial_);
  for (int i = 0; i < end; ++i) {
    for (int k = 0; k < kDense; ++k) trial_(i, k) += with_dense_.data()[kTile * i + k];
  }
  for (int k = 0; k < entry_count_; ++k) trial_(entries_[k].offset) += entries_[k].value;
}

/// Gives the clocks their values and covariances, from the step and the inverse.
template <typename P>
void NormalEquations::solve_clocks(P packet, const Equations& equations) {
  const int rows = tiled_size(size());
  // A clock is coupled to few parameters, which its equations name.
  for (const Equation& equation : equations) {
    if (equation.clock == Equation::kNoClock) continue;
    for (const auto& [slot, partial] : equation.terms) {
      add_scaled(packet, &clock_covariance_(0, equation.clock), &inverse_(0, place(slot)),
                 clocks_[equation.clock].share * equation.weight * partial, rows);
    }
  }
  for (std::size_t number = 0; number < clocks_.size(); ++number) {
    Clock& clock = clocks_[number];
    const double* const coupling = &couplings_(0, coupling_count_ + number);
    double* const covariance = &clock_covariance_(0, number);
    add_columns(packet, covariance, inverse_, coupling, kDense, rows);
    clock.value -= clock.share * dot(packet, coupling, step_.data(), rows);
    clock.variance *= 1.0 + dot(packet, coupling, covariance, rows);
  }
}

template <typename P>
void NormalEquations::find_residuals(P, Equations& equations) {
  const int* const places = places_.data();
  const double *const step = step_.data(), *const inverse = inverse_.data();
  const Eigen::Index stride = inverse_.rows();
  // The step takes a spare row of the dense columns, and is applied along with them.
  TileColumn<P> corner[kDense];
  PYPPP_UNROLLED
  for (int k = 0; k < kDense; ++k) {
    double column[kTile];
    std::copy_n(inverse + k * stride, kTile, column);
    column[kDense] = step[k];
    corner[k] = TileColumn<P>(column);
  }
  for (Equation& equation : equations) {
    // The variance of its adjusted value is dense . with_dense + explained.
    TileColumn<P> with_dense = corner[0] * equation.dense[0];
    PYPPP_UNROLLED
    for (int k = 1; k < kDense; ++k) with_dense += corner[k] * equation.dense[k];
    double residual = equation.residual - with_dense[kDense], explained = 0.0, of_clock = 0.0;
    const double* with_clock = step;  // any column, while its factor is zero
    if (equation.clock != Equation::kNoClock) {
      const Clock& clock = clocks_[equation.clock];
      residual -= clock.value;
      explained = clock.variance;
      with_clock = clock_covariance_.data() + equation.clock * stride;
      of_clock = -2.0 * clock.share;
      with_dense += TileColumn<P>(with_clock) * of_clock;
    }
    for (const Term* term = equation.terms.begin(); term != equation.terms.end(); ++term) {
      const int at = places[term->slot];
      const double* const column = inverse + at * stride;
      const double twice = 2.0 * term->partial;
      residual -= term->partial * step[at];
      with_dense += TileColumn<P>(column) * twice;
      explained += term->partial * (term->partial * column[at] + of_clock * with_clock[at]);
      for (const Term* other = equation.terms.begin(); other != term; ++other)
        explained += twice * other->partial * column[places[other->slot]];
    }
    explained += with_dense.dot(TileColumn<P>(equation.dense));
    equation.residual = residual;
    equation.redundancy = 1.0 - explained * equation.weight;
  }
}

bool NormalEquations::try_update(Equations& equations) {
  close_gaps();
  const int rows = tiled_size(size());
  int clocks = 0;
  for (const Equation& equation : equations) clocks = std::max(clocks, equation.clock + 1);
  clocks_.assign(clocks, {});
  if (couplings_.cols() < kMostCouplings + clocks)
    couplings_.conservativeResize(Eigen::NoChange, kMostCouplings + clocks);
  couplings_.middleCols(coupling_count_, clocks).setZero();
  clock_covariance_.setZero(couplings_.rows(), couplings_.cols() - kMostCouplings);
  with_dense_.leftCols(size()).setZero();
  entries_.resize(
      std::max(entries_.size(), equations.size() * Terms::kMost * (Terms::kMost + 1) / 2));
  right_.setZero();
  step_.setZero();
  on_widest_packets([&](auto packet) {
    accumulate(packet, equations);
    eliminate_clocks(packet);
  });
  form_trial();
  if (!factorise(trial_, rows, rows, inverse_)) return false;
  invert_factorised(inverse_, size());
  on_widest_packets([&](auto packet) {
    add_columns(packet, step_.data(), inverse_, right_.data(), size(), rows);
    solve_clocks(packet, equations);
    find_residuals(packet, equations);
  });
  return std::isfinite(step_.sum());
}

double NormalEquations::clock(int number) const {
  const Clock& clock = clocks_[number];
  return clock.weight > 0.0 ? clock.value * (1.0 + kClockPriorWeight / clock.weight) : kMissing;
}

bool NormalEquations::refresh() {
  Equations none;
  return try_update(none);
}

void NormalEquations::accept(const Equations& equations) {
  if (recording_) recording_->update(equations);
  ++updates_;
  normal_.swap(trial_);
  coupling_count_ = 0;
  value_ += step_;
  step_.setZero();
}

}  // namespace pyppp
