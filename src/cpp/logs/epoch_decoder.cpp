#include "logs/epoch_decoder.hpp"

#include <cmath>

#include "logs/splitter.hpp"
#include "rtcm/frames.hpp"

namespace pyppp::logs {

EpochDecoder::EpochDecoder(Wanted wanted, std::optional<RtcmEpochs> rtcm)
    : wanted_(std::move(wanted)), rtcm_(std::move(rtcm)) {
  for (auto& of_system : kinds_) of_system.fill(-1);
  first_.fill(-1);
  start_block();
}

void EpochDecoder::add(std::int32_t message, std::string_view payload) {
  constexpr std::int32_t kRxmRawx = kUbx + 0x0215, kMeasEpoch = kSbf + 4027;
  try {
    if (rtcm_ && message == kRtcm + 1020) {
      rtcm::BitReader bits(payload);  // MSM4 and MSM6 leave the channel to the ephemeris
      bits.skip(12);
      const int prn = bits.whole(6), channel = bits.whole(5) - 7;
      if (channel <= 13) glonass_channels[prn] = channel;
    } else if (rtcm_ && message > kRtcm && message < kNmea) {
      rtcm_->add(message - kRtcm, payload, epoch_);
    } else if (!rtcm_ && (message == kRxmRawx || message == kMeasEpoch)) {
      (message == kRxmRawx ? read_rxm_rawx : read_meas_epoch)(payload, epoch_);
      flag_lost_locks();
    }
  } catch (const std::invalid_argument&) {
    ++malformed;
    epoch_.signals.clear();
  }
  write_epoch();
}

ObservationColumns EpochDecoder::take(bool last) {
  if (last && rtcm_) rtcm_->flush(epoch_);
  write_epoch();
  ObservationColumns whole = std::exchange(block_, {});
  start_block();
  // The next block will be much like it, and this saves regrowing.
  const std::size_t rows = whole.signal.size() * 5 / 8;
  block_.signal.room(rows), block_.value.room(rows), block_.flags.room(rows);
  return whole;
}

/// A loss is kept until the signal has a phase again to carry the flag.
void EpochDecoder::flag_lost_locks() {
  constexpr TimeNs kRoundingMs = 1000;  // MeasEpoch counts whole seconds
  for (Tracked& tracked : epoch_.signals) {
    Lock& last = locks_.at(tracked.satellite, tracked.signal);
    const bool began_since =
        tracked.lock_ms < epoch_.max_lock_ms &&
        epoch_.time_ns - (tracked.lock_ms + kRoundingMs) * 1'000'000 > last.seen_ns;
    const bool lost = last.lost || began_since || tracked.inverted != last.inverted ||
                      tracked.lock_ms < last.lock_ms || tracked.lock_ms == 0;
    last = {epoch_.time_ns, tracked.lock_ms, tracked.inverted,
            lost && std::isnan(tracked.value[kPhase])};
    if (lost) tracked.flags |= kLostLock;
  }
}

/// By satellite, since a message may list one band after the other.
void EpochDecoder::write_epoch() {
  const std::vector<Tracked>& signals = epoch_.signals;
  if (signals.empty()) return;
  const int count = static_cast<int>(signals.size());
  next_.resize(count);
  for (int k = count - 1; k >= 0; --k) next_[k] = std::exchange(first_[signals[k].satellite], k);

  SightWriter rows{block_.signal.room(4 * count), block_.value.room(4 * count),
                   block_.flags.room(4 * count)};
  for (const Tracked& first : signals) {
    int k = std::exchange(first_[first.satellite], -1);
    if (k < 0) continue;
    for (; k >= 0; k = next_[k]) {
      const Tracked& tracked = signals[k];
      for (int kinds = wanted_kinds(tracked), kind = kCode; kinds != 0; kinds >>= 1, ++kind) {
        if (!(kinds & 1) || std::isnan(tracked.value[kind])) continue;
        const auto signal = static_cast<Signal>(tracked.signal + kind * kSignalsPerKind);
        rows.add(signal, tracked.value[kind], kind == kPhase ? tracked.flags : 0);
      }
    }
    if (first.channel != kNoChannel) glonass_channels[first.satellite % kPrnLimit] = first.channel;
    block_.satellite.push_back(first.satellite);
    block_.first_signal.push_back(static_cast<std::int32_t>(block_.signal.size() + rows.count));
  }
  block_.signal.extend(rows.count);
  block_.value.extend(rows.count);
  block_.flags.extend(rows.count);
  block_.time_ns.push_back(epoch_.time_ns);
  block_.power_failed.push_back(false);
  block_.first_sight.push_back(static_cast<std::int32_t>(block_.satellite.size()));
  epoch_.signals.clear();
}

void EpochDecoder::start_block() {
  block_.first_sight.push_back(0);
  block_.first_signal.push_back(0);
}

/// A bit for each kind of value.
int EpochDecoder::wanted_kinds(const Tracked& tracked) {
  const int system = tracked.satellite / kPrnLimit;
  std::int8_t& kinds = kinds_[system][tracked.signal];
  if (kinds >= 0) return kinds;
  int bits = 0;
  for (int kind = kCode; kind <= kStrength; ++kind) {
    const auto signal = static_cast<Signal>(tracked.signal + kind * kSignalsPerKind);
    bits |= wanted_(kSystems[system], signal) << kind;
  }
  return kinds = static_cast<std::int8_t>(bits);
}

}  // namespace pyppp::logs
