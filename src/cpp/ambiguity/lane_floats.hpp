// The floats of some lanes in cycles, given the integers of the lanes before them.
#pragma once

#include "ambiguity/float_solution.hpp"

namespace pyppp {

/// A matrix of that size in memory that is used again. Its values are whatever was there.
inline Eigen::Map<Matrix> reused(std::vector<double>& memory, int rows, int columns) {
  memory.resize(std::max(memory.size(), static_cast<std::size_t>(rows) * columns));
  return {memory.data(), rows, columns};
}

/// `partials` is floats by lanes. Throws if they do not determine every lane.
LaneModel lane_model(Matrix partials);

/// Lists each fixed arc with the first that is fixed in its group.
void list_differences(const FloatSolution& floats, const std::vector<double>& integers,
                      std::vector<Difference>& differences);

class LaneFloats {
 public:
  /// Forms the lanes from `first` to before `end`. Each still holds those before it in this range,
  /// as LaneModel::earlier says. `inflation` multiplies the covariances that bear on the position.
  void form(const FloatSolution& floats, int first, int end, const Integers& integers,
            double inflation);

  // These are by arc.
  Eigen::Map<Vector> mean(int lane) { return {mean_.data() + place(lane), arcs_}; }
  Eigen::Map<Matrix, 0, Eigen::OuterStride<>> covariance(int lane, int other) {
    return {covariance_.data() + place(lane) + mean_.size() * place(other), arcs_, arcs_,
            Eigen::OuterStride<>(mean_.size())};
  }
  /// The part of its variance that no averaging removes.
  double time_correlated_variance(int lane, int arc) const {
    return time_correlated_[place(lane) + arc];
  }
  bool bears_on_position(int lane) const { return sources_[lane] & kWithPosition; }

 private:
  static constexpr unsigned kWithPosition = 1, kApart = 2;
  /// A float's part in one of the cycles.
  struct Part : Float {
    int number;  // among its arc's
    int place, pass;
    double factor;
  };

  int place(int lane) const { return (lane - from_) * arcs_; }
  void transform(const FloatSolution& floats, int end, double inflation);
  void condition(const FloatSolution& floats, int lane, const Integers& integers);

  int arcs_ = 0, from_ = 0;
  std::array<unsigned, kMostLanes> sources_{};  // of each lane's floats
  std::vector<Part> parts_;
  std::vector<Difference> differences_;
  std::vector<double> mean_, covariance_, time_correlated_, gain_;
};

}  // namespace pyppp
