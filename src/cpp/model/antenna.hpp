// Antenna phase centres.
#pragma once

#include <algorithm>
#include <vector>

#include "orbit/xyz.hpp"

namespace pyppp {

/// One frequency of an ANTEX entry.
class PhaseCentre {
 public:
  /// A direction's cell in the table, and its shares of the way across it.
  struct Place {
    int cell;
    float along, around;
  };

  /// A receiver's offset is east, north and up from its reference point; a satellite's is x, y and
  /// z from its centre of mass. `variations_m` has `azimuths` rows: one, or else from zero to a
  /// whole circle, counted from north to east or from y to x.
  PhaseCentre(const Xyz& offset, double first_rad, double step_rad,
              const std::vector<double>& variations_m, int azimuths)
      : offset_m(offset),
        first_rad_(static_cast<float>(first_rad)),
        per_rad_(static_cast<float>(1.0 / step_rad)),
        angles_(static_cast<int>(variations_m.size()) / azimuths),
        sectors_(azimuths - 1) {
    // A copy of the last row and column spares the lookup every special case.
    const int given = angles_;
    if (given < 2) angles_ = 1, sectors_ = 0;
    variations_m_.reserve((sectors_ + 2) * (angles_ + 1));
    for (int row = 0; row < sectors_ + 2; ++row) {
      for (int k = 0; k <= angles_; ++k) {
        const int at = std::min(row, sectors_) * given + std::min(k, given - 1);
        variations_m_.push_back(given < 2 ? 0.0f : static_cast<float>(variations_m[at]));
      }
    }
  }

  Xyz offset_m;

  /// At a zenith or nadir angle, and an azimuth as a share of the circle. Past the table's ends
  /// the variation is constant.
  Place place(float off_axis_rad, float azimuth_turns) const {
    const float along = std::min(std::max(0.0f, (off_axis_rad - first_rad_) * per_rad_),
                                 static_cast<float>(angles_ - 1));
    const float around = std::min(std::max(0.0f, azimuth_turns), 1.0f) * sectors_;
    const int below = static_cast<int>(along), sector = static_cast<int>(around);
    return {sector * (angles_ + 1) + below, along - below, around - sector};
  }

  /// Whether a place in one is a place in the other, as for the frequencies of one antenna.
  bool shares_places(const PhaseCentre& other) const {
    return first_rad_ == other.first_rad_ && per_rad_ == other.per_rad_ &&
           angles_ == other.angles_ && sectors_ == other.sectors_;
  }

  /// To be added to the modelled phase.
  float variation_m(const Place& at) const {
    const float *const row = &variations_m_[at.cell], *const next = row + angles_ + 1;
    const float first_m = row[0] + at.around * (next[0] - row[0]);
    const float second_m = row[1] + at.around * (next[1] - row[1]);
    return first_m + at.along * (second_m - first_m);
  }

 private:
  float first_rad_, per_rad_;
  int angles_, sectors_;
  std::vector<float> variations_m_;
};

}  // namespace pyppp
