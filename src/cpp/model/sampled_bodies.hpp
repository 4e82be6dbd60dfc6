// The Sun and the Moon between their samples: see products/sun_moon.py.
#pragma once

#include <algorithm>

#include "common/gnss.hpp"
#include "common/vectors.hpp"

namespace pyppp {

/// Evenly spaced positions in a frame that does not turn with the Earth.
struct SampledBodies {
  const double* nodes_m;  // by body, node and axis
  int bodies, nodes;      // at least two of the latter
  TimeNs start_ns, step_ns;
  double start_rad, turn_per_step_rad;  // of the Earth

  /// Along straight lines, also past the ends. Writes by body, time and axis.
  void ecef_m(const TimeNs* time_ns, Eigen::Index count, double* positions_m) const {
    for (Eigen::Index k = 0; k < count; ++k) {
      const double steps = static_cast<double>(time_ns[k] - start_ns) / step_ns;
      const int node = static_cast<int>(std::clamp(steps, 0.0, nodes - 2.0));
      const Matrix3 to_ecef = rotation_about_z(-(start_rad + turn_per_step_rad * steps));
      for (int body = 0; body < bodies; ++body) {
        const Vector3 before_m = row3(nodes_m, body * nodes + node);
        const Vector3 step_m = row3(nodes_m, body * nodes + node + 1) - before_m;
        row3(positions_m, body * count + k) = to_ecef * (before_m + (steps - node) * step_m);
      }
    }
  }
};

}  // namespace pyppp
