#include "orbit/clock_table.hpp"

#include <algorithm>
#include <utility>

#include "common/prefetch.hpp"

namespace pyppp {
namespace {

/// Time tags off the round second may lie this far from a sample that borders a gap.
constexpr double kSlackS = 1.0;
/// Sparser samples than any product has are the remains of a damaged series.
constexpr double kMaxSpacingS = 900.0;

/// The lower one. std::nth_element alone would mispredict a branch for every other value.
double median(std::vector<double>& values) {
  constexpr int kRounds = 10;  // empirical: they leave a few of a day's values
  const auto middle = values.begin() + (values.size() - 1) / 2;
  auto first = values.begin(), last = values.end();
  for (int round = 0; round < kRounds; ++round) {
    const double pivot = *middle;
    auto split = first;
    for (auto at = first; at != last; ++at) {
      const bool below = *at < pivot;
      std::iter_swap(at, split);
      split += below;
    }
    (middle < split ? last : first) = split;
  }
  std::nth_element(first, middle, last);
  return *middle;
}

/// By time. Of two samples at one time the first stays.
void put_in_order(std::vector<TimeNs>& time_ns, std::vector<double>& offset_s) {
  if (std::adjacent_find(time_ns.begin(), time_ns.end(), std::greater_equal<>()) == time_ns.end()) {
    return;
  }
  std::vector<std::size_t> index(time_ns.size());
  std::iota(index.begin(), index.end(), 0);
  std::stable_sort(index.begin(), index.end(),
                   [&](std::size_t a, std::size_t b) { return time_ns[a] < time_ns[b]; });
  const std::vector<TimeNs> given_ns = std::exchange(time_ns, {});
  const std::vector<double> given_s = std::exchange(offset_s, {});
  for (const std::size_t i : index) {
    if (!time_ns.empty() && time_ns.back() == given_ns[i]) continue;
    time_ns.push_back(given_ns[i]);
    offset_s.push_back(given_s[i]);
  }
}

}  // namespace

ClockTable::Sampling::Sampling(std::vector<TimeNs> times_ns) : time_ns(std::move(times_ns)) {
  std::vector<double> steps_ns;
  for (std::size_t i = 1; i < time_ns.size(); ++i) {
    steps_ns.push_back(static_cast<double>(time_ns[i] - time_ns[i - 1]));
  }
  if (steps_ns.empty()) return;
  spacing_s = std::min(median(steps_ns) / 1e9, kMaxSpacingS);
  gap_ns = static_cast<TimeNs>(1.5e9 * spacing_s);
}

bool ClockTable::Sampling::joined(std::size_t left) const {
  return left < time_ns.size() - 1 && time_ns[left + 1] - time_ns[left] < gap_ns;
}

double ClockTable::walk_m2ps(const Sampling& sampling, const std::vector<double>& offset_s) {
  constexpr double kSigmaPerMedian = 1.4826;  // derived, for normal errors
  constexpr double kCaesiumWalkM2ps = 2e-5;   // empirical
  std::vector<double> bends_s;
  bends_s.reserve(offset_s.size());
  for (std::size_t i = 1; i + 1 < offset_s.size(); ++i) {
    if (!sampling.joined(i - 1) || !sampling.joined(i)) continue;
    bends_s.push_back(std::abs(offset_s[i - 1] - 2.0 * offset_s[i] + offset_s[i + 1]));
  }
  if (bends_s.empty()) return kCaesiumWalkM2ps;
  return square(kSigmaPerMedian * kLightSpeedMps * median(bends_s)) / (2.0 * sampling.spacing_s);
}

ClockTable::ClockTable(std::size_t count, const TimeNs* time_ns, const Satellite* satellite,
                       const double* offset_s)
    : series_(kSatelliteLimit) {
  std::vector<std::size_t> counts(kSatelliteLimit);
  for (std::size_t i = 0; i < count; ++i) ++counts.at(satellite[i]);
  std::vector<std::vector<TimeNs>> times_ns(kSatelliteLimit);
  for (int s = 0; s < kSatelliteLimit; ++s) {
    times_ns[s].reserve(counts[s]);
    series_[s].offset_s.reserve(counts[s]);
  }
  for (std::size_t i = 0; i < count; ++i) {
    if (!std::isfinite(offset_s[i])) continue;
    times_ns[satellite[i]].push_back(time_ns[i]);
    series_[satellite[i]].offset_s.push_back(offset_s[i]);
    end_ns_ = std::max(end_ns_, time_ns[i]);
  }
  for (int s = 0; s < kSatelliteLimit; ++s) {
    Series& series = series_[s];
    put_in_order(times_ns[s], series.offset_s);
    const auto same = [&](const Sampling& other) { return other.time_ns == times_ns[s]; };
    series.sampling = std::find_if(samplings_.begin(), samplings_.end(), same) - samplings_.begin();
    if (series.sampling == samplings_.size()) samplings_.emplace_back(std::move(times_ns[s]));
    series.walk_m2ps = walk_m2ps(samplings_[series.sampling], series.offset_s);
  }
}

std::optional<ClockTable::Interval> ClockTable::interval(const Sampling& sampling, TimeNs time_ns,
                                                         std::size_t& cursor) const {
  const auto& times = sampling.time_ns;
  if (times.size() < 2) return std::nullopt;
  // The signal left before the epoch, so an epoch on a sample takes the interval before it.
  if (cursor + 2 < times.size() && times[cursor + 1] < time_ns) ++cursor;
  if (cursor + 2 < times.size() && times[cursor + 1] < time_ns) {
    const auto right = std::lower_bound(times.begin() + cursor + 1, times.end() - 1, time_ns);
    cursor = right - times.begin() - 1;
  }
  std::size_t left = cursor;
  if (!sampling.joined(left)) {
    const bool nearer_left = time_ns - times[left] < times[left + 1] - time_ns;
    left = nearer_left ? left - 1 : left + 1;
    if (!sampling.joined(left)) return std::nullopt;
  }
  const double since_s = 1e-9 * static_cast<double>(time_ns - times[left]);
  const double until_s = 1e-9 * static_cast<double>(times[left + 1] - time_ns);
  if (since_s < 0.0 || until_s < 0.0) {
    const double reach_s = times[left + 1] == end_ns_ ? sampling.spacing_s : kSlackS;
    if (seconds_between(time_ns, times[left]) > kSlackS ||
        seconds_between(times[left + 1], time_ns) >= reach_s) {
      return std::nullopt;
    }
  }
  const double per_s = 1.0 / (since_s + until_s);
  return Interval{left, since_s, per_s, std::abs(since_s * until_s) * per_s};
}

void ClockTable::evaluate(const Rows& rows, ClockState* states) const {
  struct Place {
    int epoch = -1;
    std::size_t cursor = 0;
    std::optional<Interval> interval;
  };
  std::vector<Place> places(samplings_.size());
  for (int epoch = 0; epoch < rows.epochs(); ++epoch) {
    for (const int row : rows.of_epoch(epoch)) {
      const Series& series = series_[rows.satellite(row)];
      Place& place = places[series.sampling];
      if (place.epoch != epoch) {
        place.epoch = epoch;
        place.interval = interval(samplings_[series.sampling], rows.time_ns(epoch), place.cursor);
      }
      if (!place.interval) {
        states[row] = {kMissing, kMissing, kMissing};
        continue;
      }
      const auto [left, since_s, per_s, walked_s] = *place.interval;
      prefetch(series.offset_s.data(), left + 8);  // the next cache line
      const double drift = (series.offset_s[left + 1] - series.offset_s[left]) * per_s;
      states[row] = {series.offset_s[left] + drift * since_s, drift, series.walk_m2ps * walked_s};
    }
  }
}

}  // namespace pyppp
