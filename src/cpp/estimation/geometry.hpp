// Least squares for a position and one clock per group of rows, with the clocks eliminated.
#pragma once

#include <Eigen/Cholesky>
#include <array>
#include <vector>

#include "common/gnss.hpp"
#include "common/vectors.hpp"

namespace pyppp {

class Geometry {
 public:
  void clear() {
    groups_.assign(groups_.size(), ClockGroup{});
    normal_ = {};
    right_.setZero();
    redundancy_ = -3;
  }

  template <typename Partial>
  void add(int group, const Partial& partial, double misclosure_m, double weight) {
    if (static_cast<std::size_t>(group) >= groups_.size()) groups_.resize(group + 1);
    ClockGroup& sums = groups_[group];
    if (sums.weight > 0.0) ++redundancy_;
    sums.weight += weight;
    sums.partial += weight * partial;
    sums.misclosure_m += weight * misclosure_m;
    add_to_normal(partial, weight);
    right_ += weight * misclosure_m * partial;
  }

  /// False if the rows do not determine a position.
  bool solve() {
    if (redundancy_ < 0) return false;
    for (ClockGroup& group : groups_) {
      if (group.weight == 0.0) continue;
      group.partial *= 1.0 / group.weight;
      group.misclosure_m /= group.weight;
      add_to_normal(group.partial, -group.weight);
      right_ -= group.weight * group.misclosure_m * group.partial;
    }
    const auto [xx, xy, xz, yy, yz, zz] = normal_;
    cofactor_ << yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy,  //
        xz * yz - xy * zz, xx * zz - xz * xz, xy * xz - xx * yz,           //
        xy * yz - xz * yy, xy * xz - xx * yz, xx * yy - xy * xy;
    const double determinant = Vector3(xx, xy, xz).dot(cofactor_.col(0));
    if (!(xx > 0.0 && cofactor_(2, 2) > 0.0 && determinant > 0.0)) return false;
    cofactor_ *= 1.0 / determinant;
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
  struct ClockGroup {  // weighted sums, and means once solved
    double weight = 0.0, misclosure_m = 0.0;
    Vector3 partial = Vector3::Zero();
  };

  template <typename Partial>
  void add_to_normal(const Partial& partial, double weight) {
    for (int row = 0, at = 0; row < 3; ++row) {
      for (int k = row; k < 3; ++k) normal_[at++] += weight * partial[row] * partial[k];
    }
  }

  std::vector<ClockGroup> groups_;
  std::array<double, 6> normal_{};  // its upper triangle
  Matrix3 cofactor_ = Matrix3::Zero();
  Vector3 right_ = Vector3::Zero(), step_m_ = Vector3::Zero();
  int redundancy_ = -3;
};

}  // namespace pyppp
