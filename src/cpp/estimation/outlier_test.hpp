// Data snooping, one observation at a time: Baarda (1968), Publications on Geodesy 2(5).
#pragma once

#include "estimation/stochastic_model.hpp"

namespace pyppp {

class OutlierTest {
 public:
  explicit OutlierTest(double sigmas) : critical_value_(square(sigmas)) {}

  /// Gives the observables the residuals of a trial. If those show a fault, it widens a group's
  /// code bias or rejects the worst observable, and the epoch must be solved again.
  bool finds_fault(const Epoch& epoch, const Equations& equations, StochasticModel& model);

 private:
  void centre(const std::vector<Observable*>& codes);
  bool find_code_bias(const Epoch& epoch, const std::vector<Observable*>& codes,
                      StochasticModel& model);

  double critical_value_;
  std::vector<std::vector<Observable*>> codes_;  // that are used, by clock group
  std::vector<double> values_;
};

}  // namespace pyppp
