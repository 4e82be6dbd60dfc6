// The filter's repair of slips: a track goes on if its jump is surely a known number of cycles.
#include "estimation/filter.hpp"

namespace pyppp {
namespace {

constexpr double kSlipSigmaM = 20.0;
/// Log odds. However long its good record, a receiver may restart with other fractions.
constexpr double kMostSlipEvidence = 12.0;

PhasePast::Sample sample_of(TimeNs time_ns, const PairMeasurement& m, const Slip& repaired) {
  return {time_ns, m.geometry_free_m - repaired.geometry_free_m,
          m.wide_lane_cycles - repaired.wide_lane_cycles};
}

}  // namespace

bool Filter::suspect_slip(Track& track, TimeNs time_ns, const PairMeasurement& m) {
  const ArcHistory& history = arcs_[track.arc];
  if (!settings_.repair_slips || m.biases != track.biases || m.fixable != track.fixable ||
      m.frequency_hz[0] != history.frequency_hz[0] ||
      seconds_between(history.arc.last_ns, time_ns) > settings_.max_gap_s) {
    return false;
  }
  const double ratio2 = square(m.frequency_hz[1] / m.frequency_hz[0]);
  const double band_m2 = m.phase_variance_m2 * square(1.0 - ratio2) / (1.0 + square(ratio2));
  const bool learnt = settings_.adaptive;
  const auto jump = track.past.jump(
      sample_of(time_ns, m, track.repaired),
      {2.0 * band_m2 * (learnt ? phase_noise_.scale() : 1.0),
       m.wide_lane_variance * (learnt ? groups_[track.group].code_noise.scale() : 1.0)});
  if (!jump) return false;
  const Suspect& suspect = suspects_.emplace_back(*jump, m.frequency_hz);
  suspect_satellites_.push_back(track.satellite);
  track.slip_slot = normals_.add(suspect.guess.ionosphere_free_m, kSlipSigmaM);
  return true;
}

void Filter::repair_slips(TimeNs time_ns, const FilterInput& input,
                          const Vector3& linearisation_m) {
  if (suspects_.empty()) return;
  const int count = static_cast<int>(suspects_.size());
  std::vector<Slot> slots;
  for (const Satellite satellite : suspect_satellites_) {
    slots.push_back(track_of(satellite)->slip_slot);
  }
  // On trial only: the epoch is solved for good once it is known which tracks go on.
  std::vector<std::optional<Slip>> slips(count);
  if (solve_epoch(input, linearisation_m)) {
    Gaussian rest_m;
    normals_.gather(slots, rest_m);
    for (int i = 0; i < count; ++i) rest_m.mean[i] = normals_.step(slots[i]);  // beyond the guess
    FoundSlips found = search_slips(suspects_, rest_m, settings_.fixing.min_probability);
    // Some fractions pass for whole cycles, so a receiver's jumps are also judged together.
    slip_evidence_ =
        std::clamp(slip_evidence_ + found.evidence, -kMostSlipEvidence, kMostSlipEvidence);
    if (slip_evidence_ > 0.0) slips = std::move(found.slips);
  }
  for (const Slot slot : slots) normals_.forget(slot);
  for (int i = 0; i < count; ++i) {
    const auto track = track_of(suspect_satellites_[i]);
    const int row = track->row;
    if (slips[i]) {
      track->repaired = track->repaired.plus(*slips[i]);
      track->input_arc = input.measurement[row].arc;
      track->slip_slot = kNoSlot;
    } else {
      end_track(track);
      start_track(suspect_satellites_[i], row, time_ns, input.measurement[row]);
    }
  }
  suspects_.clear();
  suspect_satellites_.clear();
}

void Filter::keep_samples(TimeNs time_ns, const FilterInput& input) {
  if (!settings_.repair_slips) return;
  for (Track& track : tracks_) {
    if (!track.phase.used || !track.code.used) continue;
    track.past.add(sample_of(time_ns, input.measurement[track.row], track.repaired));
  }
}

}  // namespace pyppp
