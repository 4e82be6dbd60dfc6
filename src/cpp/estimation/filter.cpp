// The filter's float side: parameters come and go, and each epoch updates the normal equations.
#include "estimation/filter.hpp"

#include <algorithm>

namespace pyppp {
namespace {

constexpr double kPositionSigmaM = 100.0, kClockSigmaM = 100.0, kAmbiguitySigmaM = 20.0;
constexpr double kWetDelaySigmaM = 0.15, kGradientSigmaM = 0.001;
constexpr double kWideLaneSigmaCycles = 100.0;
/// In metres or cycles. Only differences of ambiguities are used, so a datum need not be exact.
constexpr double kHeldSigma = 0.1;
/// A receiver's code delays follow its temperature.
constexpr double kWideBiasWalkCycles2ps = 0.05 * 0.05 / 3600.0;
/// A phase that fails the test this often in a row has slipped.
constexpr int kStrikesForSlip = 2;

bool is_usable(const Measurement& m, const Partials& partials) {
  return std::isfinite(m.code_m + m.phase_m + m.code_variance_m2 + m.phase_variance_m2 +
                       partials.position[0]) &&
         m.code_variance_m2 > 0.0 && m.phase_variance_m2 > 0.0 && m.group >= 0;
}

/// The equation that fails the test of its standardised residual by most, or -1.
int worst_equation(const NormalEquations& normals, const std::vector<Equation>& equations,
                   double sigmas) {
  // Below this share of its variance, the others have no say about an observation.
  constexpr double kMinRedundancy = 1e-3;
  int worst = -1;
  double largest = square(sigmas);
  for (std::size_t i = 0; i < equations.size(); ++i) {
    const double residual2 = square(normals.residual(equations[i]));
    const double least_variance = kMinRedundancy * equations[i].variance;
    if (residual2 <= largest * least_variance) continue;
    const double variance = std::max(normals.residual_variance(equations[i]), least_variance);
    if (residual2 > largest * variance) {
      largest = residual2 / variance;
      worst = static_cast<int>(i);
    }
  }
  return worst;
}

}  // namespace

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
  std::fill_n(residuals, rows.size(), Residuals{kMissing, kMissing, -1});
  for (int epoch = 0; epoch < rows.epochs(); ++epoch) {
    const TimeNs time_ns = rows.time_ns(epoch);
    const double step_s = last_time_ns_ ? seconds_between(*last_time_ns_, time_ns) : 0.0;
    last_time_ns_ = time_ns;
    epoch_rows_.clear();
    for (const int row : rows.of_epoch(epoch)) {
      if (is_usable(input.measurement[row], input.partials[row])) epoch_rows_.push_back(row);
    }
    Estimate& estimate = estimates[epoch];
    estimate = {{kMissing, kMissing, kMissing},
                {},
                kMissing,
                kMissing,
                {kMissing, kMissing},
                {kMissing, kMissing},
                pdop(input),
                static_cast<std::int32_t>(epoch_rows_.size()),
                0};
    const Vector3 linearisation_m = row3(input.linearisation_ecef_m, epoch);
    if (!(estimate.pdop <= settings_.max_pdop) || !linearisation_m.allFinite()) continue;

    advance(time_ns, linearisation_m);
    follow_arcs(rows, time_ns, input);
    if (!update(input, linearisation_m, residuals)) continue;
    epoch_marks_.push_back(normals_.kept_rows());
    solved_epochs_ += step_s > 0.0;
    solved_span_s_ += std::min(step_s, settings_.max_gap_s);
    estimate.satellites = 0;
    for (Track& track : tracks_) {
      if (track.row < 0) continue;
      residuals[track.row].arc = track.arc;
      estimate.satellites += track.code_used || track.phase_used;
      track.strikes = track.phase_used ? 0 : track.strikes + 1;
      if (!track.phase_used) continue;
      arcs_[track.arc].arc.last_ns = time_ns;
      const double misfit =
          residuals[track.row].phase_m / std::sqrt(input.measurement[track.row].phase_variance_m2);
      phase_misfit_ += square(misfit);
      lasting_misfit_ += misfit * std::exchange(track.last_misfit, misfit);
      phase_count_ += 1.0;
    }
    fix_epoch(update_wide_lanes(time_ns, input), estimate);
    last_estimate_ = estimate;
  }
}

