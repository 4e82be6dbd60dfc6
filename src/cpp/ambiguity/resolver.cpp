#include "ambiguity/resolver.hpp"

#include <algorithm>
#include <bitset>
#include <map>
#include <stdexcept>

#include "common/cholesky.hpp"

namespace pyppp {
namespace {

/// Empirical: docs/methods.md, "Fixing".
constexpr struct {
  double max_sigma_cycles = 0.2;          // of what is rounded
  double min_log_likelihood_ratio = 3.0;  // over all rounded groups: twenty to one
  /// A held integer is given up when its float, given the others, is beyond both of these.
  double max_held_residual_cycles = 0.3, max_held_sigmas = 4.0;
  std::size_t arcs_of_a_part = 24;
} kResolver;

/// Throws unless it is of integers too.
Matrix integer_inverse(const Matrix& matrix) {
  const int n = static_cast<int>(matrix.rows());
  Matrix gram = Matrix::Zero(tiled_size(n), tiled_size(n));
  gram.topLeftCorner(n, n) = matrix.lazyProduct(matrix.transpose());
  if (invert_symmetric(gram, n)) {
    const Matrix inverse = matrix.transpose().lazyProduct(gram.topLeftCorner(n, n)).array().round();
    if (matrix.lazyProduct(inverse) == Matrix::Identity(n, n)) return inverse;
  }
  throw std::invalid_argument("the lanes do not form a unimodular matrix");
}

}  // namespace

AmbiguityResolver::AmbiguityResolver(const std::vector<Stage>& stages, const Validation& validation)
    : validation_(validation) {
  for (const Stage& stage : stages) {
    if (stage.lanes.empty()) throw std::invalid_argument("a stage has no lanes");
    const int first = lane_count();
    lanes_.insert(lanes_.end(), stage.lanes.begin(), stage.lanes.end());
    stages_.push_back({first, lane_count(), std::nullopt});
    if (stage.method == FixMethod::kSearch)
      stages_.back().search.emplace(stage.lanes, first, validation);
  }
  const int n = lane_count();
  if (n < 1 || n > kMostLanes) throw std::invalid_argument("there must be one to six lanes");
  Matrix cycles(n, n);
  for (int lane = 0; lane < n; ++lane) {
    if (lanes_[lane].cycles.size() != lanes_.size())
      throw std::invalid_argument("there must be as many lanes as bands");
    for (int band = 0; band < n; ++band) cycles(lane, band) = lanes_[lane].cycles[band];
  }
  bands_per_lane_ = integer_inverse(cycles);
  result_.integers.resize(n);
}

std::shared_ptr<const LaneModel> AmbiguityResolver::model(const Matrix& ambiguity_partials) const {
  if (ambiguity_partials.cols() != lane_count())
    throw std::invalid_argument("the lanes are for another number of bands");
  return std::make_shared<LaneModel>(lane_model(ambiguity_partials.lazyProduct(bands_per_lane_)));
}

const Resolution& AmbiguityResolver::resolve(const FloatSolution& floats, const Integers& held,
                                             bool all_arcs) {
  for (std::vector<double>& lane : result_.integers) lane.assign(floats.size(), kMissing);
  result_.log_likelihood_ratio.clear();
  bool valid = true;
  for (auto& [first, end, search] : stages_) {
    const bool found = search && search->run(floats, held, result_.integers);
    if (found && !all_arcs) continue;
    const bool seeded = found || (search && search->confirm(floats, held, result_.integers));
    if (search && !seeded && !all_arcs) return conclude(floats, false);
    if (search && lane_count() == 1) {  // bands are too imprecise to be rounded
      if (!seeded) result_.integers[0].assign(floats.size(), kMissing);
      for (int system = 0; all_arcs && system < kSystemCount; ++system)
        search_remaining(floats, *search, system);
      continue;
    }
    for (int lane = first; lane < end; ++lane) valid = round(floats, lane, seeded);
  }
  list_constraints(floats);
  return conclude(floats, valid && constrain(floats));
}

/// Of a system's bands in a window, a part at a time. Each part has a fixed arc of every group that
/// has one, by which its integers join the others.
void AmbiguityResolver::search_remaining(const FloatSolution& floats, LaneSearch& search,
                                         int system) {
  std::vector<double>& integers = result_.integers[0];
  FloatSolution part = floats;
  for (int next = 0; next < floats.size();) {
    std::vector<int> arcs;
    for (; next < floats.size(); ++next) {
      const bool full = arcs.size() >= kResolver.arcs_of_a_part;
      if (full && floats.arcs[next].pass != floats.arcs[arcs.back()].pass) break;
      if (std::isnan(integers[next]) && floats.arcs[next].satellite / kPrnLimit == system)
        arcs.push_back(next);
    }
    std::map<int, int> anchors;  // by group: a place in the part
    for (std::size_t k = 0, open = arcs.size(); k < open; ++k) {
      const int group = floats.arcs[arcs[k]].group;
      int nearest = -1;  // in the list, and so in time
      for (int i = 0; !anchors.count(group) && i < floats.size(); ++i) {
        if (floats.arcs[i].group != group || std::isnan(integers[i])) continue;
        if (nearest < 0 || std::abs(i - arcs[k]) < std::abs(nearest - arcs[k])) nearest = i;
      }
      if (nearest < 0) continue;
      for (int i = 0; i < floats.size(); ++i) {  // with its other bands, or it would be imprecise
        if (floats.arcs[i].pass != floats.arcs[nearest].pass || std::isnan(integers[i])) continue;
        anchors.emplace(floats.arcs[i].group, static_cast<int>(arcs.size()));
        if (std::find(arcs.begin(), arcs.end(), i) == arcs.end()) arcs.push_back(i);
      }
    }
    part.arcs.clear();
    for (const int arc : arcs) part.arcs.push_back(floats.arcs[arc]);
    const Integers none(1, std::vector(arcs.size(), kMissing));
    Integers found = none;
    if (!search.run(part, none, found)) continue;
    for (std::size_t k = 0; k < arcs.size(); ++k) {
      const auto anchor = anchors.find(part.arcs[k].group);
      const double offset =
          anchor == anchors.end() ? 0.0 : integers[arcs[anchor->second]] - found[0][anchor->second];
      if (std::isnan(integers[arcs[k]])) integers[arcs[k]] = found[0][k] + offset;
    }
  }
}

const Resolution& AmbiguityResolver::hold(const FloatSolution& floats, const Integers& held) {
  result_.integers = held;
  list_constraints(floats);
  return hold_again(floats);
}

const Resolution& AmbiguityResolver::hold_again(const FloatSolution& floats) {
  bool valid = constrain(floats);
  const int n = static_cast<int>(constraints_.size());
  for (int i = 0; valid && i < n; ++i) {
    const auto& [arcs, k, fixed_m, cycle_m] = constraints_[i];
    const double root_weight = bordered_(i, i);
    const double sigmas = std::abs(bordered_(tiled_size(n) + ReportedParameters::kCount, i));
    if (sigmas <= kResolver.max_held_residual_cycles * cycle_m * root_weight) continue;
    const Float &own = floats.arcs[arcs.arc].floats[k], &base = floats.arcs[arcs.base].floats[k];
    const double time_correlated_m2 =
        own.time_correlated_variance + square(own.dispersive_sigma) + square(base.dispersive_sigma);
    valid = square(sigmas / kResolver.max_held_sigmas) <=
            1.0 + time_correlated_m2 * square(root_weight);
  }
  return conclude(floats, valid);
}

const Resolution& AmbiguityResolver::conclude(const FloatSolution& floats, bool fixed) {
  result_.count = fixed ? fixed_ranges_ : 0;
  if (fixed) return result_;
  result_.integers.back().assign(floats.size(), kMissing);
  result_.parameters = floats.reported();
  return result_;
}

/// With `seeded`, the lane's integers so far are taken without a test.
bool AmbiguityResolver::round(const FloatSolution& floats, int lane, bool seeded) {
  Integers& integers = result_.integers;
  group_.clear();
  for (int i = 0; i < floats.size(); ++i) {
    group_.push_back(lane > 0 && std::isnan(integers[lane - 1][i]) ? -1 : floats.arcs[i].group);
  }
  const RoundingRules rules{validation_.min_probability, lanes_[lane].max_distance_cycles,
                            kResolver.max_sigma_cycles, lanes_[lane].datum};
  if (lane == lane_count() - 1) return round_and_validate(floats, rules, seeded);
  cycles_.form(floats, lane, lane + 1, integers, 1.0);
  if (rules.datum == Datum::kMeanFraction && !seeded) {
    round_about_mean_fraction(lane, rules);
  } else {
    bootstrap_.run(cycles_.mean(lane), cycles_.covariance(lane, lane), group_, rules,
                   seeded ? integers[lane].data() : nullptr);
  }
  integers[lane] = bootstrap_.integers();
  return true;
}

void AmbiguityResolver::round_about_mean_fraction(int lane, const RoundingRules& rules) {
  // The variance that a group has in common is its receiver bias's, which the mean takes out.
  const auto covariance = cycles_.covariance(lane, lane);
  variances_.clear();
  for (int i = 0; i < covariance.rows(); ++i) {
    double common = kMissing;
    for (int j = 0; j < covariance.rows(); ++j) {
      if (j != i && group_[j] == group_[i]) common = std::fmin(common, covariance(j, i));
    }
    const double variance = covariance(i, i) - (std::isnan(common) ? 0.0 : common);
    variances_.push_back(std::max(variance, cycles_.time_correlated_variance(lane, i)));
  }
  bootstrap_.round_about_mean_fraction(cycles_.mean(lane), variances_, group_, rules);
}

/// The last lane, whose fractions show whether there are integers at all.
bool AmbiguityResolver::round_and_validate(const FloatSolution& floats, const RoundingRules& rules,
                                           bool seeded) {
  const int lane = lane_count() - 1;
  std::vector<double>&integers = result_.integers[lane], &ratios = result_.log_likelihood_ratio;
  int groups = 0;
  for (const FloatSolution::Arc& arc : floats.arcs) groups = std::max(groups, arc.group + 1);
  ratios.assign(groups, 0.0);
  searched_.assign(groups, false);
  for (int i = 0; seeded && i < floats.size(); ++i) {
    if (!std::isnan(integers[i])) searched_[floats.arcs[i].group] = true;
  }

  while (true) {
    cycles_.form(floats, lane, lane + 1, result_.integers, 1.0);
    bootstrap_.run(cycles_.mean(lane), cycles_.covariance(lane, lane), group_, rules,
                   seeded ? integers.data() : nullptr);
    // Where a group's fractions scatter, those near an integer are there by chance, and have
    // misled the other groups. A search pays for its first, imprecise steps.
    int worst = -1;
    for (int group = 0; group < bootstrap_.group_count(); ++group) {
      if (bootstrap_.anchor(group) < 0) continue;
      ratios[group] = bootstrap_.log_likelihood_ratio(group);
      const double limit = searched_[group] ? -kResolver.min_log_likelihood_ratio : 0.0;
      if (ratios[group] < limit && (worst < 0 || ratios[group] < ratios[worst])) worst = group;
    }
    if (worst < 0) break;
    seeded &= !searched_[worst];
    std::replace(group_.begin(), group_.end(), worst, -1);
  }

  integers = bootstrap_.integers();
  double total = 0.0;
  for (int group = 0; group < bootstrap_.group_count(); ++group)
    total += bootstrap_.log_likelihood_ratio(group);
  return seeded || total >= std::max(kResolver.min_log_likelihood_ratio,
                                     validation_.min_log_likelihood_ratio);
}

/// The differences of ranges that the integers make known. With an arc for each band, that takes
/// two of a satellite's, since the first only determines its ionosphere.
int AmbiguityResolver::fixed_ranges(const FloatSolution& floats) const {
  if (lane_count() > 1) return static_cast<int>(differences_.size());
  std::bitset<kSatelliteLimit> once, twice;
  std::bitset<kSystemCount> systems;
  int first_arc[kSatelliteLimit];  // of those that were seen once
  for (const auto& [arc, base] : differences_) {
    for (const int i : {arc, base}) {
      const Satellite satellite = floats.arcs[i].satellite;
      if (!once[satellite]) first_arc[satellite] = i;
      once[satellite] = true;
      if (first_arc[satellite] != i) twice[satellite] = systems[satellite / kPrnLimit] = true;
    }
  }
  return static_cast<int>(twice.count() - systems.count());
}

void AmbiguityResolver::list_constraints(const FloatSolution& floats) {
  const Integers& integers = result_.integers;
  list_differences(floats, integers.back(), differences_);
  fixed_ranges_ = fixed_ranges(floats);
  constraints_.clear();
  for (const auto& [i, j] : differences_) {
    const FloatSolution::Arc &arc = floats.arcs[i], &base = floats.arcs[j];
    for (int k = 0; k < lane_count(); ++k) {
      if (!floats.bears_on_position(arc.floats[k])) continue;
      double fixed_m = 0.0, cycle_m = std::numeric_limits<double>::infinity();
      for (int lane = 0; lane < lane_count(); ++lane) {
        const double partial = arc.lanes->partials(k, lane);
        fixed_m += partial * integers[lane][i] - base.lanes->partials(k, lane) * integers[lane][j];
        if (partial != 0.0) cycle_m = std::abs(partial);  // of the last lane that it holds
      }
      constraints_.push_back({{i, j}, k, fixed_m, cycle_m});
    }
  }
}

/// By Cholesky's steps on the constraints, carried through a tile of rows below them that holds the
/// parameters and the misclosures.
bool AmbiguityResolver::constrain(const FloatSolution& floats) {
  if (fixed_ranges_ < kMinIntegers) return false;
  constexpr int p = ReportedParameters::kCount;
  const int n = static_cast<int>(constraints_.size()), border = tiled_size(n),
            rows = border + kTile;
  const Matrix& covariance = *floats.parameters[0].covariance;
  const double fixed_m2 = square(floats.fixed_sigma_m);
  if (bordered_.rows() < rows) bordered_.setZero(rows, rows);
  int parameters[p];
  for (int i = 0; i < p; ++i) parameters[i] = floats.parameters[i].index;
  places_.resize(n);
  pad_with_identity(bordered_, n);
  bordered_.block<kTile, Eigen::Dynamic>(border, n, kTile, rows - n).setZero();
  for (int j = n; j-- > 0;) {
    const auto& [arcs, k, fixed_m, cycle_m] = constraints_[j];
    const Float &own = floats.arcs[arcs.arc].floats[k], &base = floats.arcs[arcs.base].floats[k];
    const Difference b = places_[j] = {own.index, base.index};
    const double *const of_arc = covariance.col(b.arc).data(), *const of_base =
                                                                   covariance.col(b.base).data();
    const auto with = [&](int i) { return of_arc[i] - of_base[i]; };
    const double shared_m2[2] = {0.0, fixed_m2};
    double* const column = &bordered_(0, j);
    for (int i = j; i < n; ++i) {
      const Difference a = places_[i];
      column[i] = with(a.arc) - with(a.base) + shared_m2[a.base == b.base];
    }
    column[j] += fixed_m2;
    for (int i = 0; i < p; ++i) column[border + i] = with(parameters[i]);
    column[border + p] = own.value - base.value - fixed_m;
    column[border + p + 1] = 0.0;
  }
  if (!factorise(bordered_, border, rows, bordered_)) return false;
  subtract_outer_products(bordered_, border, rows, bordered_, n, bordered_);
  for (int j = 0; j < p; ++j) {
    result_.parameters.mean[j] = floats.parameters[j].value + bordered_(border + j, border + p);
    for (int i = 0; i < p; ++i) {
      result_.parameters.covariance(i, j) =
          covariance(parameters[i], parameters[j]) + bordered_(border + i, border + j);
    }
  }
  return true;
}

}  // namespace pyppp
