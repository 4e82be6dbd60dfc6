// Integer least squares on several lanes at once, with partial fixing and validation.
#pragma once

#include "ambiguity/bootstrap.hpp"
#include "ambiguity/integer_weighting.hpp"
#include "ambiguity/lane_floats.hpp"

namespace pyppp {

/// An integer combination of the bands' ambiguities.
struct Lane {
  std::vector<int> cycles;         // of each band
  double max_distance_cycles;      // from the integer, for rounding
  double max_search_sigma_cycles;  // of an arc that a search takes
  Datum datum;                     // for rounding; the last lane cannot take the mean fraction
};

struct Validation {
  double min_probability;           // that the integers are the right ones, if there are any
  double min_log_likelihood_ratio;  // that the last lane's floats are integers at all
};

class LaneSearch {
 public:
  /// `first` is the number of the first of these lanes among all.
  LaneSearch(std::vector<Lane> lanes, int first, const Validation& validation)
      : lanes_(std::move(lanes)),
        first_(first),
        end_(first + static_cast<int>(lanes_.size())),
        validation_(validation) {}

  /// Given the `integers` of earlier lanes, writes those of its lanes that pass validation. Of many
  /// arcs it takes only the most precise.
  bool run(const FloatSolution& floats, const Integers& held, Integers& integers);

  /// After a run without a fix: those of the `held` integers that its best candidate still has.
  /// False if it differs in any, or has too few.
  bool confirm(const FloatSolution& floats, const Integers& held, Integers& integers);

  /// The arcs that the last run left out for being far from whole cycles.
  const std::vector<int>& fractional() const { return fractional_; }

  /// The parameters, averaged over the integers. Its lanes must be the first.
  ReportedParameters weigh(const FloatSolution& floats);

 private:
  enum class Verdict { kFixed, kTryAgain, kWeak, kContradicted };

  void choose(const FloatSolution& floats, const Integers& integers, double tolerance);
  Verdict attempt(const FloatSolution& floats);
  Verdict attempts(const FloatSolution& floats);
  void form(const FloatSolution& floats);
  bool examine_best(const FloatSolution& floats, int& outlier, double& outlier_cycles);
  Verdict validate(int candidates);
  Verdict validate_first_fix(const FloatSolution& floats);
  bool drop_dissenters(const FloatSolution& floats, std::vector<double>& offset);
  bool agrees_with_held(const FloatSolution& floats);
  void write(bool all, Integers& integers) const;
  void leave_out(int arc);
  int number_satellites(const FloatSolution& floats);
  double narrow_lane_log_likelihood_ratio(const FloatSolution& floats);
  bool leave_out_young(const FloatSolution& floats);
  double own_variance(const FloatSolution& floats, int lane, int arc);
  /// Whether each arc is one band's, and not that of a combination.
  bool of_bands() const { return end_ == 1; }
  int difference_count() const { return static_cast<int>(differences_.size()); }
  /// Of a difference's integer within a candidate.
  int place(int lane, int difference = 0) const {
    return (lane - first_) * difference_count() + difference;
  }

  std::vector<Lane> lanes_;
  int first_, end_;
  Validation validation_;
  LaneFloats cycles_;
  IntegerSearch search_;
  IntegerWeighting weighting_;
  std::vector<int> chosen_, members_;  // most precise first
  std::vector<int> fractional_, satellite_;
  std::vector<Difference> differences_, searched_;
  const Integers* held_ = nullptr;  // during a run
  Integers best_, agreed_;
  int outliers_ = 0;
  double log_likelihood_ratio_ = 0.0;  // that the last lane's floats are integers at all
  // The differences as `cycles_` has them, and as the search takes them: each of one lane alone.
  std::vector<double> mean_, covariance_, lane_mean_, lane_covariance_;
  std::vector<double> imprecision_, candidates_, weights_, failure_weights_, pull_, sums_, cross_;
  std::vector<bool> accepted_;
  Matrix weight_;
};

}  // namespace pyppp
