// How noisy an observable is at this site, and how long its errors last, from its own residuals.
#pragma once

#include <algorithm>
#include <cmath>

namespace pyppp {

/// Residuals are sampled this often. Denser epochs are taken to tell nothing more.
inline constexpr double kNoiseSampleS = 30.0;

struct NoisePrior {
  double correlation;  // from one sample to the next
  double samples;      // how many the prior is worth
  double max_lasting_factor;
};

/// It starts so that the weights are the stated ones.
class NoiseLevel {
 public:
  explicit NoiseLevel(const NoisePrior& prior)
      : prior_(prior),
        lasting_factor_(factor_of(prior.correlation)),
        scale_(1.0 / lasting_factor_) {}

  /// One observation's variance over the stated one.
  double scale() const { return scale_; }
  /// Errors that last average out as slowly as white ones with this many times the variance.
  double lasting_factor() const { return lasting_factor_; }
  /// From zero for white noise to one.
  double lasting_share() const {
    return (lasting_factor_ - 1.0) / (prior_.max_lasting_factor - 1.0);
  }

  /// `misfit` is a residual over its present sigma, of whose variance this noise makes up `share`.
  /// `redundancy` is the misfit's expected square.
  void add(double misfit, double misfit_before, double redundancy, double share) {
    misfit = std::clamp(misfit, -kClip, kClip);
    const double weight = share * share;
    count_ += weight * redundancy;
    variance_sum_ += scale_ * (weight * redundancy + share * (misfit * misfit - redundancy));
    if (std::isnan(misfit_before)) return;
    misfit_before = std::clamp(misfit_before, -kClip, kClip);
    product_sum_ += weight * misfit * misfit_before;
    square_sum_ += weight * 0.5 * (misfit * misfit + misfit_before * misfit_before);
  }

  /// Takes in what was added, and then keeps only this share of it.
  void update(double kept) {
    const double first_scale = 1.0 / factor_of(prior_.correlation);
    scale_ = std::clamp((variance_sum_ + prior_.samples * first_scale) / (count_ + prior_.samples),
                        kMinScale, kMaxScale);
    lasting_factor_ = factor_of((product_sum_ + prior_.samples * prior_.correlation) /
                                (square_sum_ + prior_.samples));
    for (double* sum : {&count_, &variance_sum_, &product_sum_, &square_sum_}) *sum *= kept;
  }

 private:
  static constexpr double kClip = 3.5, kMinScale = 0.01, kMaxScale = 100.0;

  /// For a first-order autoregression. Multipath swings back, so the factor has a ceiling.
  double factor_of(double correlation) const {
    return std::clamp((1.0 + correlation) / (1.0 - correlation), 1.0, prior_.max_lasting_factor);
  }

  NoisePrior prior_;
  double lasting_factor_, scale_;
  double count_ = 0.0, variance_sum_ = 0.0, product_sum_ = 0.0, square_sum_ = 0.0;
};

}  // namespace pyppp
