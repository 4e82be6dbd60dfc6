// Precise satellite clocks, interpolated linearly.
#pragma once

#include <vector>

#include "common/rows.hpp"
#include "orbit/states.hpp"

namespace pyppp {

class ClockTable {
 public:
  /// Samples in any order. Missing ones are skipped; of two at one time the first counts.
  ClockTable(std::size_t count, const TimeNs* time_ns, const Satellite* satellite,
             const double* offset_s);

  /// A state per row, with the variance of a random walk tied down at the samples. A gap is never
  /// bridged; past the table's last time a clock is extrapolated for less than one spacing.
  void evaluate(const Rows& rows, ClockState* states) const;

 private:
  struct Series {
    std::vector<TimeNs> time_ns;
    std::vector<double> offset_s;
    double spacing_s = 0.0;
    TimeNs gap_ns = 0;       // samples this far apart are not joined
    double walk_m2ps = 0.0;  // from the series' own second differences

    void order();
    void measure();
    bool joined(std::size_t left) const;
  };

  ClockState interpolate(const Series& series, TimeNs time_ns, std::size_t& cursor) const;

  std::vector<Series> series_;
  TimeNs end_ns_ = 0;
};

}  // namespace pyppp
