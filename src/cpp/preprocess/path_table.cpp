#include "preprocess/path_table.hpp"

#include <algorithm>

namespace pyppp {
namespace {

/// A stream's bias jumps where its counter steps, and where another signal's takes over.
std::uint32_t edition(const BiasTable& biases, int column, bool applied) {
  return kSignalsPerBand * biases.discontinuities[column] + applied * (column % kSignalsPerBand);
}

}  // namespace

PathTable::PathTable(int width, bool with_phase, bool uncombined)
    : width_(width), uncombined_(uncombined) {
  if (with_phase ? width != 4 && width != 8 : width != 2 || uncombined) {
    throw std::invalid_argument("no estimator takes these signals");
  }
}

void PathTable::describe(int path, const std::optional<PathUse>& use) {
  Entry described{true, use};
  if (use) {
    const auto& columns = use->bias_columns;
    const auto [first, last] = std::minmax_element(columns.begin(), columns.end());
    if (*first < 0 || use->measurement.group < 0) {
      throw std::invalid_argument("a column or a group is negative");
    }
    described.last_column = *last;
  }
  if (path >= static_cast<int>(entries_.size())) entries_.resize(path + 1);
  entries_.at(path) = described;
}

std::vector<int> PathTable::undescribed(int count, const std::int32_t* path,
                                        const SatelliteStates& states) const {
  std::vector<int> found;
  std::vector<char> listed;
  for (int row = 0; row < count; ++row) {
    if (entry(path[row]).described) continue;
    if (path[row] >= static_cast<int>(listed.size())) listed.resize(path[row] + 1);
    if (listed.at(path[row]) || !states.serve(row)) continue;
    listed[path[row]] = true;
    found.push_back(path[row]);
  }
  return found;
}

template <int kWidth>
int PathTable::correct_rows(int count, const Sights sights, const SatelliteStates states,
                            const BiasTable biases, const SightLabels labels,
                            Unserved& unserved) const {
  constexpr int kBands = kWidth / 2, kLocks = lock_width(kWidth);
  int kept = 0;
  for (int row = 0; row < count; ++row) {
    if (!states.serve(row)) {
      unserved.epoch.push_back(sights.epoch[row]);
      unserved.satellite.push_back(sights.satellite[row]);
      continue;
    }
    const Entry& described = entry(sights.path[row]);
    if (!described.use) continue;
    const PathUse& path = *described.use;
    const std::int64_t bias_row = states.bias_row[row];
    if (bias_row < 0 || bias_row >= biases.rows || described.last_column >= biases.columns) {
      throw std::invalid_argument("a bias lies outside its table");
    }
    const double* const of_time_m = biases.values_m + bias_row * biases.columns;
    double bias_m[kWidth];
    for (int k = 0; k < kWidth; ++k) bias_m[k] = of_time_m[path.bias_columns[k]];

    double* const phase_m = bias_m + kBands;
    const int* const phase_column = path.bias_columns.data() + kBands;
    bool fixable = path.measurement.fixable;
    if (uncombined_) {
      for (int band = 0; band < kBands; ++band) {
        const bool applied = std::isfinite(phase_m[band]);
        if (!applied) phase_m[band] = 0.0;
        labels.bias_editions[kept * kBands + band] =
            applied && biases.discontinuities ? edition(biases, phase_column[band], true) : applied;
      }
    } else {
      std::uint32_t editions = 0;
      if constexpr (kBands > 1) {
        fixable = fixable && std::isfinite(phase_m[0] + phase_m[1]);
        for (int band = 0; band < kBands; ++band) phase_m[band] = fixable ? phase_m[band] : 0.0;
        for (int band = 0; biases.discontinuities && band < 2; ++band) {
          editions += kEditionWeights[band] * edition(biases, phase_column[band], fixable);
        }
      }
      labels.bias_editions[kept] = static_cast<std::int32_t>(editions);
    }
    labels.number[kept] = path.number;
    labels.group[kept] = path.measurement.group;
    labels.fixable[kept] = fixable;

    for (int k = 0; k < kWidth; ++k) {
      sights.values_m[kept * kWidth + k] = sights.values_m[row * kWidth + k] - bias_m[k];
    }
    for (int k = 0; k < kLocks; ++k) {
      sights.lock_losses[kept * kLocks + k] = sights.lock_losses[row * kLocks + k];
    }
    sights.epoch[kept] = sights.epoch[row];
    sights.satellite[kept] = sights.satellite[row];
    sights.path[kept] = sights.path[row];
    states.orbit[kept] = states.orbit[row];
    states.clock[kept] = states.clock[row];
    ++kept;
  }
  return kept;
}

int PathTable::correct(int count, const Sights& sights, const SatelliteStates& states,
                       const BiasTable& biases, const SightLabels& labels,
                       Unserved& unserved) const {
  const auto of_width = width_ == 2   ? &PathTable::correct_rows<2>
                        : width_ == 4 ? &PathTable::correct_rows<4>
                                      : &PathTable::correct_rows<8>;
  return (this->*of_width)(count, sights, states, biases, labels, unserved);
}

int PathTable::above_mask(const Rows& rows, const std::int32_t* path, const double* sin_elevation,
                          double sin_mask, std::int64_t* used) const {
  std::vector<int> in_group;
  std::int64_t* end = used;
  for (int epoch = 0; epoch < rows.epochs(); ++epoch) {
    std::int64_t* const first = end;
    for (const int row : rows.of_epoch(epoch)) {
      *end = row;
      end += sin_elevation[row] >= sin_mask;
    }
    std::fill(in_group.begin(), in_group.end(), 0);
    std::for_each(first, end, [&](std::int64_t row) {
      const std::size_t group = use(path[row]).measurement.group;
      if (group >= in_group.size()) in_group.resize(group + 1);
      ++in_group[group];
    });
    end = std::remove_if(first, end, [&](std::int64_t row) {
      const PathUse& own = use(path[row]);
      return in_group[own.measurement.group] < own.fewest;
    });
  }
  return static_cast<int>(end - used);
}

void PathTable::measure(const ModelledSights& sights, const Weighting weighting,
                        const std::int64_t* used, int count, double* misclosures_m,
                        Measurement* measurements) const {
  for (int at = 0; at < count; ++at, misclosures_m += width_) {
    const std::int64_t row = used[at];
    if (row < 0 || row >= sights.count) throw std::out_of_range("a row is out of range");
    Measurement& stated = measurements[at] = use(sights.path[row]).measurement;
    const double sine = sights.sin_elevation[row];
    stated.code_variance_m2 = weighting.code_variance_m2(sine);
    stated.phase_variance_m2 = weighting.phase_variance_m2(sine);
    stated.model_variance_m2 = sights.model_variance_m2[row];
    stated.fixable = sights.fixable[row];
    if (!uncombined_) stated.biases += sights.bias_editions[row];
    for (int k = 0; k < width_; ++k) {
      misclosures_m[k] = sights.values_m[row * width_ + k] - sights.computed_m[row * width_ + k];
    }
  }
}

}  // namespace pyppp
