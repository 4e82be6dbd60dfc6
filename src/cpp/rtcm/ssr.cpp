#include <algorithm>
#include <cmath>

#include "rtcm/frames.hpp"
#include "rtcm/messages.hpp"

namespace pyppp::rtcm {
namespace {

constexpr std::string_view kRtcmOrder = "GREJSC", kIgsOrder = "GREJCS";
constexpr int kRtcmParts[] = {kOrbit, kClock, kCodeBias, kOrbit | kClock, kAccuracy, kFastClock};
constexpr int kIgsParts[] = {kOrbit,    kClock,     kOrbit | kClock, kFastClock,
                             kCodeBias, kPhaseBias, kAccuracy};
constexpr int kIntervalsS[] = {1,   2,   5,   10,  15,   30,   60,   120,
                               240, 300, 600, 900, 1800, 3600, 7200, 10800};
constexpr int kOrbitBits = 121, kClockBits = 70;

/// Sets the system and the parts; false if the type is not SSR.
bool identify(BitReader& bits, SsrMessage& message) {
  const int type = bits.whole(12);
  message.igs = type == 4076;
  if (message.igs) {
    bits.skip(3);
    const int subtype = bits.whole(8), system = subtype / 20 - 1, kind = subtype % 20 - 1;
    if (system < 0 || system >= 6 || kind < 0 || kind >= 7) return false;
    message.system = kIgsOrder[system];
    message.parts = kIgsParts[kind];
  } else if (type >= 1265 && type <= 1270) {
    message.system = kRtcmOrder[type - 1265];
    message.parts = kPhaseBias;
  } else if ((type >= 1057 && type <= 1068) || (type >= 1240 && type <= 1263)) {
    const int place = type < 1240 ? type - 1057 : type - 1240 + 12;
    message.system = kRtcmOrder[place / 6];
    message.parts = kRtcmParts[place % 6];
  } else {
    return false;
  }
  return true;
}

void read_biases(BitReader& bits, SsrMessage& message, SsrRow& row) {
  const bool phase = message.parts & kPhaseBias;
  const int count = bits.whole(5);
  if (phase) {
    row.yaw_rad = bits.whole(9) * kPi / 256.0;
    row.yaw_radps = static_cast<std::int8_t>(bits.whole(8)) * kPi / 8192.0;
  }
  const std::size_t first = message.biases.size();
  for (int k = 0; k < count; ++k) {
    SsrBias bias{0.0, row.satellite, ssr_signal(message.system, bits.whole(5)), 0, 0, false};
    if (phase) {
      bias.integer = bits.whole(1);
      bias.wide_lane = static_cast<std::int8_t>(bits.whole(2));
      bias.discontinuities = static_cast<std::int8_t>(bits.whole(4));
    }
    bias.value_m = phase ? bits.scaled(20, 1e-4) : bits.scaled(14, 0.01);
    // The IGS combined stream ends many lists with a second number 0, which is not that signal's.
    const auto same = [&](const SsrBias& other) { return other.signal == bias.signal; };
    if (!bias.signal || std::none_of(message.biases.begin() + first, message.biases.end(), same)) {
      message.biases.push_back(bias);
    }
  }
}

void read_row(BitReader& bits, SsrMessage& message, SsrRow& row) {
  if (message.parts & kOrbit) {
    row.issue = bits.whole(message.issue_bits);
    for (int k = 0; k < 3; ++k) row.orbit_m[k] = k ? bits.scaled(20, 4e-4) : bits.scaled(22, 1e-4);
    for (int k = 0; k < 3; ++k)
      row.orbit_mps[k] = k ? bits.scaled(19, 4e-6) : bits.scaled(21, 1e-6);
  }
  if (message.parts & (kClock | kFastClock)) row.clock_m[0] = bits.scaled(22, 1e-4);
  if (message.parts & kClock) {
    row.clock_m[1] = bits.scaled(21, 1e-6);
    row.clock_m[2] = bits.scaled(27, 2e-8);
  }
  if (message.parts & kAccuracy) {
    const int ura = bits.whole(6);
    row.accuracy_m = 1e-3 * (std::pow(3.0, ura / 8) * (1.0 + ura % 8 / 4.0) - 1.0);
  }
  if (message.parts & (kCodeBias | kPhaseBias)) read_biases(bits, message, row);
}

SsrMessage read_body(BitReader bits, SsrMessage message, int count_bits) {
  const char own = message.igs ? 'G' : message.system;  // IGS SSR has GPS's fields for all
  const bool orbit = message.parts & kOrbit;
  message.time_s = bits.whole(own == 'R' ? 17 : 20);
  if (message.time_s >= (own == 'R' ? 86'401 : 604'800)) {
    throw std::invalid_argument("the epoch is out of range");
  }
  message.interval_s = kIntervalsS[bits.whole(4)];
  bits.skip(1);
  if (orbit && !message.igs) message.regional_datum = bits.whole(1);
  message.iod = bits.whole(4);
  message.provider = bits.whole(16);
  message.solution = bits.whole(4);
  if (orbit && message.igs) message.regional_datum = bits.whole(1);
  if (message.parts & kPhaseBias) bits.skip(2);
  const std::size_t count = bits.whole(count_bits);

  const int id_bits = own == 'R' ? 5 : own == 'J' ? 4 : 6;
  const int modulo_bits = !orbit ? 0 : own == 'C' ? 10 : own == 'S' ? 9 : 0;
  // Two drafts of BeiDou's orbit are in use, and only the length tells them apart.
  const std::size_t long_row_bits =
      id_bits + modulo_bits + 24 + kOrbitBits + (message.parts & kClock ? kClockBits : 0);
  const bool checksum = own == 'S' || (own == 'C' && bits.left() >= count * long_row_bits);
  message.issue_bits = checksum ? 24 : own == 'E' ? 10 : 8;
  message.rows.resize(count);
  for (SsrRow& row : message.rows) {
    row.satellite = satellite_of(message.system, bits.whole(id_bits));
    bits.skip(modulo_bits);
    read_row(bits, message, row);
  }
  return message;
}

}  // namespace

std::optional<SsrMessage> decode_ssr(std::string_view payload) {
  BitReader bits(payload);
  SsrMessage message{};
  if (!identify(bits, message)) return std::nullopt;
  try {
    return read_body(bits, message, 6);
  } catch (const std::invalid_argument&) {
    // An older draft counts QZSS's satellites in four bits. Read as six, they are too many.
    if (message.system != 'J' || message.igs) throw;
    return read_body(bits, message, 4);
  }
}

}  // namespace pyppp::rtcm
