#include "estimation/fixer.hpp"

namespace pyppp {
namespace {

/// Empirical.
constexpr struct {
  double least_sigma_m = 0.001;  // that the phase biases leave an ambiguity with the right integers
  double removed_floor_m = 0.002;  // the part of the floor that is the float's error
} kFixed;

/// Melbourne-Wuebbena makes up for a phase that is missing for the bands.
bool needs_melbourne_wubbena(const ArcRecord& record) {
  return record.phases < record.lanes->partials.rows();
}

/// Floats by bands.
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

void set_float(Float& ambiguity, const Matrix& covariance, int index, double value) {
  ambiguity = {&covariance, index, value, ambiguity.time_correlated_variance};
}

}  // namespace

Fixer::Fixer(AmbiguityResolver resolver, MelbourneWubbenaEquations melbourne_wubbena,
             double arc_floor_m)
    : resolver_(std::move(resolver)),
      melbourne_wubbena_(std::move(melbourne_wubbena)),
      arc_floor_m_(arc_floor_m),
      held_(resolver_.lane_count()) {
  floats_.fixed_sigma_m = std::max(kFixed.least_sigma_m, arc_floor_m - kFixed.removed_floor_m);
}

void Fixer::add(const Epoch& epoch, const StochasticModel& model, ArcTable& arcs) {
  melbourne_wubbena_.advance(epoch.time_ns);
  for (const ArcState* arc : epoch.arcs) {
    if (!arc->codes_used || !arc->phases_used || !arc->measurement.fixable) continue;
    if (arc->melbourne_wubbena >= 0 && !arc->has_melbourne_wubbena()) continue;
    ArcRecord& record = arcs.record(*arc);
    if (!record.lanes)
      record.lanes = std::make_shared<LaneModel>(resolver_.model(float_partials(*arc)));
    model.add_errors(*arc, record.errors);
    if (!needs_melbourne_wubbena(record)) continue;
    melbourne_wubbena_.add(*arc, model.melbourne_wubbena_variance(*arc, epoch.step_s));
  }
  melbourne_wubbena_.end_epoch(epoch);
}

void Fixer::clear() {
  floats_.arcs.clear();
  listed_.clear();
  for (std::vector<double>& lane : held_) lane.clear();
}

/// Its floats get their time-correlated variances, and still need their estimates.
FloatSolution::Arc& Fixer::list(ArcRecord& record, int group) {
  listed_.push_back(&record);
  for (std::size_t lane = 0; lane < held_.size(); ++lane) held_[lane].push_back(record.held[lane]);
  FloatSolution::Arc& arc = floats_.arcs.emplace_back();
  arc.group = group;
  arc.lanes = &*record.lanes;
  const double length_s = record.length_s();
  for (int k = 0; k < resolver_.lane_count(); ++k) {
    arc.floats[k].time_correlated_variance =
        k < record.phases ? square(arc_floor_m_) + record.errors.phase_m2(k, length_s)
                          : record.errors.wide_lane_cycles2(length_s);
  }
  return arc;
}

void Fixer::list_in_view(const Epoch& epoch, const NormalEquations& normals, ArcTable& arcs,
                         bool held_only) {
  clear();
  const NormalEquations& apart = melbourne_wubbena_.normals();
  for (const ArcState* arc : epoch.arcs) {
    ArcRecord& record = arcs.record(*arc);
    if (!arc->phases_used || !record.lanes) continue;
    if (held_only && std::isnan(record.held[held_.size() - 1])) continue;
    Float* next = list(record, arc->group()).floats.data();
    for (const Observable& phase : arc->observables) {
      if (phase.is_phase())
        set_float(*next++, normals.covariance(), phase.ambiguity, normals.value(phase.ambiguity));
    }
    const Slot slot = melbourne_wubbena_.slot(*arc);
    if (slot != kNoSlot) set_float(*next, apart.covariance(), slot, apart.value(slot));
  }
}

int Fixer::fix_epoch(const Epoch& epoch, const NormalEquations& normals, ArcTable& arcs,
                     bool may_fix, double variance_inflation, ReportedParameters& parameters) {
  if (!reported_slots_) reported_slots_ = reported_slots(normals);
  for (int k = 0; k < ReportedParameters::kCount; ++k) {
    const Slot slot = (*reported_slots_)[k];
    floats_.parameters[k] = {&normals.covariance(), slot, normals.value(slot)};
  }
  floats_.variance_inflation = variance_inflation;
  const Resolution* fix = nullptr;
  const auto hold = [&] {
    list_in_view(epoch, normals, arcs, true);
    return (fix = &resolver_.hold(floats_, held_))->count > 0;
  };
  const auto search = [&] {
    const bool known = melbourne_wubbena_.update(epoch);
    if (known) list_in_view(epoch, normals, arcs, false);
    for (const ArcState* arc : epoch.arcs) arcs.record(*arc).held.fill(kMissing);
    if (!known || (fix = &resolver_.resolve(floats_, held_, false))->count == 0) return false;
    for (std::size_t i = 0; i < listed_.size(); ++i) {
      for (std::size_t lane = 0; lane < held_.size(); ++lane)
        listed_[i]->held[lane] = fix->integers[lane][i];
      listed_[i]->was_fixed |= !std::isnan(fix->integers.back()[i]);
    }
    return true;
  };
  const bool fixed = schedule_.run(epoch.time_ns, may_fix, hold, search);
  parameters = fixed ? fix->parameters : floats_.reported();
  return fixed ? fix->count : 0;
}

const Resolution& Fixer::fix_window(const Epoch& epoch, NormalEquations& normals,
                                    const ArcTable& arcs, double min_arc_s,
                                    WindowSolution& solution) {
  MelbourneWubbenaEquations complete = melbourne_wubbena_;
  complete.update(epoch);
  std::vector<ArcRecord> records = arcs.records();
  std::vector<ParameterKey> keys, keys_apart;
  Gaussian joint, apart;
  clear();
  for (const bool live : {true, false}) {
    for (ArcRecord& record : records) {
      if (record.live != live || !record.lanes || (!live && record.length_s() < min_arc_s))
        continue;
      auto& floats = list(record, record.arc.chain).floats;
      for (int k = 0; k < resolver_.lane_count(); ++k) {
        const bool is_phase = k < record.phases;
        std::vector<ParameterKey>& set = is_phase ? keys : keys_apart;
        set_float(floats[k], (is_phase ? joint : apart).covariance, static_cast<int>(set.size()),
                  0.0);
        set.push_back({Kind::kAmbiguity, record.number, is_phase ? k : 0});
      }
    }
  }
  int place = static_cast<int>(keys.size());
  for (const Slot slot : *reported_slots_) keys.push_back(normals.key(slot));
  joint = normals.smooth(keys);
  apart = complete.normals().smooth(keys_apart);
  for (Float& parameter : floats_.parameters) {
    parameter = {&joint.covariance, place, joint.mean[place]};
    ++place;
  }
  for (int i = 0; i < floats_.size(); ++i) {
    for (int k = resolver_.lane_count(); k-- > 0;) {
      Float& ambiguity = floats_.arcs[i].floats[k];
      const bool is_phase = k < listed_[i]->phases;
      ambiguity.value = (is_phase ? joint : apart).mean[ambiguity.index];
      (is_phase ? listed_[i]->arc.ambiguity_m : listed_[i]->arc.wide_lane_cycles) = ambiguity.value;
    }
  }

  const Resolution& fix = resolver_.resolve(floats_, held_, true);
  note_fixed_ambiguities(fix.integers, records.size());
  solution.counts = arcs.counts(records, min_arc_s);
  solution.log_likelihood_ratio.resize(solution.counts.size());
  std::vector<double> of_chain = fix.log_likelihood_ratio;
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
