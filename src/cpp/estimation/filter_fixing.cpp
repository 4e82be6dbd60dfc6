// The filter's fixed side. It reads the float solution and never writes to it, so that any fix
// can be taken back.
#include "estimation/filter.hpp"

namespace pyppp {
namespace {

constexpr double kWideLaneSigmaCycles = 100.0, kWideDatumSigmaCycles = 0.1;
/// A receiver's code delays follow its temperature.
constexpr double kWideBiasWalkCycles2ps = 0.05 * 0.05 / 3600.0;

// Floats change slowly, so integers are searched afresh only this often, and checked in between.
constexpr double kSearchWhenFixedS = 299.5, kSearchWhenFloatS = 4.5;
constexpr int kFewestHeldEpochs = 2;
/// After this long without a fix, hurry is no longer worth its cost.
constexpr double kPatienceS = 7200.0;

TimeNs later_ns(TimeNs time_ns, double seconds) {
  return time_ns + static_cast<TimeNs>(seconds * kNsPerSecond);
}

}  // namespace

void Filter::gather_wide_lanes(TimeNs time_ns, const FilterInput& input) {
  if (const double elapsed_s = wide_bias_pace_.elapsed_s(time_ns); elapsed_s > 0.0) {
    for (const Group& group : groups_) {
      if (group.wide_bias == kNoSlot) continue;
      wide_normals_.walk(group.wide_bias, kWideBiasWalkCycles2ps * elapsed_s);
    }
  }
  for (Track& track : tracks_) {
    if (!track.code.used || !track.phase.used) continue;
    const PairMeasurement& m = input.measurement[track.row];
    if (!m.fixable || !std::isfinite(m.wide_lane_cycles) || !(m.wide_lane_variance > 0.0)) continue;
    const double weight = 1.0 / wide_variance(m);
    track.pending_weight += weight;
    track.pending_sum += weight * (m.wide_lane_cycles - track.repaired.wide_lane_cycles);
    add_lasting_errors(arcs_[track.arc], track, m);
  }
  // Under the other models the receiver's bias is steady, and epochs can wait to go in together.
  if (settings_.model == BiasModel::kDcm) update_wide_lanes();
}

bool Filter::update_wide_lanes() {
  if (std::none_of(tracks_.begin(), tracks_.end(),
                   [](const Track& track) { return track.pending_weight > 0.0; })) {
    return false;
  }
  const bool clock = settings_.model == BiasModel::kDcm;
  number_clocks(1);
  equations_.clear();
  for (Track& track : tracks_) {
    if (track.pending_weight == 0.0) continue;
    const double weight = std::exchange(track.pending_weight, 0.0);
    const double cycles = std::exchange(track.pending_sum, 0.0) / weight;
    // The datum is the bias's first value or, if that is a clock, the first ambiguity.
    Group& group = groups_[track.group];
    if (!clock && group.wide_bias == kNoSlot) {
      group.wide_bias = wide_normals_.add(0.0, kWideDatumSigmaCycles);
    }
    if (track.wide_slot == kNoSlot) {
      const bool held = clock && std::none_of(tracks_.begin(), tracks_.end(), [&](auto& other) {
                          return other.wide_slot != kNoSlot && other.group == track.group;
                        });
      track.wide_slot =
          wide_normals_.add(cycles, held ? kWideDatumSigmaCycles : kWideLaneSigmaCycles);
      arcs_[track.arc].has_wide_lane = true;
    }
    equations_.push_back({cycles,
                          1.0 / weight,
                          {},
                          track.wide_slot,
                          1.0,
                          clock ? group.clock : Equation::kNoClock,
                          group.wide_bias});
  }
  if (!wide_normals_.try_update(equations_)) return false;
  wide_normals_.accept();
  return true;
}

ArcFacts Filter::facts_of(const ArcHistory& history) const {
  const auto [f1, f2] = history.frequency_hz;
  return {history.arc.group, kLightSpeedMps / (f1 + f2), f2 / (f1 - f2), lasting_errors(history)};
}

void Filter::list_ambiguities(const std::vector<int>& arcs) {
  floats_.arcs.clear();
  for (const int arc : arcs) floats_.arcs.push_back(facts_of(arcs_[arc]));
}

void Filter::list_held(const Track& track) {
  held_.wide.push_back(track.wide_integer);
  held_.narrow.push_back(track.narrow_integer);
}

void Filter::list_tracks(bool held_only) {
  held_.reset(0);
  listed_tracks_.clear();
  listed_arcs_.clear();
  slots_.clear();
  for (Track& track : tracks_) {
    if (!track.phase.used || track.wide_slot == kNoSlot) continue;
    if (held_only && std::isnan(track.narrow_integer)) continue;
    listed_tracks_.push_back(&track);
    listed_arcs_.push_back(track.arc);
    slots_.push_back(track.slot);
    list_held(track);
  }
  for (const Slot slot : reported_slots()) slots_.push_back(slot);
  list_ambiguities(listed_arcs_);
  normals_.gather(slots_, floats_.ionosphere_free_m);
}

bool Filter::hold() {
  list_tracks(true);
  return fixer_.hold(floats_, held_);
}

bool Filter::search(TimeNs time_ns) {
  const bool known = update_wide_lanes() || wide_normals_.refresh();
  list_tracks(false);
  slots_.clear();
  for (const Track* const track : listed_tracks_) slots_.push_back(track->wide_slot);
  wide_normals_.gather(slots_, floats_.wide_lane_cycles);
  const bool fixed = known && fixer_.fix_in_view(floats_, held_);
  for (Track& track : tracks_) track.wide_integer = track.narrow_integer = kMissing;
  for (std::size_t i = 0; fixed && i < listed_tracks_.size(); ++i) {
    Track& track = *listed_tracks_[i];
    track.wide_integer = fixer_.integers().wide[i];
    track.narrow_integer = fixer_.integers().narrow[i];
    if (settings_.history == History::kNone && !std::isnan(track.narrow_integer)) {
      arcs_[track.arc].arc.wide_lane_integer = track.wide_integer;
      arcs_[track.arc].arc.narrow_lane_integer = track.narrow_integer;
    }
  }
  if (fixed) last_fix_ns_ = time_ns;
  const bool hurry = !fixed && seconds_between(last_fix_ns_, time_ns) < kPatienceS;
  next_search_ns_ = later_ns(time_ns, hurry ? kSearchWhenFloatS : kSearchWhenFixedS);
  return fixed;
}

void Filter::fix_epoch(TimeNs time_ns, bool may_fix, Estimate& estimate) {
  bool fixed = false;
  if (may_fix) {
    const bool was_fixed = last_estimate_ && last_estimate_->integers > 0;
    const bool due = time_ns >= next_search_ns_;
    fixed = was_fixed && (!due || held_epochs_ < kFewestHeldEpochs) && hold();
    held_epochs_ = fixed ? held_epochs_ + 1 : 0;
    if (!fixed && (due || was_fixed)) fixed = search(time_ns);
  }
  if (fixed) {
    report(fixer_.parameters(), fixer_.integer_count(), allowance_, estimate);
    return;
  }
  const auto slots = reported_slots();
  slots_.assign(slots.begin(), slots.end());
  normals_.gather(slots_, floats_.ionosphere_free_m);
  report(floats_.ionosphere_free_m, 0, allowance_, estimate);
}

std::optional<WindowSolution> Filter::solve_window(double min_arc_s) {
  if (!last_estimate_) return std::nullopt;
  // The pending wide lanes go into a copy, so that asking changes nothing that follows.
  struct Restore {
    Filter& filter;
    NormalEquations normals;
    std::vector<Track> tracks;
    std::vector<Group> groups;
    ~Restore() {
      filter.wide_normals_ = std::move(normals);
      filter.tracks_ = std::move(tracks);
      filter.groups_ = std::move(groups);
    }
  } restore{*this, wide_normals_, tracks_, groups_};
  update_wide_lanes();

  const auto reported = reported_slots();
  std::vector<Slot> slots(reported.begin(), reported.end()), wide_slots;
  std::vector<int> listed, ended;
  std::vector<bool> live(arcs_.size(), false);
  held_.reset(0);
  for (const Track& track : tracks_) {
    live[track.arc] = true;
    if (track.wide_slot == kNoSlot) continue;
    listed.push_back(track.arc);
    slots.push_back(track.slot);
    wide_slots.push_back(track.wide_slot);
    list_held(track);
  }
  for (std::size_t i = 0; i < arcs_.size() && settings_.history != History::kNone; ++i) {
    const Arc& arc = arcs_[i].arc;
    if (!live[i] && arcs_[i].has_wide_lane &&
        seconds_between(arc.first_ns, arc.last_ns) >= min_arc_s) {
      ended.push_back(static_cast<int>(i));
    }
  }
  listed.insert(listed.end(), ended.begin(), ended.end());

  WindowSolution solution{*last_estimate_, chained_arcs(), std::vector<double>(groups_.size())};
  if (listed.empty()) return solution;
  list_ambiguities(listed);
  for (std::size_t i = 0; i < listed.size(); ++i) {
    floats_.arcs[i].group = solution.arcs[listed[i]].chain;
  }
  floats_.wide_lane_cycles = wide_normals_.smooth(wide_slots, ended);
  const Gaussian joint = normals_.smooth(slots, ended);
  std::vector<int> order(joint.mean.size());  // the fixer wants the ambiguities first
  for (std::size_t i = 0; i < order.size(); ++i) {
    order[i] = static_cast<int>((i + kReportedParameters) % order.size());
  }
  floats_.ionosphere_free_m = {joint.mean(order), joint.covariance(order, order)};
  held_.wide.resize(listed.size(), kMissing);
  held_.narrow.resize(listed.size(), kMissing);
  fixer_.fix_all(floats_, held_);

  std::vector<double> evidence = fixer_.evidence();  // per chain
  if (!settings_.kinematic) {
    report(fixer_.parameters(), fixer_.integer_count(), allowance_, solution.estimate);
  }
  for (std::size_t i = 0; i < listed.size(); ++i) {
    Arc& arc = solution.arcs[listed[i]];
    solution.evidence[arc.group] += std::exchange(evidence[arc.chain], 0.0);
    arc.ambiguity_m = floats_.ionosphere_free_m.mean[i];
    arc.wide_lane_cycles = floats_.wide_lane_cycles.mean[i];
    arc.wide_lane_integer = fixer_.integers().wide[i];
    arc.narrow_lane_integer = fixer_.integers().narrow[i];
  }
  return solution;
}

}  // namespace pyppp
