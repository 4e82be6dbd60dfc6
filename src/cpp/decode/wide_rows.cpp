#include "decode/wide_rows.hpp"

#include "common/dispatch.hpp"

#if PYPPP_DISPATCH
#include <immintrin.h>
#endif

namespace pyppp {

WideCompactRows::WideCompactRows(std::size_t type_count, const std::vector<WantedType>& wanted)
    : type_count_(type_count) {
  if (!has_avx512_bytes() || type_count >= 64) return;
  for (std::size_t k = 0; k < wanted.size(); ++k) {
    const std::size_t lane = k % Differences::kLanes;
    Group& group = lane == 0 ? groups_.emplace_back() : groups_.back();
    std::fill_n(group.type + 8 * lane, 8, static_cast<std::uint8_t>(wanted[k].type));
    group.signal[lane] = wanted[k].signal;
    group.characters |= Word{0xFF} << 8 * lane;
  }
}

WidePlainRows::WidePlainRows(const std::vector<WantedType>& wanted) {
  if (!has_avx512_bytes()) return;
  for (const WantedType& type : wanted) {
    if (groups_.empty() || type.type >= groups_.back().first_type + 4) {
      groups_.push_back({type.type, {}, 0});
    }
    const std::size_t place = type.type - groups_.back().first_type;
    groups_.back().signal[2 * place + 1] = type.signal;
    groups_.back().characters |= Word{0x3FFF} << 16 * place;
  }
}

#if PYPPP_DISPATCH
// The masked forms of some intrinsics stand in for plain ones, of which GCC 12 warns wrongly.
namespace {

constexpr __mmask8 kAllLanes = 0xFF;

/// With blanks past the row's end.
PYPPP_AVX512_BYTES inline __m512i load_columns(Text row, std::size_t first) {
  const std::size_t at = std::min(first, row.size());
  const Word inside = _bzhi_u64(~Word{0}, std::min<std::size_t>(row.size() - at, 64));
  return _mm512_mask_loadu_epi8(_mm512_set1_epi8(' '), inside, row.data() + at);
}

PYPPP_AVX512_BYTES inline Word bits_of(char letter, __m512i text) {
  return _mm512_cmpeq_epi8_mask(text, _mm512_set1_epi8(letter));
}

struct WideDigits {
  PYPPP_AVX512_BYTES explicit WideDigits(__m512i text) {
    const __m512i above_zero = _mm512_sub_epi8(text, _mm512_set1_epi8('0'));
    bits = _mm512_cmplt_epu8_mask(above_zero, _mm512_set1_epi8(10));
    values = _mm512_maskz_mov_epi8(bits, above_zero);
  }

  /// The number in each lane. Weights join its digits to pairs, those to fours, and then those.
  PYPPP_AVX512_BYTES __m512i numbers(__m512i of_digits, __m512i of_pairs, __m512i of_first_four,
                                     __m512i of_last_four) const {
    const __m512i fours = _mm512_madd_epi16(_mm512_maddubs_epi16(values, of_digits), of_pairs);
    const __m512i last_four = _mm512_maskz_srli_epi64(kAllLanes, fours, 32);
    return _mm512_add_epi64(_mm512_maskz_mul_epu32(kAllLanes, fours, of_first_four),
                            _mm512_maskz_mul_epu32(kAllLanes, last_four, of_last_four));
  }

