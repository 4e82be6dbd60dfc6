// The filter's look back over its whole window.
#include "estimation/filter.hpp"

namespace pyppp {

std::vector<Arc> Filter::chained_arcs() const {
  std::vector<Arc> arcs;
  std::vector<int> chain(groups_.size());
  std::vector<TimeNs> chain_end_ns(groups_.size(), std::numeric_limits<TimeNs>::min());
  int chains = 0;
  for (const ArcHistory& history : arcs_) {  // in the order of their starts
    Arc& arc = arcs.emplace_back(history.arc);
    if (arc.first_ns > chain_end_ns[arc.group]) chain[arc.group] = chains++;
    chain_end_ns[arc.group] = std::max(chain_end_ns[arc.group], arc.last_ns);
    arc.chain = chain[arc.group];
  }
  return arcs;
}

SmoothedSolution Filter::smooth(const std::optional<Vector3>& known_ecef_m) {
  if (settings_.kinematic || !last_estimate_ || !normals_.try_update({})) {
    throw std::logic_error("there is no static solution to smooth");
  }
  Vector values = normals_.values();
  const auto position_m = [&] {
    return Vector3(values[position_[0]], values[position_[1]], values[position_[2]]);
  };
  if (known_ecef_m) {
    const auto with_position = [&](Slot slot) {
      return Vector3(normals_.covariance(slot, position_[0]),
                     normals_.covariance(slot, position_[1]),
                     normals_.covariance(slot, position_[2]));
    };
    Matrix3 covariance;
    for (int k = 0; k < 3; ++k) covariance.col(k) = with_position(position_[k]);
    const Vector3 pull = covariance.llt().solve(*known_ecef_m - position_m());
    std::vector<Slot> slots = {position_[0], position_[1], position_[2],
                               wet_delay_,   gradient_[0], gradient_[1]};
    for (const Track& track : tracks_) slots.push_back(track.slot);
    for (const Slot slot : slots) values[slot] += with_position(slot).dot(pull);
  }

  SmoothedSolution solution{chained_arcs(), std::vector<double>(3 * epoch_marks_.size()),
                            position_m()};
  std::vector<double> ambiguities_m(arcs_.size());
  for (const Track& track : tracks_) ambiguities_m[track.arc] = values[track.slot];
  std::size_t mark = normals_.kept_rows();
  for (std::size_t epoch = epoch_marks_.size(); epoch-- > 0;) {
    const std::size_t from = std::exchange(mark, epoch_marks_[epoch]);
    normals_.substitute_back(from, mark, values, ambiguities_m);
    row3(solution.troposphere_m.data(), epoch) << values[wet_delay_], values[gradient_[0]],
        values[gradient_[1]];
  }
  normals_.substitute_back(mark, 0, values, ambiguities_m);
  for (std::size_t i = 0; i < arcs_.size(); ++i) solution.arcs[i].ambiguity_m = ambiguities_m[i];
  return solution;
}

}  // namespace pyppp
