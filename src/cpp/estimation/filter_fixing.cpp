// The filter's fixed side. It reads the float solution and never writes to it, so that any fix
// can be taken back.
#include "estimation/filter.hpp"

namespace pyppp {
namespace {

void gather(const NormalEquations& normals, const std::vector<Slot>& slots, Gaussian& out) {
  const int count = static_cast<int>(slots.size());
  out.mean.resize(count);
  out.covariance.resize(count, count);
  for (int j = 0; j < count; ++j) {
    out.mean[j] = normals.value(slots[j]);
    for (int i = 0; i < count; ++i) out.covariance(i, j) = normals.covariance(slots[i], slots[j]);
  }
}

}  // namespace

void Filter::list_ambiguities(const std::vector<int>& arcs) {
  floats_.phase_variance_ratio = phase_count_ > 0.0 ? phase_misfit_ / phase_count_ : 0.0;
  floats_.lasting_variance_ratio = phase_count_ > 0.0 ? lasting_misfit_ / phase_count_ : 0.0;
  floats_.interval_s = solved_epochs_ > 0.0 ? solved_span_s_ / solved_epochs_ : settings_.max_gap_s;
  floats_.group.clear();
  floats_.frequency1_hz.clear();
  floats_.frequency2_hz.clear();
  for (const int arc : arcs) {
    floats_.group.push_back(arcs_[arc].arc.group);
    floats_.frequency1_hz.push_back(arcs_[arc].frequency_hz[0]);
    floats_.frequency2_hz.push_back(arcs_[arc].frequency_hz[1]);
  }
}

void Filter::report_fix(Estimate& estimate) const {
  const Gaussian& parameters = fixer_.parameters();
  row3(estimate.position_ecef_m, 0) = parameters.mean.head<3>();
  Eigen::Map<Matrix3>(estimate.covariance_m2) = parameters.covariance.topLeftCorner<3, 3>();
  estimate.wet_delay_m = parameters.mean[3];
  estimate.wet_delay_sigma_m = std::sqrt(parameters.covariance(3, 3));
  for (int k = 0; k < 2; ++k) {
    estimate.gradient_m[k] = parameters.mean[4 + k];
    estimate.gradient_sigma_m[k] = std::sqrt(parameters.covariance(4 + k, 4 + k));
  }
  estimate.integers = fixer_.integer_count();
}

void Filter::fix_epoch(bool wide_lanes_known, Estimate& estimate) {
  listed_arcs_.clear();
  slots_.clear();
  wide_slots_.clear();
  for (const Track& track : tracks_) {
    if (!wide_lanes_known || !track.phase_used || track.wide_slot == kNoSlot) continue;
    listed_arcs_.push_back(track.arc);
    slots_.push_back(track.slot);
    wide_slots_.push_back(track.wide_slot);
  }
  slots_.insert(slots_.end(),
                {position_[0], position_[1], position_[2], wet_delay_, gradient_[0], gradient_[1]});
  list_ambiguities(listed_arcs_);
  gather(normals_, slots_, floats_.ionosphere_free_m);
  gather(wide_normals_, wide_slots_, floats_.wide_lane_cycles);
  fixer_.fix(floats_);
  report_fix(estimate);
}

std::optional<WindowSolution> Filter::solve_window(double min_arc_s) {
  if (!last_estimate_) return std::nullopt;
  std::vector<Slot> slots = {position_[0], position_[1], position_[2],
                             wet_delay_,   gradient_[0], gradient_[1]},
                    wide_slots;
  const int others = static_cast<int>(slots.size());
  std::vector<int> listed, ended;
  std::vector<bool> live(arcs_.size(), false);
  for (const Track& track : tracks_) {
    live[track.arc] = true;
    if (track.wide_slot == kNoSlot) continue;
    listed.push_back(track.arc);
    slots.push_back(track.slot);
    wide_slots.push_back(track.wide_slot);
  }
  for (std::size_t i = 0; i < arcs_.size(); ++i) {
    const Arc& arc = arcs_[i].arc;
    if (!live[i] && arcs_[i].has_wide_lane &&
        seconds_between(arc.first_ns, arc.last_ns) >= min_arc_s) {
      ended.push_back(static_cast<int>(i));
    }
  }
  listed.insert(listed.end(), ended.begin(), ended.end());

  WindowSolution solution{*last_estimate_, chained_arcs(), std::vector<double>(groups_.size())};
  list_ambiguities(listed);
  for (std::size_t i = 0; i < listed.size(); ++i) floats_.group[i] = solution.arcs[listed[i]].chain;
  floats_.wide_lane_cycles = wide_normals_.smooth(wide_slots, ended);
  const Gaussian joint = normals_.smooth(slots, ended);
  std::vector<int> order(joint.mean.size());  // the fixer wants the ambiguities first
  for (std::size_t i = 0; i < order.size(); ++i) {
    order[i] = static_cast<int>((i + others) % order.size());
  }
  floats_.ionosphere_free_m = {joint.mean(order), joint.covariance(order, order)};
  fixer_.fix(floats_);

  std::vector<double> evidence = fixer_.evidence();  // per chain
  if (!settings_.kinematic) report_fix(solution.estimate);
  for (std::size_t i = 0; i < listed.size(); ++i) {
    Arc& arc = solution.arcs[listed[i]];
    solution.evidence[arc.group] += std::exchange(evidence[arc.chain], 0.0);
    arc.ambiguity_m = floats_.ionosphere_free_m.mean[i];
    arc.wide_lane_cycles = floats_.wide_lane_cycles.mean[i];
    arc.wide_lane_integer = fixer_.wide_lane_integers()[i];
    arc.narrow_lane_integer = fixer_.narrow_lane_integers()[i];
  }
  return solution;
}

}  // namespace pyppp
