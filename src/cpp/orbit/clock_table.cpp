#include "orbit/clock_table.hpp"

#include <algorithm>

namespace pyppp {
namespace {

/// Time tags off the round second may lie this far from a sample that borders a gap.
constexpr double kSlackS = 1.0;
/// Sparser samples than any product has are the remains of a damaged series.
constexpr double kMaxSpacingS = 900.0;

double median(std::vector<double>& values) {
  const auto middle = values.begin() + (values.size() - 1) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

}  // namespace

void ClockTable::Series::order() {
  if (std::adjacent_find(time_ns.begin(), time_ns.end(), std::greater_equal<>()) == time_ns.end()) {
    return;
  }
  std::vector<std::size_t> index(time_ns.size());
  std::iota(index.begin(), index.end(), 0);
  std::stable_sort(index.begin(), index.end(),
                   [&](std::size_t a, std::size_t b) { return time_ns[a] < time_ns[b]; });
  Series sorted;
  for (const std::size_t i : index) {
    if (!sorted.time_ns.empty() && sorted.time_ns.back() == time_ns[i]) continue;
    sorted.time_ns.push_back(time_ns[i]);
    sorted.offset_s.push_back(offset_s[i]);
  }
  *this = std::move(sorted);
}

bool ClockTable::Series::joined(std::size_t left) const {
  return left < time_ns.size() - 1 && time_ns[left + 1] - time_ns[left] < gap_ns;
}

void ClockTable::Series::measure() {
  std::vector<double> values;
  values.reserve(time_ns.size());
  for (std::size_t i = 1; i < time_ns.size(); ++i) {
    values.push_back(static_cast<double>(time_ns[i] - time_ns[i - 1]));
  }
  if (values.empty()) return;
  const bool even = std::equal(values.begin() + 1, values.end(), values.begin());
  spacing_s = std::min((even ? values[0] : median(values)) / 1e9, kMaxSpacingS);
  gap_ns = static_cast<TimeNs>(1.5e9 * spacing_s);
  values.clear();
  for (std::size_t i = 1; i + 1 < time_ns.size(); ++i) {
    if (!joined(i - 1) || !joined(i)) continue;
    values.push_back(std::abs(offset_s[i - 1] - 2.0 * offset_s[i] + offset_s[i + 1]));
  }
  constexpr double kSigmaPerMedian = 1.4826;  // derived, for normal errors
  constexpr double kCaesiumWalkM2ps = 2e-5;   // empirical
  walk_m2ps = values.empty()
                  ? kCaesiumWalkM2ps
                  : square(kSigmaPerMedian * kLightSpeedMps * median(values)) / (2.0 * spacing_s);
}

ClockTable::ClockTable(std::size_t count, const TimeNs* time_ns, const Satellite* satellite,
                       const double* offset_s)
    : series_(kSatelliteLimit) {
  std::vector<std::size_t> counts(kSatelliteLimit);
  for (std::size_t i = 0; i < count; ++i) ++counts.at(satellite[i]);
  for (int s = 0; s < kSatelliteLimit; ++s) {
    series_[s].time_ns.reserve(counts[s]);
    series_[s].offset_s.reserve(counts[s]);
  }
  for (std::size_t i = 0; i < count; ++i) {
    if (!std::isfinite(offset_s[i])) continue;
    Series& series = series_.at(satellite[i]);
    series.time_ns.push_back(time_ns[i]);
    series.offset_s.push_back(offset_s[i]);
    end_ns_ = std::max(end_ns_, time_ns[i]);
  }
  for (Series& series : series_) {
    series.order();
    series.measure();
  }
}

ClockState ClockTable::interpolate(const Series& series, TimeNs time_ns,
                                   std::size_t& cursor) const {
  constexpr ClockState kNone{kMissing, kMissing, kMissing};
  const auto& times = series.time_ns;
  if (times.size() < 2) return kNone;
  // The signal left before the epoch, so an epoch on a sample takes the interval before it.
  if (cursor + 2 < times.size() && times[cursor + 1] < time_ns) ++cursor;
  if (cursor + 2 < times.size() && times[cursor + 1] < time_ns) {
    const auto right = std::lower_bound(times.begin() + cursor + 1, times.end() - 1, time_ns);
    cursor = right - times.begin() - 1;
  }
  std::size_t left = cursor;
  if (!series.joined(left)) {
    const bool nearer_left = time_ns - times[left] < times[left + 1] - time_ns;
    left = nearer_left ? left - 1 : left + 1;
    if (!series.joined(left)) return kNone;
  }
  const double since_s = 1e-9 * static_cast<double>(time_ns - times[left]);
  const double until_s = 1e-9 * static_cast<double>(times[left + 1] - time_ns);
  if (since_s < 0.0 || until_s < 0.0) {
    const double reach_s = times[left + 1] == end_ns_ ? series.spacing_s : kSlackS;
    if (seconds_between(time_ns, times[left]) > kSlackS ||
        seconds_between(times[left + 1], time_ns) >= reach_s) {
      return kNone;
    }
  }
  const double per_s = 1.0 / (since_s + until_s);
  const double drift = (series.offset_s[left + 1] - series.offset_s[left]) * per_s;
  return {series.offset_s[left] + drift * since_s, drift,
          series.walk_m2ps * std::abs(since_s * until_s) * per_s};
}

void ClockTable::evaluate(const Rows& rows, ClockState* states) const {
  std::vector<std::size_t> cursors(kSatelliteLimit, 0);
  for (int epoch = 0; epoch < rows.epochs(); ++epoch) {
    for (const int row : rows.of_epoch(epoch)) {
      const Satellite satellite = rows.satellite(row);
      states[row] = interpolate(series_[satellite], rows.time_ns(epoch), cursors[satellite]);
    }
  }
}

}  // namespace pyppp
