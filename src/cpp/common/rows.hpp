// The index of a chunk: which rows of its columns belong to which epoch and satellite.
#pragma once

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <utility>
#include <vector>

#include "common/gnss.hpp"

namespace pyppp {

/// A row is one satellite at one epoch. Rows may be stored in any order.
class Rows {
 public:
  struct Range {
    const int *first, *last;
    const int* begin() const { return first; }
    const int* end() const { return last; }
  };

  Rows(std::vector<TimeNs> time_ns, const std::int32_t* epoch, std::vector<Satellite> satellite)
      : time_ns_(std::move(time_ns)),
        satellite_(std::move(satellite)),
        first_(time_ns_.size() + 1, 0),
        by_epoch_(satellite_.size()) {
    for (int e = 1; e < epochs(); ++e) {
      if (time_ns_[e] <= time_ns_[e - 1]) throw std::invalid_argument("epochs are not in order");
    }
    int in_range = 1, in_order = 1;  // without branches, so that the loops vectorise
    for (int row = 0; row < size(); ++row) {
      in_range &= static_cast<std::uint32_t>(epoch[row]) < static_cast<std::uint32_t>(epochs());
      in_range &= static_cast<std::uint16_t>(satellite_[row]) < kSatelliteLimit;
    }
    if (!in_range) throw std::invalid_argument("a row's epoch or satellite is out of range");
    for (int row = 1; row < size(); ++row) in_order &= epoch[row - 1] <= epoch[row];
    std::iota(by_epoch_.begin(), by_epoch_.end(), 0);
    if (!in_order) {
      std::stable_sort(by_epoch_.begin(), by_epoch_.end(),
                       [&](int a, int b) { return epoch[a] < epoch[b]; });
    }
    // An epoch ends after its last row or, if it has none, where the one before does.
    for (int at = 0; at < size(); ++at) first_[epoch[by_epoch_[at]] + 1] = at + 1;
    for (int e = 0; e < epochs(); ++e) first_[e + 1] = std::max(first_[e], first_[e + 1]);
  }

  int epochs() const { return static_cast<int>(time_ns_.size()); }
  int size() const { return static_cast<int>(satellite_.size()); }
  TimeNs time_ns(int epoch) const { return time_ns_[epoch]; }
  Satellite satellite(int row) const { return satellite_[row]; }
  Range of_epoch(int epoch) const {
    return {by_epoch_.data() + first_[epoch], by_epoch_.data() + first_[epoch + 1]};
  }

 private:
  std::vector<TimeNs> time_ns_;
  std::vector<Satellite> satellite_;
  std::vector<int> first_, by_epoch_;
};

}  // namespace pyppp
