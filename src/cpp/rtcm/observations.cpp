#include <algorithm>
#include <cmath>

#include "rtcm/frames.hpp"
#include "rtcm/messages.hpp"

namespace pyppp::rtcm {
namespace {

constexpr double kMillisecondM = kLightSpeedMps / 1000.0;
constexpr std::string_view kMsmSystems = "GRESJCI";  // from 107x on

std::int8_t channel_of(int field) {
  return field <= 13 ? static_cast<std::int8_t>(field - 7) : kNoChannel;
}

int fine_lock_ms(int indicator) {
  const int capped = std::min(indicator, 704), doublings = std::max(capped / 32 - 1, 0);
  return (capped - 32 * doublings) << doublings;
}

int legacy_lock_ms(int indicator) {
  const int doublings = indicator / 24;
  return 1000 * std::min(24 * ((1 << doublings) - 1) + (indicator % 24 << doublings), 937);
}

std::vector<int> set_bits(BitReader& bits, int width) {
  std::vector<int> numbers;
  for (int number = 1; number <= width; ++number) {
    if (bits.whole(1)) numbers.push_back(number);
  }
  return numbers;
}

void read_msm(BitReader& bits, int level, ObservationMessage& message) {
  const char system = message.system;
  const bool rates = level % 2 == 1, fine = level >= 6;
  if (system == 'R') bits.skip(3);  // the day of the week, which may be unknown
  message.time_ms = bits.wide(system == 'R' ? 27 : 30);
  message.more_follow = bits.whole(1);
  bits.skip(18);
  const std::vector<int> prns = set_bits(bits, 64), signals = set_bits(bits, 32);
  if (prns.size() * signals.size() > 64) throw std::invalid_argument("an MSM has over 64 cells");
  std::vector<Cell>& cells = message.cells;
  std::vector<std::size_t> owner;
  for (std::size_t k = 0; k < prns.size(); ++k) {
    for (const int number : signals) {
      if (!bits.whole(1)) continue;
      owner.push_back(k);
      cells.push_back({0.0, 0.0, 0, satellite_of(system, prns[k]), msm_signal(system, number),
                       kNoChannel, false});
    }
  }

  std::vector<double> rough_ms(prns.size());
  std::vector<int> extended(prns.size(), 15);
  for (double& range_ms : rough_ms) {
    const int whole_ms = bits.whole(8);
    range_ms = whole_ms == 255 ? kMissing : whole_ms;
  }
  if (rates) std::generate(extended.begin(), extended.end(), [&] { return bits.whole(4); });
  for (double& range_ms : rough_ms) range_ms += bits.whole(10) / 1024.0;
  if (rates) bits.skip(14 * prns.size());

  for (Cell& cell : cells) cell.code_m = fine ? bits.scaled(20, 0x1p-29) : bits.scaled(15, 0x1p-24);
  for (Cell& cell : cells)
    cell.phase_m = fine ? bits.scaled(24, 0x1p-31) : bits.scaled(22, 0x1p-29);
  for (Cell& cell : cells) {
    const int indicator = bits.whole(fine ? 10 : 4);
    cell.lock_ms = fine ? fine_lock_ms(indicator) : indicator ? 16 << indicator : 0;
  }
  for (Cell& cell : cells) cell.half_cycle = bits.whole(1);
  bits.skip(cells.size() * ((fine ? 10 : 6) + (rates ? 15 : 0)));
  for (std::size_t i = 0; i < cells.size(); ++i) {
    cells[i].code_m = (rough_ms[owner[i]] + cells[i].code_m) * kMillisecondM;
    cells[i].phase_m = (rough_ms[owner[i]] + cells[i].phase_m) * kMillisecondM;
    if (system == 'R') cells[i].channel = channel_of(extended[owner[i]]);
  }
}

void read_legacy(BitReader& bits, ObservationMessage& message) {
  const char system = message.system;
  const bool glonass = system == 'R';
  const auto signal = [](int band, char attribute) {
    return static_cast<Signal>(32 * band + attribute - 'A' + 1);
  };
  message.time_ms = bits.wide(glonass ? 27 : 30);
  message.more_follow = bits.whole(1);
  const int count = bits.whole(5);
  bits.skip(4);
  for (int k = 0; k < count; ++k) {
    const int prn = bits.whole(6);
    Cell first{0.0,        0.0,  0, satellite_of(system, prn), signal(1, "CP"[bits.whole(1)]),
               kNoChannel, false};
    if (glonass) first.channel = channel_of(bits.whole(5));
    first.code_m = 0.02 * bits.whole(glonass ? 25 : 24);
    const double first_lead_m = bits.scaled(20, 0.0005);
    first.lock_ms = legacy_lock_ms(bits.whole(7));
    first.code_m += kMillisecondM * (glonass ? 2 * bits.whole(7) : bits.whole(8));
    first.phase_m = first.code_m + first_lead_m;
    bits.skip(8);
    Cell second = first;
    second.signal = signal(2, (glonass ? "CPPP" : "XPDW")[bits.whole(2)]);
    second.code_m = first.code_m + bits.scaled(14, 0.02);
    second.phase_m = first.code_m + bits.scaled(20, 0.0005);
    second.lock_ms = legacy_lock_ms(bits.whole(7));
    bits.skip(8);
    // Higher numbers are SBAS's.
    if (prn >= 1 && prn <= 32) message.cells.insert(message.cells.end(), {first, second});
  }
}

}  // namespace

std::optional<ObservationMessage> decode_observations(std::string_view payload) {
  BitReader bits(payload);
  const int type = bits.whole(12), level = type % 10;
  const bool msm = type >= 1070 && type < 1140 && level >= 4 && level <= 7;
  if (!msm && type != 1004 && type != 1012) return std::nullopt;
  ObservationMessage message{};
  message.system = msm ? kMsmSystems[type / 10 - 107] : type == 1004 ? 'G' : 'R';
  message.station = bits.whole(12);
  msm ? read_msm(bits, level, message) : read_legacy(bits, message);
  // A GLONASS day may have a leap second.
  if (message.time_ms >= (message.system == 'R' ? 86'401'000 : 604'800'000)) {
    throw std::invalid_argument("the epoch is out of range");
  }
  return message;
}

}  // namespace pyppp::rtcm
