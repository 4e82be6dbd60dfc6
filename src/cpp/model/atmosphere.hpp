// The troposphere at any place and time: weather where a grid covers it, else climate, else a
// standard atmosphere with Niell's mapping.
#pragma once

#include <array>
#include <functional>
#include <optional>
#include <vector>

#include "model/site.hpp"
#include "model/troposphere.hpp"

namespace pyppp {

/// The troposphere above a grid's node at one time. NaN marks a part that the grid cannot give.
struct TroposphereColumn {
  double height_m;  // ellipsoidal; the delays are those above it
  double hydrostatic_m, wet_m;
  double pressure_decay_pm, wet_decay;  // of the logarithms: per metre, and per that of pressure
  double hydrostatic_a, wet_a;          // of VMF1
};

struct TroposphereState {
  double hydrostatic_m, wet_m;
  double hydrostatic_per_height, wet_per_height;  // m/m
  double sigma_m;                                 // of the total, against the real weather
  Mapping mapping;
};

/// Rows run from north to south, and columns all round the Earth to the east.
class TroposphereGrid {
 public:
  struct Layout {
    double north_rad, row_step_rad, west_rad;
    int rows, columns;
  };
  /// A node's columns, one for each time. Only the nodes around the receiver are ever asked for.
  using Reader = std::function<std::vector<TroposphereColumn>(int row, int column)>;

  TroposphereGrid(const Layout& layout, std::vector<TimeNs> time_ns, TimeNs reach_ns,
                  Reader reader);

  /// One between times that are no further apart than the reach; elsewhere it fades to zero over
  /// the reach, since a step in the model would go into the position.
  double weight(TimeNs time_ns) const;

  /// Interpolated, after each node is brought to the height.
  TroposphereColumn at(TimeNs time_ns, double latitude_rad, double longitude_rad, double height_m);

 private:
  Layout layout_;
  std::vector<TimeNs> time_ns_;
  TimeNs reach_ns_;
  Reader reader_;
  std::array<int, 2> cell_{-1, -1};
  std::array<std::vector<TroposphereColumn>, 4> corners_;
};

class Atmosphere {
 public:
  Atmosphere() = default;
  Atmosphere(std::optional<TroposphereGrid> climate, std::optional<TroposphereGrid> weather)
      : climate_(std::move(climate)), weather_(std::move(weather)) {}

  /// At an antenna that stands `above_m` over the site.
  TroposphereState at(TimeNs time_ns, const Site& site, double above_m);

 private:
  std::optional<TroposphereGrid> climate_, weather_;
};

}  // namespace pyppp
