// The best integer equivariant estimate (BIE): the mean over all integer vectors, each weighted by
// its probability. Teunissen (2003), Journal of Geodesy 77.
#pragma once

#include "ambiguity/float_solution.hpp"
#include "ambiguity/integer_search.hpp"

namespace pyppp {

/// Of Student's t, which integer vectors are weighed by, since the floats' covariance is itself
/// uncertain. Empirical.
inline constexpr double kDegreesOfFreedom = 8.0;

/// A weak problem has too many likely vectors to list, and the best few would understate their
/// spread. So the vectors grow an integer at a time, and a sample stands for the light ones.
class IntegerWeighting {
 public:
  /// Updates the `parameters`, which `problem` was decorrelated with. `log_odds` is the prior of
  /// integers against fractions that are spread evenly, which the last `tested` levels update: the
  /// least precise, which are about the narrow lanes.
  void run(const IntegerSearch& problem, int tested, double log_odds,
           ReportedParameters& parameters);

 private:
  struct Branch {
    int parent;
    double left_cycles;  // of the float, beyond this level's integer
    double squared_norm;
    double stands_for;  // how many like it
    double weight;
  };

  void branch(int level, double variance, int width);
  void thin();
  double log_density(int levels) const;

  std::vector<Branch> parents_, branches_;  // the latter with room to spare
  std::vector<double> weights_, powers_;    // one a branch
  std::vector<std::size_t> staying_;
  /// A row a parent: the floats and then the parameters' shifts, given its integers.
  std::vector<double> centres_, next_centres_, gains_;
};

}  // namespace pyppp
