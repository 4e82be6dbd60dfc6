// Eigen types under short names, and the two vector operations that Eigen/Core lacks.
#pragma once

#include <Eigen/Core>
#include <cmath>

namespace pyppp {

using Vector3 = Eigen::Vector3d;
using Matrix3 = Eigen::Matrix3d;
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;

struct Gaussian {
  Vector mean;
  Matrix covariance;
};

inline Vector3 cross(const Vector3& a, const Vector3& b) {
  return {a.y() * b.z() - a.z() * b.y(), a.z() * b.x() - a.x() * b.z(),
          a.x() * b.y() - a.y() * b.x()};
}

/// Turns vectors anticlockwise about the z axis.
inline Matrix3 rotation_about_z(double angle_rad) {
  const double c = std::cos(angle_rad), s = std::sin(angle_rad);
  Matrix3 rotation;
  rotation << c, -s, 0.0, s, c, 0.0, 0.0, 0.0, 1.0;
  return rotation;
}

/// Row `row` of a C-ordered array with three columns.
inline Eigen::Map<const Vector3> row3(const double* array, Eigen::Index row) {
  return Eigen::Map<const Vector3>(array + 3 * row);
}
inline Eigen::Map<Vector3> row3(double* array, Eigen::Index row) {
  return Eigen::Map<Vector3>(array + 3 * row);
}

}  // namespace pyppp
