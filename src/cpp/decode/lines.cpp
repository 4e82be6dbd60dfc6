#include "decode/lines.hpp"

namespace pyppp {

bool LineReader::assemble() {
  if (ended_) return false;
  assembled_.clear();
  while (true) {
    const std::size_t end = rest_.find('\n');
    const Text part = rest_.substr(0, end);
    if (assembled_.size() + part.size() > kMaxLineBytes) {
      throw LimitError("the line is longer than the limit of 1 MiB", number_ + 1);
    }
    assembled_ += part;
    if (end != Text::npos) {
      rest_.remove_prefix(end + 1);
      break;
    }
    const std::optional<Text> piece = supply_();
    rest_ = piece.value_or(Text{});
    bytes_ += rest_.size();
    if (rest_.empty()) {
      ended_ = true;
      if (!piece || assembled_.empty()) return false;
      unterminated_ = true;
      break;
    }
  }
  const std::size_t size = assembled_.size();
  assembled_.append(kPadding, '\n');
  line_ = Text(assembled_.data(), size);
  return true;
}

std::optional<std::vector<std::string>> read_header_lines(LineReader& lines) {
  constexpr std::size_t kMaxLines = 50'000, kColumnsKept = 256;
  std::vector<std::string> header;
  while (!lines.at_end()) {
    const Text line = lines.next().substr(0, kColumnsKept);
    header.emplace_back(line);
    // Not a comment that quotes the label.
    if (line.find("END OF HEADER") != Text::npos && line.find("COMMENT", 60) == Text::npos) {
      return header;
    }
    if (header.size() == kMaxLines) {
      throw LimitError("the header has no END OF HEADER within the limit of 50,000 lines",
                       lines.number());
    }
  }
  return std::nullopt;
}

}  // namespace pyppp
