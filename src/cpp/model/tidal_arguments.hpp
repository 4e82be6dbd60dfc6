// Doodson's arguments, of which every tidal wave's phase is a sum of multiples.
#pragma once

#include <array>

#include "common/gnss.hpp"

namespace pyppp {

/// Multiples of lunar time at Greenwich and of the mean longitudes of the Moon, the Sun, the
/// Moon's perigee, its node (negated) and the Sun's perigee.
using Doodson = std::array<int, 6>;

class TidalArguments {
 public:
  static constexpr double kDegPerDay[6] = {347.80925088876, 13.17639647753, 0.98564735990,
                                           0.11140352184,   0.05295376487,  0.00004707619};

  /// GPS time less 16 s stands in for UT1, and for TT: 0.02 mm of any tide here.
  explicit TidalArguments(TimeNs time_ns) {
    constexpr TimeNs kJ2000Ns = (946'728'000 + 16) * kNsPerSecond;
    constexpr double kAtJ2000Deg[6] = {242.14397277, 218.31664563, 280.46645,
                                       83.35324312,  234.95544499, 282.93734098};
    const double days = seconds_between(kJ2000Ns, time_ns) / 86400.0;
    for (int k = 0; k < 6; ++k) {
      const double turns = (kAtJ2000Deg[k] + kDegPerDay[k] * days) / 360.0;
      rad_[k] = 2.0 * kPi * (turns - static_cast<double>(static_cast<std::int64_t>(turns)));
    }
  }

  double phase_rad(const Doodson& wave) const {
    double sum = 0.0;
    for (int k = 0; k < 6; ++k) sum += wave[k] * rad_[k];
    return sum;
  }

  static double deg_per_day(const Doodson& wave) {
    double sum = 0.0;
    for (int k = 0; k < 6; ++k) sum += wave[k] * kDegPerDay[k];
    return sum;
  }

 private:
  double rad_[6];
};

}  // namespace pyppp
