// The filter's weights. It takes errors for white, so an observation gets the variance of white
// noise that would tell as much as it does.
#include "estimation/filter.hpp"

namespace pyppp {
namespace {

constexpr double kNoiseMemoryS = 7200.0;
constexpr double kSurpriseMemoryS = 180.0, kCodeBiasLifeS = 3600.0;
/// Errors of interpolated clocks and of the attitude last for minutes.
constexpr double kModelLastingFactor = 3.0;
/// Of a code's variance, this share does not average out along a pass.
constexpr double kCodeBiasShare = 0.15;
/// A satellite whose recent misfits have a larger mean square is weighted down in proportion.
constexpr double kTolerableSurprise = 3.0;
/// Below this share of its variance, the others have no say about an observation.
constexpr double kMinRedundancy = 1e-3;

// What a float ambiguity keeps of the errors along its arc: beside a floor,
// a share of the phase's variance that fades with the arc's length.
constexpr double kArcNoiseShare = 0.5;
constexpr double kArcAveragingS = 1800.0;
constexpr double kWideFloorCycles = 0.04, kWideNoiseShare = 0.1;
/// A code's mean residual is partly noise, so only this share of it is put down to a bias.
constexpr double kMeanResidualShare = 0.3;

double density_factor(double step_s) { return std::max(1.0, kNoiseSampleS / step_s); }

}  // namespace

double Filter::Observable::misfit() const {
  return square(residual_m) / (tested_m2 * std::max(redundancy, kMinRedundancy));
}

NoiseLevel Filter::new_phase_noise() { return NoiseLevel({0.6, 60.0, 5.0}); }
NoiseLevel Filter::new_code_noise() { return NoiseLevel({0.35, 20.0, 4.0}); }

void Filter::weigh(const FilterInput& input) {
  const double density = density_factor(step_s_);
  for (Track& track : tracks_) {
    if (track.row < 0) continue;
    const PairMeasurement& m = input.measurement[track.row];
    Observable &code = track.code, &phase = track.phase;
    if (!settings_.adaptive) {
      code.variance_m2 = m.code_variance_m2 + m.model_variance_m2 + m.code_bias_variance_m2;
      code.tested_m2 = code.weighted_m2 = code.variance_m2;
      phase.variance_m2 = m.phase_variance_m2 + m.model_variance_m2;
      phase.tested_m2 = phase.weighted_m2 = phase.variance_m2;
      track.code_bias_m2 = m.code_bias_variance_m2;
      continue;
    }
    const double model_m2 = kModelLastingFactor * m.model_variance_m2;
    const double phase_m2 = phase_noise_.scale() * m.phase_variance_m2;
    phase.variance_m2 = phase_m2 + m.model_variance_m2;
    phase.tested_m2 = (phase_noise_.lasting_factor() * phase_m2 + model_m2) *
                      std::max(1.0, track.phase_surprise / kTolerableSurprise);
    phase.weighted_m2 = density * phase.tested_m2;

    const Group& group = groups_[track.group];
    code.variance_m2 = group.code_noise.scale() * m.code_variance_m2;
    const double white_m2 = group.code_noise.lasting_factor() * code.variance_m2 + model_m2;
    track.code_bias_m2 = std::max(m.code_bias_variance_m2 + group.found_bias_m2,
                                  square(track.mean_code_residual_m) - code.variance_m2);
    const double bias_m2 = track.code_bias_m2 + kCodeBiasShare * code.variance_m2;
    code.tested_m2 = white_m2 + bias_m2;
    // A bias caps what an arc's codes can tell. Each adds what is left, until only the bias's own
    // slow change brings news.
    const double noise_m2 = density * white_m2, spent = 1.0 + bias_m2 * track.code_information;
    code.weighted_m2 = std::min(spent * (spent * noise_m2 + bias_m2),
                                noise_m2 + bias_m2 * std::max(1.0, 2.0 * kCodeBiasLifeS / step_s_));
  }
}

/// A new arc's code weighs far more than the others, and a receiver clock follows it even if it is
/// wrong. So codes are judged against their group's median.
void Filter::centre_codes() {
  constexpr double kCentredRedundancy = 0.5;
  if (!settings_.adaptive) return;
  for (auto first = tracks_.begin(); first != tracks_.end(); ++first) {
    const auto is_own = [&](const Track& track) {
      return track.group == first->group && track.code.used;
    };
    if (!first->code.used || std::any_of(tracks_.begin(), first, is_own)) continue;
    values_.clear();
    bool uneven = false;
    for (auto track = first; track != tracks_.end(); ++track) {
      if (!is_own(*track)) continue;
      values_.push_back(track->code.residual_m);
      uneven |= track->code_information > 0.0;
    }
    if (!uneven) continue;
    std::sort(values_.begin(), values_.end());
    const double median_m = 0.5 * (values_[values_.size() / 2] + values_[(values_.size() - 1) / 2]);
    for (auto track = first; track != tracks_.end(); ++track) {
      if (!is_own(*track)) continue;
      track->code.residual_m -= median_m;
      track->code.redundancy = std::max(track->code.redundancy, kCentredRedundancy);
    }
  }
}

bool Filter::find_code_biases() {
  // Were the weights right, half of the misfits would be under 0.67.
  constexpr double kSuspectMisfit = 2.0;
  constexpr std::size_t kFewestCodes = 5;
  if (!settings_.adaptive) return false;
  const auto suspect = [](const Observable& code) {
    return code.misfit() > square(kSuspectMisfit);
  };
  if (std::none_of(tracks_.begin(), tracks_.end(),
                   [&](const Track& track) { return track.code.used && suspect(track.code); })) {
    return false;
  }
  for (std::size_t number = 0; number < groups_.size(); ++number) {
    values_.clear();
    std::size_t suspects = 0;
    double own_worst = square(settings_.outlier_sigmas);
    for (const Track& track : tracks_) {
      const Observable& code = track.code;
      if (!code.used || track.group != static_cast<int>(number) || code.redundancy < 0.1) continue;
      values_.push_back(square(code.residual_m) / code.redundancy);
      suspects += suspect(code);
      own_worst = std::max(own_worst, code.misfit());
    }
    if (values_.size() < kFewestCodes || 2 * suspects <= values_.size()) continue;
    // One blunder spreads to the others while the codes alone carry the position.
    const auto middle = values_.begin() + values_.size() / 2;
    std::nth_element(values_.begin(), middle, values_.end());
    constexpr double kMeanPerMedian = 2.2, kBlunderRatio = 12.0, kLargestBiasM = 10.0;
    const auto is_blunder = [&](const Track& track) {
      if (!track.code.used) return false;
      if (track.group != static_cast<int>(number)) return track.code.misfit() > own_worst;
      return square(track.code.residual_m) > kBlunderRatio * *middle * track.code.redundancy;
    };
    if (std::any_of(tracks_.begin(), tracks_.end(), is_blunder)) continue;
    const double found_m2 = kMeanPerMedian * *middle;
    if (found_m2 < 2.0 * groups_[number].found_bias_m2 || found_m2 > square(kLargestBiasM))
      continue;
    groups_[number].found_bias_m2 = found_m2;
    return true;
  }
  return false;
}

bool Filter::reject_worst() {
  Observable* worst = nullptr;
  double largest = square(settings_.outlier_sigmas);
  for (Observable* const observable : observables_) {
    if (const double misfit = observable->misfit(); misfit > largest) {
      largest = misfit;
      worst = observable;
    }
  }
  if (worst) worst->used = false;
  return worst;
}

void Filter::learn_noise(TimeNs time_ns, const FilterInput& input) {
  if (!settings_.adaptive) return;
  for (Track& track : tracks_) {
    if (!track.code.used) continue;
    const double lasting = groups_[track.group].code_noise.lasting_factor();
    track.code_information += 1.0 / (density_factor(step_s_) * lasting * track.code.variance_m2);
  }
  const double elapsed_s = noise_pace_.elapsed_s(time_ns);
  if (elapsed_s == 0.0) return;
  const double recent = 1.0 - std::exp(-std::min(elapsed_s, kSurpriseMemoryS) / kSurpriseMemoryS);
  for (Track& track : tracks_) {
    if (track.row < 0) continue;
    const PairMeasurement& m = input.measurement[track.row];
    if (const Observable& phase = track.phase; phase.used && phase.redundancy > 0.1) {
      const double misfit = phase.residual_m / std::sqrt(phase.variance_m2);
      phase_noise_.add(misfit, std::exchange(track.phase_misfit, misfit), phase.redundancy,
                       1.0 - m.model_variance_m2 / phase.variance_m2);
      track.phase_surprise += recent * (square(misfit) - track.phase_surprise);
    }
    if (!track.code.used) continue;
    track.mean_code_residual_m += recent * (track.code.residual_m - track.mean_code_residual_m);
    // Melbourne-Wuebbena shows the code's noise whatever the position's error.
    if (!std::isfinite(m.wide_lane_cycles) || !(m.wide_lane_variance > 0.0)) continue;
    const double cycles = m.wide_lane_cycles - track.repaired.wide_lane_cycles;
    if (track.wide_weight > 0.0) {
      NoiseLevel& noise = groups_[track.group].code_noise;
      const double misfit =
          (cycles - track.wide_sum / track.wide_weight) /
          std::sqrt(noise.scale() * (m.wide_lane_variance + 1.0 / track.wide_weight));
      noise.add(misfit, std::exchange(track.wide_misfit, misfit), 1.0, 1.0);
    }
    track.wide_weight += 1.0 / m.wide_lane_variance;
    track.wide_sum += cycles / m.wide_lane_variance;
  }
  const double kept = std::exp(-std::min(elapsed_s, kNoiseMemoryS / 8.0) / kNoiseMemoryS);
  phase_noise_.update(kept);
  for (Group& group : groups_) group.code_noise.update(kept);
}

double Filter::wide_variance(const PairMeasurement& m) const {
  const NoiseLevel& noise = groups_[m.group].code_noise;
  const double ratio = settings_.adaptive ? noise.scale() * noise.lasting_factor() : 1.0;
  return m.wide_lane_variance * ratio * density_factor(step_s_);
}

void Filter::add_lasting_errors(ArcHistory& history, const Track& track,
                                const PairMeasurement& m) const {
  const double scale = settings_.adaptive ? groups_[m.group].code_noise.scale() : 1.0;
  history.epochs += 1.0;
  history.phase_weight +=
      1.0 / (track.phase.variance_m2 * std::max(1.0, track.phase_surprise / kTolerableSurprise));
  history.wide_weight += 1.0 / (scale * m.wide_lane_variance);
  const double known_m2 = m.code_bias_variance_m2 + groups_[m.group].found_bias_m2;
  const double bias_m2 = known_m2 + kMeanResidualShare * (track.code_bias_m2 - known_m2);
  history.wide_bias_variance += bias_m2 * m.wide_lane_variance / m.code_variance_m2;
}

ArcErrors Filter::lasting_errors(const ArcHistory& history) const {
  const double length_s = seconds_between(history.arc.first_ns, history.arc.last_ns);
  const double share = kArcNoiseShare / (1.0 + length_s / kArcAveragingS);
  return {square(settings_.arc_floor_m) + share * history.epochs / history.phase_weight,
          square(kWideFloorCycles) +
              kWideNoiseShare / (1.0 + length_s / kCodeBiasLifeS) * history.epochs /
                  history.wide_weight +
              history.wide_bias_variance / history.epochs};
}

}  // namespace pyppp
