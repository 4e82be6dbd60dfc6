// Integer least squares by the LAMBDA method: decorrelate, then search depth first.
// Teunissen (1995), Journal of Geodesy 70.
#pragma once

#include <vector>

#include "common/vectors.hpp"

namespace pyppp {

class IntegerSearch {
 public:
  /// `covariance` is `count` by `count`. False if it is not positive definite. `cross` holds each
  /// float's covariances with some `parameters`, which are carried along.
  bool decorrelate(int count, const double* floats_cycles, const double* covariance,
                   int parameters = 0, const double* cross = nullptr);

  int count() const { return count_; }
  double decorrelated(int level) const { return fractions_[order_[level]]; }
  /// Given the levels before it.
  double variance(int level) const { return variance_[level]; }
  /// How a later level, or from `count` on a parameter, follows that level.
  double gain(int row, int level) const { return columns_(order_[row], level); }

  /// Of bootstrapping the decorrelated ambiguities: a sharp lower bound of the search's own.
  /// Teunissen (1998), Journal of Geodesy 72.
  double success_rate(double variance_factor = 1.0) const;

  /// Finds the best integer vector, and up to `most - 1` others whose squared norm is within
  /// `margin` of it, best first. Finds none if the search would take too long.
  int search(int most, double margin);

  /// The squared distance from the floats, in the metric of their covariance.
  double squared_norm(int candidate) const { return found_[candidate].squared_norm; }
  void integers(int candidate, double* out);

 private:
  struct Candidate {
    double squared_norm;
    int place;  // in kept_
  };

  template <typename P>
  bool factorise(P packet, const double* covariance, const double* cross);
  template <typename P>
  void reduce_all(P packet);
  template <typename P>
  double reduce(P packet, int row, int column);
  template <typename P>
  void swap_with_next(P packet, int row, double tie);
  template <typename P>
  bool descend(P packet, int most, double margin);
  void keep(double squared_norm, int most);

  int count_ = 0, rows_ = 0, height_ = 0;  // of the floats; with the parameters; tiled
  /// Covariance = L D L', where each level is conditioned on those before it. Rows stay where they
  /// were given, so that two levels change places by whole columns. This is each level's row.
  std::vector<int> order_;
  Matrix columns_;                // of L, by level
  std::vector<double> variance_;  // by level
  // By row.
  std::vector<double> whole_, fractions_;  // taken off the floats beforehand; what is left
  Matrix original_;  // a column each: what one more of that decorrelated integer adds
  std::vector<Candidate> found_;
  std::vector<double> kept_, trial_, step_, centre_, left_, weight_, partial_norm_;
  Matrix given_;  // a column a level: the floats, given the trial's integers before it
};

}  // namespace pyppp
