// Antenna phase centres and phase wind-up.
#pragma once

#include <algorithm>
#include <vector>

#include "common/gnss.hpp"
#include "common/vectors.hpp"

namespace pyppp {

/// One frequency of an ANTEX entry.
struct PhaseCentre {
  /// A receiver's east, north and up from its reference point; a satellite's x, y and z from its
  /// centre of mass.
  Vector3 offset_m = Vector3::Zero();
  double first_rad = 0.0, step_rad = 1.0;
  std::vector<double> variations_m;

  /// To be added to the modelled phase, at a zenith or nadir angle. Constant past the table's ends.
  double variation_m(double angle_rad) const {
    if (variations_m.size() < 2) return 0.0;
    const double last = static_cast<double>(variations_m.size() - 1);
    const double place = std::fmin(std::fmax((angle_rad - first_rad) / step_rad, 0.0), last);
    const std::size_t below = std::min(static_cast<std::size_t>(place), variations_m.size() - 2);
    return variations_m[below] + (place - below) * (variations_m[below + 1] - variations_m[below]);
  }
};

/// Phase wind-up in cycles, to be added to the modelled phase; continuous with `previous_cycles`.
/// `direction` points from the receiver to the satellite; each antenna is given by its x and y
/// axes, with z along its boresight. Wu et al. (1993), Manuscripta Geodaetica 18.
inline double wind_up_cycles(const Vector3& direction, const Vector3& satellite_x,
                             const Vector3& satellite_y, const Vector3& receiver_x,
                             const Vector3& receiver_y, double previous_cycles) {
  const Vector3 k = -direction;
  const Vector3 sent = satellite_x - k * k.dot(satellite_x) - cross(k, satellite_y);
  const Vector3 received = receiver_x - k * k.dot(receiver_x) + cross(k, receiver_y);
  const double cycles = std::atan2(k.dot(cross(sent, received)), sent.dot(received)) / (2.0 * kPi);
  return cycles + std::floor(previous_cycles - cycles + 0.5);
}

}  // namespace pyppp
