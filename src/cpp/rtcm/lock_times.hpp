// RTCM says how long each phase has been locked, where a block has a flag for a loss of lock.
#pragma once

#include <unordered_map>
#include <utility>

#include "common/observation_block.hpp"
#include "rtcm/messages.hpp"

namespace pyppp::rtcm {

class LockTimes {
 public:
  /// Of a cell that has a phase. The epochs must come in order.
  std::uint8_t flags(const Cell& cell, TimeNs time_ns) {
    if (cell.half_cycle) return kInMetres | kHalfCycle;
    const std::int64_t lock_ms = cell.lock_ms, now_ms = time_ns / 1'000'000;
    const Lock last =
        std::exchange(locks_[cell.satellite * kSignalLimit + cell.signal], {lock_ms, now_ms});
    // The true lock time is under twice the stated one. Zero may mean that it is never given.
    const bool too_short = lock_ms > 0 && 2 * lock_ms < now_ms - last.seen_ms;
    return kInMetres | (too_short || lock_ms < last.lock_ms ? kLostLock : 0);
  }

 private:
  struct Lock {
    std::int64_t lock_ms, seen_ms;
  };
  std::unordered_map<int, Lock> locks_;
};

}  // namespace pyppp::rtcm
