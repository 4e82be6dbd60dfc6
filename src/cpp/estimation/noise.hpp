// How noisy an observable is at this site, and how long its errors last, from its own residuals.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

namespace pyppp {

/// Residuals are sampled this often. Denser epochs are taken to tell nothing more. Empirical.
inline constexpr double kNoiseSampleS = 30.0;

struct NoisePrior {
  double correlation;  // from one sample to the next
  double samples;      // how many the prior is worth
  double max_variance_inflation;
};

/// It starts so that the weights are the stated ones.
class NoiseLevel {
 public:
  explicit NoiseLevel(const NoisePrior& prior)
      : prior_(prior),
        variance_inflation_(factor_of(prior.correlation)),
        scale_(1.0 / variance_inflation_) {}

  /// One observation's variance over the stated one.
  double scale() const { return scale_; }
  /// Errors that last average out as slowly as white ones with this many times the variance.
  double variance_inflation() const { return variance_inflation_; }
  /// From zero for white noise to one.
  double time_correlated_share() const {
    return (variance_inflation_ - 1.0) / (prior_.max_variance_inflation - 1.0);
  }

  /// `residual` is over its present sigma, of whose variance this noise makes up `share`.
  /// `redundancy` is its expected square. `last_residual` is its arc's, or NaN, and is renewed.
  void add(double residual, double& last_residual, double redundancy, double share) {
    residual = std::min(std::max(residual, -kClip), kClip);
    const double residual_before = std::exchange(last_residual, residual);
    const double weight = share * share;
    count_ += weight * redundancy;
    variance_sum_ += scale_ * (weight * redundancy + share * (residual * residual - redundancy));
    if (std::isnan(residual_before)) return;
    product_sum_ += weight * residual * residual_before;
    square_sum_ += weight * 0.5 * (residual * residual + residual_before * residual_before);
  }

  /// Takes in what was added, and then keeps only this share of it.
  void update(double kept) {
    const double first_scale = 1.0 / factor_of(prior_.correlation);
    scale_ = std::clamp((variance_sum_ + prior_.samples * first_scale) / (count_ + prior_.samples),
                        kMinScale, kMaxScale);
    variance_inflation_ = factor_of((product_sum_ + prior_.samples * prior_.correlation) /
                                    (square_sum_ + prior_.samples));
    for (double* sum : {&count_, &variance_sum_, &product_sum_, &square_sum_}) *sum *= kept;
  }

 private:
  static constexpr double kClip = 3.5, kMinScale = 0.01, kMaxScale = 100.0;  // empirical

  /// For a first-order autoregression. Multipath swings back, so the factor has a ceiling.
  double factor_of(double correlation) const {
    return std::clamp((1.0 + correlation) / (1.0 - correlation), 1.0,
                      prior_.max_variance_inflation);
  }

  NoisePrior prior_;
  double variance_inflation_, scale_;
  double count_ = 0.0, variance_sum_ = 0.0, product_sum_ = 0.0, square_sum_ = 0.0;
};

}  // namespace pyppp
