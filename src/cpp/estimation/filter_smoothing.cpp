// The filter's look back over its whole window.
#include "estimation/filter.hpp"

namespace pyppp {
namespace {

constexpr double kRejectedM2 = 1e12;

}  // namespace

std::vector<Arc> Filter::chained_arcs() const {
  std::vector<Arc> arcs;
  std::vector<int> chain(groups_.size());
  std::vector<TimeNs> chain_end_ns(groups_.size(), std::numeric_limits<TimeNs>::min());
  int chains = 0;
  for (const ArcHistory& history : arcs_) {  // in the order of their starts
    Arc& arc = arcs.emplace_back(history.arc);
    if (arc.first_ns > chain_end_ns[arc.group]) chain[arc.group] = chains++;
    chain_end_ns[arc.group] = std::max(chain_end_ns[arc.group], arc.last_ns);
    arc.chain = chain[arc.group];
  }
  return arcs;
}

void Filter::record_epoch(TimeNs time_ns, const FilterInput& input, const Vector3& linearisation_m,
                          const Estimate& estimate) {
  if (settings_.history != History::kEpochs) return;
  for (const Track& track : tracks_) {
    if (track.row < 0) continue;
    PairMeasurement& m = record_.measurement.emplace_back(input.measurement[track.row]);
    m.phase_m -= track.repaired.ionosphere_free_m;
    m.code_variance_m2 = track.code.used ? track.code.weighted_m2 : kRejectedM2;
    m.phase_variance_m2 = track.phase.used ? track.phase.weighted_m2 : kRejectedM2;
    m.model_variance_m2 = m.code_bias_variance_m2 = 0.0;
    m.arc = track.arc;
    m.fixable = false;
    record_.partials.push_back(input.partials[track.row]);
    record_.satellite.push_back(track.satellite);
    record_.epoch.push_back(static_cast<std::int32_t>(record_.time_ns.size()));
  }
  record_.time_ns.push_back(time_ns);
  for (int k = 0; k < 3; ++k) record_.linearisation_ecef_m.push_back(linearisation_m[k]);
  record_.estimates.push_back(estimate);
  record_.allowances.push_back(allowance_);
}

/// What the integers make of each arc's ambiguity. The receiver's bias is its chain's mean.
std::vector<double> Filter::fixed_ambiguities_m(const std::vector<Arc>& arcs) const {
  std::vector<double> fixed_m(arcs.size()), bias_m(arcs.size()), count(arcs.size());
  for (std::size_t i = 0; i < arcs.size(); ++i) {
    const Arc& arc = arcs[i];
    fixed_m[i] = facts_of(arcs_[i]).ambiguity_m(arc.wide_lane_integer, arc.narrow_lane_integer);
    if (std::isnan(fixed_m[i])) continue;
    bias_m[arc.chain] += arc.ambiguity_m - fixed_m[i];
    count[arc.chain] += 1.0;
  }
  for (std::size_t i = 0; i < arcs.size(); ++i) {
    const int chain = arcs[i].chain;
    fixed_m[i] = count[chain] > 1.0 ? fixed_m[i] + bias_m[chain] / count[chain] : kMissing;
  }
  return fixed_m;
}

std::vector<Estimate> Filter::smooth_epochs(const WindowSolution& window) const {
  if (settings_.history != History::kEpochs) throw std::logic_error("no epochs were recorded");
  if (window.arcs.size() != arcs_.size())
    throw std::invalid_argument("the arcs are of another run");
  // The record is solved again with the integers known from the start, and then read backward.
  FilterSettings plain = settings_;
  plain.adaptive = plain.repair_slips = false;
  plain.history = History::kArcs;
  plain.max_pdop = plain.outlier_sigmas = std::numeric_limits<double>::infinity();
  Filter again(plain);
  again.known_ambiguity_m_ = fixed_ambiguities_m(window.arcs);
  const Rows rows(record_.time_ns, record_.epoch.data(), record_.satellite);
  std::vector<Estimate> estimates(rows.epochs());
  std::vector<Residuals> residuals(rows.size());
  again.process(rows,
                {record_.linearisation_ecef_m.data(), record_.measurement.data(),
                 record_.partials.data(), false},
                estimates.data(), residuals.data());
  if (again.epoch_marks_.size() != estimates.size()) {
    throw std::runtime_error("the normal equations are singular");
  }

  Gaussian state = again.normals_.state(), reported;
  const auto slots = again.reported_slots();
  std::size_t mark = again.normals_.kept_rows();
  std::vector<int> fixed(groups_.size());
  for (int epoch = rows.epochs(); epoch-- > 0;) {
    const std::size_t from = std::exchange(mark, again.epoch_marks_[epoch]);
    again.normals_.substitute_back(from, mark, state);
    Estimate& estimate = estimates[epoch] = record_.estimates[epoch];
    reported = {state.mean(slots), state.covariance(slots, slots)};
    fixed.assign(fixed.size(), 0);
    int integers = 0;
    for (const int row : rows.of_epoch(epoch)) {
      const PairMeasurement& m = record_.measurement[row];
      if (m.phase_variance_m2 < kRejectedM2 && !std::isnan(again.known_ambiguity_m_[m.arc])) {
        integers += fixed[m.group]++ > 0;
      }
    }
    report(reported, integers >= kMinIntegers ? integers : 0, record_.allowances[epoch], estimate);
    if (!settings_.kinematic) {
      std::copy_n(window.estimate.position_ecef_m, 3, estimate.position_ecef_m);
      std::copy_n(window.estimate.covariance_m2, 9, estimate.covariance_m2);
      estimate.integers = window.estimate.integers;
    }
  }
  return estimates;
}

SmoothedSolution Filter::smooth(const std::optional<Vector3>& known_ecef_m) {
  if (settings_.kinematic || !last_estimate_ || !normals_.refresh()) {
    throw std::logic_error("there is no static solution to smooth");
  }
  Vector values = normals_.values();
  const auto position_m = [&] {
    return Vector3(values[position_[0]], values[position_[1]], values[position_[2]]);
  };
  if (known_ecef_m) {
    const auto with_position = [&](Slot slot) {
      return Vector3(normals_.covariance(slot, position_[0]),
                     normals_.covariance(slot, position_[1]),
                     normals_.covariance(slot, position_[2]));
    };
    Matrix3 covariance;
    for (int k = 0; k < 3; ++k) covariance.col(k) = with_position(position_[k]);
    const Vector3 pull = covariance.llt().solve(*known_ecef_m - position_m());
    std::vector<Slot> slots = {position_[0], position_[1], position_[2],
                               wet_delay_,   gradient_[0], gradient_[1]};
    for (const Track& track : tracks_) slots.push_back(track.slot);
    for (const Slot slot : slots) values[slot] += with_position(slot).dot(pull);
  }

  SmoothedSolution solution{chained_arcs(), std::vector<double>(3 * epoch_marks_.size()),
                            position_m()};
  std::vector<double> ambiguities_m(arcs_.size());
  for (const Track& track : tracks_) ambiguities_m[track.arc] = values[track.slot];
  std::size_t mark = normals_.kept_rows();
  for (std::size_t epoch = epoch_marks_.size(); epoch-- > 0;) {
    const std::size_t from = std::exchange(mark, epoch_marks_[epoch]);
    normals_.substitute_back(from, mark, values, ambiguities_m);
    row3(solution.troposphere_m.data(), epoch) << values[wet_delay_], values[gradient_[0]],
        values[gradient_[1]];
  }
  normals_.substitute_back(mark, 0, values, ambiguities_m);
  for (std::size_t i = 0; i < arcs_.size(); ++i) solution.arcs[i].ambiguity_m = ambiguities_m[i];
  return solution;
}

}  // namespace pyppp
