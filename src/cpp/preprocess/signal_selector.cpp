#include "preprocess/signal_selector.hpp"

#include <stdexcept>
#include <utility>

#include "common/dispatch.hpp"

namespace pyppp {
namespace {

constexpr int kGlonass = static_cast<int>(kSystems.find('R'));

/// Zero for a code that is not positive, or a phase that may be off by half a cycle.
void find_usable(const ObservationBlock& block, int first, int last, std::vector<Signal>& usable) {
  usable.resize(last - first);
  vectorised([count = last - first, signal = block.signal + first, value = block.value + first,
              flags = block.flags + first, out = usable.data()] {
    for (int k = 0; k < count; ++k) {
      const int bad_code = (signal[k] < kSignalsPerKind) & !(value[k] > 0.0);
      const int bad_phase = (signal[k] >= kSignalsPerKind) & ((flags[k] & kHalfCycle) != 0);
      out[k] = static_cast<Signal>(signal[k] & ((bad_code | bad_phase) - 1));
    }
  });
}

}  // namespace

SignalSelector::SignalSelector(int width, TimeNs hold_ns) : width_(width), hold_ns_(hold_ns) {
  if (width != 2 && width != 4 && width != 8) throw std::invalid_argument("no such width");
  restart();
}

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
  in_view_.clear(), order_.clear();
}

void SignalSelector::restart() {
  states_.assign(kSatelliteLimit, {});
  clock_jumps_ = {};
  code_drift_ = {};
  if (codes_drift_) code_drift_.expect();
}

/// Those of the systems that are used; by number, since sources differ in their order. A
/// satellite's second record is left out.
void SignalSelector::sort_satellites(const Satellite* satellites, int count) {
  if (std::equal(in_view_.begin(), in_view_.end(), satellites, satellites + count)) return;
  in_view_.assign(satellites, satellites + count);
  order_.clear();
  for (int place = 0; place < count; ++place) {
    const Satellite satellite = satellites[place];
    if (satellite < 0 || satellite >= kSatelliteLimit) {
      in_view_.clear(), order_.clear();
      throw std::out_of_range("a satellite's number is out of range");
    }
    if (!priorities_[satellite / kPrnLimit].empty()) order_.push_back(place);
  }
  std::sort(order_.begin(), order_.end(),
            [&](int a, int b) { return std::pair(in_view_[a], a) < std::pair(in_view_[b], b); });
  const auto same = [&](int a, int b) { return in_view_[a] == in_view_[b]; };
  order_.erase(std::unique(order_.begin(), order_.end(), same), order_.end());
}

/// Takes in a change of what the receiver tracks, or the end of a holding time.
void SignalSelector::follow(const Record& record, TimeNs time_ns, SatelliteState& state) {
  auto& present = state.present;
  auto& gone = state.gone;
  for (const Signal signal : present) gone.emplace_back(signal, state.seen_ns);
  present.assign(record.usable, record.usable + record.count);
  const auto is_over = [&](const std::pair<Signal, TimeNs>& held) {
    return time_ns - held.second > hold_ns_ ||
           std::find(present.begin(), present.end(), held.first) != present.end();
  };
  gone.erase(std::remove_if(gone.begin(), gone.end(), is_over), gone.end());
  // The first to have gone is the first to lapse.
  state.choose_again_ns =
      gone.empty() ? std::numeric_limits<TimeNs>::max() : gone[0].second + hold_ns_ + 1;
  choose(record.satellite / kPrnLimit, state);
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
  const int count = state.needed ? static_cast<int>(state.chosen.size()) : 0;
  const int bands = state.bands = static_cast<int>(frequencies_hz.size());
  state.with_phase = count == 2 * bands;
  state.whole = state.needed > 0;
  for (int k = 0; k < count; ++k) {
    const auto at = std::find(state.present.begin(), state.present.end(), state.chosen[k]);
    const int place = at == state.present.end() ? -1 : static_cast<int>(at - state.present.begin());
    state.places.at(k < bands ? k : width_ / 2 + k - bands) = place;
    state.whole &= place >= 0 || k % bands >= state.needed;
  }
}

void SignalSelector::name_path(Satellite satellite, int channel, SatelliteState& state) {
  const auto [found, added] = path_numbers_.try_emplace(PathKey{satellite, channel, state.chosen},
                                                        static_cast<int>(paths_.size()));
  if (added) paths_.push_back(found->first);
  state.path = found->second;
  state.channel = channel;
  for (int band = 0; state.with_phase && band < state.bands; ++band) {
    const double frequency_hz = state.frequencies_hz[band] * (1.0 + kGlonassChannelStep * channel);
    state.wavelengths_m.at(band) = kLightSpeedMps / frequency_hz;
  }
  if (state.bands > 1) {
    const double first_hz = state.frequencies_hz[0], second_hz = state.frequencies_hz[1];
    state.wide_lane_share = second_hz / (second_hz - first_hz);
    state.narrow_lane_share = second_hz / (second_hz + first_hz);
  }
}

/// Returns the flags of the needed phases.
template <int kWidth>
inline std::uint8_t SignalSelector::count_lock_losses(const Record& record, SatelliteState& state,
                                                      std::int32_t* lock_losses) const {
  const auto flags_of = [&](int band) {
    const int place = state.places[kWidth / 2 + band];
    return place < 0 ? std::uint8_t{0} : record.flags[place];
  };
  std::uint8_t flags = 0;
  if (state.with_phase) {
    for (int band = 0; band < state.needed; ++band) flags |= flags_of(band);
    for (int band = state.needed; band < state.bands; ++band) {
      const Signal phase = state.chosen[state.bands + band];
      int& losses = state.further_lock_losses[phase % kSignalsPerKind / kSignalsPerBand];
      lock_losses[band - 1] = (losses += flags_of(band) & kLostLock) + power_failures_;
    }
  }
  lock_losses[0] = (state.lock_losses += flags & kLostLock) + power_failures_;
  return flags;
}

