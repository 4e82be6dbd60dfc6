#include "estimation/fixer.hpp"

namespace pyppp {
namespace {

/// Empirical.
constexpr struct {
  double least_sigma_m = 0.001;  // that the phase biases leave an ambiguity with the right integers
  double removed_floor_m = 0.002;  // the part of the floor that is the float's error
  double band_floor_m = 0.0012;
  double wide_lanes_per_m = 1.5;  // of delay; derived for GPS's L1 and L2
} kFixed;

/// Floats by bands. Melbourne-Wuebbena makes up for a phase that is missing for the bands.
Matrix float_partials(const ArcState& arc) {
  const Matrix& partials = arc.combination.ambiguity_partials;
  std::vector<int> columns;
  for (const Observable& phase : arc.observables) {
    if (phase.is_phase()) columns.push_back(phase.column);
  }
  const bool too_few = static_cast<int>(columns.size()) < partials.cols();
  if (too_few && arc.melbourne_wubbena >= 0) columns.push_back(arc.melbourne_wubbena);
  return partials(columns, Eigen::all);
}

Float float_of(const NormalEquations& normals, Slot slot) {
  return {&normals.covariance(), normals.place(slot), normals.value(slot)};
}

Float float_of(const Gaussian& estimate, int place) {
  return {&estimate.covariance, place, estimate.mean[place]};
}

}  // namespace

Fixer::Fixer(AmbiguityResolver resolver, MelbourneWubbenaEquations melbourne_wubbena,
             double arc_floor_m, bool weigh_integers)
    : resolver_(std::move(resolver)),
      melbourne_wubbena_(std::move(melbourne_wubbena)),
      arc_floor_m_(arc_floor_m),
      weigh_integers_(weigh_integers),
      held_(resolver_.lane_count()) {
  floats_.fixed_sigma_m = std::max(kFixed.least_sigma_m, arc_floor_m - kFixed.removed_floor_m);
}

void Fixer::add(const Epoch& epoch, const StochasticModel& model, ArcTable& arcs) {
  melbourne_wubbena_.advance(epoch.time_ns);
  for (const ArcState* arc : epoch.arcs) {
    if (!arc->codes_used || !arc->phases_used || !arc->measurement.fixable) continue;
    if (arc->melbourne_wubbena >= 0 && !arc->has_melbourne_wubbena()) continue;
    ArcRecord& record = arcs.record(*arc);
    if (!record.lanes) record.lanes = resolver_.model(float_partials(*arc));
    model.add_errors(*arc, record.errors);
    record.ionosphere_factor = arc->observables[0].ionosphere_partial;
    record.errors.regional_sigma_m = arc->regional_sigma_m;
    // The products' floor is that of a range. A band has its share of it, and one of its own.
    record.floor_m2 = square(arc_floor_m_) / (1.0 + arc->measurement.ionosphere_gain) +
                      (arc->measurement.band > 0) * square(kFixed.band_floor_m);
    if (record.phases == resolver_.lane_count()) continue;
    melbourne_wubbena_.add(*arc, model.melbourne_wubbena_variance(*arc, epoch.step_s));
  }
  melbourne_wubbena_.end_epoch(epoch);
}

void Fixer::clear() {
  for (const FloatSolution::Arc& arc : floats_.arcs) first_listed_[arc.satellite] = -1;
  floats_.arcs.clear();
  listed_.clear();
  for (std::vector<double>& lane : held_) lane.clear();
  holds_listed_ = false;
}

void Fixer::list(ArcRecord& record, int group) {
  int& first = first_listed_[record.arc.satellite];
  if (first < 0) first = floats_.size();
  listed_.push_back(&record);
  floats_.arcs.emplace_back(group, *record.lanes).satellite = record.arc.satellite;
  for (std::size_t k = 0; k < held_.size(); ++k) held_[k].push_back(record.held[k]);
}

/// Gives a listed arc its first floats. `float_at` has them by their places: its phases', and then
/// Melbourne-Wuebbena's.
template <typename FloatAt>
void Fixer::take_floats(int place, int count, FloatAt float_at) {
  const ArcRecord& record = *listed_[place];
  FloatSolution::Arc& arc = floats_.arcs[place];
  const double length_s = record.length_s();
  for (int k = 0; k < count; ++k) {
    arc.floats[k] = float_at(k);
    arc.floats[k].time_correlated_variance =
        k < record.phases ? record.floor_m2 + record.errors.phase_m2(k, length_s)
                          : record.errors.wide_lane_cycles2(length_s);
  }
  if (record.ionosphere_factor == 0.0) return;
  // What the codes leave in a wide lane, they leave here in the satellite's ionospheric delay.
  const auto from = listed_.begin() + first_listed_[arc.satellite];
  const ArcRecord& first = **std::find_if(from, listed_.end(), [&](auto* other) {
    return other->arc.satellite == record.arc.satellite &&
           other->arc.last_ns >= record.arc.first_ns && other->arc.first_ns <= record.arc.last_ns;
  });
  arc.pass = first.number;
  arc.floats[0].dispersive_sigma = record.ionosphere_factor / kFixed.wide_lanes_per_m *
                                   std::sqrt(first.errors.wide_lane_cycles2(first.length_s()));
  // A network's delay takes the codes' place, as far as it is the more precise.
  if (const double given_m = record.ionosphere_factor * record.errors.regional_sigma_m;
      given_m > 0.0)
    arc.floats[0].dispersive_sigma /= 1.0 + square(arc.floats[0].dispersive_sigma / given_m);
}

void Fixer::list_in_view(const Epoch& epoch, const NormalEquations& normals, ArcTable& arcs,
                         bool held_only) {
  clear();
  for (const ArcState* arc : epoch.arcs) {
    ArcRecord& record = arcs.record(*arc);
    if (!arc->phases_used || !record.lanes) continue;
    if (held_only && !record.is_held) continue;
    list(record, arc->group());
    take_floats(floats_.size() - 1, resolver_.lane_count(), [&](int k) {
      if (k < record.phases) return float_of(normals, arc->ambiguities.at(k));
      return float_of(melbourne_wubbena_.normals(), melbourne_wubbena_.slot(*arc));
    });
  }
}

/// Renews the phases' floats. False unless the held arcs in view are those that are listed.
bool Fixer::follow_held(const Epoch& epoch, const NormalEquations& normals, ArcTable& arcs) {
  int place = 0;
  for (const ArcState* arc : epoch.arcs) {
    const ArcRecord& record = arcs.record(*arc);
    if (!arc->phases_used || !record.is_held) continue;
    if (place == floats_.size() || listed_[place] != &record) return false;
    take_floats(place++, record.phases,
                [&](int k) { return float_of(normals, arc->ambiguities[k]); });
  }
  return place == floats_.size();
}

int Fixer::fix_epoch(const Epoch& epoch, const NormalEquations& normals, ArcTable& arcs,
                     bool may_fix, double variance_inflation, ReportedParameters& parameters) {
  if (!reported_slots_) reported_slots_ = reported_slots(normals);
  for (int k = 0; k < ReportedParameters::kCount; ++k) {
    floats_.parameters[k] = float_of(normals, (*reported_slots_)[k]);
  }
  floats_.variance_inflation = variance_inflation;
  const Resolution* fix = nullptr;
  const auto hold = [&] {
    const bool again = holds_listed_ && follow_held(epoch, normals, arcs);
    if (!again) list_in_view(epoch, normals, arcs, true);
    fix = again ? &resolver_.hold_again(floats_) : &resolver_.hold(floats_, held_);
    return holds_listed_ = fix->count > 0;
  };
  const auto search = [&] {
    holds_listed_ = false;
    const bool known = melbourne_wubbena_.update(epoch);
    if (known) list_in_view(epoch, normals, arcs, false);
    for (const ArcState* arc : epoch.arcs) {
      arcs.record(*arc).held.fill(kMissing);
      arcs.record(*arc).is_held = false;
    }
    if (!known || (fix = &resolver_.resolve(floats_, held_, false))->count == 0) return false;
    for (std::size_t i = 0; i < listed_.size(); ++i) {
      for (std::size_t k = 0; k < held_.size(); ++k) listed_[i]->held[k] = fix->integers[k][i];
      listed_[i]->fractional = resolver_.is_fractional(static_cast<int>(i));
      listed_[i]->is_held = !std::isnan(fix->integers.back()[i]);
      listed_[i]->was_fixed |= listed_[i]->is_held;
    }
    return true;
  };
  const bool fixed = schedule_.run(epoch.time_ns, may_fix, hold, search);
  parameters = fixed ? fix->parameters : floats_.reported();
  weighs_ = weigh_integers_ && may_fix && schedule_.is_hopeful(epoch.time_ns);
  if (!fixed && weighs_ && melbourne_wubbena_.update(epoch)) {
    list_in_view(epoch, normals, arcs, false);
    parameters = resolver_.weigh(floats_);
  }
  return fixed ? fix->count : 0;
}

Resolution Fixer::fix_window(const Epoch& epoch, NormalEquations& normals, const ArcTable& arcs,
                             double min_arc_s, WindowSolution& solution) {
  MelbourneWubbenaEquations complete = melbourne_wubbena_;
  complete.update(epoch);
  std::vector<ArcRecord> records = arcs.records();
  std::vector<ArcRecord*> chosen;
  std::vector<ParameterKey> keys, keys_apart;
  for (const Slot slot : *reported_slots_) keys.push_back(normals.key(slot));
  for (ArcRecord& record : records) {
    if (record.lanes && (record.live || record.length_s() >= min_arc_s)) chosen.push_back(&record);
  }
  std::stable_partition(chosen.begin(), chosen.end(), [](auto* record) { return record->live; });
  for (const ArcRecord* record : chosen) {
    for (int k = 0; k < record->phases; ++k) keys.push_back({Kind::kAmbiguity, record->number, k});
    if (record->phases < resolver_.lane_count())
      keys_apart.push_back({Kind::kAmbiguity, record->number});
  }
  const Gaussian joint = normals.smooth(keys), apart = complete.normals().smooth(keys_apart);
  int place = 0, place_apart = 0;
  for (Float& parameter : floats_.parameters) parameter = float_of(joint, place++);
  clear();
  for (ArcRecord* record : chosen) {
    if (record->phases > 0) record->arc.ambiguity_m = joint.mean[place];
    list(*record, record->arc.chain);
    take_floats(floats_.size() - 1, resolver_.lane_count(), [&](int k) {
      if (k < record->phases) return float_of(joint, place++);
      record->arc.wide_lane_cycles = apart.mean[place_apart];
      return float_of(apart, place_apart++);
    });
  }

  Resolution fix = resolver_.resolve(floats_, held_, true);
  if (fix.count == 0 && weighs_) fix.parameters = resolver_.weigh(floats_);
  note_fixed_ambiguities(fix.integers, records.size());
  solution.counts = arcs.counts(records, min_arc_s);
  solution.log_likelihood_ratio.resize(solution.counts.size());
  std::vector<double> of_chain = fix.log_likelihood_ratio;
  of_chain.resize(records.size());
  for (const ArcRecord* record : listed_) {
    solution.log_likelihood_ratio[record->arc.group] +=
        std::exchange(of_chain[record->arc.chain], 0.0);
  }
  for (const ArcRecord& record : records) solution.arcs.push_back(record.arc);
  return fix;
}

void Fixer::note_fixed_ambiguities(const Integers& integers, std::size_t chains) {
  Matrix bias_m = Matrix::Zero(chains, kMostLanes);
  std::vector<int> count(chains);
  for (int i = 0; i < floats_.size(); ++i) {
    Arc& arc = listed_[i]->arc;
    arc.wide_lane_integer = integers.front()[i];
    arc.narrow_lane_integer = integers.back()[i];
    if (std::isnan(arc.narrow_lane_integer)) continue;
    ++count[arc.chain];
    for (int k = 0; k < listed_[i]->phases; ++k) {
      double& fixed_m = arc.fixed_ambiguity_m[k] = 0.0;
      for (int lane = 0; lane < resolver_.lane_count(); ++lane) {
        fixed_m += listed_[i]->lanes->partials(k, lane) * integers[lane][i];
      }
      bias_m(arc.chain, k) += floats_.arcs[i].floats[k].value - fixed_m;
    }
  }
  for (ArcRecord* record : listed_) {
    const int chain = record->arc.chain;
    for (int k = 0; k < record->phases; ++k) {
      record->arc.fixed_ambiguity_m[k] +=
          count[chain] > 1 ? bias_m(chain, k) / count[chain] : kMissing;
    }
  }
}

}  // namespace pyppp
