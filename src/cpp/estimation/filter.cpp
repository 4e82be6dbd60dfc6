// The filter's float side: parameters come and go, and each epoch updates the normal equations.
#include "estimation/filter.hpp"

#include <algorithm>

namespace pyppp {
namespace {

constexpr double kPositionSigmaM = 100.0, kAmbiguitySigmaM = 20.0;
constexpr double kGradientSigmaM = 0.001;
constexpr double kChannelBiasSigmaM = 0.5;
/// Only differences of ambiguities are used, so a datum need not be exact.
constexpr double kHeldSigmaM = 0.1;
/// A phase that fails the test this often in a row has slipped.
constexpr int kStrikesForSlip = 2;

bool is_usable(const PairMeasurement& m, const Partials& partials) {
  return std::isfinite(m.code_m + m.phase_m + m.code_variance_m2 + m.phase_variance_m2 +
                       m.model_variance_m2 + m.code_bias_variance_m2 + partials.position[0]) &&
         m.code_variance_m2 > 0.0 && m.phase_variance_m2 > 0.0 && m.group >= 0;
}

}  // namespace

Filter::Filter(const FilterSettings& settings)
    : settings_(settings),
      normals_(settings.history != History::kNone),
      wide_normals_(settings.history != History::kNone),
      fixer_(settings.model, settings.fixing),
      phase_noise_(new_phase_noise()) {
  // Of the usual floor, most is the float's own error, which the integer removes.
  floats_.fixed_sigma_m = std::max(kFixedAmbiguitySigmaM, settings.arc_floor_m - 0.002);
  static_assert(Equation::kShared == kReportedParameters);
  for (int unused = 0; unused < Equation::kShared; ++unused) wide_normals_.add(0.0, 1.0);
}

double Filter::Pace::elapsed_s(TimeNs now_ns) {
  const double elapsed = seconds_between(last_ns, now_ns);
  if (elapsed < interval_s) return 0.0;
  last_ns = now_ns;
  return elapsed;
}

void Filter::process(const Rows& rows, const FilterInput& input, Estimate* estimates,
                     Residuals* residuals) {
  if (rows.epochs() > 0 && last_time_ns_ && rows.time_ns(0) <= *last_time_ns_) {
    throw std::invalid_argument("a chunk starts before the last one ended");
  }
  std::fill_n(residuals, rows.size(), Residuals{kMissing, kMissing, -1, false});
  for (int epoch = 0; epoch < rows.epochs(); ++epoch) {
    const TimeNs time_ns = rows.time_ns(epoch);
    if (last_time_ns_) step_s_ = seconds_between(*last_time_ns_, time_ns);
    last_time_ns_ = time_ns;
    epoch_rows_.clear();
    for (const int row : rows.of_epoch(epoch)) {
      if (is_usable(input.measurement[row], input.partials[row])) epoch_rows_.push_back(row);
    }
    Estimate& estimate = estimates[epoch] = Estimate{};
    estimate.pdop = pdop(input);
    estimate.satellites = static_cast<std::int32_t>(epoch_rows_.size());
    const Vector3 linearisation_m = row3(input.linearisation_ecef_m, epoch);
    if (!(estimate.pdop <= settings_.max_pdop) || !linearisation_m.allFinite()) continue;

    advance(time_ns, linearisation_m);
    follow_arcs(rows, time_ns, input);
    repair_slips(time_ns, input, linearisation_m);
    if (!solve_epoch(input, linearisation_m)) continue;
    normals_.accept();
    if (settings_.history != History::kNone) epoch_marks_.push_back(normals_.kept_rows());
    estimate.satellites = count_epoch(time_ns, residuals);
    keep_samples(time_ns, input);
    allow_for_lasting_errors(time_ns, input);
    gather_wide_lanes(time_ns, input);
    fix_epoch(time_ns, input.may_fix, estimate);
    learn_noise(time_ns, input);
    estimate.phase_noise_ratio = settings_.adaptive ? std::sqrt(phase_noise_.scale()) : 1.0;
    record_epoch(time_ns, input, linearisation_m, estimate);
    last_estimate_ = estimate;
  }
}

std::array<Slot, kReportedParameters> Filter::reported_slots() const {
  return {position_[0], position_[1], position_[2], wet_delay_, gradient_[0], gradient_[1]};
}

double Filter::pdop(const FilterInput& input) {
  geometry_.clear();
  for (const int row : epoch_rows_) {
    geometry_.add(input.measurement[row].group, row3(input.partials[row].position, 0), 0.0, 1.0);
  }
  return geometry_.solve() ? geometry_.dilution() : kMissing;
}

void Filter::advance(TimeNs time_ns, const Vector3& linearisation_m) {
  const bool first = wet_delay_ == kNoSlot;
  if (settings_.kinematic && !first) {
    // The track is read back only from the pass that solves the record again.
    for (const Slot slot : position_) {
      known_ambiguity_m_.empty() ? normals_.forget(slot) : normals_.eliminate(slot);
    }
  }
  if (first || settings_.kinematic) {
    for (int k = 0; k < 3; ++k) position_[k] = normals_.add(linearisation_m[k], kPositionSigmaM);
  }
  if (first) {
    wet_delay_ = normals_.add(0.0, settings_.wet_delay_sigma_m);
    for (Slot& slot : gradient_) slot = normals_.add(0.0, kGradientSigmaM);
    wet_delay_pace_.last_ns = gradient_pace_.last_ns = wide_bias_pace_.last_ns = time_ns;
    ambiguity_pace_.last_ns = first_ns_ = last_fix_ns_ = time_ns;
  }
  normals_.walk(wet_delay_, settings_.wet_delay_walk_m2ps * wet_delay_pace_.elapsed_s(time_ns));
  const double gradient_step = settings_.gradient_walk_m2ps * gradient_pace_.elapsed_s(time_ns);
  for (const Slot slot : gradient_) normals_.walk(slot, gradient_step);
  const double ambiguity_step = settings_.ambiguity_walk_m2ps * ambiguity_pace_.elapsed_s(time_ns);
  if (ambiguity_step > 0.0) {
    for (const Track& track : tracks_) normals_.walk(track.slot, ambiguity_step);
  }
}

std::vector<Filter::Track>::iterator Filter::track_of(Satellite satellite) {
  return std::find_if(tracks_.begin(), tracks_.end(),
                      [&](const Track& track) { return track.satellite == satellite; });
}

void Filter::follow_arcs(const Rows& rows, TimeNs time_ns, const FilterInput& input) {
  for (Track& track : tracks_) track.row = -1;
  std::size_t untracked = 0;
  for (const int row : epoch_rows_) {
    const auto track = track_of(rows.satellite(row));
    const PairMeasurement& m = input.measurement[row];
    if (track != tracks_.end() && m.group == track->group && track->strikes < kStrikesForSlip &&
        (m.arc == track->input_arc || suspect_slip(*track, time_ns, m))) {
      track->row = row;
      continue;
    }
    if (track != tracks_.end()) track->strikes = std::numeric_limits<int>::max();
    epoch_rows_[untracked++] = row;
  }
  epoch_rows_.resize(untracked);

  for (auto track = tracks_.begin(); track != tracks_.end();) {
    if (track->row >= 0 ||
        (track->strikes < kStrikesForSlip &&
         seconds_between(arcs_[track->arc].arc.last_ns, time_ns) <= settings_.max_gap_s)) {
      ++track;
    } else {
      track = end_track(track);
    }
  }
  for (const int row : epoch_rows_) {
    start_track(rows.satellite(row), row, time_ns, input.measurement[row]);
  }
}

std::vector<Filter::Track>::iterator Filter::end_track(std::vector<Track>::iterator track) {
  if (track->pending_weight > 0.0) update_wide_lanes();
  normals_.eliminate(track->slot, track->arc);
  if (track->wide_slot != kNoSlot) wide_normals_.eliminate(track->wide_slot, track->arc);
  return tracks_.erase(track);
}

void Filter::start_track(Satellite satellite, int row, TimeNs time_ns, const PairMeasurement& m) {
  while (groups_.size() <= static_cast<std::size_t>(m.group)) groups_.push_back({new_code_noise()});
  Slot& channel_bias = groups_[m.group].channel_bias;
  if (channel_bias == kNoSlot && !std::isnan(m.glonass_channel)) {
    channel_bias = normals_.add(0.0, kChannelBiasSigmaM);
  }
  // A clock of its own leaves the phase without a datum, so a group's first ambiguity is held.
  // When that satellite sets, its elimination hands the datum to those that remain.
  const bool held = settings_.model != BiasModel::kSdbs &&
                    std::none_of(tracks_.begin(), tracks_.end(),
                                 [&](const Track& track) { return track.group == m.group; });
  const double known_m = known_ambiguity_m_.empty() ? kMissing : known_ambiguity_m_[m.arc];
  const Slot slot = std::isnan(known_m)
                        ? normals_.add(m.phase_m, held ? kHeldSigmaM : kAmbiguitySigmaM)
                        : normals_.add(known_m, floats_.fixed_sigma_m);
  tracks_.push_back({satellite, m.arc, m.biases, m.fixable, m.group, static_cast<int>(arcs_.size()),
                     slot, kNoSlot, row});
  constexpr double x = kMissing;
  arcs_.push_back({{time_ns, time_ns, x, x, x, x, m.group, 0, satellite},
                   {m.frequency_hz[0], m.frequency_hz[1]}});
}

void Filter::number_clocks(int each) {
  for (const Track& track : tracks_) groups_[track.group].clock = Equation::kNoClock;
  int count = 0;
  for (const Track& track : tracks_) {
    int& clock = groups_[track.group].clock;
    if (clock == Equation::kNoClock) clock = each * count++;
  }
}

void Filter::form_equations(const FilterInput& input, const Vector3& linearisation_m) {
  const bool decoupled = settings_.model != BiasModel::kSdbs;
  number_clocks(decoupled ? 2 : 1);
  equations_.clear();
  observables_.clear();
  for (Track& track : tracks_) {
    if (track.row < 0) continue;
    const PairMeasurement& m = input.measurement[track.row];
    const Partials& p = input.partials[track.row];
    const Group& group = groups_[track.group];
    const double at_linearisation_m = row3(p.position, 0).dot(linearisation_m);
    // The reported parameters hold the first slots.
    const auto add = [&](Observable& observable, double value_m, Slot slot, double partial,
                         int clock, Slot bias) {
      if (!observable.used) return;
      observables_.push_back(&observable);
      equations_.push_back(
          {value_m + at_linearisation_m,
           observable.weighted_m2,
           {p.position[0], p.position[1], p.position[2], p.wet_delay, p.gradient[0], p.gradient[1]},
           slot,
           partial,
           clock,
           bias});
    };
    add(track.code, m.code_m, group.channel_bias, m.glonass_channel, group.clock, kNoSlot);
    add(track.phase, m.phase_m - track.repaired.ionosphere_free_m, track.slot, 1.0,
        group.clock + decoupled, track.slip_slot);
  }
}

bool Filter::solve_epoch(const FilterInput& input, const Vector3& linearisation_m) {
  for (Track& track : tracks_) track.code.used = track.phase.used = track.row >= 0;
  do {
    weigh(input);
    form_equations(input, linearisation_m);
    if (!normals_.try_update(equations_)) return false;
    for (std::size_t i = 0; i < equations_.size(); ++i) {
      observables_[i]->residual_m = equations_[i].residual;
      observables_[i]->redundancy = equations_[i].redundancy;
    }
    centre_codes();
  } while (find_code_biases() || reject_worst());
  return true;
}

int Filter::count_epoch(TimeNs time_ns, Residuals* residuals) {
  int satellites = 0;
  for (Track& track : tracks_) {
    if (track.row < 0) continue;
    residuals[track.row] = {track.code.used ? track.code.residual_m : kMissing,
                            track.phase.used ? track.phase.residual_m : kMissing, track.arc,
                            groups_[track.group].found_bias_m2 > 0.0};
    satellites += track.code.used || track.phase.used;
    track.strikes = track.phase.used ? 0 : track.strikes + 1;
    if (track.phase.used) arcs_[track.arc].arc.last_ns = time_ns;
  }
  return satellites;
}

}  // namespace pyppp
