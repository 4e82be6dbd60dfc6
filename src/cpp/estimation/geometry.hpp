// Least squares for a position and one clock per group of rows, with the clocks eliminated.
#pragma once

#include <Eigen/Cholesky>
#include <vector>

#include "common/gnss.hpp"
#include "common/vectors.hpp"

namespace pyppp {

class Geometry {
 public:
  void clear() {
    groups_.assign(groups_.size(), Group{});
    normal_.setZero();
    right_.setZero();
    redundancy_ = -3;
  }

  void add(int group, const Vector3& partial, double misclosure_m, double weight) {
    if (static_cast<std::size_t>(group) >= groups_.size()) groups_.resize(group + 1);
    Group& sums = groups_[group];
    if (sums.weight > 0.0) ++redundancy_;
    sums.weight += weight;
    sums.partial += weight * partial;
    sums.misclosure_m += weight * misclosure_m;
    normal_ += weight * partial * partial.transpose();
    right_ += weight * misclosure_m * partial;
  }

  /// False if the rows do not determine a position.
  bool solve() {
    if (redundancy_ < 0) return false;
    for (Group& group : groups_) {
      if (group.weight == 0.0) continue;
      group.partial /= group.weight;
      group.misclosure_m /= group.weight;
      normal_ -= group.weight * group.partial * group.partial.transpose();
      right_ -= group.weight * group.misclosure_m * group.partial;
    }
    const Eigen::LLT<Matrix3> factor(normal_);
    if (factor.info() != Eigen::Success) return false;
    for (int k = 0; k < 3; ++k) cofactor_.col(k) = factor.solve(Vector3::Unit(k));
    step_m_ = cofactor_ * right_;
    return step_m_.allFinite();
  }

  int redundancy() const { return redundancy_; }
  const Vector3& step_m() const { return step_m_; }
  const Matrix3& cofactor() const { return cofactor_; }
  /// With unit weights, this is the PDOP.
  double dilution() const { return std::sqrt(cofactor_.trace()); }

  /// NaN for a group without rows.
  double clock_m(int group) const {
    if (static_cast<std::size_t>(group) >= groups_.size() || groups_[group].weight == 0.0) {
      return kMissing;
    }
    return groups_[group].misclosure_m - groups_[group].partial.dot(step_m_);
  }

  /// The cofactor of a row's adjusted value.
  double fit_cofactor(int group, const Vector3& partial) const {
    const Vector3 centred = partial - groups_[group].partial;
    return 1.0 / groups_[group].weight + centred.dot(cofactor_ * centred);
  }

 private:
  struct Group {  // weighted sums, and means once solved
    double weight = 0.0, misclosure_m = 0.0;
    Vector3 partial = Vector3::Zero();
  };

  std::vector<Group> groups_;
  Matrix3 normal_ = Matrix3::Zero(), cofactor_ = Matrix3::Zero();
  Vector3 right_ = Vector3::Zero(), step_m_ = Vector3::Zero();
  int redundancy_ = -3;
};

}  // namespace pyppp
