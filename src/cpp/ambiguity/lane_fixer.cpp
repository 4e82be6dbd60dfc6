#include "ambiguity/lane_fixer.hpp"

#include <algorithm>

#include "common/gnss.hpp"

namespace pyppp {
namespace {

// The filter takes errors to be white, but multipath, orbits and the biases themselves err slowly.
// So rounding counts the weights once in 30 s, and the lasting part of the phase's real noise once
// in five minutes if that comes out worse. It also adds an error per arc that no averaging removes.
constexpr double kWeightsCorrelationS = 30.0, kResidualCorrelationS = 300.0;
constexpr double kWideArcSigmaCycles = 0.06, kNarrowArcSigmaCycles = 0.05;
constexpr double kWideMaxDistanceCycles = 0.3, kNarrowMaxDistanceCycles = 0.25;
constexpr double kMaxSigmaCycles = 0.2;
/// Log odds over all fixed groups: twenty to one.
constexpr double kMinEvidence = 3.0;

double wide_variance_factor(const FloatAmbiguities& floats) {
  return std::max(1.0, kWeightsCorrelationS / floats.interval_s);
}

double narrow_variance_factor(const FloatAmbiguities& floats) {
  return std::max({wide_variance_factor(floats), floats.phase_variance_ratio,
                   floats.lasting_variance_ratio * kResidualCorrelationS / floats.interval_s});
}

Datum datum_of(BiasModel model) {
  return model == BiasModel::kSdbs ? Datum::kBestPair : Datum::kReference;
}

}  // namespace

bool LaneFixer::fix(const FloatAmbiguities& floats) {
  fix_wide_lanes(floats);
  const Gaussian& solution = floats.ionosphere_free_m;
  const bool fixed = fix_narrow_lanes(floats) && constrain(solution);
  if (!fixed) {
    narrow_integers_.assign(floats.group.size(), kMissing);
    integer_count_ = 0;
  }
  const Gaussian& best = fixed ? constrained_ : solution;
  const auto others = solution.mean.size() - static_cast<Eigen::Index>(floats.group.size());
  parameters_.mean = best.mean.tail(others);
  parameters_.covariance = best.covariance.bottomRightCorner(others, others);
  return fixed;
}

void LaneFixer::fix_wide_lanes(const FloatAmbiguities& floats) {
  cycles_ = floats.wide_lane_cycles.mean;
  covariance_ = wide_variance_factor(floats) * floats.wide_lane_cycles.covariance;
  covariance_.diagonal().array() += square(kWideArcSigmaCycles);
  const RoundingRules rules{min_probability_, kWideMaxDistanceCycles, kMaxSigmaCycles,
                            datum_of(model_)};
  if (model_ == BiasModel::kPcm) {
    // The variance that a group has in common is its receiver bias's, which the mean takes out.
    gain_ = covariance_.diagonal();
    for (int i = 0; i < gain_.size(); ++i) {
      double common = kMissing;
      for (int j = 0; j < gain_.size(); ++j) {
        if (j != i && floats.group[j] == floats.group[i])
          common = std::fmin(common, covariance_(j, i));
      }
      if (!std::isnan(common)) gain_[i] = std::max(gain_[i] - common, square(kWideArcSigmaCycles));
    }
    round_about_mean_fraction(cycles_, gain_, floats.group, rules, wide_integers_);
  } else {
    wide_.run(cycles_, covariance_, floats.group, rules);
    wide_integers_ = wide_.integers();
  }
}

bool LaneFixer::fix_narrow_lanes(const FloatAmbiguities& floats) {
  const int count = static_cast<int>(floats.group.size());
  group_ = floats.group;
  wavelength_m_.resize(count);
  wide_part_cycles_.setZero(count);
  for (int i = 0; i < count; ++i) {
    const double f1 = floats.frequency1_hz[i], f2 = floats.frequency2_hz[i];
    wavelength_m_[i] = kLightSpeedMps / (f1 + f2);
    if (std::isnan(wide_integers_[i])) {
      group_[i] = -1;
    } else {
      wide_part_cycles_[i] = f2 / (f1 - f2) * wide_integers_[i];
    }
  }

  evidence_.assign(count ? *std::max_element(floats.group.begin(), floats.group.end()) + 1 : 0,
                   0.0);
  for (bool again = true; again;) {
    const Gaussian& solution = floats.ionosphere_free_m;
    gain_ = wavelength_m_.cwiseInverse();
    cycles_ = solution.mean.head(count).cwiseProduct(gain_) - wide_part_cycles_;
    gain_ *= std::sqrt(narrow_variance_factor(floats));
    covariance_ =
        gain_.asDiagonal() * solution.covariance.topLeftCorner(count, count) * gain_.asDiagonal();
    covariance_.diagonal().array() += square(kNarrowArcSigmaCycles);
    narrow_.run(cycles_, covariance_, group_,
                {min_probability_, kNarrowMaxDistanceCycles, kMaxSigmaCycles, datum_of(model_)});

    // Where a group's fractions scatter, those near an integer are there by chance, and have
    // misled the other groups.
    int worst = -1;
    for (int group = 0; group < narrow_.group_count(); ++group) {
      if (narrow_.anchor(group) < 0) continue;
      evidence_[group] = narrow_.evidence(group);
      if (evidence_[group] < (worst < 0 ? 0.0 : evidence_[worst])) worst = group;
    }
    again = worst >= 0;
    for (int& group : group_) {
      if (group == worst) group = -1;
    }
  }

  narrow_integers_ = narrow_.integers();
  integer_count_ = 0;
  for (const double integer : narrow_integers_) integer_count_ += !std::isnan(integer);
  double total_evidence = 0.0;
  for (int group = 0; group < narrow_.group_count(); ++group) {
    integer_count_ -= narrow_.anchor(group) >= 0;
    total_evidence += narrow_.evidence(group);
  }
  return integer_count_ >= kMinIntegers && total_evidence >= kMinEvidence;
}

bool LaneFixer::constrain(const Gaussian& solution) {
  constrained_ = solution;
  auto& [mean_m, covariance] = constrained_;
  const int count = static_cast<int>(group_.size());
  for (int i = 0; i < count; ++i) {
    if (std::isnan(narrow_integers_[i])) continue;
    const int anchor = narrow_.anchor(group_[i]);
    if (i == anchor) continue;
    const double fixed_m =
        wavelength_m_[i] * (narrow_integers_[i] + wide_part_cycles_[i] - wide_part_cycles_[anchor]);
    gain_ = covariance.col(i) - covariance.col(anchor);
    const double variance = gain_[i] - gain_[anchor];
    if (!(variance > 0.0)) return false;
    mean_m -= ((mean_m[i] - mean_m[anchor] - fixed_m) / variance) * gain_;
    for (int j = 0; j < mean_m.size(); ++j) {
      // Only the columns that are read again need the update.
      const bool read_again = j >= count || (!std::isnan(narrow_integers_[j]) &&
                                             (j > i || j == narrow_.anchor(group_[j])));
      if (read_again) covariance.col(j) -= (gain_[j] / variance) * gain_;
    }
  }
  return true;
}

}  // namespace pyppp
