// How the noise of one raw signal depends on the elevation.
#pragma once

#include "common/gnss.hpp"

namespace pyppp {

struct Weighting {
  enum class Rule { kElevation, kEqual, kThesis };

  Rule rule;
  double code_sigma_m, phase_sigma_m;  // at the zenith

  /// Empirical: residuals show a code's error growing more slowly than 1 / sin E.
  double code_variance_m2(double sin_elevation) const {
    const double factor = variance_factor(sin_elevation);
    return square(code_sigma_m) * (rule == Rule::kThesis ? factor : 0.5 * (1.0 + factor));
  }

  double phase_variance_m2(double sin_elevation) const {
    return square(phase_sigma_m) * variance_factor(sin_elevation);
  }

  double variance_factor(double sine) const {
    if (rule == Rule::kEqual) return 1.0;
    // Published: Karlitepe (2023), equation 3.39. Its weight doubles at 30 degrees.
    return 1.0 / (rule == Rule::kThesis && sine >= 0.5 ? sine : square(sine));
  }
};

}  // namespace pyppp
