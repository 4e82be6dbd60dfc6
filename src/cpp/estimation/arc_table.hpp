// Which arcs are live, and what is remembered of them.
#pragma once

#include <memory>

#include "estimation/filter_records.hpp"
#include "estimation/stochastic_model.hpp"

namespace pyppp {

/// What the fixing knows of an arc. It outlives the arc's state.
struct ArcRecord {
  int number;
  Arc arc;
  ArcErrors errors = {};
  std::shared_ptr<const LaneModel> lanes = {};  // once it can be fixed
  int phases = 0;                               // its other float is Melbourne-Wuebbena's
  std::array<double, kMostLanes> held = {};     // integers of the last search
  double ionosphere_factor = 0.0;               // of its band's delay over that at GPS's L1
  double floor_m2 = 0.0;                    // of its ambiguities' errors, which never averages out
  bool is_held = false;                     // in its last lane too
  bool fractional = false;                  // in the last search that it took part in
  bool live = true, was_fixed = false;      // at any epoch
  ArcCounts inherited = ArcCounts::Zero();  // from arcs of its chain that are forgotten

  double length_s() const { return seconds_between(arc.first_ns, arc.last_ns); }
};

class ArcTable {
 public:
  /// Without `keep_ended`, only counts remain of ended arcs: of those that lasted `counted_arc_s`.
  /// They count as fixed if they were so at any epoch.
  /// If it `bridges` outages, arcs outlive longer gaps during one.
  ArcTable(double max_gap_s, bool bridges, bool keep_ended, double counted_arc_s)
      : max_gap_s_(max_gap_s),
        bridges_(bridges),
        keep_ended_(keep_ended),
        counted_arc_s_(counted_arc_s) {}

  /// Gives the arcs their sights and their status. Those that have ended stay until `end`.
  /// True if every sight has an arc, and every arc goes on unbroken.
  bool follow(const std::vector<Sight>& sights, Epoch& epoch);
  /// Since most arcs were broken or out of view; infinite unless it bridges outages.
  double since_outage_s(TimeNs time_ns) const;
  ArcState& start(const Sight& sight, Epoch& epoch);
  void end(const ArcState& arc, Epoch& epoch);
  /// Notes which observables an accepted epoch has used. Returns how many satellites had any.
  int accept(const Epoch& epoch);

  ArcState* find(const Sight& sight) { return of_link(live_, sight.link()).get(); }
  ArcRecord& record(const ArcState& arc) { return static_cast<const LiveArc&>(arc).record; }
  /// All that are remembered, in the order of their starts and with their chains.
  std::vector<ArcRecord> records() const;
  /// Per group, of those records and the forgotten arcs.
  std::vector<ArcCounts> counts(const std::vector<ArcRecord>& records, double min_arc_s) const;

 private:
  struct LiveArc : ArcState {
    mutable ArcRecord record;  // the table's to change, whoever has only read the state
  };

  void forget(const ArcRecord& ended, const Epoch& epoch);

  double max_gap_s_;
  bool bridges_, keep_ended_;
  double counted_arc_s_;
  std::vector<std::unique_ptr<LiveArc>> live_;  // by link
  std::vector<ArcRecord> ended_;
  std::vector<ArcCounts> forgotten_chains_;  // per group
  int started_ = 0;
  std::optional<TimeNs> outage_ns_;  // the last epoch at which most arcs were broken or out of view
};

}  // namespace pyppp
