// A member of a gzip file (RFC 1951 and 1952), unpacked as its pieces arrive.
#pragma once

#include <array>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "decode/huffman_code.hpp"

namespace pyppp {

/// Digits pack into short literals and short matches, in an order that no branch can predict. So
/// one look-up gives a whole step, of literals and then a match, and all steps run the same
/// instructions.
class GzipMember {
 public:
  void feed(std::string_view packed);
  /// Returns how many bytes it wrote: fewer than `size` at the end, or if more must be fed.
  /// Throws std::invalid_argument for corrupt data.
  std::size_t read(char* out, std::size_t size);

  bool ended() const { return state_ == State::kEnded; }
  /// At the end: the CRC-32 that the content must have, which is the caller's to check.
  std::uint32_t stated_crc() const { return stated_crc_; }
  /// What has been fed, and is not yet used.
  std::string_view unused() const;

 private:
  enum class State { kHeader, kBlockHeader, kStored, kCoded, kTrailer, kEnded };
  static constexpr unsigned kStepBits = 12;  // empirical: a larger table takes too long to fill

  struct Step {
    std::uint8_t code_bits;  // which the distance's extra bits follow
    std::uint8_t literal_count, match_size;
    char literals[2];
    std::uint16_t base_distance, extra_mask;
  };
  struct CodedStep {
    Step step;
    unsigned bits, extra_bits;
  };

  std::size_t fed_bytes() const;
  std::uint64_t peek() const;
  unsigned take(unsigned bit_count);

  void unpack(std::size_t limit);
  void read_header();
  void read_block_header();
  void read_codes();
  void read_stored(std::size_t limit);
  void read_symbol();
  void read_trailer();
  void end_block() { state_ = last_block_ ? State::kTrailer : State::kBlockHeader; }

  void list_matches();
  void fill_steps();
  void run_steps(std::size_t limit);

  std::string packed_;        // with zeros after it, so that a load may pass its end
  std::size_t position_ = 0;  // in bits
  std::vector<char> text_;    // the window of what has been read, and then what has not
  std::size_t text_size_ = 0, read_size_ = 0;
  std::uint32_t total_size_ = 0, stated_crc_ = 0;

  State state_ = State::kHeader;
  bool last_block_ = false;
  std::size_t stored_bytes_ = 0, single_symbols_ = 0;
  HuffmanCode symbols_, distances_;
  std::array<Step, 1 << kStepBits> steps_;
  std::array<std::uint8_t, 1 << kStepBits> step_bits_;  // apart, since the next step waits for it
  std::array<std::vector<CodedStep>, kStepBits + 1> steps_by_code_bits_;
};

}  // namespace pyppp
