#include "ambiguity/lane_fixer.hpp"

#include <algorithm>

#include "common/dispatch.hpp"
#include "common/quad.hpp"

namespace pyppp {
namespace {

constexpr double kWideMaxDistanceCycles = 0.3, kNarrowMaxDistanceCycles = 0.25;
constexpr double kMaxSigmaCycles = 0.2;
/// Log odds over all rounded groups: twenty to one.
constexpr double kMinEvidence = 3.0;
/// A held integer is given up when its float, given the others, is this far away.
constexpr double kMaxHeldMisfitCycles = 0.3, kMaxHeldSigmas = 4.0;

Datum datum_of(BiasModel model) {
  return model == BiasModel::kSdbs ? Datum::kBestPair : Datum::kReference;
}

/// The first `columns` of a Cholesky factor, in place.
inline bool factorise(Matrix& matrix, int columns, int padded_rows) {
  for (int j = 0; j < columns; ++j) {
    double* const column = &matrix(0, j);
    const int top = j / 4 * 4;
    for (int i = top; i < padded_rows; i += 4) {
      Quad sum = quad(column + i);
      for (int k = 0; k < j; ++k) sum -= quad(&matrix(i, k)) * matrix(j, k);
      quad(column + i) = sum;
    }
    if (!(column[j] > 0.0)) return false;
    const double scale = 1.0 / std::sqrt(column[j]);
    for (int i = top; i < padded_rows; i += 4) quad(column + i) = quad(column + i) * scale;
  }
  return true;
}

int group_count(const FloatAmbiguities& floats) {
  int count = 0;
  for (const ArcFacts& arc : floats.arcs) count = std::max(count, arc.group + 1);
  return count;
}

}  // namespace

bool LaneFixer::fix_in_view(const FloatAmbiguities& floats, const Integers& held) {
  if (rules_.method == FixMethod::kRounding) return round(floats, false);
  if (search_.run(floats, integers_)) return conclude(floats, true);
  return search_.confirm(floats, held, integers_) ? round(floats, true) : conclude(floats, false);
}

bool LaneFixer::fix_all(const FloatAmbiguities& floats, const Integers& held) {
  return round(floats,
               rules_.method != FixMethod::kRounding &&
                   (search_.run(floats, integers_) || search_.confirm(floats, held, integers_)));
}

bool LaneFixer::round(const FloatAmbiguities& floats, bool seeded) {
  round_wide_lanes(floats, seeded);
  return conclude(floats, round_narrow_lanes(floats, seeded));
}

bool LaneFixer::hold(const FloatAmbiguities& floats, const Integers& held) {
  integers_ = held;
  if (!conclude(floats, true)) return false;
  for (int k = 0; k < integer_count_; ++k) {
    const ArcFacts& arc = floats.arcs[differences_[k].arc];
    const double sigma_m = bordered_(k, k);
    const double misfit_m = std::abs(bordered_(integer_count_ + kReportedParameters, k)) * sigma_m;
    if (misfit_m > kMaxHeldMisfitCycles * arc.narrow_lane_m &&
        square(misfit_m / kMaxHeldSigmas) > square(sigma_m) + arc.lasting.ionosphere_free_m2) {
      return false;
    }
  }
  return true;
}

bool LaneFixer::conclude(const FloatAmbiguities& floats, bool found) {
  if (found && constrain(floats)) return true;
  integers_.narrow.assign(floats.size(), kMissing);
  integer_count_ = 0;
  constexpr int n = kReportedParameters;
  parameters_.mean = floats.ionosphere_free_m.mean.tail<n>();
  parameters_.covariance = floats.ionosphere_free_m.covariance.bottomRightCorner<n, n>();
  return false;
}

void LaneFixer::round_wide_lanes(const FloatAmbiguities& floats, bool seeded) {
  cycles_ = floats.wide_lane_cycles.mean;
  covariance_ = floats.wide_lane_cycles.covariance;
  group_.clear();
  for (int i = 0; i < floats.size(); ++i) {
    covariance_(i, i) += floats.arcs[i].lasting.wide_lane_cycles2;
    group_.push_back(floats.arcs[i].group);
  }
  const RoundingRules rules{rules_.min_probability, kWideMaxDistanceCycles, kMaxSigmaCycles,
                            datum_of(model_)};
  if (model_ != BiasModel::kPcm || seeded) {
    wide_.run(cycles_, covariance_, group_, rules, seeded ? integers_.wide.data() : nullptr);
    integers_.wide = wide_.integers();
    return;
  }
  // The variance that a group has in common is its receiver bias's, which the mean takes out.
  gain_ = covariance_.diagonal();
  for (int i = 0; i < gain_.size(); ++i) {
    double common = kMissing;
    for (int j = 0; j < gain_.size(); ++j) {
      if (j != i && group_[j] == group_[i]) common = std::fmin(common, covariance_(j, i));
    }
    if (std::isnan(common)) continue;
    gain_[i] = std::max(gain_[i] - common, floats.arcs[i].lasting.wide_lane_cycles2);
  }
  round_about_mean_fraction(cycles_, gain_, group_, rules, integers_.wide);
}

bool LaneFixer::round_narrow_lanes(const FloatAmbiguities& floats, bool seeded) {
  const int count = floats.size();
  const Gaussian& solution = floats.ionosphere_free_m;
  evidence_.assign(group_count(floats), 0.0);
  std::vector<bool> searched(evidence_.size(), false);
  gain_.resize(count);
  for (int i = 0; i < count; ++i) {
    gain_[i] = 1.0 / floats.arcs[i].narrow_lane_m;
    if (seeded && !std::isnan(integers_.narrow[i])) searched[group_[i]] = true;
    if (std::isnan(integers_.wide[i])) group_[i] = -1;
  }

  for (bool again = true; again;) {
    cycles_ = solution.mean.head(count).cwiseProduct(gain_);
    covariance_ =
        gain_.asDiagonal() * solution.covariance.topLeftCorner(count, count) * gain_.asDiagonal();
    for (int i = 0; i < count; ++i) {
      if (group_[i] >= 0) cycles_[i] -= floats.arcs[i].narrow_per_wide * integers_.wide[i];
      covariance_(i, i) += floats.arcs[i].lasting.ionosphere_free_m2 * square(gain_[i]);
    }
    narrow_.run(
        cycles_, covariance_, group_,
        {rules_.min_probability, kNarrowMaxDistanceCycles, kMaxSigmaCycles, datum_of(model_)},
        seeded ? integers_.narrow.data() : nullptr);

    // Where a group's fractions scatter, those near an integer are there by chance, and have
    // misled the other groups. A search pays for its own first, imprecise steps.
    int worst = -1;
    for (int group = 0; group < narrow_.group_count(); ++group) {
      if (narrow_.anchor(group) < 0) continue;
      evidence_[group] = narrow_.evidence(group);
      const double limit = searched[group] ? -kMinEvidence : 0.0;
      if (evidence_[group] < limit && (worst < 0 || evidence_[group] < evidence_[worst])) {
        worst = group;
      }
    }
    again = worst >= 0;
    if (again && searched[worst]) seeded = false;
    for (int& group : group_) {
      if (group == worst) group = -1;
    }
  }

  integers_.narrow = narrow_.integers();
  double total_evidence = 0.0;
  for (int group = 0; group < narrow_.group_count(); ++group) {
    total_evidence += narrow_.evidence(group);
  }
  return seeded || total_evidence >= std::max(kMinEvidence, rules_.min_log_odds);
}

bool LaneFixer::constrain(const FloatAmbiguities& floats) {
  base_.assign(group_count(floats), -1);
  differences_.clear();
  for (int i = 0; i < floats.size(); ++i) {
    if (std::isnan(integers_.narrow[i])) continue;
    int& base = base_[floats.arcs[i].group];
    if (base < 0) {
      base = i;
    } else {
      differences_.push_back({i, base});
    }
  }
  const int n = integer_count_ = static_cast<int>(differences_.size());
  if (n < kMinIntegers) return false;

  // Cholesky's steps on the differences, carried through the parameters and the misclosures below.
  constexpr int p = kReportedParameters;
  const auto& [mean_m, covariance] = floats.ionosphere_free_m;
  const auto fixed_m = [&](int i) {
    return floats.arcs[i].ambiguity_m(integers_.wide[i], integers_.narrow[i]);
  };
  const auto own_variance = [&](int) { return square(floats.fixed_sigma_m); };
  const int rows = n + p + 1;
  const int padded = padded_size(rows);
  if (bordered_.rows() < padded) bordered_.setZero(padded, padded);
  for (int j = 0; j < n; ++j) {
    const Difference b = differences_[j];
    double* const column = &bordered_(0, j);
    for (int i = j; i < n; ++i) column[i] = between(covariance, differences_[i], b, own_variance);
    for (int k = 0; k < p; ++k) {
      column[n + k] = covariance(floats.size() + k, b.arc) - covariance(floats.size() + k, b.base);
    }
    column[n + p] = fixed_m(b.arc) - fixed_m(b.base) - (mean_m[b.arc] - mean_m[b.base]);
    std::fill(column + j / 4 * 4, column + j, 0.0);
    std::fill(column + rows, column + padded, 0.0);
  }
  if (!vectorised([&] { return factorise(bordered_, n, padded); })) return false;
  Eigen::Matrix<double, p, 1> values = mean_m.tail<p>();
  Eigen::Matrix<double, p, p> left = covariance.bottomRightCorner<p, p>();
  for (int j = 0; j < n; ++j) {
    const Eigen::Matrix<double, p, 1> gain = bordered_.block<p, 1>(n, j);
    values += bordered_(n + p, j) * gain;
    left.noalias() -= gain * gain.transpose();
  }
  parameters_.mean = values;
  parameters_.covariance = left;
  return true;
}

}  // namespace pyppp
