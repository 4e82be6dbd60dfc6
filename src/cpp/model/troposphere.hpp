// The neutral atmosphere's delay: zenith values and mapping functions.
#pragma once

#include <cmath>

#include "common/gnss.hpp"

namespace pyppp {

/// Saastamoinen's zenith delays in a standard atmosphere (IERS Conventions 2010, 9.11).
struct ZenithDelay {
  double hydrostatic_m, wet_m;
  double hydrostatic_per_height, wet_per_height;  // m/m

  ZenithDelay(double latitude_rad, double height_m);
};

/// Niell (1996), J. Geophys. Res. 101(B2), for one site and date.
class NiellMapping {
 public:
  NiellMapping(double latitude_rad, double height_m, double day_of_year);

  double hydrostatic(double sin_elevation) const;
  double wet(double sin_elevation) const { return wet_(sin_elevation); }

 private:
  /// Marini's continued fraction, scaled to one at the zenith.
  struct Fraction {
    double a = 0.0, b = 0.0, c = 0.0, at_zenith = 1.0;

    Fraction() = default;
    Fraction(double first, double second, double third)
        : a(first), b(second), c(third), at_zenith(1.0 + a / (1.0 + b / (1.0 + c))) {}
    double operator()(double sine) const {
      const double inner = sine * (sine + c) + b;
      return at_zenith * inner / (sine * inner + a * (sine + c));
    }
  };

  Fraction hydrostatic_, wet_;
  double height_km_;
};

/// Good enough for code positions.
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
  return 1.0 + std::fmod(seconds_between(0, time_ns) / 86400.0, 365.2425);
}

}  // namespace pyppp
