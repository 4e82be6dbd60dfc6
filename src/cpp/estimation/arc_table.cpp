#include "estimation/arc_table.hpp"

namespace pyppp {
namespace {

/// A phase that is rejected this often in a row has slipped. Empirical.
constexpr int kRejectionsForSlip = 2;
/// Not even a quiet ionosphere can be predicted for longer. Empirical.
constexpr double kLongestOutageS = 630.0;

bool have_same_signals(const Combination& a, const Combination& b) {
  return a.roles == b.roles && a.ambiguity_partials.cols() == b.ambiguity_partials.cols() &&
         a.ambiguity_partials == b.ambiguity_partials;
}

void take_combination(const Combination& combination, ArcState& arc) {
  arc.combination = combination;
  for (Observable& observable : arc.observables) {
    observable.noise_gain = combination.noise_gain[observable.column];
    observable.ionosphere_partial = combination.ionosphere_partials[observable.column];
  }
}

inline void take_sight(const Sight& sight, ArcState& arc) {
  arc.row = sight.row;
  arc.leads = sight.leads;
  const Measurement& m = sight.measurement;
  arc.measurement = m;
  arc.partials = sight.partials;
  for (std::size_t k = 0; k < arc.values.size(); ++k)
    arc.values[k] = sight.observables[k] - arc.repaired[k];
  for (Observable& observable : arc.observables) {
    observable.stated_variance_m2 =
        observable.noise_gain * (observable.is_phase() ? m.phase_variance_m2 : m.code_variance_m2);
  }
  if (arc.melbourne_wubbena >= 0) {
    arc.melbourne_wubbena_cycles2 =
        sight.combination.noise_gain[arc.melbourne_wubbena] * m.code_variance_m2;
  }
}

int free_seat(const Epoch& epoch) {
  std::vector<bool> taken(epoch.arcs.size() + 1);
  for (const ArcState* arc : epoch.arcs) {
    if (static_cast<std::size_t>(arc->seat) < taken.size()) taken[arc->seat] = true;
  }
  return static_cast<int>(std::find(taken.begin(), taken.end(), false) - taken.begin());
}

void number_clock_groups(const Epoch& epoch) {
  int count = 0;
  for (ArcState* arc : epoch.arcs) {
    const auto in_group = [&](const ArcState* other) { return other->group() == arc->group(); };
    const ArcState* const first = *std::find_if(epoch.arcs.begin(), epoch.arcs.end(), in_group);
    arc->clock_group = first == arc ? count++ : first->clock_group;
  }
}

}  // namespace

bool ArcTable::follow(const std::vector<Sight>& sights, Epoch& epoch) {
  for (ArcState* arc : epoch.arcs) {
    if (arc->status != ArcStatus::kEnded) arc->status = ArcStatus::kOutOfView;
    arc->codes_used = arc->phases_used = false;
  }
  std::size_t unbroken = 0;
  for (const Sight& sight : sights) {
    ArcState* const arc = find(sight);
    if (!arc || arc->status == ArcStatus::kEnded) continue;
    const Measurement &now = sight.measurement, &before = arc->measurement;
    const bool renumbered = now.combination != before.combination;
    const bool comparable = now.biases == before.biases && now.fixable == before.fixable;
    if (now.group != before.group ||
        (renumbered && !have_same_signals(sight.combination, arc->combination)) ||
        (now.arc != before.arc && !comparable)) {
      arc->status = ArcStatus::kEnded;
      continue;
    }
    arc->status = now.arc == before.arc ? ArcStatus::kInView : ArcStatus::kMaybeSlipped;
    unbroken += arc->status == ArcStatus::kInView;
    if (renumbered) take_combination(sight.combination, *arc);
    take_sight(sight, *arc);
  }
  if (unbroken == sights.size() && unbroken == epoch.arcs.size()) return true;
  int unbroken_less_others = 0;
  for (const ArcState* arc : epoch.arcs) {
    if (arc->leads) unbroken_less_others += arc->status == ArcStatus::kInView ? 1 : -1;
  }
  if (bridges_ && unbroken_less_others < 0) outage_ns_ = epoch.time_ns;
  const bool may_come_back = since_outage_s(epoch.time_ns) <= max_gap_s_;
  const double longest_s = std::max(max_gap_s_, may_come_back * kLongestOutageS);
  for (ArcState* arc : epoch.arcs) {
    if (arc->status != ArcStatus::kInView &&
        seconds_between(record(*arc).arc.last_ns, epoch.time_ns) > longest_s) {
      arc->status = ArcStatus::kEnded;
    }
  }
  return false;
}

double ArcTable::since_outage_s(TimeNs time_ns) const {
  return outage_ns_ ? seconds_between(*outage_ns_, time_ns)
                    : std::numeric_limits<double>::infinity();
}

ArcState& ArcTable::start(const Sight& sight, Epoch& epoch) {
  const Combination& combination = sight.combination;
  constexpr double x = kMissing;
  const Arc summary{
      epoch.time_ns,  epoch.time_ns, x, x, x, x, {x, x, x, x, x, x}, sight.measurement.group, 0,
      sight.satellite};
  const int seat = free_seat(epoch), wide_lane = combination.column(Role::kMelbourneWuebbena),
            geometry_free = combination.column(Role::kGeometryFree);
  const ArcState state{started_, seat,      epoch.time_ns, sight.satellite,
                       {},       wide_lane, geometry_free};
  auto& live = of_link(live_, sight.link());
  live = std::make_unique<LiveArc>(LiveArc{state, {started_, summary}});
  ++started_;
  live->record.held.fill(kMissing);
  ArcState& arc = *live;
  for (int column = 0, codes = 0; column < static_cast<int>(combination.roles.size()); ++column) {
    const Role role = combination.roles[column];
    if (role == Role::kCode) arc.observables.push_back({&arc, role, column, codes++});
    if (role == Role::kPhase)
      arc.observables.push_back({&arc, role, column, live->record.phases++});
  }
  arc.values = arc.repaired = std::vector<double>(combination.roles.size());
  take_combination(combination, arc);
  take_sight(sight, arc);
  forgotten_chains_.resize(std::max<std::size_t>(forgotten_chains_.size(), arc.group() + 1),
                           ArcCounts::Zero());
  epoch.arcs.push_back(&arc);
  number_clock_groups(epoch);
  return arc;
}

void ArcTable::end(const ArcState& arc, Epoch& epoch) {
  const std::unique_ptr<LiveArc> live = std::move(live_[arc.link()]);
  epoch.arcs.erase(std::find(epoch.arcs.begin(), epoch.arcs.end(), &arc));
  number_clock_groups(epoch);
  live->record.live = live->record.is_held = false;
  live->record.held.fill(kMissing);
  if (!keep_ended_) return forget(live->record, epoch);
  ended_.push_back(std::move(live->record));
}

/// Its counts pass to an arc that overlaps it. Without one, its chain has ended.
void ArcTable::forget(const ArcRecord& ended, const Epoch& epoch) {
  ArcRecord* heir = nullptr;
  for (const ArcState* arc : epoch.arcs) {
    ArcRecord& other = record(*arc);
    const bool overlaps =
        other.arc.first_ns <= ended.arc.last_ns && other.arc.last_ns >= ended.arc.first_ns;
    if (other.arc.group != ended.arc.group || !overlaps) continue;
    if (!heir || other.arc.last_ns > heir->arc.last_ns) heir = &other;
  }
  ArcCounts counts = ended.inherited;
  if (ended.length_s() >= counted_arc_s_) counts += ArcCounts(1, ended.was_fixed, ended.was_fixed);
  if (heir) heir->inherited += counts;
  if (!heir) forgotten_chains_[ended.arc.group] += (counts - 1).max(0);
}

int ArcTable::accept(const Epoch& epoch) {
  int satellites = 0;
  for (ArcState* arc : epoch.arcs) {
    if (arc->status != ArcStatus::kInView) continue;
    bool any_used = false, codes_used = true, phases_used = true;
    for (Observable& observable : arc->observables) {
      any_used |= observable.used;
      if (!observable.is_phase()) {
        codes_used &= observable.used;
      } else if (observable.used) {
        observable.consecutive_rejections = 0;
        record(*arc).arc.last_ns = epoch.time_ns;
      } else {
        phases_used = false;
        if (++observable.consecutive_rejections >= kRejectionsForSlip)
          arc->status = ArcStatus::kEnded;
      }
    }
    arc->codes_used = codes_used;
    arc->phases_used = phases_used;
    satellites += any_used && arc->leads;
  }
  return satellites;
}

std::vector<ArcRecord> ArcTable::records() const {
  std::vector<ArcRecord> all = ended_;
  for (const auto& live : live_) {
    if (live) all.push_back(live->record);
  }
  std::sort(all.begin(), all.end(), [](auto& a, auto& b) { return a.number < b.number; });
  std::vector<int> chain(forgotten_chains_.size());
  std::vector<TimeNs> chain_end_ns(chain.size(), std::numeric_limits<TimeNs>::min());
  int chains = 0;
  for (ArcRecord& one : all) {
    Arc& arc = one.arc;
    if (arc.first_ns > chain_end_ns[arc.group]) chain[arc.group] = chains++;
    chain_end_ns[arc.group] = std::max(chain_end_ns[arc.group], arc.last_ns);
    arc.chain = chain[arc.group];
  }
  return all;
}

std::vector<ArcCounts> ArcTable::counts(const std::vector<ArcRecord>& records,
                                        double min_arc_s) const {
  std::vector<ArcCounts> groups = forgotten_chains_, chains(records.size(), ArcCounts::Zero());
  for (const ArcRecord& one : records) {
    ArcCounts& chain = chains[one.arc.chain];
    groups[one.arc.group] -= (chain - 1).max(0);
    chain += one.inherited;
    if (one.length_s() >= min_arc_s) {
      chain += ArcCounts(1, !std::isnan(one.arc.wide_lane_integer),
                         !std::isnan(one.arc.narrow_lane_integer));
    }
    groups[one.arc.group] += (chain - 1).max(0);
  }
  return groups;
}

}  // namespace pyppp
