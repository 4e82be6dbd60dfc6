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

double melbourne_wuebbena_m(const double* codes_m, const double* phases_m,
                            const std::vector<double>& wavelengths_m) {
  const double first = wavelengths_m[1], second = wavelengths_m[0];  // as the frequencies
  return (first * phases_m[0] - second * phases_m[1]) / (first - second) -
         (first * codes_m[0] + second * codes_m[1]) / (first + second);
}

}  // namespace

void SignalSelector::prioritise(int system, Priorities priorities,
                                std::vector<BandPriorities> further) {
  for (const auto& bands : priorities) {
    if (bands.empty() ||
        static_cast<int>(bands.size()) * (bands[0].phases.empty() ? 1 : 2) > width_) {
      throw std::invalid_argument("a set of bands does not fit the width");
    }
  }
  priorities_.at(system) = std::move(priorities);
  further_[system] = std::move(further);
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
  choose(block.satellite[sight] / kPrnLimit, state);
}

void SignalSelector::choose(int system, SatelliteState& state) const {
  const auto best = [&](const std::vector<Signal>& ranked) -> Signal {
    for (const Signal signal : ranked) {
      const auto is_held = [&](const auto& held) { return held.first == signal; };
      if (std::count(state.present.begin(), state.present.end(), signal) ||
          std::any_of(state.gone.begin(), state.gone.end(), is_held)) {
        return signal;
      }
    }
    return 0;
  };
  auto& frequencies_hz = state.frequencies_hz;
  const auto take = [&](const BandPriorities& band) {
    const Signal code = best(band.codes), phase = best(band.phases);
    if (!code || (!phase && !band.phases.empty())) return false;
    state.chosen.insert(state.chosen.begin() + frequencies_hz.size(), code);
    if (phase) state.chosen.push_back(phase);
    frequencies_hz.push_back(band.frequency_hz);
    return true;
  };
  state.path = -1;
  state.needed = 0;
  for (const auto& bands : priorities_[system]) {
    frequencies_hz.clear();
    state.chosen.clear();
    if (!std::all_of(bands.begin(), bands.end(), take)) continue;
    state.needed = static_cast<int>(bands.size());
    break;
  }
  for (const BandPriorities& band : further_[system]) {
    if (state.needed < 2 || static_cast<int>(state.chosen.size()) == width_) break;
    if (!std::count(frequencies_hz.begin(), frequencies_hz.end(), band.frequency_hz)) take(band);
  }
  state.places.clear();
  for (const Signal signal : state.chosen) {
    const auto at = std::find(state.present.begin(), state.present.end(), signal);
    state.places.push_back(
        at == state.present.end() ? -1 : static_cast<int>(at - state.present.begin()));
  }
}

/// False if a needed signal is absent, or its wavelength is not yet known.
bool SignalSelector::read(const ObservationBlock& block, int sight, const std::int8_t* channels,
                          SatelliteState& state, double* values_m, std::int32_t* lock_losses) {
  if (!state.needed) return false;
  const int first = block.first_signal[sight], count = static_cast<int>(state.places.size());
  const int bands = static_cast<int>(state.frequencies_hz.size());
  double* const phases_m = values_m + width_ / 2;
  std::fill_n(values_m, width_, 0.0);
  bool whole = true;
  std::uint8_t phase_flags = 0;
  for (int k = 0; k < count; ++k) {
    const int place = state.places[k], band = k < bands ? k : k - bands;
    whole &= place >= 0 || band >= state.needed;
    (k < bands ? values_m : phases_m)[band] = place < 0 ? kMissing : block.value[first + place];
    if (k < bands) continue;
    const std::uint8_t flags = place < 0 ? 0 : block.flags[first + place];
    if (band < state.needed) {
      phase_flags |= flags;
    } else {
      int& losses = state.further_lock_losses[state.chosen[k] % kSignalsPerKind / kSignalsPerBand];
      lock_losses[band - 1] = (losses += flags & kLostLock) + power_failures_;
    }
  }
  lock_losses[0] = (state.lock_losses += phase_flags & kLostLock) + power_failures_;
  if (!whole) return false;

  const Satellite satellite = block.satellite[sight];
  const bool in_cycles = count > bands && !(phase_flags & kInMetres);
  int channel =
      satellite / kPrnLimit == kGlonass && count > bands ? channels[satellite % kPrnLimit] : 0;
  if (channel == kNoChannel && in_cycles && bands > 1) {
    channel = state.estimator.add(values_m[0], phases_m[0], phases_m[1]);
  }
  if (channel == kNoChannel) return false;
  if (state.path < 0 || channel != state.channel) {
    const auto [found, added] = path_numbers_.emplace(PathKey{satellite, channel, state.chosen},
                                                      static_cast<int>(paths_.size()));
    if (added) paths_.push_back(found->first);
    state.path = found->second;
    state.channel = channel;
    state.wavelengths_m.clear();
    for (const double centre_hz : state.frequencies_hz) {
      const double frequency_hz = centre_hz * (1.0 + kGlonassChannelStep * channel);
      state.wavelengths_m.push_back(kLightSpeedMps / frequency_hz);
    }
  }
  if (count == bands) return true;
  for (int band = 0; in_cycles && band < bands; ++band) {
    phases_m[band] *= state.wavelengths_m[band];
  }
  const double before_m = std::exchange(state.phase_less_code_m, phases_m[0] - values_m[0]);
  const bool follows = std::exchange(state.last_epoch, epochs_) == epochs_ - 1;
  const double now_m =
      bands > 1 ? melbourne_wuebbena_m(values_m, phases_m, state.wavelengths_m) : 0.0;
  const double step_m = now_m - std::exchange(state.melbourne_wuebbena_m, now_m);
  if (std::exchange(state.last_path, state.path) == state.path && follows) {
    clock_jumps_.add(state.phase_less_code_m - before_m);
    if (bands > 1) code_drift_.add(step_m, &state.excess_m);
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
      if (!read(block, first_sight + place, channels, state, sights.values_m + rows * width_,
                sights.lock_losses + rows * lock_width()))
        continue;
      sights.epoch[rows] = wanted_epochs;
      sights.path[rows] = state.path;
      sights.satellite[rows++] = satellite;
    }
    const double before_m = clock_jumps_.so_far_m(), jumps_m = clock_jumps_.total_m();
    const double apart_m = jumps_m + code_drift_.total_m(block.time_ns[epoch], jumps_m - before_m);
    codes_drift_ |= code_drift_.found();
    for (int row = first_row; apart_m != 0.0 && row < rows; ++row) {
      const std::size_t bands = states_[sights.satellite[row]].frequencies_hz.size();
      for (std::size_t k = 0; k < bands; ++k)
        sights.values_m[row * width_ + width_ / 2 + k] -= apart_m;
    }
    wanted_epochs += wanted[epoch];
    if (!wanted[epoch]) rows = first_row;
  }
  return rows;
}

}  // namespace pyppp
