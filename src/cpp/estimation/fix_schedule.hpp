// Floats change slowly, so integers are searched afresh only now and then, and checked in between.
#pragma once

#include <optional>

#include "common/gnss.hpp"

namespace pyppp {

class FixSchedule {
 public:
  /// `hold` and `search` each say whether they gave a fix. So does the result.
  template <typename Hold, typename Search>
  bool run(TimeNs time_ns, bool may_fix, Hold hold, Search search) {
    if (!last_fix_ns_) last_fix_ns_ = time_ns;
    if (!may_fix) return fixed_ = false;
    const bool due = seconds_between(searched_ns_, time_ns) >= wait_s_;
    if (fixed_ && (!due || held_epochs_ < kFewestHeldEpochs) && hold()) {
      ++held_epochs_;
      return true;
    }
    held_epochs_ = 0;
    if (!due && !fixed_) return false;
    fixed_ = search();
    searched_ns_ = time_ns;
    if (fixed_) last_fix_ns_ = time_ns;
    wait_s_ = !fixed_ && is_hopeful(time_ns) ? kWaitWhenFloatS : kWaitWhenFixedS;
    return fixed_;
  }
  /// Whether floats at this time are still converging, and so are worth the work at every epoch.
  bool is_hopeful(TimeNs time_ns) const {
    return seconds_between(*last_fix_ns_, time_ns) < kPatienceS;
  }

 private:
  // Empirical. After kPatienceS without a fix, hurry is not worth its cost.
  static constexpr double kWaitWhenFixedS = 299.5, kWaitWhenFloatS = 4.5, kPatienceS = 7200.0;
  static constexpr int kFewestHeldEpochs = 2;

  bool fixed_ = false;
  int held_epochs_ = 0;  // since the last search
  TimeNs searched_ns_ = 0;
  double wait_s_ = 0.0;
  std::optional<TimeNs> last_fix_ns_;  // or the first epoch
};

}  // namespace pyppp
