#include "model/troposphere.hpp"

#include <algorithm>

namespace pyppp {
namespace {

// Niell's coefficients a, b and c at latitudes of 15, 30, 45, 60 and 75 degrees.
using Table = double[5][3];
constexpr Table kHydrostaticMean = {{1.2769934e-3, 2.9153695e-3, 62.610505e-3},
                                    {1.2683230e-3, 2.9152299e-3, 62.837393e-3},
                                    {1.2465397e-3, 2.9288445e-3, 63.721774e-3},
                                    {1.2196049e-3, 2.9022565e-3, 63.824265e-3},
                                    {1.2045996e-3, 2.9024912e-3, 64.258455e-3}};
constexpr Table kHydrostaticAmplitude = {{0.0, 0.0, 0.0},
                                         {1.2709626e-5, 2.1414979e-5, 9.0128400e-5},
                                         {2.6523662e-5, 3.0160779e-5, 4.3497037e-5},
                                         {3.4000452e-5, 7.2562722e-5, 84.795348e-5},
                                         {4.1202191e-5, 11.723375e-5, 170.37206e-5}};
constexpr Table kWet = {{5.8021897e-4, 1.4275268e-3, 4.3472961e-2},
                        {5.6794847e-4, 1.5138625e-3, 4.6729510e-2},
                        {5.8118019e-4, 1.4572752e-3, 4.3908931e-2},
                        {5.9727542e-4, 1.5007428e-3, 4.4626982e-2},
                        {6.1641693e-4, 1.7599082e-3, 5.4736038e-2}};

}  // namespace

ZenithDelay::ZenithDelay(double latitude_rad, double height_m) {
  constexpr double kLapsePerM = 2.25577e-5, kExponent = 5.25588;
  // Empirical, and only a first guess for the wet delay: the tropics are the most humid.
  constexpr double kPolarWetM = 0.05, kTropicalWetM = 0.28, kWetScaleHeightM = 2000.0;
  height_m = bounded_height_m(height_m);
  const double temperature_ratio = 1.0 - kLapsePerM * height_m;
  const double pressure_hpa = 1013.25 * std::pow(temperature_ratio, kExponent);
  const double gravity = 1.0 - 0.00266 * std::cos(2.0 * latitude_rad) - 0.28e-6 * height_m;
  hydrostatic_m = 0.0022768 * pressure_hpa / gravity;
  hydrostatic_per_height =
      hydrostatic_m * (0.28e-6 / gravity - kExponent * kLapsePerM / temperature_ratio);
  const double tropical = square(square(std::cos(latitude_rad)));
  wet_m = (kPolarWetM + (kTropicalWetM - kPolarWetM) * tropical) *
          std::exp(-height_m / kWetScaleHeightM);
  wet_per_height = -wet_m / kWetScaleHeightM;
}

Mapping niell_mapping(double latitude_rad, double height_m, double day_of_year) {
  const double place = std::clamp(std::abs(latitude_rad) / (15.0 * kRadPerDeg) - 1.0, 0.0, 4.0);
  const int below = place < 3.0 ? static_cast<int>(place) : 3;
  const auto at_site = [&](const Table& table, int k) {
    return table[below][k] + (place - below) * (table[below + 1][k] - table[below][k]);
  };
  const double winter =
      (latitude_rad < 0.0 ? -1.0 : 1.0) * std::cos(2.0 * kPi * (day_of_year - 28.0) / 365.25);
  const auto seasonal = [&](int k) {
    return at_site(kHydrostaticMean, k) - winter * at_site(kHydrostaticAmplitude, k);
  };
  return {{seasonal(0), seasonal(1), seasonal(2)},
          {at_site(kWet, 0), at_site(kWet, 1), at_site(kWet, 2)},
          bounded_height_m(height_m) / 1e3};
}

Mapping vienna_mapping(double hydrostatic_a, double wet_a, double latitude_rad, double height_m,
                       double day_of_year) {
  const bool south = latitude_rad < 0.0;
  const double winter = (south ? -1.0 : 1.0) * std::cos(2.0 * kPi * (day_of_year - 28.0) / 365.25);
  const double polar = 0.5 * (winter + 1.0) * (south ? 0.007 : 0.005) + (south ? 0.002 : 0.001);
  return {{hydrostatic_a, 0.0029, 0.062 + polar * (1.0 - std::cos(latitude_rad))},
          {wet_a, 0.00146, 0.04391},
          bounded_height_m(height_m) / 1e3};
}

}  // namespace pyppp