double Filter::pdop(const FilterInput& input) {
  geometry_.clear();
  for (const int row : epoch_rows_) {
    geometry_.add(input.measurement[row].group, row3(input.partials[row].position, 0), 0.0, 1.0);
  }
  return geometry_.solve() ? geometry_.dilution() : kMissing;
}

void Filter::advance(TimeNs time_ns, const Vector3& linearisation_m) {
  for (Group& group : groups_) {
    for (Slot* clock : {&group.clock, &group.phase_clock}) {
      if (*clock != kNoSlot) normals_.forget(std::exchange(*clock, kNoSlot));
    }
    if (settings_.model == BiasModel::kDcm && group.wide_bias != kNoSlot) {
      wide_normals_.forget(std::exchange(group.wide_bias, kNoSlot));
    }
  }
  const bool first = wet_delay_ == kNoSlot;
  if (settings_.kinematic && !first) {
    for (const Slot slot : position_) normals_.forget(slot);
  }
  if (first) {
    wet_delay_ = normals_.add(0.0, kWetDelaySigmaM);
    for (Slot& slot : gradient_) slot = normals_.add(0.0, kGradientSigmaM);
    wet_delay_pace_.last_ns = gradient_pace_.last_ns = wide_bias_pace_.last_ns = time_ns;
  }
  normals_.walk(wet_delay_, settings_.wet_delay_walk_m2ps * wet_delay_pace_.elapsed_s(time_ns));
  const double gradient_step = settings_.gradient_walk_m2ps * gradient_pace_.elapsed_s(time_ns);
  for (const Slot slot : gradient_) normals_.walk(slot, gradient_step);
  if (first || settings_.kinematic) {
    for (int k = 0; k < 3; ++k) position_[k] = normals_.add(linearisation_m[k], kPositionSigmaM);
  }
}

void Filter::follow_arcs(const Rows& rows, TimeNs time_ns, const FilterInput& input) {
  const auto track_of = [&](int row) {
    return std::find_if(tracks_.begin(), tracks_.end(), [satellite = rows.satellite(row)](auto& t) {
      return t.satellite == satellite;
    });
  };
  for (Track& track : tracks_) track.row = -1;
  for (const int row : epoch_rows_) {
    if (const auto track = track_of(row); track != tracks_.end()) track->row = row;
  }

  for (auto track = tracks_.begin(); track != tracks_.end();) {
    const Arc& arc = arcs_[track->arc].arc;
    const bool ended = track->row < 0 ? seconds_between(arc.last_ns, time_ns) > settings_.max_gap_s
                                      : input.measurement[track->row].arc != track->input_arc ||
                                            input.measurement[track->row].group != arc.group ||
                                            track->strikes >= kStrikesForSlip;
    if (!ended) {
      ++track;
      continue;
    }
    normals_.eliminate(track->slot, track->arc);
    if (track->wide_slot != kNoSlot) wide_normals_.eliminate(track->wide_slot, track->arc);
    track = tracks_.erase(track);
  }

  const bool decoupled = settings_.model != BiasModel::kSdbs;
  for (const int row : epoch_rows_) {
    const Measurement& m = input.measurement[row];
    if (static_cast<std::size_t>(m.group) >= groups_.size()) groups_.resize(m.group + 1);
    Group& group = groups_[m.group];
    if (group.clock == kNoSlot) {
      group.clock = normals_.add(0.0, kClockSigmaM);
      if (decoupled) group.phase_clock = normals_.add(0.0, kClockSigmaM);
    }
    if (track_of(row) != tracks_.end()) continue;
    // A clock of its own leaves the phase without a datum, so a group's first ambiguity is held.
    // When that satellite sets, its elimination hands the datum to those that remain.
    const bool held = decoupled && std::none_of(tracks_.begin(), tracks_.end(), [&](auto& track) {
                        return arcs_[track.arc].arc.group == m.group;
                      });
    constexpr double x = kMissing;
    tracks_.push_back({rows.satellite(row), m.arc, static_cast<int>(arcs_.size()),
                       normals_.add(m.phase_m, held ? kHeldSigma : kAmbiguitySigmaM), kNoSlot,
                       row});
    arcs_.push_back({{time_ns, time_ns, x, x, x, x, m.group, 0, rows.satellite(row)},
                     {m.frequency_hz[0], m.frequency_hz[1]}});
  }
}

