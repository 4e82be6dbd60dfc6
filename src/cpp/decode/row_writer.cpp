#include "decode/row_writer.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace pyppp {
namespace {

constexpr std::size_t kHeadStepBytes = 16;  // at once, and so even past the end of what is written
constexpr std::size_t kLongestNumber = 21;

constexpr auto kDigitPairs = [] {
  std::array<char, 200> pairs{};
  for (int k = 0; k < 200; ++k) pairs[k] = static_cast<char>('0' + (k % 2 ? k / 2 % 10 : k / 20));
  return pairs;
}();

/// Writes backward from `end`, with leading zeros.
inline void put_digits(char* end, std::uint64_t number, int count) {
  for (; count >= 2; count -= 2, number /= 100)
    std::memcpy(end -= 2, &kDigitPairs[2 * (number % 100)], 2);
  if (count) end[-1] = static_cast<char>('0' + number);
}

/// Adds a column's cells to rows. A cell's head, which is all but its decimals, mostly repeats that
/// of the row before, and is made only when it changes.
class CellWriter {
 public:
  explicit CellWriter(const TextColumn& column) : column_(column), head_(column.before) {
    head_.resize(column.before.size() + column.width + std::max(column.word_size, kLongestNumber) +
                 kHeadStepBytes);
    for (int k = 0; k < column.decimals; ++k) unit_ *= 10;
  }

  std::size_t longest() const { return head_.size(); }

  /// Moves each of `ends` past its cell.
  void add(std::size_t first_row, std::size_t count, char** ends) {
    const char* const cells =
        column_.cells + static_cast<std::ptrdiff_t>(first_row) * column_.stride;
    column_.word_size > 0 ? add_words(cells, count, ends) : add_numbers(cells, count, ends);
  }

 private:
  void add_words(const char* cell, std::size_t count, char** ends) {
    for (std::size_t row = 0; row < count; ++row, cell += column_.stride) {
      if (row == 0 || std::memcmp(cell, cell - column_.stride, column_.word_size) != 0) {
        set_head(cell, std::find(cell, cell + column_.word_size, '\0') - cell, 0);
      }
      ends[row] = put_head(ends[row]);
    }
  }

  void add_numbers(const char* cell, std::size_t count, char** ends) {
    const int decimals = column_.decimals;
    const std::int64_t unit = unit_, stride = column_.stride;
    const double scale = static_cast<double>(unit);
    std::int64_t head_digits = -unit;
    bool head_negative = false;
    for (std::size_t row = 0; row < count; ++row, cell += stride) {
      double value;
      std::memcpy(&value, cell, sizeof value);
      if (!(std::abs(value) * scale < 1e18)) {  // what has more digits counts as infinite
        set_head(std::isnan(value) ? "nan" : value < 0 ? "-inf" : "inf", value < 0 ? 4 : 3, 0);
        ends[row] = put_head(ends[row]);
        head_digits = -unit;
        continue;
      }
      const std::int64_t digits = rounded(std::abs(value), scale);
      if (digits < head_digits || digits - head_digits >= unit ||
          std::signbit(value) != head_negative) {
        const std::int64_t whole = digits / unit;
        head_digits = whole * unit, head_negative = std::signbit(value);
        set_number_head(whole, head_negative);
      }
      ends[row] = put_head(ends[row]) + decimals;
      put_digits(ends[row], digits - head_digits, decimals);
    }
  }

  static std::int64_t rounded(double size, double scale) {
    const double scaled = size * scale;
    const auto digits = static_cast<std::int64_t>(scaled);
    const double rest = scaled - static_cast<double>(digits);
    if (rest != 0.5) return digits + (rest > 0.5);
    const double lost = std::fma(size, scale, -scaled);  // the product's rounding may make a tie
    return digits + (lost > 0.0 || (lost == 0.0 && digits % 2 == 1));
  }

  void set_number_head(std::uint64_t whole, bool negative) {
    char text[kLongestNumber], *const end = text + kLongestNumber, *first = end;
    if (column_.decimals > 0) *--first = '.';
    do *--first = static_cast<char>('0' + whole % 10);
    while ((whole /= 10) > 0);
    if (negative) *--first = '-';
    set_head(first, end - first, column_.decimals);
  }

  void set_head(const char* text, std::ptrdiff_t size, int decimals) {
    char* out = head_.data() + column_.before.size();
    for (auto width = size + decimals; width < column_.width; ++width) *out++ = column_.padding;
    while (size-- > 0) *out++ = *text++;
    head_size_ = out - head_.data();
  }

  char* put_head(char* out) const {
    const char* const head = head_.data();
    const std::size_t size = head_size_;
    std::size_t at = 0;
    do std::memcpy(out + at, head + at, kHeadStepBytes);
    while ((at += kHeadStepBytes) < size);
    return out + size;
  }

  const TextColumn& column_;
  std::string head_;
  std::size_t head_size_ = 0;
  std::int64_t unit_ = 1;
};

}  // namespace

Column<char> write_rows(std::size_t count, const std::vector<TextColumn>& columns,
                        const std::string& ending) {
  constexpr std::size_t kRowsAtOnce = 64;  // column by column. Empirical: they stay in the cache.
  std::vector<CellWriter> writers(columns.begin(), columns.end());
  std::size_t longest_row = ending.size();
  for (const CellWriter& writer : writers) longest_row += writer.longest();
  std::vector<char> lines(std::min(count, kRowsAtOnce) * longest_row);
  Column<char> text;
  for (std::size_t first = 0; first < count; first += kRowsAtOnce) {
    const std::size_t rows = std::min(count - first, kRowsAtOnce);
    char* ends[kRowsAtOnce];
    for (std::size_t row = 0; row < rows; ++row) ends[row] = &lines[row * longest_row];
    for (CellWriter& writer : writers) writer.add(first, rows, ends);
    for (std::size_t row = 0; row < rows; ++row) {
      char *const line = &lines[row * longest_row], *const end = std::copy(ending.begin(),
                                                                           ending.end(), ends[row]);
      std::copy(line, end, text.extend(end - line));
    }
  }
  return text;
}

}  // namespace pyppp
