// The canonical Huffman codes of deflate (RFC 1951). The first bit of the stream is the lowest.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace pyppp {

inline std::uint64_t low_bits(std::uint64_t bits, unsigned count) {
  return bits & ((std::uint64_t{1} << count) - 1);
}

class HuffmanCode {
 public:
  static constexpr std::uint16_t kMaxBits = 15, kMaxSymbols = 288;
  struct Codeword {
    std::uint16_t symbol, bits, size;
  };

  /// From each symbol's size in bits, which is zero if it is unused. False if no code has them.
  bool assign(const std::uint8_t* sizes, unsigned count) {
    count_of_size_.fill(0);
    for (unsigned symbol = 0; symbol < count; ++symbol) ++count_of_size_[sizes[symbol]];
    std::array<int, kMaxBits + 2> place{};
    int unused = 1;
    for (int size = 1; size <= kMaxBits; ++size) {
      place[size + 1] = place[size] + count_of_size_[size];
      unused = 2 * unused - count_of_size_[size];
    }
    // Only a code of one symbol, or of none, may leave codewords unused.
    if (unused < 0 || (unused > 0 && place.back() > count_of_size_[1])) return false;
    codewords_.resize(place.back());
    for (std::uint16_t symbol = 0; symbol < count; ++symbol) {
      if (sizes[symbol] > 0) codewords_[place[sizes[symbol]]++] = {symbol, 0, sizes[symbol]};
    }
    table_.fill({});
    unsigned bits = 0;
    for (Codeword& codeword : codewords_) {
      codeword.bits = static_cast<std::uint16_t>(bits);
      if (codeword.size <= kTableBits) {
        for (unsigned at = bits; at < table_.size(); at += 1 << codeword.size)
          table_[at] = codeword;
      }
      unsigned carry = 1 << (codeword.size - 1);  // adds one at the last bit
      for (; bits & carry; carry >>= 1) bits ^= carry;
      bits |= carry;
    }
    return true;
  }

  /// The shortest first.
  const std::vector<Codeword>& codewords() const { return codewords_; }

  /// The one that `bits` start with. If there is none, its symbol is kMaxSymbols.
  Codeword find(std::uint64_t bits) const {
    if (const Codeword& found = table_[low_bits(bits, kTableBits)]; found.size > 0) return found;
    for (int size = 1, first = 0, rank = 0; size <= kMaxBits; ++size, bits >>= 1) {
      rank = 2 * rank + static_cast<int>(bits & 1);
      if (rank < count_of_size_[size]) return codewords_[first + rank];
      first += count_of_size_[size];
      rank -= count_of_size_[size];
    }
    return {kMaxSymbols, 0, 1};
  }

 private:
  static constexpr int kTableBits = 9;  // empirical

  std::vector<Codeword> codewords_;
  std::array<int, kMaxBits + 1> count_of_size_;
  std::array<Codeword, 1 << kTableBits> table_;  // of size zero for a longer codeword
};

}  // namespace pyppp
