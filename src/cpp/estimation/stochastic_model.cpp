#include "estimation/stochastic_model.hpp"

namespace pyppp {
namespace {

/// Empirical: docs/methods.md, "Weights".
constexpr struct {
  NoisePrior phase{0.6, 60.0, 5.0}, code{0.35, 20.0, 4.0};
  double noise_memory_s = 7200.0;
  double min_redundancy = 0.1;  // of a residual that shows the noise
  double satellite_memory_s = 180.0;
  double max_phase_variance_factor = 3.0;  // a satellite with more is weighted down in proportion
  double model_variance_inflation = 3.0;   // errors of clocks and attitude last for minutes
  double code_bias_share = 0.15;  // of a code's variance: it does not average out on a pass
  double code_bias_life_s = 3600.0;
  double mean_residual_share = 0.3;  // of a code's that is put down to a bias; the rest is noise

  // A float ambiguity keeps a share of the noise along its arc, which fades with the arc's length.
  double arc_phase_share = 0.5, arc_averaging_s = 1800.0;
  double arc_wide_lane_share = 0.1, wide_lane_floor_cycles = 0.04;
} kWeights;

double density_factor(double step_s) { return std::max(1.0, kNoiseSampleS / step_s); }

double downweighting(const Observable& phase) {
  return std::max(1.0, phase.phase_variance_factor * (1.0 / kWeights.max_phase_variance_factor));
}

}  // namespace

double ArcErrors::phase_m2(int phase, double length_s) const {
  const double memory_s = kWeights.arc_averaging_s;
  return kWeights.arc_phase_share * memory_s * epochs /
         ((memory_s + length_s) * phase_weight[phase]);
}

double ArcErrors::wide_lane_cycles2(double length_s) const {
  const double memory_s = kWeights.code_bias_life_s;
  return square(kWeights.wide_lane_floor_cycles) + wide_lane_bias_cycles2 / epochs +
         kWeights.arc_wide_lane_share * memory_s * epochs /
             ((memory_s + length_s) * wide_lane_weight);
}

StochasticModel::StochasticModel(bool adaptive)
    : adaptive_(adaptive), phase_noise_(kWeights.phase) {}

void StochasticModel::start_arc(const ArcState& arc) {
  groups_.resize(std::max<std::size_t>(groups_.size(), arc.group() + 1),
                 {NoiseLevel(kWeights.code)});
}

inline double StochasticModel::weigh_phase(Observable& phase, double density) const {
  const double model_m2 = phase.arc->measurement.model_variance_m2;
  const double noise_m2 = phase_noise_.scale() * phase.stated_variance_m2;
  phase.variance_m2 = noise_m2 + model_m2;
  phase.test_variance_m2 = downweighting(phase) * (phase_noise_.variance_inflation() * noise_m2 +
                                                   kWeights.model_variance_inflation * model_m2);
  return density * phase.test_variance_m2;
}

inline double StochasticModel::weigh_code(Observable& code, double density,
                                          double bias_epochs) const {
  const Measurement& m = code.arc->measurement;
  const ClockGroup& group = groups_[m.group];
  code.variance_m2 = group.code_noise.scale() * code.stated_variance_m2;
  const double white_m2 = group.code_noise.variance_inflation() * code.variance_m2 +
                          kWeights.model_variance_inflation * m.model_variance_m2;
  code.bias_variance_m2 = std::max(m.code_bias_variance_m2 + group.found_bias_m2,
                                   square(code.mean_code_residual_m) - code.variance_m2);
  const double bias_m2 = code.bias_variance_m2 + kWeights.code_bias_share * code.variance_m2;
  code.test_variance_m2 = white_m2 + bias_m2;
  // A bias caps what an arc's codes can tell. Each adds what is left, until only the bias's slow
  // change brings news.
  const double noise_m2 = density * white_m2, spent = 1.0 + bias_m2 * code.code_information;
  return std::min(spent * (spent * noise_m2 + bias_m2), noise_m2 + bias_m2 * bias_epochs);
}

void StochasticModel::weigh(const Epoch& epoch, Equations& equations) const {
  const double density = density_factor(epoch.step_s);
  const double bias_epochs = std::max(1.0, 2.0 * kWeights.code_bias_life_s / epoch.step_s);
  Equation* equation = equations.data();
  for (Observable* observable : epoch.observables) {
    double& variance_m2 = equation++->variance;
    if (adaptive_) {
      variance_m2 = observable->is_phase() ? weigh_phase(*observable, density)
                                           : weigh_code(*observable, density, bias_epochs);
    } else {
      const Measurement& m = observable->arc->measurement;
      observable->bias_variance_m2 = observable->is_phase() ? 0.0 : m.code_bias_variance_m2;
      variance_m2 =
          observable->stated_variance_m2 + m.model_variance_m2 + observable->bias_variance_m2;
      observable->variance_m2 = observable->test_variance_m2 = variance_m2;
    }
    if (!observable->used) variance_m2 = std::numeric_limits<double>::infinity();
  }
}

void StochasticModel::learn(const Epoch& epoch) {
  if (!adaptive_) return;
  const double elapsed_s = interval_.elapsed_s(epoch.time_ns),
               density = density_factor(epoch.step_s);
  const double recent = 1.0 - std::exp(-std::min(elapsed_s / kWeights.satellite_memory_s, 1.0));
  for (Observable* observable : epoch.observables) {
    if (!observable->used) continue;
    const Measurement& m = observable->arc->measurement;
    if (!observable->is_phase()) {
      Observable& code = *observable;
      const double inflation = groups_[m.group].code_noise.variance_inflation();
      code.code_information += 1.0 / (density * inflation * code.variance_m2);
      code.mean_code_residual_m += recent * (code.residual_m - code.mean_code_residual_m);
    } else if (elapsed_s > 0.0 && observable->redundancy > kWeights.min_redundancy) {
      Observable& phase = *observable;
      const double weight = 1.0 / phase.variance_m2,
                   residual = phase.residual_m * std::sqrt(weight);
      phase_noise_.add(residual, phase.last_standardised_residual, phase.redundancy,
                       1.0 - m.model_variance_m2 * weight);
      phase.phase_variance_factor += recent * (square(residual) - phase.phase_variance_factor);
    }
  }
  if (elapsed_s == 0.0) return;
  for (const ArcState* arc : epoch.arcs) {
    if (arc->codes_used && arc->has_melbourne_wubbena()) learn_code_noise(*arc);
  }
  const double kept = std::exp(-std::min(elapsed_s / kWeights.noise_memory_s, 1.0 / 8.0));
  phase_noise_.update(kept);
  for (ClockGroup& group : groups_) group.code_noise.update(kept);
}

/// Melbourne-Wuebbena shows it whatever the position's error. With one band the ionosphere stays in
/// that, and the code's residual must serve.
inline void StochasticModel::learn_code_noise(const ArcState& arc) {
  RunningMean& mean = melbourne_wubbena_[arc];
  if (arc.measurement.band && arc.measurement.ionosphere_gain == 0.0) {
    const Observable& code = arc.observables.front();
    const double residual = code.residual_m / std::sqrt(code.variance_m2);
    groups_[arc.group()].code_noise.add(residual, mean.last_standardised_residual, code.redundancy,
                                        1.0);
    return;
  }
  const double cycles = arc.values[arc.melbourne_wubbena];
  const double variance = arc.melbourne_wubbena_cycles2;
  if (mean.weight > 0.0) {
    NoiseLevel& noise = groups_[arc.group()].code_noise;
    const double residual = (cycles * mean.weight - mean.sum) /
                            std::sqrt(noise.scale() * mean.weight * (variance * mean.weight + 1.0));
    noise.add(residual, mean.last_standardised_residual, 1.0, 1.0);
  }
  mean.weight += 1.0 / variance;
  mean.sum += cycles * (1.0 / variance);
}

double StochasticModel::melbourne_wubbena_variance(const ArcState& arc, double step_s) const {
  const NoiseLevel& noise = groups_[arc.group()].code_noise;
  const double ratio = adaptive_ ? noise.scale() * noise.variance_inflation() : 1.0;
  return arc.melbourne_wubbena_cycles2 * ratio * density_factor(step_s);
}

void StochasticModel::add_errors(const ArcState& arc, ArcErrors& errors) const {
  const double known_m2 =
      arc.measurement.code_bias_variance_m2 + groups_[arc.group()].found_bias_m2;
  double bias_share = 0.0;  // of the worst code's stated variance
  for (const Observable& observable : arc.observables) {
    if (observable.is_phase()) {
      errors.phase_weight[observable.index] +=
          1.0 / (observable.variance_m2 * downweighting(observable));
      continue;
    }
    const double bias_m2 =
        known_m2 + kWeights.mean_residual_share * (observable.bias_variance_m2 - known_m2);
    bias_share = std::max(bias_share, bias_m2 / observable.stated_variance_m2);
  }
  errors.epochs += 1.0;
  if (arc.melbourne_wubbena < 0) return;
  const double variance = arc.melbourne_wubbena_cycles2;
  errors.wide_lane_weight += 1.0 / (code_scale(arc.group()) * variance);
  errors.wide_lane_bias_cycles2 += bias_share * variance;
}

}  // namespace pyppp
