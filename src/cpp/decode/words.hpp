// Eight or more characters at a time. These load past a line's end: see LineReader::kPadding.
#pragma once

#include <cstdint>
#include <cstring>

#if defined(__SSE2__) || defined(_M_X64)
#include <emmintrin.h>
#endif
#ifdef _MSC_VER
#include <intrin.h>
#endif

namespace pyppp {

/// Eight characters, the first in the lowest byte.
using Word = std::uint64_t;

constexpr Word repeated(unsigned char byte) { return Word{0x0101010101010101} * byte; }

inline Word load_word(const char* text) {
  Word word;
  std::memcpy(&word, text, sizeof word);
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
  word = __builtin_bswap64(word);
#endif
  return word;
}

/// `bits` must not be zero.
inline unsigned lowest_bit(std::uint64_t bits) {
#ifdef _MSC_VER
  unsigned long index;
  _BitScanForward64(&index, bits);
  return index;
#else
  return static_cast<unsigned>(__builtin_ctzll(bits));
#endif
}

/// Each digit's value. Any other character gives a byte above nine.
inline Word digit_values(Word word) { return word ^ repeated('0'); }

inline bool all_digits(Word values) {
  return (((values + repeated(0x7F - 9)) | values) & repeated(0x80)) == 0;
}

/// The number that eight digit values spell, by pairs and then by fours.
inline std::int64_t number_of(Word values) {
  values = (values * (10 * 0x100 + 1) >> 8) & 0x00FF00FF00FF00FF;
  values = (values * (100 * 0x10000 + 1) >> 16) & 0x0000FFFF0000FFFF;
  return static_cast<std::int64_t>(values * (10000 * 0x100000000 + 1) >> 32);
}

/// A bit for each blank among 64 characters.
inline std::uint64_t blank_bits(const char* text) {
  std::uint64_t bits = 0;
#if defined(__SSE2__) || defined(_M_X64)
  for (int at = 0; at < 64; at += 16) {
    const __m128i part = _mm_loadu_si128(reinterpret_cast<const __m128i*>(text + at));
    const int blanks = _mm_movemask_epi8(_mm_cmpeq_epi8(part, _mm_set1_epi8(' ')));
    bits |= static_cast<std::uint64_t>(blanks) << at;
  }
#else
  for (int at = 0; at < 64; at += 8) {
    const Word other = load_word(text + at) ^ repeated(' ');
    const Word blanks = ~(((other & repeated(0x7F)) + repeated(0x7F)) | other) & repeated(0x80);
    bits |= ((blanks >> 7) * 0x0102040810204080 >> 56) << at;
  }
#endif
  return bits;
}

}  // namespace pyppp
