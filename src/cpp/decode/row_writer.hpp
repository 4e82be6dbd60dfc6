// Columns as rows of text: what printf would write, many times faster and in any locale.
#pragma once

#include <string>
#include <vector>

#include "decode/column.hpp"

namespace pyppp {

struct TextColumn {
  std::string before;
  const char* cells = nullptr;  // doubles, or else words that are padded with zero bytes
  std::ptrdiff_t stride = 0;
  std::size_t word_size = 0;  // zero for doubles
  int width = 0, decimals = 0;
  char padding = ' ';
};

inline constexpr int kMaxWrittenDecimals = 12;

Column<char> write_rows(std::size_t count, const std::vector<TextColumn>& columns,
                        const std::string& ending);

}  // namespace pyppp
