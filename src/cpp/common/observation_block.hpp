// Observations as every source gives them. The columns are NumPy's: see formats/blocks.py.
#pragma once

#include "common/gnss.hpp"

namespace pyppp {

enum SignalFlag : std::uint8_t { kLostLock = 1, kHalfCycle = 2, kInMetres = 128 };

struct ObservationBlock {
  int epochs;
  const TimeNs* time_ns;  // per epoch
  const bool* power_failed;
  const std::int32_t* first_sight;
  const Satellite* satellite;  // per line of sight
  const std::int32_t* first_signal;
  const Signal* signal;  // per signal
  const double* value;
  const std::uint8_t* flags;
};

}  // namespace pyppp
