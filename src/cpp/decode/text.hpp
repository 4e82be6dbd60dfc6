// Fields of the GNSS text formats. A field that cannot be read is never zero.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "common/gnss.hpp"
#include "decode/lines.hpp"

namespace pyppp {

inline Text field(Text line, std::size_t column, std::size_t width) {
  return column < line.size() ? line.substr(column, width) : Text{};
}

inline char char_at(Text line, std::size_t column) {
  return column < line.size() ? line[column] : ' ';
}

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

inline Text trim(Text text) {
  while (!text.empty() && text.front() == ' ') text.remove_prefix(1);
  while (!text.empty() && text.back() == ' ') text.remove_suffix(1);
  return text;
}

/// Also true for the end-of-file mark that DOS programs leave.
inline bool is_blank(Text text) {
  return std::all_of(text.begin(), text.end(), [](char c) { return c == ' ' || c == '\x1a'; });
}

/// Removes and returns the first blank-separated word.
inline Text take_word(Text& text) {
  std::size_t first = 0;
  while (first < text.size() && text[first] == ' ') ++first;
  std::size_t last = first;
  while (last < text.size() && text[last] != ' ') ++last;
  const Text word = text.substr(first, last - first);
  text.remove_prefix(last);
  return word;
}

/// Removes a leading sign; true if it was a minus.
inline bool take_sign(Text& text) {
  const bool negative = char_at(text, 0) == '-';
  if (negative || char_at(text, 0) == '+') text.remove_prefix(1);
  return negative;
}

inline constexpr int kMaxDigits = 18;  // what an int64 always holds

inline std::optional<std::int64_t> parse_integer(Text text) {
  text = trim(text);
  const bool negative = take_sign(text);
  if (text.empty() || text.size() > kMaxDigits) return std::nullopt;
  std::int64_t value = 0;
  for (const char c : text) {
    if (!is_digit(c)) return std::nullopt;
    value = 10 * value + (c - '0');
  }
  return negative ? -value : value;
}

inline double with_decimals(std::int64_t mantissa, std::int64_t decimals) {
  static constexpr double kTens[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                     1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                     1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
  const double whole = static_cast<double>(mantissa);
  if (decimals >= 0 && decimals <= 22) return whole / kTens[decimals];
  return whole * std::pow(10.0, -static_cast<double>(decimals));
}

/// Converters that heed their locale write commas.
inline bool is_decimal_mark(char letter) { return letter == '.' || letter == ','; }

/// A finite Fortran number, with an optional E or D exponent. Independent of the locale.
inline std::optional<double> parse_real(Text text) {
  text = trim(text);
  const bool negative = take_sign(text);
  std::int64_t mantissa = 0, decimals = 0;
  std::size_t at = 0, digits = 0;
  for (; at < text.size() && is_digit(text[at]); ++at) {
    if (++digits > kMaxDigits) return std::nullopt;
    mantissa = 10 * mantissa + (text[at] - '0');
  }
  if (is_decimal_mark(char_at(text, at))) {
    for (++at; at < text.size() && is_digit(text[at]); ++at) {
      if (++digits > kMaxDigits) continue;
      mantissa = 10 * mantissa + (text[at] - '0');
      ++decimals;
    }
  }
  if (digits == 0) return std::nullopt;
  if (at < text.size()) {
    const auto exponent = parse_integer(text.substr(at + 1));
    if (Text("EeDd").find(text[at]) == Text::npos || !exponent || *exponent > 99) {
      return std::nullopt;
    }
    decimals -= *exponent;
  }
  return with_decimals(negative ? -mantissa : mantissa, decimals);
}

/// "G05", "G 5" or, as old files write GPS, "  5".
inline std::optional<Satellite> parse_satellite(Text name) {
  // What each character adds in each column.
  static constexpr auto kParts = [] {
    std::array<std::array<Satellite, 256>, 3> parts{};
    for (auto& column : parts) {
      for (Satellite& part : column) part = kSatelliteLimit;
    }
    parts[0][' '] = parts[1][' '] = 0;
    for (Satellite k = 0; k < kSystemCount; ++k) parts[0][kSystems[k]] = k * kPrnLimit;
    for (Satellite k = 0; k < 10; ++k) parts[1]['0' + k] = 10 * k, parts[2]['0' + k] = k;
    return parts;
  }();
  if (name.size() != 3) return std::nullopt;
  const int sum = kParts[0][name[0] & 0xFF] + kParts[1][name[1] & 0xFF] + kParts[2][name[2] & 0xFF];
  if (sum >= kSatelliteLimit) return std::nullopt;
  return static_cast<Satellite>(sum);
}

/// Removes and reads "year month day hour minute seconds". Two-digit years mean 1980 to 2079.
inline std::optional<TimeNs> take_time(Text& text) {
  std::int64_t parts[5];
  for (std::int64_t& part : parts) {
    const auto value = parse_integer(take_word(text));
    if (!value || *value < 0) return std::nullopt;
    part = *value;
  }
  auto [year, month, day, hour, minute] = parts;
  const auto seconds = parse_real(take_word(text));
  if (year < 100) year += year < 80 ? 2000 : 1900;
  if (year < 1980 || year > 2200 || month < 1 || month > 12 || day < 1 || day > 31 || hour > 24 ||
      minute > 60 || !seconds || *seconds < 0.0 || *seconds > 61.0) {
    return std::nullopt;
  }
  static constexpr int kDaysBefore[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
  const auto days_before = [&y = year](std::int64_t m) {
    const std::int64_t leap_basis = m > 2 ? y : y - 1;
    const std::int64_t leap_days = leap_basis / 4 - leap_basis / 100 + leap_basis / 400 - 477;
    return 365 * (y - 1970) + leap_days + kDaysBefore[m - 1];
  };
  const std::int64_t days = days_before(month) + day - 1;
  if (days >= days_before(month + 1)) return std::nullopt;
  return ((days * 24 + hour) * 60 + minute) * 60 * kNsPerSecond + std::llround(*seconds * 1e9);
}

inline std::optional<TimeNs> parse_time(Text text) {
  const auto time_ns = take_time(text);
  return trim(text).empty() ? time_ns : std::nullopt;
}

}  // namespace pyppp
