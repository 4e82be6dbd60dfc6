// Lagrange interpolation of order 9 on equally spaced nodes.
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
  static constexpr double kFactorial[] = {1, 1, 2, 6, 24, 120, 720, 5040, 40320, 362880, 3628800};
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
    const double scale = ((n - 1 - k) % 2 ? -1.0 : 1.0) / (kFactorial[k] * kFactorial[n - 1 - k]);
    weights.value[k] = scale * below[k] * above;
    weights.slope[k] = scale * (below_slope[k] * above + below[k] * above_slope);
    above_slope = above_slope * (x - k) + above;
    above *= x - k;
  }
  weights.remainder = below[n] / kFactorial[n];
  return weights;
}

}  // namespace pyppp
