// The attitude that an analysis centre used, from its samples.
#pragma once

#include <optional>
#include <vector>

#include "orbit/attitude.hpp"

namespace pyppp {

class AttitudeTable {
 public:
  /// Samples in any order; of two at one time the first counts. A quaternion has its scalar first,
  /// and turns ECEF coordinates into the body's.
  AttitudeTable(std::size_t count, const TimeNs* time_ns, const Satellite* satellite,
                const double* quaternion);

  bool has(Satellite satellite) const { return !series_[satellite].empty(); }

  /// Between samples the yaw follows the law, shifted to meet them: a turn can be over within one
  /// spacing. Nothing further than one spacing from a sample.
  std::optional<Yaw> yaw(Satellite satellite, TimeNs time_ns, const YawLaw& law,
                         const OrbitFrame& frame, const Xyz& sun) const;

 private:
  struct Sample {
    TimeNs time_ns;
    Xyz x_axis, z_axis;
  };

  std::vector<std::vector<Sample>> series_;
  TimeNs spacing_ns_ = 0;
};

}  // namespace pyppp
