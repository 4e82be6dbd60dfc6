// From the normal equations' kept rows back to the parameters that have ended.
#pragma once

#include "adjustment/normal_equations.hpp"

namespace pyppp {

/// Goes back in time through the kept rows. Each slot holds the parameter that lived in it then,
/// as all data determine it.
class BackSubstitution {
 public:
  /// Starts from the last trial, with room to `follow` that many parameters.
  explicit BackSubstitution(const NormalEquations& normals, int followed = 0);

  /// Undoes the newest row that was kept after that many updates. False if none is left.
  bool step(std::size_t updates = 0);
  /// By slot, with a further row for each parameter that is followed.
  const Matrix& covariance();
  /// Gives the slot's parameter a row of the covariance that outlasts it, and returns that.
  int follow(Slot slot);

  Vector values;  // by slot
  KeptRow row{};  // of the last step

 private:
  template <typename P>
  void join_step(P packet);
  template <typename P>
  void apply_steps(P packet);

  std::shared_ptr<Log> kept_rows_;
  std::size_t position_;
  int size_, rows_;  // of the slots; with those that are followed
  Matrix covariance_;
  /// A few slots walk at every epoch, so the steps are joined into one until the covariance is
  /// asked for. These are the slots that it changes, a column of gains for each, and their noise.
  std::vector<Slot> changed_;
  Matrix joined_gains_, joined_noise_, columns_;
  Vector gains_, of_changed_, noise_;
};

}  // namespace pyppp
