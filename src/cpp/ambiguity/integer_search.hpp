// Integer least squares by the LAMBDA method: decorrelate, then search depth first.
// Teunissen (1995), Journal of Geodesy 70.
#pragma once

#include <vector>

namespace pyppp {

class IntegerSearch {
 public:
  /// `covariance` is `count` by `count`. False if it is not positive definite. `cross` holds each
  /// float's covariances with some `parameters`, which are carried along.
  bool decorrelate(int count, const double* floats_cycles, const double* covariance,
                   int parameters = 0, const double* cross = nullptr);

  int count() const { return count_; }
  double decorrelated(int level) const { return floats_[level]; }
  /// Given the levels before it.
  double variance(int level) const { return variance_[level]; }
  /// How a later level, or from `count` on a parameter, follows that level.
  double gain(int row, int level) const { return lower_[row * count_ + level]; }

  /// Of bootstrapping the decorrelated ambiguities: a sharp lower bound of the search's own.
  /// Teunissen (1998), Journal of Geodesy 72.
  double success_rate(double variance_factor = 1.0) const;

  /// Finds the best integer vector, and up to `most - 1` others whose squared norm is within
  /// `margin` of it, best first. Finds none if the search would take too long.
  int search(int most, double margin);

  /// The squared distance from the floats, in the metric of their covariance.
  double squared_norm(int candidate) const { return found_[candidate].squared_norm; }
  void integers(int candidate, double* out) const;

 private:
  struct Candidate {
    double squared_norm;
    int place;  // in kept_
  };

  double& lower(int row, int column) { return lower_[row * count_ + column]; }
  bool factorise(const double* floats_cycles, const double* covariance, const double* cross);
  void reduce(int row, int column);
  void swap_with_next(int row);
  void keep(double squared_norm, int most);

  int count_ = 0, rows_ = 0;
  // Covariance = L D L', where each ambiguity is conditioned on those before it.
  std::vector<double> lower_, variance_, floats_;
  std::vector<double> whole_;     // taken off the floats beforehand
  std::vector<double> original_;  // row k: what one more of decorrelated integer k adds
  std::vector<int> order_;
  std::vector<Candidate> found_;
  std::vector<double> kept_, trial_, step_, centre_, left_, partial_norm_;
};

}  // namespace pyppp
