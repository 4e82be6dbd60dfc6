// Sequential least squares in information form, with parameter elimination.
#pragma once

#include <vector>

#include "common/vectors.hpp"

namespace pyppp {

/// A parameter's place. It stays put while the parameter lives, and is then used again.
using Slot = int;
inline constexpr Slot kNoSlot = -1;

/// A linear observation: value = sum of partial * parameter, plus a clock.
struct Equation {
  /// Most equations hold the parameters of the first slots, so those are dense.
  static constexpr int kShared = 6;
  static constexpr int kNoClock = -1;

  double value = 0.0, variance = 1.0;
  double shared[8] = {};  // padded
  Slot slot = kNoSlot;    // one more parameter, beyond the shared ones
  double partial = 1.0;
  /// Equations with one number share an unknown that lives for this update alone.
  int clock = kNoClock;
  Slot bias = kNoSlot;  // or a parameter with a partial of one

  // Of the last trial.
  double residual = 0.0;
  double redundancy = 0.0;  // the residual's variance over the observation's
};

/// N = A'PA + C^-1 over the live parameters. The values are re-centred on every update, so the
/// right-hand side is zero in between and large values cost no precision.
class NormalEquations {
 public:
  /// Names no parameter in `smooth`.
  static constexpr int kUntagged = -1;

  /// Without `keep_rows` nothing that has ended can be asked for, and memory stays flat.
  explicit NormalEquations(bool keep_rows) : keep_rows_(keep_rows) {}

  Slot add(double value, double sigma);

  /// Eliminates a parameter that has ended, and keeps its row for back-substitution.
  void eliminate(Slot slot, int tag = kUntagged);
  /// Eliminates a parameter without keeping its row. No kept row may be coupled to it, which
  /// holds for one that is forgotten right after its only update.
  void forget(Slot slot);
  /// Lets a parameter take a random step: its old value is eliminated, and that row kept.
  void walk(Slot slot, double variance);

  /// Solves with these equations added, on trial, and gives them their residuals. False if the
  /// matrix is not positive definite.
  bool try_update(std::vector<Equation>& equations);
  /// Brings the covariance up to date with the parameters that have come and gone.
  bool refresh();
  /// Makes the last trial the new state.
  void accept();

  double value(Slot slot) const { return value_[slot]; }
  /// What the last trial would add to the value.
  double step(Slot slot) const { return step_[slot]; }
  /// From the last trial; parameters added since have none.
  double covariance(Slot a, Slot b) const { return inverse_(a, b); }
  /// `value` and `covariance` of several slots.
  void gather(const std::vector<Slot>& slots, Gaussian& out) const;

  /// The joint estimate, from all data so far, of some live parameters and after them some
  /// eliminated ones.
  Gaussian smooth(const std::vector<Slot>& live, const std::vector<int>& tags);

  /// Marks the present for `substitute_back`.
  std::size_t kept_rows() const { return kept_.size(); }
  /// Values alone, which is far quicker. `values` holds a value per slot, and is taken from the
  /// time of mark `from` back to that of mark `to`. Tagged parameters go to `by_tag`.
  void substitute_back(std::size_t from, std::size_t to, Vector& values,
                       std::vector<double>& by_tag) const;
  /// The same with the covariance, which costs more.
  void substitute_back(std::size_t from, std::size_t to, Gaussian& state) const;
  const Vector& values() const { return value_; }
  /// By slot, from the last trial.
  Gaussian state() const;

 private:
  /// The eliminated parameter = constant + gains . parameters then live + noise of `variance`.
  struct KeptRow {
    Slot slot;
    int tag, size;
    std::size_t first_gain;
    double constant, variance;
  };

  void keep_row(Slot slot, int tag, double pivot);
  void step_back(const KeptRow& row, Gaussian& state, Vector& work) const;
  void remove_coupling(double pivot);
  void accumulate(std::vector<Equation>& equations, int size);
  void find_residuals(std::vector<Equation>& equations, int size);
  int live_size() const;

  bool keep_rows_;
  std::vector<bool> live_;  // padded; a free slot has a row of the identity matrix
  Matrix normal_, trial_, inverse_;
  Vector value_, step_, right_, column_, work_;
  // Per clock: its equations' weight, mean misclosure, mean partials, and the inverse times those.
  std::vector<double> clock_weight_, clock_mean_, clock_variance_;
  Matrix clock_partials_, clock_covariance_;
  std::vector<KeptRow> kept_;
  std::vector<double> gains_;
};

}  // namespace pyppp
