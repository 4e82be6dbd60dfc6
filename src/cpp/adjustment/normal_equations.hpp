// Sequential least squares in information form, with parameter elimination.
#pragma once

#include <optional>

#include "adjustment/equation.hpp"
#include "adjustment/recording.hpp"
#include "common/gnss.hpp"
#include "common/packet.hpp"

namespace pyppp {

/// N = A'PA + C^-1 over the live parameters. The values are re-centred on every update, so the
/// right-hand side is zero in between and large values cost no precision.
class NormalEquations {
 public:
  /// Without `kept_rows` nothing that has ended can be asked for. A copy shares both logs, and so
  /// must not end or walk a parameter.
  explicit NormalEquations(std::shared_ptr<Log> kept_rows,
                           std::shared_ptr<Recording> recording = {});

  /// Takes the first free slot.
  Slot add(ParameterKey key, Prior prior);
  /// Of a live parameter, or kNoSlot. This is a search, so callers keep the result.
  Slot find(ParameterKey key) const;
  ParameterKey key(Slot slot) const { return *keys_[slot]; }

  /// Eliminates a parameter that has ended, and keeps its row for back-substitution.
  void eliminate(Slot slot);
  /// Eliminates a parameter without keeping its row. No kept row may be coupled to it, which
  /// holds for one that is forgotten right after its only update.
  void forget(Slot slot);
  /// Lets a parameter take a random step: its old value is eliminated, and that row kept.
  void walk(Slot slot, double variance);

  /// Solves with these equations added, on trial, and gives them their residuals. False if the
  /// matrix is not positive definite.
  bool try_update(Equations& equations);
  /// Brings the covariance up to date with the parameters that have come and gone.
  bool refresh();
  /// Makes the last trial, which was of these equations, the new state.
  void accept(const Equations& equations);
  /// How many have been accepted.
  std::size_t updates() const { return updates_; }

  double value(Slot slot) const { return value_[place(slot)]; }

  // Of the last trial. Parameters added since have no part in it.
  /// What it would add to the value.
  double step(Slot slot) const { return step_[place(slot)]; }
  /// By place.
  const Matrix& covariance() const { return inverse_; }
  double covariance(Slot a, Slot b) const { return inverse_(place(a), place(b)); }
  /// A parameter's row in the matrices. A trial may move it, so that they have no gaps.
  int place(Slot slot) const { return places_[slot]; }
  /// The weighted mean of what its equations leave of their values. NaN if all were rejected.
  double clock(int number) const;

  /// The joint estimate from all data so far, of live and eliminated parameters alike.
  Gaussian smooth(const std::vector<ParameterKey>& keys);

 private:
  friend class BackSubstitution;

  /// An unknown that is eliminated within its update.
  struct alignas(64) Clock {
    double dense[kTile] = {};  // its part of N's dense rows
    double weight = 0.0;       // of its equations
    double value = 0.0;        // before the parameters' step, and then after it
    double share = 0.0;        // the root of one over that weight with its prior's
    double variance = 0.0;
  };
  /// To be added to the trial's matrix.
  struct Entry {
    Eigen::Index offset;
    double value;
  };

  void grow(int capacity);
  void close_gaps();
  void clear_place(int place);
  void read_column(int place);
  void keep_row(Slot slot, double pivot);
  void remove_coupling(double pivot);
  template <typename P>
  void accumulate(P packet, Equations& equations);
  template <typename P>
  void eliminate_clocks(P packet);
  void form_trial();
  template <typename P>
  void solve_clocks(P packet, const Equations& equations);
  template <typename P>
  void find_residuals(P packet, Equations& equations);
  int size() const { return static_cast<int>(slots_.size()); }

  std::shared_ptr<Log> kept_rows_;
  std::shared_ptr<Recording> recording_;
  // By slot. The dense slots are their own places.
  std::vector<std::optional<ParameterKey>> keys_;
  std::vector<int> places_;
  // All else is by place. One without a slot has a row of the identity matrix.
  std::vector<Slot> slots_;
  bool has_gaps_ = false;
  std::size_t updates_ = 0;
  /// N is the lower triangle of `normal_`, less the outer products of the couplings. Those wait
  /// for the next trial, so that one pass over the matrix takes them all.
  Matrix normal_, couplings_, trial_, inverse_;
  int coupling_count_ = 0;
  Vector value_, step_, right_, column_, gains_;
  // The equations' part of N: its dense rows, and the other entries of its lower triangle.
  Matrix with_dense_;
  std::vector<Entry> entries_;  // with room to spare
  int entry_count_ = 0;
  /// Their columns of N, times their shares, follow the other couplings.
  std::vector<Clock> clocks_;
  Matrix clock_covariance_;  // the inverse times those columns
};

/// The eliminated parameter = constant + gains . parameters then live + noise of `variance`.
/// In the log it follows its gains, which are by slot.
struct KeptRow {
  ParameterKey key;
  Slot slot;
  std::size_t size, updates;  // of the gains; accepted before it
  double constant, variance;
};

}  // namespace pyppp
