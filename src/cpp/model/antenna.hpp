// Antenna phase centres.
#pragma once

#include <algorithm>
#include <vector>

#include "common/prefetch.hpp"
#include "orbit/xyz.hpp"

namespace pyppp {

/// One frequency of an ANTEX entry.
class PhaseCentre {
 public:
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
    variations_m_.resize((sectors_ + 2) * (angles_ + 1));
    for (int row = 0; given >= 2 && row < sectors_ + 2; ++row) {
      const double* const from = &variations_m[std::min(row, sectors_) * given];
      float* const to = &variations_m_[row * (given + 1)];
      std::transform(from, from + given, to,
                     [](double value) { return static_cast<float>(value); });
      to[given] = to[given - 1];
    }
  }

  Xyz offset_m;

 private:
  template <int>
  friend class PhaseCentres;

  float first_rad_, per_rad_;
  int angles_, sectors_;
  std::vector<float> variations_m_;
};

/// Some side by side, for loops that vectorise.
template <int kSize>
class PhaseCentres {
 public:
  using Values = float[kSize];

  /// The `centre` must outlive its place here.
  void set(int k, const PhaseCentre& centre) {
    first_rad_[k] = centre.first_rad_;
    per_rad_[k] = centre.per_rad_;
    last_angle_[k] = static_cast<float>(centre.angles_ - 1);
    sectors_[k] = static_cast<float>(centre.sectors_);
    stride_[k] = centre.angles_ + 1;
    table_m_[k] = centre.variations_m_.data();
    cell_[k] = -1;
  }

  /// Of the first `count`: at a zenith or nadir angle, and an azimuth from zero to one turn. Past
  /// a table's ends the variation is constant. It is to be added to the modelled phase.
  void find_variations(const Values& off_axis_rad, const Values& azimuth_turns, int count) {
    Values along, around;
    int cell[kSize];
    for (int k = 0; k < count; ++k) {
      along[k] = bounded((off_axis_rad[k] - first_rad_[k]) * per_rad_[k], last_angle_[k]);
      around[k] = bounded(azimuth_turns[k] * sectors_[k], sectors_[k]);
    }
    for (int k = 0; k < count; ++k) {
      const int below = static_cast<int>(along[k]), sector = static_cast<int>(around[k]);
      cell[k] = sector * stride_[k] + below;
      along[k] -= static_cast<float>(below);
      around[k] -= static_cast<float>(sector);
    }
    // Listed first, so that their reads of the tables overlap.
    int moved[kSize], moves = 0;
    for (int k = 0; k < count; ++k) {
      moved[moves] = k;
      moves += cell[k] != cell_[k];
    }
    for (int m = 0; m < moves; ++m) enter_cell(moved[m], cell[moved[m]]);
    for (int k = 0; k < count; ++k) {
      const float first_m = corner_m_[0][k] + around[k] * (corner_m_[2][k] - corner_m_[0][k]);
      const float second_m = corner_m_[1][k] + around[k] * (corner_m_[3][k] - corner_m_[1][k]);
      variation_m[k] = first_m + along[k] * (second_m - first_m);
    }
  }

  Values variation_m;

 private:
  /// From zero to `most`. NaN becomes zero.
  static float bounded(float value, float most) {
    const float positive = value > 0.0f ? value : 0.0f;
    return positive < most ? positive : most;
  }

  /// A line of sight stays in one for minutes, and so the tables are seldom read.
  void enter_cell(int k, int cell) {
    cell_[k] = cell;
    for (int corner = 0; corner < 4; ++corner) {
      corner_m_[corner][k] = table_m_[k][cell + corner / 2 * stride_[k] + corner % 2];
    }
    prefetch(table_m_[k], cell - stride_[k]);
    prefetch(table_m_[k], cell + 2 * stride_[k]);
  }

  Values first_rad_, per_rad_, last_angle_, sectors_, corner_m_[4];
  int stride_[kSize], cell_[kSize];
  const float* table_m_[kSize];
};

}  // namespace pyppp
