// Sequential least squares in information form, with parameter elimination.
#pragma once

#include <vector>

#include "common/vectors.hpp"

namespace pyppp {

/// A parameter's place. It stays put while the parameter lives, and is then used again.
using Slot = int;
inline constexpr Slot kNoSlot = -1;

/// A sparse linear observation: value = sum of partial * parameter.
struct Equation {
  static constexpr int kMaxTerms = 8;
  double value = 0.0, variance = 1.0;
  int terms = 0;
  Slot slot[kMaxTerms] = {};
  double partial[kMaxTerms] = {};

  void add(Slot parameter, double derivative) {
    slot[terms] = parameter;
    partial[terms++] = derivative;
  }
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

  /// Solves with these equations added, on trial. False if the matrix is not positive definite.
  bool try_update(const std::vector<Equation>& equations);
  double residual(const Equation& equation) const;
  double residual_variance(const Equation& equation) const;
  /// Makes the last trial the new state.
  void accept();

  double value(Slot slot) const { return value_[slot]; }
  /// From the last trial; parameters added since have none.
  double covariance(Slot a, Slot b) const { return inverse_(rank_[a], rank_[b]); }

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

  bool keep_rows_;
  int size_ = 0;  // slots ever used
  std::vector<bool> live_;
  std::vector<Slot> slots_;  // those live at the last trial
  std::vector<int> rank_;    // a slot's place in slots_ and inverse_
  Matrix normal_, trial_, inverse_;
  Vector value_, step_, right_, column_, work_;
  std::vector<KeptRow> kept_;
  std::vector<double> gains_;
};

}  // namespace pyppp
