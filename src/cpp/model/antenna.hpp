// Antenna phase centres and phase wind-up.
#pragma once

#include <algorithm>
#include <vector>

#include "orbit/xyz.hpp"

namespace pyppp {

/// One frequency of an ANTEX entry.
class PhaseCentre {
 public:
  /// A receiver's offset is east, north and up from its reference point; a satellite's is x, y and
  /// z from its centre of mass. `variations_m` has `azimuths` rows: one, or else from zero to a
  /// whole circle, counted from north to east or from y to x.
  PhaseCentre(const Xyz& offset, double first_rad, double step_rad,
              std::vector<double> variations_m, int azimuths)
      : offset_m(offset),
        first_rad_(first_rad),
        per_rad_(1.0 / step_rad),
        angles_(static_cast<int>(variations_m.size()) / azimuths),
        sectors_(azimuths - 1),
        variations_m_(std::move(variations_m)) {}

  Xyz offset_m;

  /// To be added to the modelled phase, at a zenith or nadir angle, and an azimuth as a share of
  /// the circle. Constant past the table's ends.
  double variation_m(double off_axis_rad, double azimuth_turns) const {
    if (angles_ < 2) return 0.0;
    const double place = std::min(std::max(0.0, (off_axis_rad - first_rad_) * per_rad_), last());
    const int below = std::min(static_cast<int>(place), angles_ - 2);
    const auto along = [share = place - below](const double* at) {
      return at[0] + share * (at[1] - at[0]);
    };
    if (!sectors_) return along(&variations_m_[below]);
    const double around = std::min(std::max(0.0, azimuth_turns), 1.0) * sectors_;
    const int sector = std::min(static_cast<int>(around), sectors_ - 1);
    const double* const row = &variations_m_[sector * angles_ + below];
    const double first_m = along(row);
    return first_m + (around - sector) * (along(row + angles_) - first_m);
  }

 private:
  double last() const { return angles_ - 1; }

  double first_rad_, per_rad_;
  int angles_, sectors_;
  std::vector<double> variations_m_;
};

/// Phase wind-up within half a cycle of zero, to be added to the modelled phase. `direction` points
/// from the receiver to the satellite; each antenna is given by its x and y axes, with z along its
/// boresight. Wu et al. (1993), Manuscripta Geodaetica 18.
inline double wind_up_cycles(const Xyz& direction, const Xyz& satellite_x, const Xyz& satellite_y,
                             const Xyz& receiver_x, const Xyz& receiver_y) {
  const Xyz k = -1.0 * direction;
  const Xyz sent = satellite_x - dot(k, satellite_x) * k - cross(k, satellite_y);
  const Xyz received = receiver_x - dot(k, receiver_x) * k + cross(k, receiver_y);
  return angle_rad(dot(k, cross(sent, received)), dot(sent, received)) * (0.5 / kPi);
}

}  // namespace pyppp