  __m512i values;  // zero for any other character
  Word bits;
};

/// A bit for each lane in which one of these characters is.
PYPPP_AVX512_BYTES inline __mmask8 lanes_with(Word characters) {
  const __m512i marks = _mm512_movm_epi8(characters);
  return _mm512_test_epi64_mask(marks, marks);
}

PYPPP_AVX512_BYTES inline __m512i negated(__mmask8 lanes, __m512i numbers) {
  return _mm512_mask_sub_epi64(numbers, lanes, _mm512_setzero_si512(), numbers);
}

/// The lanes that are not zero.
PYPPP_AVX512_BYTES inline void add_lanes(const Signal* signals, __m512i thousandths,
                                         __m128i indicators, SightWriter& sight) {
  const __mmask8 present = _mm512_test_epi64_mask(thousandths, thousandths);
  const __m512d values = _mm512_div_pd(_mm512_cvtepi64_pd(thousandths), _mm512_set1_pd(1e3));
  const SightWriter before = sight;
  _mm512_storeu_pd(before.value + before.count, _mm512_maskz_compress_pd(present, values));
  _mm_storeu_si128(reinterpret_cast<__m128i*>(before.signal + before.count),
                   _mm_maskz_compress_epi16(
                       present, _mm_loadu_si128(reinterpret_cast<const __m128i*>(signals))));
  _mm_storeu_si64(before.flags + before.count, _mm_maskz_compress_epi8(present, indicators));
  sight.count = before.count + _mm_popcnt_u32(present);
}

PYPPP_AVX512_BYTES inline __m512i by_field(Word first_lane, Word second_lane) {
  return _mm512_set4_epi64(second_lane, first_lane, second_lane, first_lane);
}

}  // namespace

PYPPP_AVX512_BYTES std::size_t WideCompactRows::read_groups(Text row, Differences* series,
                                                            SightWriter& sight) const {
  // Each field ends at a blank, which must be among these 128 columns.
  const __m512i low = load_columns(row, 0), high = load_columns(row, 64);
  const Word low_blanks = bits_of(' ', low), high_blanks = bits_of(' ', high);
  const std::size_t in_low = _mm_popcnt_u64(low_blanks);
  if (in_low + _mm_popcnt_u64(high_blanks) < type_count_) return 0;
  const __m512i places = _mm512_set1_epi64(0x0706050403020100);
  const __m512i columns = _mm512_add_epi8(
      places, _mm512_set_epi64(repeated(56), repeated(48), repeated(40), repeated(32), repeated(24),
                               repeated(16), repeated(8), 0));
  const __m512i ends = _mm512_mask_expand_epi8(
      _mm512_maskz_compress_epi8(low_blanks, columns), ~_bzhi_u64(~Word{0}, in_low),
      _mm512_maskz_compress_epi8(high_blanks, _mm512_add_epi8(columns, _mm512_set1_epi8(64))));
  const __m512i ends_before = _mm512_mask_expand_epi8(_mm512_set1_epi8(-1), ~Word{1}, ends);

  // The flags alternate: an indicator, and then a strength, which often changes.
  std::uint8_t end_of[64];
  _mm512_storeu_si512(end_of, ends);
  const std::size_t flags_column = end_of[type_count_ - 1] + std::size_t{1};
  const Word changed = ~bits_of(' ', load_columns(row, flags_column));
  if (row.size() > flags_column + 64 || (changed & repeated(0x55))) return 0;

  std::size_t done = 0;
  for (const Group& group : groups_) {
    // A lane gets the eight characters before its field's end, as far as they are the field's.
    const __m512i type = _mm512_loadu_si512(group.type);
    const __m512i end = _mm512_maskz_permutexvar_epi8(~Word{0}, type, ends);
    const __m512i before = _mm512_maskz_permutexvar_epi8(~Word{0}, type, ends_before);
    const __m512i column = _mm512_add_epi8(end, _mm512_sub_epi8(places, _mm512_set1_epi8(8)));
    const Word inside = _mm512_mask_cmpgt_epi8_mask(group.characters, column, before);
    const __m512i text = _mm512_maskz_permutex2var_epi8(inside, low, column, high);

    // A minus must come first and not last. A lane that is full may hold the end of a longer field.
    const WideDigits digits(text);
    const Word minus = bits_of('-', text) & ~(inside << 1) & repeated(0x7F);
    const auto filled = static_cast<__mmask8>(_pext_u64(inside, repeated(0x80)));
    Differences& own = series[done];
    if ((inside & (~(digits.bits | minus) | repeated(1))) || filled != own.active ||
        filled != own.usual)
      break;

    const __m512i sizes = digits.numbers(_mm512_set1_epi16(0x010A), _mm512_set1_epi32(0x00010064),
                                         _mm512_set1_epi64(10'000), _mm512_set1_epi64(1));
    __m512i sum = negated(lanes_with(minus), sizes);
    for (int order = Differences::kUsualOrder - 1; order >= 0; --order) {
      sum = _mm512_maskz_add_epi64(filled, sum, _mm512_loadu_si512(own.sums[order]));
      _mm512_storeu_si512(own.sums[order], sum);
    }
    add_lanes(group.signal, sum, _mm_loadu_si64(own.indicators), sight);
    ++done;
  }
  return done;
}

PYPPP_AVX512_BYTES bool WidePlainRows::read_groups(Text fields, SightWriter& sight) const {
  constexpr Word kEachField = 0x0001000100010001;
  constexpr Word kWhole = 0x3FF * kEachField, kPoint = 0x400 * kEachField;
  SightWriter added = sight;
  for (const Group& group : groups_) {
    // A value runs from its first character, which may be a minus, to its third decimal.
    const __m512i text = load_columns(fields, 16 * group.first_type);
    const WideDigits digits(text);
    const Word filled = ~bits_of(' ', text) & group.characters, first = filled & ~(filled << 1);
    const Word minus = bits_of('-', text) & first & kWhole;
    const Word sound = (digits.bits & ~kPoint) | (bits_of('.', text) & kPoint) | minus;
    if (((filled | filled << 1) & group.characters & ~sound) || (first & ~(kWhole | kPoint)))
      return false;

    // A field has two lanes: eight digits, and then two, the point, three, and the two flags.
    const __m512i parts = digits.numbers(by_field(0x010A010A010A010A, 0x0000010A0100010A),
                                         by_field(0x0001006400010064, 0x000000010001000A),
                                         by_field(1'000'000'000, 100), by_field(100'000, 1));
    const __mmask8 wanted = lanes_with(group.characters & kPoint), negative = lanes_with(minus);
    const __m512i sizes = _mm512_maskz_add_epi64(wanted, parts, _mm512_bslli_epi128(parts, 8));
    const __m512i indicators = _mm512_maskz_srli_epi64(kAllLanes, digits.values, 48);
    add_lanes(group.signal, negated(negative | negative << 1, sizes),
              _mm512_maskz_cvtepi64_epi8(kAllLanes, indicators), added);
  }
  sight = added;
  return true;
}

#else

std::size_t WideCompactRows::read_groups(Text, Differences*, SightWriter&) const { return 0; }
bool WidePlainRows::read_groups(Text, SightWriter&) const { return false; }

#endif

}  // namespace pyppp
