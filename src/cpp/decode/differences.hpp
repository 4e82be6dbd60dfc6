// Recovers observations from the differences of Compact RINEX.
#pragma once

#include "decode/text.hpp"
#include "decode/words.hpp"

namespace pyppp {

/// The series of up to eight observation types of one satellite, side by side as in a vector.
struct Differences {
  static constexpr std::size_t kLanes = 8;
  static constexpr int kMaxOrder = 5, kUsualOrder = 3;

  /// Zero if the value is missing.
  std::int64_t thousandths(std::size_t lane) const {
    return static_cast<std::int64_t>(sums[0][lane]);
  }

  /// Takes "order&value", which starts a series, or its next difference. All else ends the series.
  bool take(std::size_t lane, const char* text, std::size_t size) {
    // Nearly always a short difference, whose sign no branch could predict.
    if (usual >> lane & 1 && size - 1 < sizeof(Word)) {
      const Word word = load_word(text);
      const Word minus = (word & 0xFF) == '-';
      const Word values = (digit_values(word) & ~(0xFF * minus)) << (64 - 8 * size);
      if (all_digits(values) && size > minus) {
        sums[2][lane] += (static_cast<std::uint64_t>(number_of(values)) ^ (0 - minus)) + minus;
        sums[1][lane] += sums[2][lane];
        sums[0][lane] += sums[1][lane];
        return true;
      }
    }
    if (size > 0 && take_any(lane, Text(text, size))) return true;
    active &= ~(1u << lane), usual &= active;
    sums[0][lane] = 0;
    return false;
  }

  std::uint64_t sums[kMaxOrder + 1][kLanes] = {};  // unsigned, so that damage cannot overflow them
  std::uint8_t indicators[kLanes] = {};            // of loss of lock
  // A bit a lane: it has started; its next difference, and all later ones, are of the usual order.
  unsigned active = 0, usual = 0;

 private:
  bool take_any(std::size_t lane, Text text) {
    const bool starts = char_at(text, 1) == '&';
    const auto number = parse_integer(starts ? text.substr(2) : text);
    if (!number || (starts ? text[0] < '0' || text[0] > '0' + kMaxOrder : !(active >> lane & 1))) {
      return false;
    }
    int& next = next_order_[lane];
    if (starts) next = 0, highest_order_[lane] = text[0] - '0';
    sums[next][lane] = static_cast<std::uint64_t>(*number);
    for (int k = next; k > 0; --k) sums[k - 1][lane] += sums[k][lane];
    next = std::min(next + 1, highest_order_[lane]);
    const unsigned settled = next == kUsualOrder && highest_order_[lane] == kUsualOrder;
    active |= 1u << lane;
    usual = (usual & ~(1u << lane)) | settled << lane;
    return true;
  }

  int next_order_[kLanes] = {}, highest_order_[kLanes] = {};
};

}  // namespace pyppp
