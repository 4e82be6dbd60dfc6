// The neutral atmosphere's delay: zenith values and mapping functions.
#pragma once

#include <algorithm>
#include <cmath>

#include "common/gnss.hpp"

namespace pyppp {

/// Saastamoinen's zenith delays in a standard atmosphere (IERS Conventions 2010, 9.11).
struct ZenithDelay {
  double hydrostatic_m, wet_m;
  double hydrostatic_per_height, wet_per_height;  // m/m

  ZenithDelay(double latitude_rad, double height_m);
};

/// Marini's continued fraction, scaled to one at the zenith.
struct Fraction {
  double a, b, c, at_zenith;

  constexpr Fraction(double first, double second, double third)
      : a(first), b(second), c(third), at_zenith(1.0 + a * (1.0 + c) / (1.0 + c + b)) {}
  double operator()(double sine) const {
    const double inner = sine * (sine + c) + b;
    return at_zenith * inner / (sine * inner + a * (sine + c));
  }
};

/// The mapping functions of one site and time.
struct Mapping {
  Fraction at_sea_level, wet;
  double height_km;

  /// With Niell's correction for height, which VMF1 shares.
  double hydrostatic(double sin_elevation) const {
    constexpr Fraction kHeightTerm(2.53e-5, 5.49e-3, 1.14e-3);
    return at_sea_level(sin_elevation) +
           (1.0 / sin_elevation - kHeightTerm(sin_elevation)) * height_km;
  }
};

/// Niell (1996), J. Geophys. Res. 101(B2).
Mapping niell_mapping(double latitude_rad, double height_m, double day_of_year);

/// Boehm, Werl and Schuh (2006), J. Geophys. Res. 111, B02406, with a grid's two coefficients.
Mapping vienna_mapping(double hydrostatic_a, double wet_a, double latitude_rad, double height_m,
                       double day_of_year);

/// The formulas for the atmosphere hold between these heights.
inline double bounded_height_m(double height_m) { return std::clamp(height_m, -1000.0, 40000.0); }

/// Black and Eisner (1984). Good enough for code positions.
inline double simple_mapping(double sin_elevation) {
  return 1.001 / std::sqrt(0.002001 + square(sin_elevation));
}

/// Chen and Herring (1997) (IERS Conventions 2010, 9.12), divided by the cosine of the elevation:
/// multiply by the east or north part of the line of sight.
inline double gradient_mapping(double sin_elevation, double cos_elevation) {
  return 1.0 / (square(sin_elevation) + 0.0032 * cos_elevation);
}

/// From 1.0 at the start of January, within a day: enough for a seasonal term.
inline double approximate_day_of_year(TimeNs time_ns) {
  constexpr TimeNs kYearNs = 31'556'952 * kNsPerSecond;
  return 1.0 + seconds_between(0, time_ns % kYearNs) / 86400.0;
}

}  // namespace pyppp
