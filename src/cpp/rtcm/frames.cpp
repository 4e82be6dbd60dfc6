#include "rtcm/frames.hpp"

#include <algorithm>
#include <array>

#include "common/gnss.hpp"

namespace pyppp::rtcm {
namespace {

constexpr char kPreamble = '\xD3';
constexpr std::size_t kHeadBytes = 3, kCrcBytes = 3, kMaxPayloadBytes = 1023;

constexpr std::array<std::uint32_t, 256> kCrcOfByte = [] {
  std::array<std::uint32_t, 256> table{};
  for (std::uint32_t byte = 0; byte < 256; ++byte) {
    std::uint32_t crc = byte << 16;
    for (int bit = 0; bit < 8; ++bit) crc = crc & 0x800000 ? crc << 1 ^ 0x1864CFB : crc << 1;
    table[byte] = crc;
  }
  return table;
}();

std::uint32_t crc24q(std::string_view bytes) {
  std::uint32_t crc = 0;
  for (const char byte : bytes) {
    crc = (crc << 8 & 0xFFFFFF) ^ kCrcOfByte[crc >> 16 ^ static_cast<unsigned char>(byte)];
  }
  return crc;
}

}  // namespace

Frames split_frames(std::string_view data) {
  Frames frames;
  // The search goes on past a frame that has not ended: noise that looks like the head of a long
  // frame must not hold back the sound ones behind it.
  std::size_t unfinished = data.size();
  for (std::size_t at = data.find(kPreamble); at < data.size(); at = data.find(kPreamble, at)) {
    const std::string_view rest = data.substr(at);
    const std::size_t length = rest.size() < kHeadBytes ? 0 : BitReader(rest.substr(1)).whole(16);
    const std::size_t size = kHeadBytes + length + kCrcBytes;
    if (length <= kMaxPayloadBytes && size > rest.size()) unfinished = std::min(unfinished, at);
    if (length > kMaxPayloadBytes || size > rest.size() || crc24q(rest.substr(0, size)) != 0) {
      ++at;
      continue;
    }
    if (length > 0) frames.payloads.push_back(rest.substr(kHeadBytes, length));
    frames.skipped += at - frames.consumed;
    frames.consumed = at += size;
    unfinished = data.size();
  }
  frames.skipped += unfinished - frames.consumed;
  frames.consumed = unfinished;
  return frames;
}

std::string make_frame(const std::int64_t* values, const std::int64_t* widths, std::size_t count) {
  std::string frame(kHeadBytes, '\0');
  std::uint64_t pending = 0;
  std::int64_t filled = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const std::int64_t width = widths[i], value = values[i];
    if (width < 1 || width > 56 || value >= 1LL << width || value < -(1LL << (width - 1))) {
      throw std::invalid_argument("field " + std::to_string(i) + " does not fit its bits");
    }
    pending = pending << width | (static_cast<std::uint64_t>(value) & ((1ULL << width) - 1));
    for (filled += width; filled >= 8; filled -= 8) {
      frame.push_back(static_cast<char>(pending >> (filled - 8)));
    }
  }
  if (filled > 0) frame.push_back(static_cast<char>(pending << (8 - filled)));
  const std::size_t length = frame.size() - kHeadBytes;
  if (length > kMaxPayloadBytes) throw std::invalid_argument("the message is too long for a frame");
  frame[0] = kPreamble;
  frame[1] = static_cast<char>(length >> 8);
  frame[2] = static_cast<char>(length);
  const std::uint32_t crc = crc24q(frame);
  for (const int shift : {16, 8, 0}) frame.push_back(static_cast<char>(crc >> shift));
  return frame;
}

double BitReader::scaled(int width, double unit) {
  const std::int64_t bits = wide(width), sign = 1LL << (width - 1);
  return bits == sign ? kMissing : static_cast<double>((bits ^ sign) - sign) * unit;
}

}  // namespace pyppp::rtcm
