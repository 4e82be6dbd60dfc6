#include "preprocess/signal_selector.hpp"

#include <numeric>
#include <stdexcept>
#include <utility>

namespace pyppp {
namespace {

constexpr int kGlonass = static_cast<int>(kSystems.find('R'));

bool is_phase(Signal signal) { return signal >= kSignalsPerKind; }

/// Zero for a code that is not positive, or a phase that may be off by half a cycle.
Signal usable_signal(const ObservationBlock& block, int row) {
  const Signal signal = block.signal[row];
  return (is_phase(signal) ? !(block.flags[row] & kHalfCycle) : block.value[row] > 0.0) ? signal
                                                                                        : 0;
}

/// Of two codes and then two phases.
double melbourne_wuebbena_m(const double* values_m, const std::vector<double>& wavelengths_m) {
  const double first = wavelengths_m[1], second = wavelengths_m[0];  // as the frequencies
  return (first * values_m[2] - second * values_m[3]) / (first - second) -
         (first * values_m[0] + second * values_m[1]) / (first + second);
}

}  // namespace

void SignalSelector::prioritise(int system, Priorities priorities) {
  for (const auto& bands : priorities) {
    if (bands.empty() ||
        static_cast<int>(bands.size()) * (bands[0].phases.empty() ? 1 : 2) > width_) {
      throw std::invalid_argument("a set of bands does not fit the width");
    }
  }
  priorities_.at(system) = std::move(priorities);
  for (int prn = 0; prn < kPrnLimit; ++prn) states_[system * kPrnLimit + prn].choose_again_ns = 0;
}

void SignalSelector::restart() {
  states_.assign(kSatelliteLimit, {});
  clock_jumps_ = {};
  code_drift_ = {};
  if (codes_drift_) code_drift_.expect();
}

/// By number, since sources differ in their order. A satellite's second record is left out.
void SignalSelector::sort_satellites(const Satellite* satellites, int count) {
  if (std::equal(in_view_.begin(), in_view_.end(), satellites, satellites + count)) return;
  in_view_.assign(satellites, satellites + count);
  order_.resize(count);
  std::iota(order_.begin(), order_.end(), 0);
  std::sort(order_.begin(), order_.end(),
            [&](int a, int b) { return std::pair(in_view_[a], a) < std::pair(in_view_[b], b); });
  const auto same = [&](int a, int b) { return in_view_[a] == in_view_[b]; };
  order_.erase(std::unique(order_.begin(), order_.end(), same), order_.end());
}

/// What a receiver tracks changes seldom, and the choice is made anew only then.
void SignalSelector::follow(const ObservationBlock& block, int sight, TimeNs time_ns,
                            SatelliteState& state) {
  const int first = block.first_signal[sight], count = block.first_signal[sight + 1] - first;
  const TimeNs seen_ns = std::exchange(state.seen_ns, time_ns);
  bool same = count == static_cast<int>(state.present.size()) && time_ns < state.choose_again_ns;
  for (int k = 0; same && k < count; ++k)
    same = state.present[k] == usable_signal(block, first + k);
  if (same) return;

  auto& present = state.present;
  auto& gone = state.gone;
  for (const Signal signal : present) gone.emplace_back(signal, seen_ns);
  present.resize(count);
  for (int k = 0; k < count; ++k) present[k] = usable_signal(block, first + k);
  const auto is_over = [&](const std::pair<Signal, TimeNs>& held) {
    return time_ns - held.second > hold_ns_ ||
           std::find(present.begin(), present.end(), held.first) != present.end();
  };
  gone.erase(std::remove_if(gone.begin(), gone.end(), is_over), gone.end());
  // The first to have gone is the first to lapse.
  state.choose_again_ns =
      gone.empty() ? std::numeric_limits<TimeNs>::max() : gone[0].second + hold_ns_ + 1;
  choose(priorities_[block.satellite[sight] / kPrnLimit], state);
}

void SignalSelector::choose(const Priorities& priorities, SatelliteState& state) const {
  const auto take_best = [&](const std::vector<Signal>& ranked) {
    for (const Signal signal : ranked) {
      const auto at = std::find(state.present.begin(), state.present.end(), signal);
      const bool present = at != state.present.end();
      if (present || std::any_of(state.gone.begin(), state.gone.end(),
                                 [&](const auto& held) { return held.first == signal; })) {
        state.chosen.push_back(signal);
        state.places.push_back(present ? static_cast<int>(at - state.present.begin()) : -1);
        return true;
      }
    }
    return ranked.empty();
  };
  state.path = -1;
  for (const auto& bands : priorities) {
    state.bands = &bands;
    state.chosen.clear();
    state.places.clear();
    if (std::all_of(bands.begin(), bands.end(), [&](auto& b) { return take_best(b.codes); }) &&
        std::all_of(bands.begin(), bands.end(), [&](auto& b) { return take_best(b.phases); })) {
      return;
    }
  }
  state.bands = nullptr;
}

/// False if a chosen signal is absent, or its wavelength is not yet known.
bool SignalSelector::read(const ObservationBlock& block, int sight, const std::int8_t* channels,
                          SatelliteState& state, double* values_m) {
  if (!state.bands) return false;
  const int first = block.first_signal[sight], count = static_cast<int>(state.places.size());
  const int bands = static_cast<int>(state.bands->size());
  bool whole = true;
  std::uint8_t phase_flags = 0;
  for (int k = 0; k < count; ++k) {
    if (state.places[k] < 0) {
      whole = false;
      continue;
    }
    values_m[k] = block.value[first + state.places[k]];
    if (k >= bands) phase_flags |= block.flags[first + state.places[k]];
  }
  state.lock_losses += phase_flags & kLostLock;
  if (!whole) return false;
  std::fill(values_m + count, values_m + width_, 0.0);

  const Satellite satellite = block.satellite[sight];
  const bool in_cycles = count > bands && !(phase_flags & kInMetres);
  int channel =
      satellite / kPrnLimit == kGlonass && count > bands ? channels[satellite % kPrnLimit] : 0;
  if (channel == kNoChannel && in_cycles && bands > 1) {
    channel = state.estimator.add(values_m[0], values_m[bands], values_m[bands + 1]);
  }
  if (channel == kNoChannel) return false;
  if (state.path < 0 || channel != state.channel) {
    const auto [found, added] = path_numbers_.emplace(PathKey{satellite, channel, state.chosen},
                                                      static_cast<int>(paths_.size()));
    if (added) paths_.push_back(found->first);
    state.path = found->second;
    state.channel = channel;
    state.wavelengths_m.clear();
    for (const BandPriorities& band : *state.bands) {
      const double frequency_hz = band.frequency_hz * (1.0 + kGlonassChannelStep * channel);
      state.wavelengths_m.push_back(kLightSpeedMps / frequency_hz);
    }
  }
  if (count == bands) return true;
  for (int band = 0; in_cycles && band < bands; ++band) {
    values_m[bands + band] *= state.wavelengths_m[band];
  }
  const double before_m = std::exchange(state.phase_less_code_m, values_m[bands] - values_m[0]);
  const bool follows = std::exchange(state.last_epoch, epochs_) == epochs_ - 1;
  const double now_m = bands == 2 ? melbourne_wuebbena_m(values_m, state.wavelengths_m) : 0.0;
  const double step_m = now_m - std::exchange(state.melbourne_wuebbena_m, now_m);
  if (std::exchange(state.last_path, state.path) == state.path && follows) {
    clock_jumps_.add(state.phase_less_code_m - before_m);
    if (bands == 2) code_drift_.add(step_m, &state.excess_m);
  } else {
    state.excess_m = 0.0;
  }
  return true;
}

int SignalSelector::select(const ObservationBlock& block, const bool* wanted,
                           const std::int8_t* channels, const Sights& sights) {
  int rows = 0, wanted_epochs = 0;
  for (int epoch = 0; epoch < block.epochs; ++epoch, ++epochs_) {
    const int first_sight = block.first_sight[epoch], first_row = rows;
    power_failures_ += block.power_failed[epoch];
    sort_satellites(block.satellite + first_sight, block.first_sight[epoch + 1] - first_sight);
    for (const int place : order_) {
      const Satellite satellite = in_view_[place];
      SatelliteState& state = states_.at(satellite);
      if (priorities_[satellite / kPrnLimit].empty()) continue;
      follow(block, first_sight + place, block.time_ns[epoch], state);
      if (!read(block, first_sight + place, channels, state, sights.values_m + rows * width_))
        continue;
      sights.epoch[rows] = wanted_epochs;
      sights.path[rows] = state.path;
      sights.satellite[rows] = satellite;
      sights.lock_losses[rows++] = state.lock_losses + power_failures_;
    }
    const double before_m = clock_jumps_.so_far_m(), jumps_m = clock_jumps_.total_m();
    const double apart_m = jumps_m + code_drift_.total_m(block.time_ns[epoch], jumps_m - before_m);
    codes_drift_ |= code_drift_.found();
    for (int row = first_row; apart_m != 0.0 && row < rows; ++row) {
      const std::vector<Signal>& chosen = states_[sights.satellite[row]].chosen;
      for (std::size_t k = 0; k < chosen.size(); ++k) {
        if (is_phase(chosen[k])) sights.values_m[row * width_ + k] -= apart_m;
      }
    }
    wanted_epochs += wanted[epoch];
    if (!wanted[epoch]) rows = first_row;
  }
  return rows;
}

}  // namespace pyppp
