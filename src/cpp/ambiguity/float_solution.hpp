// What every way of fixing starts from.
#pragma once

#include <array>
#include <vector>

#include "common/gnss.hpp"
#include "common/vectors.hpp"

namespace pyppp {

/// A position counts as fixed from this many differences of arcs on. Empirical.
inline constexpr int kMinIntegers = 4;
/// No satellite sends on more bands.
inline constexpr int kMostLanes = 6;

/// The position, the wet delay and its two gradients.
struct ReportedParameters {
  static constexpr int kCount = 6;
  Eigen::Matrix<double, kCount, 1> mean;
  Eigen::Matrix<double, kCount, kCount> covariance;
};

/// An estimate, and its place in a covariance matrix. Those of different matrices are independent.
struct Float {
  const Matrix* covariance;
  int index;
  double value;
  /// Of an error that the filter does not know of, since it takes errors for white.
  double time_correlated_variance = 0.0;
  /// The sigma of another such error, which a satellite's bands share: that of its ionosphere.
  double dispersive_sigma = 0.0;

  double with(const Float& other) const {
    return covariance == other.covariance ? (*covariance)(index, other.index) : 0.0;
  }
};

/// How an arc's float ambiguities, of which it has one for each lane, hold the lanes' integers.
struct LaneModel {
  Matrix partials;  // floats by lanes
  /// Lanes by floats. It gives each lane's cycles, plus `earlier` times those of earlier lanes.
  Matrix to_cycles;
  Matrix earlier;  // lower triangular, with ones on the diagonal
};

/// It joins several sets of normal equations, and only points to their covariances.
struct FloatSolution {
  struct Arc {
    Arc(int its_group, const LaneModel& model) : group(its_group), lanes(&model) {}
    int group;  // whose arcs share the receiver's biases, and have the same floats
    Satellite satellite = 0;
    int pass = 0;  // the same for a satellite's bands at one time
    const LaneModel* lanes;
    std::array<Float, kMostLanes> floats;
  };

  std::vector<Arc> arcs;
  std::array<Float, ReportedParameters::kCount> parameters{};
  /// Errors that change over hours pass for a position, and widen its matrix by this factor.
  double variance_inflation = 1.0;
  /// Even with the right integers, the phase biases leave an ambiguity this uncertain.
  double fixed_sigma_m = 0.0;

  int size() const { return static_cast<int>(arcs.size()); }
  bool bears_on_position(const Float& ambiguity) const {
    return ambiguity.covariance == parameters[0].covariance;
  }
  ReportedParameters reported() const {
    ReportedParameters result;
    for (int j = 0; j < result.kCount; ++j) {
      result.mean[j] = parameters[j].value;
      for (int i = 0; i < result.kCount; ++i)
        result.covariance(i, j) = parameters[i].with(parameters[j]);
    }
    return result;
  }
};

/// By lane and then by arc. Each is relative to one arc of its group; NaN where not fixed.
using Integers = std::vector<std::vector<double>>;

/// Two arcs of one group, whose difference is free of the receiver's biases.
struct Difference {
  int arc, base;
};

}  // namespace pyppp