inline void SignalSelector::watch_clock(const double* codes_m, const double* phases_m,
                                        SatelliteState& state) {
  const double before_m = std::exchange(state.phase_less_code_m, phases_m[0] - codes_m[0]);
  const bool follows = std::exchange(state.last_epoch, epochs_) == epochs_ - 1;
  double step_m = 0.0;
  if (state.bands > 1) {
    const double now_m = state.phase_less_code_m +
                         state.wide_lane_share * (phases_m[1] - phases_m[0]) -
                         state.narrow_lane_share * (codes_m[1] - codes_m[0]);
    step_m = now_m - std::exchange(state.melbourne_wuebbena_m, now_m);
  }
  if (std::exchange(state.last_path, state.path) == state.path && follows) {
    clock_jumps_.add(state.phase_less_code_m - before_m);
    if (state.bands > 1) code_drift_.add(step_m, &state.excess_m);
  } else {
    state.excess_m = 0.0;
  }
}

/// False if a needed signal is absent, or its wavelength is not yet known.
template <int kWidth>
inline bool SignalSelector::read(const Record& record, const std::int8_t* channels,
                                 SatelliteState& state, double* values_m,
                                 std::int32_t* lock_losses) {
  if (!state.needed) return false;
  const bool in_cycles = !(count_lock_losses<kWidth>(record, state, lock_losses) & kInMetres);
  if (!state.whole) return false;
  const int half = kWidth / 2, bands = state.bands;
  const auto value = [&](int column) {
    return state.places[column] < 0 ? kMissing : record.value[state.places[column]];
  };

  const bool has_channel = record.satellite / kPrnLimit == kGlonass && state.with_phase;
  int channel = has_channel ? channels[record.satellite % kPrnLimit] : 0;
  if (channel == kNoChannel && in_cycles && bands > 1) {
    channel = state.estimator.add(value(0), value(half), value(half + 1));
  }
  if (channel == kNoChannel) return false;
  if (state.path < 0 || channel != state.channel) name_path(record.satellite, channel, state);

  if (!state.with_phase) {
    for (int band = 0; band < kWidth; ++band) values_m[band] = band < bands ? value(band) : 0.0;
    return true;
  }
  for (int band = 0; band < half; ++band) {
    const double unit_m = in_cycles ? state.wavelengths_m[band] : 1.0;
    values_m[band] = band < bands ? value(band) : 0.0;
    values_m[half + band] = band < bands ? value(half + band) * unit_m : 0.0;
  }
  watch_clock(values_m, values_m + half, state);
  return true;
}

template <int kWidth>
int SignalSelector::select_rows(const ObservationBlock& block, const bool* wanted,
                                const std::int8_t* channels, const Sights sights) {
  int rows = 0, wanted_epochs = 0;
  for (int epoch = 0; epoch < block.epochs; ++epoch, ++epochs_) {
    const int first_sight = block.first_sight[epoch], first_row = rows;
    const int in_view = block.first_sight[epoch + 1] - first_sight;
    const std::int32_t* const first_signal = block.first_signal + first_sight;
    const TimeNs time_ns = block.time_ns[epoch];
    power_failures_ += block.power_failed[epoch];
    sort_satellites(block.satellite + first_sight, in_view);
    find_usable(block, first_signal[0], first_signal[in_view], usable_);
    for (const int place : order_) {
      const int first = first_signal[place];
      const Record record{in_view_[place], first_signal[place + 1] - first,
                          usable_.data() + (first - first_signal[0]), block.value + first,
                          block.flags + first};
      SatelliteState& state = states_[record.satellite];
      // What a receiver tracks changes seldom, and the choice is made anew only then.
      if (time_ns >= state.choose_again_ns ||
          !std::equal(state.present.data(), state.present.data() + state.present.size(),
                      record.usable, record.usable + record.count)) {
        follow(record, time_ns, state);
      }
      state.seen_ns = time_ns;
      if (!read<kWidth>(record, channels, state, sights.values_m + rows * kWidth,
                        sights.lock_losses + rows * lock_width(kWidth))) {
        continue;
      }
      sights.epoch[rows] = wanted_epochs;
      sights.path[rows] = state.path;
      sights.satellite[rows++] = record.satellite;
    }
    const double before_m = clock_jumps_.so_far_m(), jumps_m = clock_jumps_.total_m();
    const double apart_m = jumps_m + code_drift_.total_m(time_ns, jumps_m - before_m);
    codes_drift_ |= code_drift_.found();
    for (int row = first_row; apart_m != 0.0 && row < rows; ++row) {
      for (int band = 0; band < states_[sights.satellite[row]].bands; ++band) {
        sights.values_m[row * kWidth + kWidth / 2 + band] -= apart_m;
      }
    }
    wanted_epochs += wanted[epoch];
    if (!wanted[epoch]) rows = first_row;
  }
  return rows;
}

int SignalSelector::select(const ObservationBlock& block, const bool* wanted,
                           const std::int8_t* channels, const Sights& sights) {
  const auto of_width = width_ == 2   ? &SignalSelector::select_rows<2>
                        : width_ == 4 ? &SignalSelector::select_rows<4>
                                      : &SignalSelector::select_rows<8>;
  return (this->*of_width)(block, wanted, channels, sights);
}

}  // namespace pyppp
