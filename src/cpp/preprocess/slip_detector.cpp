#include "preprocess/slip_detector.hpp"

#include <algorithm>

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

int column_of(Role role, const Combination& combination) {
  const int column = combination.column(role);
  if (column < 0) throw std::invalid_argument("a combination lacks what the slip tests need");
  return column;
}

}  // namespace

bool GeometryFreeTest::slipped(double value_m, double step_s, double sin_elevation) {
  const double step_m = value_m - std::exchange(last_m_, value_m);
  const double predicted_m = std::exchange(rate_mps_, step_m / step_s) * step_s;
  const double jump_m = std::min(std::abs(step_m), std::abs(step_m - predicted_m));
  const double quiet_m = (kFloorM + kQuietIonosphereMps * step_s) / std::sqrt(sin_elevation);
  bool found = jump_m > kCeilingM;
  if (!found && jump_m > quiet_m) {
    const double sum_m2 = std::accumulate(squares_m2_.begin(), squares_m2_.end(), 0.0);
    found = jump_m > kRestlessSigmas * rate_factor(step_s) * std::sqrt(sum_m2 / kRecentEpochs);
  }
  // Clipped, so that one slip does not blind the test to the next.
  squares_m2_[count_++ % kRecentEpochs] = square(std::min(jump_m, 2.0 * quiet_m));
  return found;
}

bool MelbourneWuebbenaTest::slipped(double cycles, double variance) {
  const auto step_from = [&](int back) {
    return std::abs(cycles - cycles_[(count_ - std::min(back, count_)) % kRecentEpochs]);
  };
  // Against two epochs back as well, or the return from a bad code would be a jump too.
  const double step = step_from(1), double_step = step_from(2);
  const double limit2 = square(kMelbourneWuebbenaSigmas) * variance;
  const bool stays_away = in_doubt_ && double_step > step;
  in_doubt_ = square(std::min(step, double_step)) > limit2;
  if (in_doubt_) {
    const int kept = std::min(count_, kRecentEpochs);
    const double mean = std::accumulate(cycles_.begin(), cycles_.begin() + kept, 0.0) / kept;
    in_doubt_ = square(cycles - mean) > limit2;
  }
  cycles_[count_++ % kRecentEpochs] = cycles;
  return stays_away;
}

/// Notes which satellites start anew or are flagged. Receivers flag them all as they start a new
/// file, but a real loss of lock on many leaves none of their geometry-free phases smooth.
bool SlipDetector::flags_are_false(const Rows& rows, int epoch, const Combinations& combinations,
                                   const SlipInput& input) {
  // Data that are sparser than the longest gap are not all gaps.
  const double longest_s = std::max(max_gap_s_, 1.5 * interval_s_);
  int flags = 0, smooth_flags = 0;
  for (const int row : rows.of_epoch(epoch)) {
    SatelliteState& state = of_link(states_, link_of(rows.satellite(row), input.measurements[row]));
    const Measurement &m = input.measurements[row], &last = state.last;
    const int column = column_of(Role::kGeometryFree, combinations.at(m.combination));
    const double value_m = input.observables[row * input.width + column];
    state.is_new = !state.last_ns || m.biases != last.biases || m.group != last.group ||
                   m.fixable != last.fixable ||
                   seconds_between(state.last_ns, rows.time_ns(epoch)) > longest_s;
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
  if (std::isfinite(ratio)) code_noise_ += (ratio - code_noise_) / code_steps_;
}

double SlipDetector::code_variance_factor() const {
  return code_noise_ > kNoisyCodes ? code_noise_ : 1.0;
}

void SlipDetector::find_arcs(const Rows& rows, const Combinations& combinations,
                             const SlipInput& input) {
  for (int epoch = 0; epoch < rows.epochs(); ++epoch) {
    const TimeNs time_ns = rows.time_ns(epoch);
    interval_s_ = std::min(interval_s_, seconds_between(std::exchange(last_ns_, time_ns), time_ns));
    const bool false_alarm = flags_are_false(rows, epoch, combinations, input);
    const double for_rate = square(rate_factor(interval_s_));
    for (const int row : rows.of_epoch(epoch)) {
      SatelliteState& state =
          of_link(states_, link_of(rows.satellite(row), input.measurements[row]));
      Measurement& m = input.measurements[row];
      const Combination& combination = combinations[m.combination];
      double* const observables = input.observables + row * input.width;
      const int column = column_of(Role::kMelbourneWuebbena, combination);
      const double step_s = seconds_between(std::exchange(state.last_ns, time_ns), time_ns);

      bool starts = state.is_new || (state.flagged && !(false_alarm && state.smooth));
      if (starts) {
        state.geometry_free = GeometryFreeTest(state.geometry_free_m);
      } else {
        starts =
            state.geometry_free.slipped(state.geometry_free_m, step_s, input.sin_elevation[row]);
      }
      if (starts) {
        state.melbourne_wuebbena = MelbourneWuebbenaTest(observables[column]);
      } else {
        const double variance = m.code_variance_m2 * combination.noise_gain[column];
        const double step_cycles = observables[column] - state.melbourne_wuebbena.last_cycles();
        if (state.smooth) note_code_noise(step_cycles, variance);
        const double factor = for_rate * code_variance_factor();
        starts = state.melbourne_wuebbena.slipped(observables[column], factor * variance);
      }
      if (adaptive_) m.code_variance_m2 *= code_variance_factor();
      m.arc = starts ? arcs_++ : state.last.arc;
      state.last = m;
      if (state.melbourne_wuebbena.in_doubt())
        observables[combination.column(Role::kCode)] = kMissing;
    }
  }
}

}  // namespace pyppp