bool Filter::update(const FilterInput& input, const Vector3& linearisation_m,
                    Residuals* residuals) {
  equations_.clear();
  equation_used_.clear();
  equation_residual_.clear();
  for (Track& track : tracks_) {
    track.code_used = track.phase_used = track.row >= 0;
    if (track.row < 0) continue;
    const Measurement& m = input.measurement[track.row];
    const Partials& partials = input.partials[track.row];
    const double at_linearisation_m = row3(partials.position, 0).dot(linearisation_m);
    Equation equation{m.code_m + at_linearisation_m, m.code_variance_m2};
    for (int k = 0; k < 3; ++k) equation.add(position_[k], partials.position[k]);
    equation.add(wet_delay_, partials.wet_delay);
    for (int k = 0; k < 2; ++k) equation.add(gradient_[k], partials.gradient[k]);
    const Group& group = groups_[m.group];
    equations_.push_back(equation);
    equations_.back().add(group.clock, 1.0);
    equation.add(group.phase_clock == kNoSlot ? group.clock : group.phase_clock, 1.0);
    equation.value = m.phase_m + at_linearisation_m;
    equation.variance = m.phase_variance_m2;
    equation.add(track.slot, 1.0);
    equations_.push_back(equation);
    equation_used_.insert(equation_used_.end(), {&track.code_used, &track.phase_used});
    equation_residual_.insert(equation_residual_.end(),
                              {&residuals[track.row].code_m, &residuals[track.row].phase_m});
  }

  while (true) {
    if (!normals_.try_update(equations_)) return false;
    const int worst = worst_equation(normals_, equations_, settings_.outlier_sigmas);
    if (worst < 0) break;
    *equation_used_[worst] = false;
    equations_.erase(equations_.begin() + worst);
    equation_used_.erase(equation_used_.begin() + worst);
    equation_residual_.erase(equation_residual_.begin() + worst);
  }
  for (std::size_t i = 0; i < equations_.size(); ++i) {
    *equation_residual_[i] = normals_.residual(equations_[i]);
  }
  normals_.accept();
  return true;
}

bool Filter::update_wide_lanes(TimeNs time_ns, const FilterInput& input) {
  const double bias_step = kWideBiasWalkCycles2ps * wide_bias_pace_.elapsed_s(time_ns);
  for (const Group& group : groups_) {
    if (group.wide_bias != kNoSlot) wide_normals_.walk(group.wide_bias, bias_step);
  }
  equations_.clear();
  for (Track& track : tracks_) {
    if (!track.code_used || !track.phase_used) continue;
    const Measurement& m = input.measurement[track.row];
    if (!std::isfinite(m.wide_lane_cycles) || !(m.wide_lane_variance > 0.0)) continue;
    // The datum is the bias's first value or, if that is a clock, the first ambiguity.
    const bool clock = settings_.model == BiasModel::kDcm;
    Slot& bias = groups_[m.group].wide_bias;
    if (bias == kNoSlot) bias = wide_normals_.add(0.0, clock ? kWideLaneSigmaCycles : kHeldSigma);
    if (track.wide_slot == kNoSlot) {
      const bool held =
          clock && std::none_of(tracks_.begin(), tracks_.end(), [&](auto& other) {
            return other.wide_slot != kNoSlot && arcs_[other.arc].arc.group == m.group;
          });
      track.wide_slot =
          wide_normals_.add(m.wide_lane_cycles, held ? kHeldSigma : kWideLaneSigmaCycles);
      arcs_[track.arc].has_wide_lane = true;
    }
    Equation& equation =
        equations_.emplace_back(Equation{m.wide_lane_cycles, m.wide_lane_variance});
    equation.add(track.wide_slot, 1.0);
    equation.add(bias, 1.0);
  }
  if (equations_.empty() || !wide_normals_.try_update(equations_)) return false;
  wide_normals_.accept();
  return true;
}

}  // namespace pyppp
