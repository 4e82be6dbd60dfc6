#include "preprocess/slip_detector.hpp"

#include <algorithm>
#include <utility>

#include "common/dispatch.hpp"

namespace pyppp {
namespace {

// All are empirical. The floor lies under the 5 cm by which a cycle on both of GPS's bands moves
// the geometry-free phase, which is the least of any slip that Melbourne-Wuebbena misses.
constexpr double kFloorM = 0.02, kQuietIonosphereMps = 0.0005, kCeilingM = 0.35;
constexpr double kRestlessSigmas = 5.0, kMelbourneWuebbenaSigmas = 4.0;
// A false alarm: this many flags at once, most of them on phases that run on within this.
constexpr double kManyFlags = 4, kSmoothShare = 0.5, kSmoothM = 0.025;
// Codes whose variance is more than this times the stated one are tested by their own noise, which
// is a mean over so many steps of all satellites.
constexpr double kNoisyCodes = 4.0;
constexpr int kNoiseSteps = 200;

/// The limits in sigmas are those for 30 s. Faster data have more chances of a false alarm, so the
/// limits grow by this factor, which is empirical: 1.3 at 1 Hz and 1.5 at 10 Hz.
double rate_factor(double step_s) {
  return step_s < 29.0 ? 1.0 + 0.09 * std::log(30.0 / std::max(step_s, 0.01)) : 1.0;
}

}  // namespace

bool GeometryFreeTest::slipped(double value_m, double step_s, double sin_elevation) {
  const double step_m = value_m - std::exchange(last_m_, value_m);
  const double predicted_m = std::exchange(rate_mps_, step_m / step_s) * step_s;
  const double jump_m = std::min(std::abs(step_m), std::abs(step_m - predicted_m));
  const double jump_m2 = square(jump_m);
  const double quiet_m2 = square(kFloorM + kQuietIonosphereMps * step_s) / sin_elevation;
  bool found = jump_m > kCeilingM;
  if (!found && jump_m2 > quiet_m2) {
    const double restless_m2 = squares_m2_.sum() / kRecentEpochs;
    found = jump_m2 > square(kRestlessSigmas * rate_factor(step_s)) * restless_m2;
  }
  // Clipped, so that one slip does not blind the test to the next.
  squares_m2_.add(std::min(jump_m2, 4.0 * quiet_m2));
  return found;
}

bool MelbourneWuebbenaTest::slipped(double cycles, double variance) {
  // Against two epochs back as well, or the return from a bad code would be a jump too.
  const double step = std::abs(cycles - last_cycles_),
               double_step = std::abs(cycles - earlier_cycles_);
  const double limit2 = square(kMelbourneWuebbenaSigmas) * variance;
  const bool stays_away = in_doubt_ && double_step > step;
  in_doubt_ = square(std::min(step, double_step)) > limit2 &&
              square(cycles - cycles_.sum() / cycles_.count()) > limit2;
  earlier_cycles_ = std::exchange(last_cycles_, cycles);
  cycles_.add(cycles);
  return stays_away;
}

/// Those that have been added since the last time.
void SlipDetector::learn(const Combinations& combinations) {
  while (columns_.size() < combinations.size()) {
    const Combination& added = combinations[columns_.size()];
    const int code = added.column(Role::kCode), wide_lane = added.column(Role::kMelbourneWuebbena),
              geometry_free = added.column(Role::kGeometryFree);
    if (std::min({code, wide_lane, geometry_free}) < 0) {
      throw std::invalid_argument("a combination lacks what the slip tests need");
    }
    columns_.push_back({code, wide_lane, geometry_free, added.noise_gain[wide_lane]});
  }
}

/// Notes which satellites start anew or are flagged. Receivers flag them all as they start a new
/// file, but a real loss of lock on many leaves none of their geometry-free phases smooth.
bool SlipDetector::flags_are_false(const Rows& rows, int epoch, const SlipInput& input) {
  // Data that are sparser than the longest gap are not all gaps.
  const double longest_s = std::max(max_gap_s_, 1.5 * interval_s_);
  const TimeNs time_ns = rows.time_ns(epoch);
  int flags = 0, smooth_flags = 0;
  for (const int row : rows.of_epoch(epoch)) {
    SatelliteState& state = of_link(states_, link_of(rows.satellite(row), input.measurements[row]));
    const Measurement& m = input.measurements[row];
    const int column = columns_.at(m.combination).geometry_free;
    const double value_m = input.observables[row * input.width + column];
    state.step_s = seconds_between(state.last_ns, time_ns);
    state.is_new = !state.last_ns || m.biases != state.biases || m.group != state.group ||
                   m.fixable != state.fixable || state.step_s > longest_s;
    state.last_ns = time_ns;
    state.biases = m.biases;
    state.group = m.group;
    state.fixable = m.fixable;
    state.flagged = !state.is_new && input.lock_losses[row] != state.lock_losses;
    const double step_m = state.is_new ? 0.0 : value_m - state.geometry_free_m;
    state.smooth = std::abs(step_m - state.geometry_free_step_m) < kSmoothM;
    state.lock_losses = input.lock_losses[row];
    state.geometry_free_m = value_m;
    state.geometry_free_step_m = step_m;
    flags += state.flagged;
    smooth_flags += state.flagged && state.smooth;
  }
  return smooth_flags >= std::max(kManyFlags, kSmoothShare * flags);
}

void SlipDetector::note_code_noise(double step_cycles, double variance) {
  // Clipped at three sigmas, so that slips hardly count.
  const double ratio =
      std::min(0.5 * square(step_cycles) / variance, 9.0 * std::max(code_noise_, 1.0));
  code_steps_ = std::min(code_steps_ + 1, kNoiseSteps);
  if (std::isfinite(ratio)) code_noise_ += (ratio - code_noise_) * (1.0 / code_steps_);
}

double SlipDetector::code_variance_factor() const {
  return code_noise_ > kNoisyCodes ? code_noise_ : 1.0;
}

void SlipDetector::find_arcs(const Rows& rows, const Combinations& combinations,
                             const SlipInput& input) {
  learn(combinations);
  vectorised([&] {
    for (int epoch = 0; epoch < rows.epochs(); ++epoch) follow_epoch(rows, epoch, input);
  });
}

void SlipDetector::follow_epoch(const Rows& rows, int epoch, const SlipInput input) {
  const TimeNs time_ns = rows.time_ns(epoch);
  interval_s_ = std::min(interval_s_, seconds_between(std::exchange(last_ns_, time_ns), time_ns));
  const bool false_alarm = flags_are_false(rows, epoch, input);
  const double for_rate = square(rate_factor(interval_s_));
  for (const int row : rows.of_epoch(epoch)) {
    Measurement& m = input.measurements[row];
    SatelliteState& state = states_[link_of(rows.satellite(row), m)];
    const Columns& columns = columns_[m.combination];
    double* const observables = input.observables + row * input.width;
    const double wide_cycles = observables[columns.melbourne_wuebbena];

    bool starts = state.is_new || (state.flagged && !(false_alarm && state.smooth));
    if (starts) {
      state.geometry_free = GeometryFreeTest(state.geometry_free_m);
    } else {
      starts = state.geometry_free.slipped(state.geometry_free_m, state.step_s,
                                           input.sin_elevation[row]);
    }
    if (starts) {
      state.melbourne_wuebbena = MelbourneWuebbenaTest(wide_cycles);
    } else {
      const double variance = m.code_variance_m2 * columns.noise_gain;
      const double step_cycles = wide_cycles - state.melbourne_wuebbena.last_cycles();
      if (state.smooth) note_code_noise(step_cycles, variance);
      const double factor = for_rate * code_variance_factor();
      starts = state.melbourne_wuebbena.slipped(wide_cycles, factor * variance);
    }
    if (adaptive_) m.code_variance_m2 *= code_variance_factor();
    if (starts) state.arc = arcs_++;
    m.arc = state.arc;
    if (state.melbourne_wuebbena.in_doubt()) observables[columns.code] = kMissing;
  }
}

}  // namespace pyppp
