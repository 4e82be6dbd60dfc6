#include "rtcm/corrected_orbits.hpp"

#include <algorithm>

namespace pyppp::rtcm {
namespace {

/// Issues recur, so only records this near in time can be meant.
constexpr double kRecordReachS = 5 * 3600.0;
/// A clock correction steps by more than this when it turns to the next broadcast record.
constexpr double kIssueStepM = 0.04;
constexpr double kOrbitAgeingMps = 5e-5;
constexpr double kWalkSamples = 50.0;
/// Stated accuracies below this tell nothing: they are mostly of errors that ambiguities absorb.
constexpr double kUsualAccuracyM = 0.2;
constexpr double kGeostationaryBelowMps = 500.0;

char letter_of(Satellite satellite) { return kSystems[satellite / kPrnLimit]; }

bool has_issue(const BroadcastRecord& record, int issue, int issue_bits) {
  if (issue_bits > 10) return false;  // a checksum of the navigation message's own bits
  if (letter_of(record.satellite) != 'C') return (record.issue & ((1 << issue_bits) - 1)) == issue;
  // BeiDou's is made from the time. 240 steps are two days, and a week is not a multiple of that.
  constexpr std::int64_t kWeekS = 604'800, kFirstSundayS = 3 * 86'400, kBehindGpsS = 14;
  const std::int64_t week_s =
      (record.orbit_time_ns / kNsPerSecond - kBehindGpsS - kFirstSundayS) % kWeekS;
  return week_s / 720 % 240 == issue;
}

}  // namespace

double CorrectedOrbits::Correction::since_reference_s(TimeNs now_ns) const {
  return seconds_between(time_ns, now_ns) - (interval_s > 1 ? 0.5 * interval_s : 0.0);
}

double CorrectedOrbits::Correction::clock_m(TimeNs now_ns) const {
  const double since_s = since_reference_s(now_ns);
  return row.clock_m[0] + (row.clock_m[1] + row.clock_m[2] * since_s) * since_s;
}

void CorrectedOrbits::add_record(const BroadcastRecord& record) {
  if (record.fnav) return;  // Galileo's corrections are to I/NAV
  State& state = satellites_.at(record.satellite);
  const auto same = std::find_if(state.records.begin(), state.records.end(), [&](auto& other) {
    return other.orbit_time_ns == record.orbit_time_ns && other.issue == record.issue;
  });
  (same == state.records.end() ? state.records.emplace_back() : *same) = record;
  match(state);
}

void CorrectedOrbits::add_corrections(const SsrMessage& message, TimeNs time_ns) {
  if (message.parts & kClock) measure_walks(message, time_ns);
  for (const SsrRow& row : message.rows) {
    State& state = satellites_.at(row.satellite);
    const Correction correction{row, time_ns, message.interval_s, message.iod, message.issue_bits};
    if (message.parts & kAccuracy) state.accuracy_m = row.accuracy_m;
    if (message.parts & kFastClock) state.fast_clock = correction;
    if (message.parts & kClock) state.clock = correction;
    if (message.parts & kOrbit) {
      if (!state.orbit || state.orbit->row.issue != row.issue) state.issue_since_ns = time_ns;
      state.orbit = correction;
    }
    if (message.parts & (kOrbit | kClock)) match(state);
  }
}

void CorrectedOrbits::match(State& state) {
  if (!state.orbit && !state.clock) return;
  state.lack = kUnpaired;
  if (!state.orbit || !state.clock) return;
  const Correction &orbit = *state.orbit, &clock = *state.clock;
  // A clock correction does not say which record it is for: the orbit correction of its time does.
  if (orbit.iod != clock.iod || clock.time_ns < state.issue_since_ns) return;
  const bool orbit_due = seconds_between(orbit.time_ns, clock.time_ns) >= orbit.interval_s;
  if (orbit_due && state.matched &&
      std::abs(clock.clock_m(clock.time_ns) - state.matched->clock.clock_m(clock.time_ns)) >
          kIssueStepM) {
    return;
  }
  const BroadcastRecord* found = nullptr;
  double nearest_s = kRecordReachS;
  state.lack = kNoEphemeris;
  for (const BroadcastRecord& record : state.records) {
    const double apart_s = std::abs(seconds_between(record.orbit_time_ns, orbit.time_ns));
    if (apart_s < kRecordReachS) state.lack = kOtherIssue;
    if (apart_s < nearest_s && has_issue(record, orbit.row.issue, orbit.issue_bits)) {
      found = &record;
      nearest_s = apart_s;
    }
  }
  if (!found) return;
  state.lack = kNone;
  state.matched = Matched{*found, orbit, clock};
}

void CorrectedOrbits::measure_walks(const SsrMessage& message, TimeNs time_ns) {
  struct Step {
    State* state;
    double size_m, elapsed_s;
  };
  std::vector<Step> steps;
  for (const SsrRow& row : message.rows) {
    State& state = satellites_.at(row.satellite);
    if (!state.clock || !state.orbit || state.clock->time_ns < state.issue_since_ns) continue;
    if (message.parts & kOrbit && row.issue != state.orbit->row.issue) continue;
    const Correction next{row, time_ns, message.interval_s, 0, 0};
    const Step step{&state, next.clock_m(time_ns) - state.clock->clock_m(time_ns),
                    seconds_between(state.clock->time_ns, time_ns)};
    if (step.elapsed_s > 0.0 && std::isfinite(step.size_m)) steps.push_back(step);
  }
  if (steps.size() < 3) return;
  // What all satellites share goes into the receiver's clock.
  const auto middle = steps.begin() + steps.size() / 2;
  std::nth_element(steps.begin(), middle, steps.end(),
                   [](auto& a, auto& b) { return a.size_m < b.size_m; });
  for (const Step& step : steps) {
    State& state = *step.state;
    const double size_m = std::min(std::abs(step.size_m - middle->size_m), 2.0 * kIssueStepM);
    state.walk_samples = std::min(state.walk_samples + 1.0, kWalkSamples);
    state.walk_m2ps += (square(size_m) / step.elapsed_s - state.walk_m2ps) / state.walk_samples;
  }
}

Lack CorrectedOrbits::evaluate(Satellite satellite, TimeNs time_ns, double max_age_s,
                               OrbitState& orbit, ClockState& clock, double& age_s) {
  orbit = kNoBroadcastOrbit;
  clock = kNoBroadcastClock;
  age_s = kMissing;
  State& state = satellites_.at(satellite);
  const auto expired = [&](const BroadcastRecord& record) {
    return seconds_between(record.orbit_time_ns, time_ns) > 2.0 * kRecordReachS;
  };
  auto& records = state.records;
  records.erase(std::remove_if(records.begin(), records.end(), expired), records.end());
  if (!state.matched) return state.lack;

  const auto& [record, shift, offset] = *state.matched;
  const bool fast = state.fast_clock && state.fast_clock->iod == offset.iod &&
                    state.fast_clock->time_ns >= offset.time_ns && state.lack == kNone;
  const double clock_age_s =
      std::abs(seconds_between((fast ? *state.fast_clock : offset).time_ns, time_ns));
  const double orbit_age_s = std::abs(seconds_between(shift.time_ns, time_ns));
  const double age = std::max(clock_age_s, orbit_age_s - shift.interval_s);
  if (age > max_age_s) return state.lack == kNone ? kTooOld : state.lack;
  if (!record.healthy) return kUnhealthy;

  OrbitState broadcast;
  ClockState ticks;
  evaluate_broadcast(record, time_ns, broadcast, ticks);
  const Vector3 position_m = row3(broadcast.position_m, 0);
  const Vector3 velocity_mps = row3(broadcast.velocity_mps, 0) +
                               kEarthRotationRadps * Vector3(position_m.y(), -position_m.x(), 0.0);
  if (velocity_mps.norm() < kGeostationaryBelowMps) return kGeostationary;
  const Vector3 along = velocity_mps.normalized();
  const Vector3 across = cross(position_m, velocity_mps).normalized();
  const Vector3 shift_m =
      row3(shift.row.orbit_m, 0) + shift.since_reference_s(time_ns) * row3(shift.row.orbit_mps, 0);
  const double offset_m = offset.clock_m(time_ns) + (fast ? state.fast_clock->row.clock_m[0] : 0.0);
  if (!std::isfinite(shift_m.sum() + offset_m + position_m.sum())) return kNoCorrection;

  orbit = broadcast;
  row3(orbit.position_m, 0) -=
      shift_m[0] * cross(along, across) + shift_m[1] * along + shift_m[2] * across;
  orbit.variance_m2 = square(kOrbitAgeingMps * orbit_age_s) +
                      square(std::max(state.accuracy_m - kUsualAccuracyM, 0.0));
  clock = {ticks.offset_s + offset_m / kLightSpeedMps, ticks.drift, state.walk_m2ps * clock_age_s};
  age_s = age;
  return kNone;
}

int CorrectedOrbits::channel(Satellite satellite) const {
  const auto& records = satellites_.at(satellite).records;
  return records.empty() ? kNoChannel : records.back().channel;
}

}  // namespace pyppp::rtcm
