// Lagrange interpolation of order 9 on equally spaced nodes; for GPS orbits, see Schenewerk (2003).
#pragma once

#include <Eigen/Core>

namespace pyppp {

inline constexpr int kLagrangeNodes = 10;

struct LagrangeWeights {
  using Weights = Eigen::Matrix<double, kLagrangeNodes, 1>;
  Weights value;
  Weights slope;  // per node spacing
  /// Times the samples' tenth difference, this is the first term that the polynomial leaves out.
  double remainder;
};

/// Weights at `x`, for nodes at 0, 1, ..., 9.
inline LagrangeWeights lagrange_weights(double x) {
  // Signed reciprocals of k! (9 - k)!
  static constexpr double kScale[] = {-1.0 / 362880, 1.0 / 40320, -1.0 / 10080, 1.0 / 4320,
                                      -1.0 / 2880,   1.0 / 2880,  -1.0 / 4320,  1.0 / 10080,
                                      -1.0 / 40320,  1.0 / 362880};
  constexpr int n = kLagrangeNodes;
  // Products of (x - k) below and above each node, with their derivatives: no division by x - k.
  double below[n + 1] = {1.0}, below_slope[n + 1] = {0.0};
  for (int k = 0; k < n; ++k) {
    below[k + 1] = below[k] * (x - k);
    below_slope[k + 1] = below_slope[k] * (x - k) + below[k];
  }
  LagrangeWeights weights;
  double above = 1.0, above_slope = 0.0;
  for (int k = n - 1; k >= 0; --k) {
    const double scale = kScale[k];
    weights.value[k] = scale * below[k] * above;
    weights.slope[k] = scale * (below_slope[k] * above + below[k] * above_slope);
    above_slope = above_slope * (x - k) + above;
    above *= x - k;
  }
  weights.remainder = below[n] * (1.0 / 3628800);
  return weights;
}

}  // namespace pyppp
