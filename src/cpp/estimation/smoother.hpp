// The look back over a whole window.
#pragma once

#include "adjustment/back_substitution.hpp"
#include "adjustment/normal_equations.hpp"
#include "estimation/covariance_correction.hpp"
#include "estimation/receiver_clock.hpp"

namespace pyppp {

/// What a filter notes of each solved epoch for the smoother.
struct EpochRecord {
  Estimate estimate;
  CovarianceCorrection correction;
  ReceiverClock clock = {};
};

/// Solves the recording again with the integers known from the start, and reads that backward.
class Smoother {
 public:
  /// `epochs` holds the EpochRecords. With a `static_position`, all epochs take that.
  Smoother(Recording& recording, std::shared_ptr<Log> epochs,
           const std::shared_ptr<Storage>& storage, const std::vector<Arc>& arcs,
           double fixed_sigma_m, std::optional<Estimate> static_position);

  /// The solved epochs before those already given, in time order. Fewer if no more are left.
  std::vector<Estimate> previous(std::size_t count);

 private:
  std::shared_ptr<Log> epochs_;
  Log replayed_;          // for each epoch, the gains of its clock, and a ReplayedEpoch
  std::size_t position_;  // in that
  std::optional<Estimate> static_position_;
  std::optional<BackSubstitution> back_;
  ReportedSlots slots_;
  std::size_t left_;
};

/// The float solution of a static position, which is first moved to `known_ecef_m` if that is
/// given.
SmoothedSolution smooth_static(NormalEquations& normals, std::vector<Arc> arcs,
                               const std::optional<Vector3>& known_ecef_m);

}  // namespace pyppp
