// Runs one decoder on any bytes, and aborts if it breaks a promise.
#pragma once

#include <cstdint>
#include <string_view>

namespace pyppp {

/// What was decoded, in a form that a writer can predict.
struct Tally {
  std::int64_t rows = 0;
  std::int64_t sum = 0;  // of the values, in units of their last decimal
  std::int64_t damage = 0;

  bool operator==(const Tally& other) const {
    return rows == other.rows && sum == other.sum && damage == other.damage;
  }
};

/// `target` is one of those in seeds.py. rinex and hatanaka take three bytes before their records:
/// the major version, the number of types, and a bit for each type in eight to skip. navigation
/// takes a line as long as its major version.
Tally exercise(std::string_view target, std::string_view input);

}  // namespace pyppp
