// From the formal covariance to one that the real errors bear out.
#pragma once

#include "estimation/filter_records.hpp"
#include "estimation/geometry.hpp"
#include "estimation/stochastic_model.hpp"

namespace pyppp {

/// One epoch's. As it is made, it leaves the formal covariance alone.
class CovarianceCorrection {
 public:
  CovarianceCorrection() = default;
  /// `span_s` is how long the position has been averaged, and empty if it is this epoch's alone.
  CovarianceCorrection(const Epoch& epoch, const Equations& equations,
                       const NoiseLevel& phase_noise, std::optional<double> span_s, Geometry& work);

  /// See FloatSolution.
  double variance_inflation() const { return variance_inflation_; }
  void report(const ReportedParameters& parameters, int integers, Estimate& estimate) const;

 private:
  void find_overstated(const Epoch& epoch, const Equations& equations, Geometry& geometry);

  bool applies_ = false;
  double overstated_m2_[9] = {};
  double slow_m2_ = 0.0;  // of the phase's errors that outlast the window
  double variance_inflation_ = 1.0;
};

}  // namespace pyppp
