#include "model/atmosphere.hpp"

#include <stdexcept>

namespace pyppp {
namespace {

double between(double first, double second, double share) {
  return first + share * (second - first);
}

TroposphereColumn between(const TroposphereColumn& a, const TroposphereColumn& b, double share) {
  const auto mix = [&](double TroposphereColumn::* part) {
    return between(a.*part, b.*part, share);
  };
  return {mix(&TroposphereColumn::height_m),  mix(&TroposphereColumn::hydrostatic_m),
          mix(&TroposphereColumn::wet_m),     mix(&TroposphereColumn::pressure_decay_pm),
          mix(&TroposphereColumn::wet_decay), mix(&TroposphereColumn::hydrostatic_a),
          mix(&TroposphereColumn::wet_a)};
}

Fraction between(const Fraction& f, const Fraction& g, double share) {
  return {between(f.a, g.a, share), between(f.b, g.b, share), between(f.c, g.c, share)};
}

/// With the standard atmosphere's lapse rate of 6.5 K/km, so the pressure falls ever faster. The
/// series of the logarithm stays finite at heights where the closed form does not.
TroposphereColumn raised(TroposphereColumn column, double height_m) {
  constexpr double kCoolingPerDecay = 1.0 / 5.25588, kGravityPerM = 0.28e-6;
  const double rise_m = height_m - column.height_m, decay = column.pressure_decay_pm * rise_m;
  const double x = kCoolingPerDecay * decay;
  const double log_pressure = -decay * (1.0 + x * (1.0 / 2 + x * (1.0 / 3 + x * (1.0 / 4))));
  column.hydrostatic_m *= std::exp(log_pressure + kGravityPerM * rise_m);
  column.wet_m *= std::exp(column.wet_decay * log_pressure);
  column.pressure_decay_pm *= 1.0 + x * (1.0 + x * (1.0 + x));
  column.height_m = height_m;
  return column;
}

double root_sum_square(double a, double b) { return std::sqrt(a * a + b * b); }

}  // namespace

TroposphereGrid::TroposphereGrid(const Layout& layout, std::vector<TimeNs> time_ns, TimeNs reach_ns,
                                 Reader reader)
    : layout_(layout),
      time_ns_(std::move(time_ns)),
      reach_ns_(reach_ns),
      reader_(std::move(reader)) {
  if (layout.rows < 2 || layout.columns < 1 || !(layout.row_step_rad > 0.0) || time_ns_.empty() ||
      reach_ns <= 0 || !std::isfinite(layout.north_rad + layout.west_rad)) {
    throw std::invalid_argument("the grid is empty");
  }
}

double TroposphereGrid::weight(TimeNs time_ns) const {
  const auto next = std::lower_bound(time_ns_.begin(), time_ns_.end(), time_ns);
  const TimeNs until_ns = next == time_ns_.end() ? reach_ns_ : *next - time_ns;
  const TimeNs since_ns = next == time_ns_.begin() ? reach_ns_ : time_ns - next[-1];
  if (since_ns + until_ns <= reach_ns_) return 1.0;
  return std::max(0.0, 1.0 - static_cast<double>(std::min(since_ns, until_ns)) / reach_ns_);
}

TroposphereColumn TroposphereGrid::at(TimeNs time_ns, double latitude_rad, double longitude_rad,
                                      double height_m) {
  const double down = std::clamp((layout_.north_rad - latitude_rad) / layout_.row_step_rad, 0.0,
                                 layout_.rows - 1.0);
  const double turns = (longitude_rad - layout_.west_rad) * (0.5 / kPi);
  const double across = (turns - std::floor(turns)) * layout_.columns;
  const int row = std::min(static_cast<int>(down), layout_.rows - 2);
  const int column = std::min(static_cast<int>(across), layout_.columns - 1);
  if (cell_ != std::array{row, column}) {
    cell_ = {-1, -1};
    for (int k = 0; k < 4; ++k) {
      corners_[k] = reader_(row + k / 2, (column + k % 2) % layout_.columns);
      if (corners_[k].size() != time_ns_.size()) throw std::invalid_argument("a node lacks times");
    }
    cell_ = {row, column};
  }

  const std::size_t next =
      std::upper_bound(time_ns_.begin(), time_ns_.end(), time_ns) - time_ns_.begin();
  const std::size_t before = next ? next - 1 : 0, after = std::min(next, time_ns_.size() - 1);
  const double span_s = seconds_between(time_ns_[before], time_ns_[after]);
  const double share = span_s > 0.0 ? seconds_between(time_ns_[before], time_ns) / span_s : 0.0;
  const auto corner = [&](int k) {
    return raised(between(corners_[k][before], corners_[k][after], share), height_m);
  };
  return between(between(corner(0), corner(1), across - column),
                 between(corner(2), corner(3), across - column), down - row);
}

// The sigmas are empirical.
TroposphereState Atmosphere::at(TimeNs time_ns, const Site& site, double above_m) {
  const double latitude_rad = site.latitude_rad, day = approximate_day_of_year(time_ns);
  const double height_m = bounded_height_m(site.height_m + above_m);
  const auto column_of = [&](TroposphereGrid& grid) {
    return grid.at(time_ns, latitude_rad, angle_rad(-site.east().x(), site.east().y()), height_m);
  };
  const auto mapping_of = [&](const TroposphereColumn& column) {
    return vienna_mapping(column.hydrostatic_a, column.wet_a, latitude_rad, site.height_m, day);
  };
  const auto state_of = [](const TroposphereColumn& c, double sigma_m, const Mapping& mapping) {
    return TroposphereState{c.hydrostatic_m,
                            c.wet_m,
                            -c.pressure_decay_pm * c.hydrostatic_m,
                            -c.pressure_decay_pm * c.wet_decay * c.wet_m,
                            sigma_m,
                            mapping};
  };
  const auto without_weather = [&] {
    const TroposphereColumn column = climate_ ? column_of(*climate_) : TroposphereColumn{};
    if (!(column.hydrostatic_m > 0.0)) {
      const ZenithDelay z(latitude_rad, height_m);
      return TroposphereState{z.hydrostatic_m,
                              z.wet_m,
                              z.hydrostatic_per_height,
                              z.wet_per_height,
                              root_sum_square(0.04, 0.04 + 0.35 * z.wet_m),
                              niell_mapping(latitude_rad, site.height_m, day)};
    }
    // Pressure strays from its climate most at high latitudes, and humidity where there is much.
    const double sigma_m = root_sum_square(0.006 + 0.022 * square(site.up().z()),
                                           std::min(0.012 + 0.27 * column.wet_m, 0.055));
    return state_of(column, sigma_m,
                    std::isnan(column.wet_a) ? niell_mapping(latitude_rad, site.height_m, day)
                                             : mapping_of(column));
  };

  const double weight = weather_ ? weather_->weight(time_ns) : 0.0;
  if (weight == 0.0) return without_weather();
  const TroposphereColumn column = column_of(*weather_);
  TroposphereState state =
      state_of(column, root_sum_square(0.012, 0.08 * column.wet_m), mapping_of(column));
  const bool with_delays = !std::isnan(state.wet_m);
  if (weight == 1.0 && with_delays) return state;
  const TroposphereState other = without_weather();
  for (double TroposphereState::* part :
       {&TroposphereState::hydrostatic_m, &TroposphereState::wet_m,
        &TroposphereState::hydrostatic_per_height, &TroposphereState::wet_per_height,
        &TroposphereState::sigma_m}) {
    state.*part = with_delays ? between(other.*part, state.*part, weight) : other.*part;
  }
  state.mapping.at_sea_level =
      between(other.mapping.at_sea_level, state.mapping.at_sea_level, weight);
  state.mapping.wet = between(other.mapping.wet, state.mapping.wet, weight);
  return state;
}

}  // namespace pyppp
