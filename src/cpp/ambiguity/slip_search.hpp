// The whole cycles by which some phases have slipped at one epoch, by integer least squares.
#pragma once

#include <optional>
#include <vector>

#include "ambiguity/combination_history.hpp"
#include "common/vectors.hpp"

namespace pyppp {

/// What whole cycles on the two bands add to each combination.
struct Slip {
  double ionosphere_free_m = 0.0, geometry_free_m = 0.0, wide_lane_cycles = 0.0;

  Slip plus(const Slip& other, double times = 1.0) const {
    return {ionosphere_free_m + times * other.ionosphere_free_m,
            geometry_free_m + times * other.geometry_free_m,
            wide_lane_cycles + times * other.wide_lane_cycles};
  }
};

/// A phase that may have slipped.
struct SlipCandidate {
  SlipCandidate(const Jump& whole, const Slip& first_band,
                const Slip& second_band);  // a cycle on each

  Slip per_wide, per_narrow;  // a cycle less on the second band; one more on both
  Slip guess;                 // by rounding, which keeps the numbers small
  Jump rest;
};

struct FoundSlips {
  std::vector<std::optional<Slip>> slips;  // those that fit, and are right with `min_probability`
  double log_likelihood_ratio = 0.0;       // that the jumps are of whole cycles at all
};

/// `ionosphere_free_m` is what the filter finds of each jump beyond its guess.
FoundSlips search_slips(const std::vector<SlipCandidate>& slips, const Gaussian& ionosphere_free_m,
                        double min_probability);

}  // namespace pyppp
