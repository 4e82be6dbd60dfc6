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
  couplings_.conservativeResizeLike(Matrix::Zero(capacity, kMostCouplings));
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
  if (slot == static_cast<Slot>(keys_.size())) keys_.emplace_back(), places_.emplace_back();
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
    trial_.row(size()) = normal_.row(size());  // no trial reaches there, but the two are swapped
  }
}

void NormalEquations::clear_place(int at) {
  couplings_.row(at).head(coupling_count_).setZero();
  normal_.row(at).head(tiled_size(at + 1)).setZero();
  normal_.col(at).setZero();
  normal_(at, at) = 1.0;
  slots_[at] = kNoSlot;
}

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
  if (coupling_count_ == kMostCouplings) apply_couplings();
}

void NormalEquations::apply_couplings() {
  if (const int count = std::exchange(coupling_count_, 0))
    subtract_outer_products(normal_, 0, tiled_size(size()), couplings_, count, normal_);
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

inline double NormalEquations::apply_terms(const Equation& equation, const double* column) const {
  double sum = 0.0;
  for (const auto& [slot, partial] : equation.terms) sum += partial * column[place(slot)];
  return sum;
}

/// The equation's partials times a column.
template <typename P>
inline double NormalEquations::apply(P packet, const Equation& equation,
                                     const double* column) const {
  return dot(packet, equation.dense, column, kTile) + apply_terms(equation, column);
}

/// Adds a multiple of the equation's partials to a column.
template <typename P>
inline void NormalEquations::spread(P packet, const Equation& equation, double factor,
                                    double* column) const {
  add_scaled(packet, column, equation.dense, factor, kTile);
  for (const auto& [slot, partial] : equation.terms) column[place(slot)] += factor * partial;
}

/// Gives the equations their misclosures, and starts the right-hand side and the trial's matrix.
template <typename P>
void NormalEquations::eliminate_clocks(P packet, Equations& equations) {
  const int rows = tiled_size(size());
  right_.setZero();
  for (Equation& equation : equations) {
    const double weight = equation.weight = 1.0 / equation.variance;
    const double misclosure = equation.value - apply(packet, equation, value_.data());
    equation.residual = misclosure;
    spread(packet, equation, weight * misclosure, right_.data());
    if (equation.clock == Equation::kNoClock) continue;
    clocks_[equation.clock].weight += weight;
    clocks_[equation.clock].value += weight * misclosure;
    spread(packet, equation, weight, &clock_couplings_(0, equation.clock));
  }
  for (std::size_t number = 0; number < clocks_.size(); ++number) {
    Clock& clock = clocks_[number];
    double* const coupling = &clock_couplings_(0, number);
    clock.value /= clock.weight;
    clock.share = 1.0 / std::sqrt(clock.weight);
    add_scaled(packet, right_.data(), coupling, -clock.value, rows);
    for (int i = 0; i < rows; i += P::kWidth)
      P::at(coupling + i) = P::at(coupling + i) * clock.share;
  }
}

template <typename P>
void NormalEquations::accumulate(P packet, const Equations& equations) {
  with_dense_.leftCols(size()).setZero();
  alignas(64) double corner[kDense][kTile] = {};
  for (const Equation& equation : equations) {
    const double weight = equation.weight;
    alignas(64) double weighted[kTile];
    for (int i = 0; i < kTile; i += P::kWidth)
      P::at(weighted + i) = P::at(equation.dense + i) * weight;
    for (int k = 0; k < kDense; ++k)
      add_scaled(packet, corner[k], weighted, equation.dense[k], kTile);
    for (const auto& [slot, partial] : equation.terms) {
      add_scaled(packet, &with_dense_(0, place(slot)), weighted, partial, kTile);
      for (const Term& other : equation.terms) {
        if (place(other.slot) >= place(slot))
          trial_(place(other.slot), place(slot)) += weight * partial * other.partial;
      }
    }
  }
  for (int k = 0; k < kDense; ++k) {
    double* const column = &trial_(0, k);
    add_scaled(packet, column, corner[k], 1.0, kTile);
    for (int i = kDense, end = size(); i < end; ++i) column[i] += with_dense_.data()[kTile * i + k];
  }
}

template <typename P>
void NormalEquations::find_residuals(P packet, Equations& equations) {
  const int rows = tiled_size(size());
  add_columns(packet, step_.data(), inverse_, right_.data(), size(), rows);
  for (const Equation& equation : equations) {
    if (equation.clock == Equation::kNoClock) continue;
    const double factor = clocks_[equation.clock].share * equation.weight;
    double* const covariance = &clock_covariance_(0, equation.clock);
    for (const auto& [slot, partial] : equation.terms)
      add_scaled(packet, covariance, &inverse_(0, place(slot)), factor * partial, rows);
  }
  for (std::size_t number = 0; number < clocks_.size(); ++number) {
    Clock& clock = clocks_[number];
    const double* const coupling = &clock_couplings_(0, number);
    double* const covariance = &clock_covariance_(0, number);
    add_columns(packet, covariance, inverse_, coupling, kDense, rows);
    clock.value -= clock.share * dot(packet, coupling, step_.data(), rows);
    clock.variance = (1.0 + dot(packet, coupling, covariance, rows)) / clock.weight;
  }
  for (Equation& equation : equations) {
    double residual = equation.residual - apply(packet, equation, step_.data());
    // The variance of its adjusted value is dense . with_dense + explained.
    alignas(64) double with_dense[kTile] = {};
    double explained = 0.0;
    for (int k = 0; k < kDense; ++k)
      add_scaled(packet, with_dense, &inverse_(0, k), equation.dense[k], kTile);
    for (const auto& [slot, partial] : equation.terms) {
      const double* const column = &inverse_(0, place(slot));
      add_scaled(packet, with_dense, column, 2.0 * partial, kTile);
      explained += partial * apply_terms(equation, column);
    }
    if (equation.clock != Equation::kNoClock) {
      const Clock& clock = clocks_[equation.clock];
      const double* const column = &clock_covariance_(0, equation.clock);
      residual -= clock.value;
      add_scaled(packet, with_dense, column, -2.0 * clock.share, kTile);
      explained += clock.variance - 2.0 * clock.share * apply_terms(equation, column);
    }
    explained += dot(packet, with_dense, equation.dense, kTile);
    equation.residual = residual;
    equation.redundancy = 1.0 - explained * equation.weight;
  }
}

bool NormalEquations::try_update(Equations& equations) {
  apply_couplings();
  close_gaps();
  const int rows = tiled_size(size());
  int clocks = 0;
  for (const Equation& equation : equations) clocks = std::max(clocks, equation.clock + 1);
  clocks_.assign(clocks, {kClockPriorWeight, 0.0, 0.0, 0.0});
  const Eigen::Index columns = std::max<Eigen::Index>(clocks, clock_couplings_.cols());
  clock_couplings_.setZero(normal_.rows(), columns);
  clock_covariance_.setZero(normal_.rows(), columns);
  step_.setZero();
  on_widest_packets([&](auto packet) { eliminate_clocks(packet, equations); });
  subtract_outer_products(normal_, 0, rows, clock_couplings_, clocks, trial_);
  on_widest_packets([&](auto packet) { accumulate(packet, equations); });
  if (!factorise(trial_, rows, rows, factor_)) return false;
  invert_factorised(factor_, size(), inverse_);
  on_widest_packets([&](auto packet) { find_residuals(packet, equations); });
  return std::isfinite(step_.sum());
}

double NormalEquations::clock(int number) const {
  const Clock& clock = clocks_[number];
  const double observed = clock.weight - kClockPriorWeight;
  return observed > 0.0 ? clock.value * clock.weight / observed : kMissing;
}

bool NormalEquations::refresh() {
  Equations none;
  return try_update(none);
}

void NormalEquations::accept(const Equations& equations) {
  if (recording_) recording_->update(equations);
  ++updates_;
  normal_.swap(trial_);
  value_ += step_;
  step_.setZero();
}

}  // namespace pyppp
