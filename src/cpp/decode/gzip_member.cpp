#include "decode/gzip_member.hpp"

#include <algorithm>
#include <utility>

#include "decode/words.hpp"

namespace pyppp {
namespace {

constexpr std::size_t kWindowBytes = 1 << 15, kLongestMatch = 258;
constexpr unsigned kEndOfBlock = 256, kFirstLength = 257, kLengthCodes = 29, kDistanceCodes = 30;
constexpr std::size_t kCopyBytes = 16;  // at once, even past a match's end

/// What has been fed ends inside a header or a symbol.
struct Starved {};

void require_sound(bool holds, const char* cause) {
  if (!holds) throw std::invalid_argument(cause);
}

struct CodeRange {
  unsigned base, extra_bits;
};

CodeRange length_range(unsigned code) {
  if (code < 8 || code == kLengthCodes - 1) return {code < 8 ? 3 + code : 258, 0};
  return {3 + ((4 + code % 4) << (code / 4 - 1)), code / 4 - 1};
}

CodeRange distance_range(unsigned code) {
  if (code < 4) return {1 + code, 0};
  return {1 + ((2 + code % 2) << (code / 2 - 1)), code / 2 - 1};
}

/// The distance must be at least the size, or else kCopyBytes.
void copy_match(char* out, std::size_t size, std::size_t distance) {
  std::size_t done = 0;
  do {
    char bytes[kCopyBytes];
    std::memcpy(bytes, out + done - distance, kCopyBytes);
    std::memcpy(out + done, bytes, kCopyBytes);
  } while ((done += kCopyBytes) < size);
}

}  // namespace

void GzipMember::feed(std::string_view packed) {
  packed_.resize(fed_bytes());
  packed_.erase(0, position_ / 8).reserve(packed_.size() + packed.size() + sizeof(Word));
  packed_.append(packed).append(sizeof(Word), '\0');
  position_ %= 8;
}

std::size_t GzipMember::read(char* out, std::size_t size) {
  constexpr std::size_t kBatchBytes = 1 << 17;  // empirical: stays in the cache
  text_.resize(kWindowBytes + kBatchBytes + kLongestMatch + kCopyBytes);
  std::size_t done = 0;
  while (done < size) {
    if (read_size_ == text_size_) {
      const std::size_t kept = std::min(text_size_, kWindowBytes);
      std::memmove(text_.data(), text_.data() + text_size_ - kept, kept);
      read_size_ = text_size_ = kept;
      unpack(kept + std::min(size - done, kBatchBytes));
      if (text_size_ == kept) break;
    }
    const std::size_t count = std::min(size - done, text_size_ - read_size_);
    std::memcpy(out + done, text_.data() + read_size_, count);
    done += count, read_size_ += count, total_size_ += static_cast<std::uint32_t>(count);
  }
  return done;
}

std::string_view GzipMember::unused() const {
  return std::string_view(packed_.data(), fed_bytes()).substr((position_ + 7) / 8);
}

std::size_t GzipMember::fed_bytes() const {
  return packed_.empty() ? 0 : packed_.size() - sizeof(Word);
}

/// At least 57 bits.
std::uint64_t GzipMember::peek() const {
  return packed_.empty() ? 0 : load_word(packed_.data() + position_ / 8) >> position_ % 8;
}

unsigned GzipMember::take(unsigned bit_count) {
  const Word bits = peek();
  if ((position_ += bit_count) > 8 * fed_bytes()) throw Starved{};
  return static_cast<unsigned>(low_bits(bits, bit_count & 63));
}

/// Until the text reaches `limit`, which its last match may pass.
void GzipMember::unpack(std::size_t limit) {
  constexpr std::size_t kSymbolsBeforeSteps = 32;  // empirical: a tiny block repays no table
  std::size_t whole_position = position_;
  try {
    for (; text_size_ < limit && !ended(); whole_position = position_) {
      if (state_ == State::kCoded) {
        read_symbol();
        if (state_ != State::kCoded || ++single_symbols_ < kSymbolsBeforeSteps) continue;
        if (single_symbols_ == kSymbolsBeforeSteps) fill_steps();
        run_steps(limit);
      } else if (state_ == State::kStored) {
        read_stored(limit);
      } else if (state_ == State::kBlockHeader) {
        read_block_header();
      } else if (state_ == State::kHeader) {
        read_header();
      } else if (read_size_ == text_size_) {
        read_trailer();
      } else {
        break;
      }
    }
  } catch (Starved) {
    position_ = whole_position;
  }
}

void GzipMember::read_header() {
  constexpr unsigned kHasCrc = 2, kHasExtra = 4, kHasName = 8, kHasComment = 16;
  constexpr std::size_t kMaxHeaderBits = 8 << 20;
  require_sound(take(24) == 0x088B1F, "the method is not deflate");
  const unsigned flags = take(8);
  take(48);
  if (flags & kHasExtra) take(8 * take(16));
  for (const unsigned text : {kHasName, kHasComment}) {
    while (flags & text && take(8) != 0) {
      require_sound(position_ < kMaxHeaderBits, "the header has no end");
    }
  }
  if (flags & kHasCrc) take(16);
  state_ = State::kBlockHeader;
}

void GzipMember::read_trailer() {
  take(static_cast<unsigned>((8 - position_ % 8) % 8));
  stated_crc_ = take(32);
  require_sound(take(32) == total_size_, "the size is not the stated one");
  state_ = State::kEnded;
}

void GzipMember::read_block_header() {
  constexpr unsigned kStored = 0, kFixedCodes = 1, kOwnCodes = 2;
  last_block_ = take(1);
  const unsigned type = take(2);
  if (type == kStored) {
    take(static_cast<unsigned>((8 - position_ % 8) % 8));
    stored_bytes_ = take(16);
    require_sound((stored_bytes_ ^ take(16)) == 0xFFFF, "a block's size is garbled");
  } else if (type == kFixedCodes) {
    std::uint8_t sizes[288];
    for (int k = 0; k < 288; ++k) sizes[k] = k < 144 ? 8 : k < 256 ? 9 : k < 280 ? 7 : 8;
    symbols_.assign(sizes, 288);
    std::fill_n(sizes, 32, std::uint8_t{5});
    distances_.assign(sizes, 32);
  } else {
    require_sound(type == kOwnCodes, "a block's type is garbled");
    read_codes();
  }
  single_symbols_ = 0;
  state_ = type == kStored ? State::kStored : State::kCoded;
}

void GzipMember::read_codes() {
  static constexpr int kOrder[] = {16, 17, 18, 0, 8,  7, 9,  6, 10, 5,
                                   11, 4,  12, 3, 13, 2, 14, 1, 15};
  constexpr const char* kGarbled = "a block's codes are garbled";
  const unsigned symbols = kFirstLength + take(5), distances = 1 + take(5), listed = 4 + take(4);
  std::uint8_t sizes[HuffmanCode::kMaxSymbols + 32] = {};
  for (unsigned k = 0; k < listed; ++k) sizes[kOrder[k]] = static_cast<std::uint8_t>(take(3));
  HuffmanCode size_code;
  require_sound(size_code.assign(sizes, 19), kGarbled);
  // 16 repeats the size before; 17 and 18 are runs of zeros.
  for (unsigned k = 0; k < symbols + distances;) {
    const auto [symbol, bits, bit_count] = size_code.find(peek());
    take(bit_count);
    require_sound(symbol <= 18 && (symbol != 16 || k > 0), kGarbled);
    const unsigned size = symbol < 16 ? symbol : symbol == 16 ? sizes[k - 1] : 0;
    const unsigned count = symbol < 16 ? 1 : symbol < 18 ? 3 + take(symbol - 14) : 11 + take(7);
    require_sound(k + count <= symbols + distances, kGarbled);
    std::fill_n(sizes + k, count, static_cast<std::uint8_t>(size));
    k += count;
  }
  require_sound(sizes[kEndOfBlock] > 0 && symbols_.assign(sizes, symbols) &&
                    distances_.assign(sizes + symbols, distances),
                kGarbled);
}

void GzipMember::read_stored(std::size_t limit) {
  const std::string_view bytes = unused().substr(0, std::min(stored_bytes_, limit - text_size_));
  if (bytes.empty() && stored_bytes_ > 0) throw Starved{};
  text_size_ += bytes.copy(text_.data() + text_size_, bytes.size());
  position_ += 8 * bytes.size();
  if ((stored_bytes_ -= bytes.size()) == 0) end_block();
}

/// Any one symbol, with every check.
void GzipMember::read_symbol() {
  Word bits = peek();
  unsigned used = 0;
  const auto next = [&](unsigned count) {
    used += count;
    return low_bits(std::exchange(bits, bits >> count), count);
  };
  const HuffmanCode::Codeword first = symbols_.find(bits);
  next(first.size);
  if (first.symbol <= kEndOfBlock) {
    take(used);
    if (first.symbol == kEndOfBlock) return end_block();
    text_[text_size_++] = static_cast<char>(first.symbol);
    return;
  }
  const CodeRange sizes = length_range(first.symbol - kFirstLength);
  std::size_t size = sizes.base + next(sizes.extra_bits);
  const HuffmanCode::Codeword second = distances_.find(bits);
  next(second.size);
  const CodeRange distances = distance_range(second.symbol % 32);
  std::size_t distance = distances.base + next(distances.extra_bits);
  take(used);
  require_sound(first.symbol < kFirstLength + kLengthCodes && second.symbol < kDistanceCodes &&
                    distance <= text_size_,
                "a match is garbled");
  // A short pattern doubles.
  for (; distance < std::min(size, kCopyBytes); size -= distance, distance *= 2) {
    copy_match(text_.data() + text_size_, distance, distance);
    text_size_ += distance;
  }
  copy_match(text_.data() + text_size_, size, distance);
  text_size_ += size;
}

/// The steps without literals: all matches that fit the table, and do not overlap themselves.
void GzipMember::list_matches() {
  for (const auto& length : symbols_.codewords()) {
    if (length.symbol - kFirstLength >= kLengthCodes) continue;
    const CodeRange sizes = length_range(length.symbol - kFirstLength);
    const unsigned length_bits = length.size + sizes.extra_bits;
    for (const auto& distance : distances_.codewords()) {
      if (length_bits + distance.size > kStepBits) break;
      if (distance.symbol >= kDistanceCodes) continue;
      const CodeRange distances = distance_range(distance.symbol);
      Step step{};
      step.code_bits = static_cast<std::uint8_t>(length_bits + distance.size);
      step.base_distance = static_cast<std::uint16_t>(distances.base);
      step.extra_mask = static_cast<std::uint16_t>((1 << distances.extra_bits) - 1);
      for (unsigned extra = 0; extra < 1u << sizes.extra_bits; ++extra) {
        if (sizes.base + extra > std::min(distances.base, 255u)) break;
        step.match_size = static_cast<std::uint8_t>(sizes.base + extra);
        const unsigned bits = length.bits | extra << length.size | distance.bits << length_bits;
        steps_by_code_bits_[step.code_bits].push_back({step, bits, distances.extra_bits});
      }
    }
  }
}

/// The table doubles with each bit, and a step overwrites the shorter ones that it starts with.
void GzipMember::fill_steps() {
  constexpr std::uint16_t kIdleDistance = 4096;  // of an empty match: clear of the latest stores
  for (auto& steps : steps_by_code_bits_) steps.clear();
  steps_by_code_bits_[0].push_back({{0, 0, 0, {}, kIdleDistance, 0}, 0, 0});
  list_matches();
  steps_[0] = {0, 0, 0, {}, kWindowBytes + 1, 0};  // too far, and so left to `read_symbol`
  step_bits_[0] = 0;
  for (std::uint8_t size = 1; size <= kStepBits; ++size) {
    const std::size_t half = std::size_t{1} << (size - 1);
    std::copy_n(steps_.data(), half, steps_.data() + half);
    std::copy_n(step_bits_.data(), half, step_bits_.data() + half);
    for (const auto& literal : symbols_.codewords()) {
      if (literal.size > size) break;
      if (literal.symbol >= kEndOfBlock) continue;
      for (const CodedStep& rest : steps_by_code_bits_[size - literal.size]) {
        if (rest.step.literal_count == sizeof rest.step.literals) continue;
        CodedStep& longer = steps_by_code_bits_[size].emplace_back(rest);
        longer.bits = literal.bits | rest.bits << literal.size;
        longer.step.code_bits = size;
        longer.step.literals[0] = static_cast<char>(literal.symbol);
        longer.step.literals[1] = rest.step.literals[0];
        ++longer.step.literal_count;
      }
    }
    for (const auto& [step, bits, extra_bits] : steps_by_code_bits_[size]) {
      steps_[bits] = step;
      step_bits_[bits] = static_cast<std::uint8_t>(size + extra_bits);
    }
  }
}

/// Up to what the table lacks, or the last bytes that have been fed.
void GzipMember::run_steps(std::size_t limit) {
  if (position_ / 8 + 2 * sizeof(Word) > fed_bytes()) return;
  const std::size_t history = std::min(text_size_, kWindowBytes);
  const char* in = packed_.data() + position_ / 8 + 7;
  const char* const in_end = packed_.data() + fed_bytes() - sizeof(Word);
  char* out = text_.data() + text_size_;
  const char* const out_end = text_.data() + limit;
  Word bits = peek();
  std::size_t held = 56 - position_ % 8;  // the bits before `in`
  while (in < in_end && out < out_end) {
    // Enough bits are always left for the look-up, which so need not wait for the refill.
    const std::size_t index = low_bits(bits, kStepBits), used = step_bits_[index];
    bits |= load_word(in) << held;
    in += (63 - held) / 8;
    held |= 56;
    const Step& step = steps_[index];
    const std::size_t distance = step.base_distance + (bits >> step.code_bits & step.extra_mask);
    if (distance > history) break;
    bits >>= used;
    held -= used;
    const std::size_t match_size = step.match_size;
    char* const match = out + step.literal_count;
    std::memcpy(out, step.literals, sizeof step.literals);
    copy_match(match, match_size, distance);
    out = match + match_size;
  }
  position_ = 8 * (in - packed_.data()) - held;
  text_size_ = out - text_.data();
}

}  // namespace pyppp
