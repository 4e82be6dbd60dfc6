// Integer least squares on both lanes at once, with partial fixing and validation.
#pragma once

#include <vector>

#include "ambiguity/float_ambiguities.hpp"
#include "ambiguity/integer_search.hpp"

namespace pyppp {

class LaneSearch {
 public:
  explicit LaneSearch(const FixRules& rules) : rules_(rules) {}

  /// Writes the integers that pass validation, relative to one ambiguity of each group, and NaN
  /// for the others. Of many ambiguities it takes only the most precise.
  bool run(const FloatAmbiguities& floats, Integers& integers);

  /// After a run without a fix: those of the `held` integers that its best candidate still has.
  /// False if it differs in any, or has too few.
  bool confirm(const FloatAmbiguities& floats, const Integers& held, Integers& integers) const;

 private:
  enum class Verdict { kFixed, kTryAgain, kWeak, kContradicted };

  void choose(const FloatAmbiguities& floats);
  Verdict attempt(const FloatAmbiguities& floats);
  Verdict attempts(const FloatAmbiguities& floats);
  void form(const FloatAmbiguities& floats);
  bool examine_best(const FloatAmbiguities& floats, int& spoilt);
  Verdict validate(int candidates);
  void write(bool all, Integers& integers) const;
  void leave_out(int arc);

  FixRules rules_;
  IntegerSearch search_;
  std::vector<int> chosen_, members_;  // most precise first
  std::vector<Difference> differences_;
  Integers best_;
  int left_out_ = 0;       // as spoilt
  double evidence_ = 0.0;  // log odds that the narrow lanes are integers at all
  std::vector<double> imprecision_, candidates_, weights_, doubt_;
  std::vector<bool> accepted_, dissenting_;
  Vector floats_, misfit_, pull_, work_;
  Matrix wide_, narrow_, joint_;
};

}  // namespace pyppp
