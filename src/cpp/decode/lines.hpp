// The lines of a text that arrives in pieces, so that no file need be held whole.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace pyppp {

using Text = std::string_view;

/// The text is beyond what any real file needs.
struct LimitError : std::runtime_error {
  LimitError(const char* cause, std::int64_t at) : std::runtime_error(cause), line(at) {}
  std::int64_t line;
};

class LineReader {
 public:
  /// So many bytes may be loaded past the end of any line.
  static constexpr std::size_t kPadding = 64;
  static constexpr std::size_t kMaxLineBytes = 1 << 20;

  /// Gives the next piece, which lasts until the next call. An empty piece is the end of the text;
  /// none means that it broke off, so that a last line without a line end is not to be trusted.
  using Supply = std::function<std::optional<Text>()>;

  explicit LineReader(Supply supply) : supply_(std::move(supply)) {}
  LineReader(const LineReader&) = delete;
  LineReader& operator=(const LineReader&) = delete;

  /// May end the life of the line last returned.
  bool at_end() { return !held_ && !hold_next(); }
  /// Number of the line last returned, from 1.
  std::int64_t number() const { return number_; }
  std::uint64_t bytes() const { return bytes_; }
  /// Where the next line starts, unless it has been looked at.
  std::uint64_t next_byte() const { return bytes_ - rest_.size(); }
  /// True once a last line without a line end has been returned.
  bool unterminated() const { return unterminated_ && !held_; }

  /// The next line without its line end; empty at the end of the text.
  Text next() {
    if (at_end()) return Text(kNoLine, 0);
    held_ = false;
    ++number_;
    return line_;
  }

  /// Makes `next` return its last line again. Nothing else may be called in between.
  void unread() {
    held_ = true;
    --number_;
  }

  Text peek() { return at_end() ? Text(kNoLine, 0) : line_; }

 private:
  static constexpr char kNoLine[kPadding] = {};

  bool hold_next() {
    const std::size_t end = rest_.find('\n');
    if (end <= kMaxLineBytes && rest_.size() - end >= kPadding) {
      line_ = Text(rest_.data(), end);
      rest_.remove_prefix(end + 1);
    } else if (!assemble()) {
      return false;
    }
    while (!line_.empty() && line_.back() == '\r') line_.remove_suffix(1);
    return held_ = true;
  }

  /// Copies out a line that crosses, or comes near, the end of a piece.
  bool assemble();

  Supply supply_;
  Text rest_, line_;
  std::string assembled_;
  std::int64_t number_ = 0;
  std::uint64_t bytes_ = 0;
  bool held_ = false, ended_ = false, unterminated_ = false;
};

/// What a decoder had to drop.
struct Damage {
  static constexpr std::size_t kListed = 5;
  std::vector<std::pair<std::int64_t, const char*>> first;  // line number, cause
  std::int64_t count = 0;
  bool truncated = false;

  void add(std::int64_t line, const char* cause) {
    if (first.size() < kListed) first.emplace_back(line, cause);
    ++count;
  }

  /// For the line last read. A bad last line without a line end was cut, not garbled.
  void add_bad_line(const LineReader& lines, const char* cause) {
    if (lines.unterminated()) {
      truncated = true;
    } else {
      add(lines.number(), cause);
    }
  }
};

/// The lines up to END OF HEADER, with that one; none if the text ends before.
std::optional<std::vector<std::string>> read_header_lines(LineReader& lines);

}  // namespace pyppp
