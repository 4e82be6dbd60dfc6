// Precise satellite clocks, interpolated linearly.
#pragma once

#include <optional>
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
  /// The times of a series' samples. Most satellites have the same.
  struct Sampling {
    std::vector<TimeNs> time_ns;
    double spacing_s = 0.0;
    TimeNs gap_ns = 0;  // samples this far apart are not joined

    explicit Sampling(std::vector<TimeNs> times_ns);
    bool joined(std::size_t left) const;
  };
  struct Series {
    std::size_t sampling = 0;
    std::vector<double> offset_s;
    double walk_m2ps = 0.0;  // from the series' own second differences
  };
  /// Where a time lies among a sampling's.
  struct Interval {
    std::size_t left;
    double since_s, per_s;  // the latter is one over its length
    double walked_s;        // the time over which a free walk has the same variance
  };

  /// `cursor` must not be past the time, and follows it.
  std::optional<Interval> interval(const Sampling& sampling, TimeNs time_ns,
                                   std::size_t& cursor) const;
  static double walk_m2ps(const Sampling& sampling, const std::vector<double>& offset_s);

  std::vector<Sampling> samplings_;
  std::vector<Series> series_;
  TimeNs end_ns_ = 0;
};

}  // namespace pyppp
