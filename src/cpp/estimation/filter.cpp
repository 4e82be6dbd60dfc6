#include "estimation/filter.hpp"

#include "common/prefetch.hpp"

namespace pyppp {
namespace {

/// Empirical.
constexpr struct {
  // A fix gives way to the position that is weighted over open jumps, if that is this much better.
  double better_variance_share = 0.7;
  // For this long a fix may rest on a few satellites, and must be more precise than otherwise.
  double recovery_s = 3600.0, most_when_fixed_m = 0.019;
} kOutage;
constexpr int kRowsAhead = 64;  // empirical: an epoch or more

double horizontal_variance_m2(const Estimate& estimate) {
  const Matrix3::ConstMapType covariance_m2(estimate.covariance_m2);
  const Vector3 up = row3(estimate.position_ecef_m, 0).normalized();
  return covariance_m2.trace() - up.dot(covariance_m2 * up);
}

bool is_usable(const Sight& sight) {
  const Measurement& m = sight.measurement;
  double sum = m.code_variance_m2 + m.phase_variance_m2 + m.model_variance_m2 +
               m.code_bias_variance_m2 + sight.partials.position[0];
  const double* value = sight.observables;
  for (const Role role : sight.combination.roles) {
    if (role == Role::kCode || role == Role::kPhase) sum += *value;
    ++value;
  }
  return std::isfinite(sum) && m.code_variance_m2 > 0.0 && m.phase_variance_m2 > 0.0 &&
         m.group >= 0;
}

const ArcState* oldest_ended(const Epoch& epoch) {
  for (const ArcState* arc : epoch.arcs) {
    if (arc->status == ArcStatus::kEnded) return arc;
  }
  return nullptr;
}

/// Null unless the filter has that much history.
template <typename Kept>
std::shared_ptr<Kept> kept_from(History history, const FilterSettings& settings) {
  return settings.history >= history ? std::make_shared<Kept>(settings.storage) : nullptr;
}

}  // namespace

Filter::Filter(FilterSettings settings)
    : settings_(std::move(settings)),
      recording_(kept_from<Recording>(History::kEpochs, settings_)),
      epoch_records_(kept_from<Log>(History::kEpochs, settings_)),
      normals_(kept_from<Log>(History::kArcs, settings_), recording_),
      arcs_(settings_.max_gap_s, settings_.repair_probability.has_value(),
            settings_.history != History::kNone, settings_.counted_arc_s),
      stochastic_model_(settings_.adaptive),
      outlier_test_(settings_.outlier_sigmas),
      slip_repair_(settings_.repair_probability),
      fixer_(settings_.resolver,
             {settings_.melbourne_wubbena_clock, kept_from<Log>(History::kArcs, settings_)},
             settings_.arc_floor_m, settings_.weigh_integers) {
  for (const auto& part : settings_.parametrisations)
    position_is_renewed_ |= part->renews(Kind::kPosition);
}

void Filter::process(const FilterBlock& block) {
  const Rows& rows = block.rows;
  if (rows.epochs() > 0 && last_ns_ && rows.time_ns(0) <= *last_ns_) {
    throw std::invalid_argument("a block starts before the last one ended");
  }
  std::fill_n(block.residuals_m, rows.size() * block.width, kMissing);
  std::fill_n(block.usage, rows.size(), Usage{});
  for (int epoch = 0; epoch < rows.epochs(); ++epoch) {
    if (last_ns_) epoch_.step_s = seconds_between(*last_ns_, rows.time_ns(epoch));
    last_ns_ = epoch_.time_ns = rows.time_ns(epoch);
    epoch_.linearisation_ecef_m = row3(block.linearisation_ecef_m, epoch);
    select_sights(block, epoch);
    Estimate& estimate = block.estimates[epoch] = Estimate{};
    estimate.pdop = pdop();
    for (const Sight& sight : sights_) estimate.satellites += sight.leads;
    if (!(estimate.pdop <= settings_.max_pdop) || !epoch_.linearisation_ecef_m.allFinite())
      continue;

    const bool steady = arcs_.follow(sights_, epoch_);
    for (const auto& part : settings_.parametrisations) part->advance(epoch_, normals_);
    if (slip_repair_) slip_repair_->advance(epoch_, stochastic_model_, normals_);
    if (!steady || (slip_repair_ && slip_repair_->has_candidates())) renew_arcs();
    if (solve_epoch()) accept_epoch(block, estimate);
  }
}

void Filter::select_sights(const FilterBlock& block, int epoch) {
  sights_.clear();
  for (const int row : block.rows.of_epoch(epoch)) {
    // A block outgrows the cache, and an epoch is too long for its stride to be seen.
    prefetch(block.measurements, row + kRowsAhead);
    prefetch(block.partials, row + kRowsAhead);
    prefetch(block.observables, (row + kRowsAhead) * block.width);
    const Measurement& m = block.measurements[row];
    const auto number = static_cast<std::size_t>(m.combination);
    if (number >= block.combinations.size() ||
        block.combinations[number].roles.size() > block.width) {
      throw std::invalid_argument("a row's combination is unknown, or has too many observables");
    }
    const Satellite satellite = block.rows.satellite(row);
    const bool leads = sights_.empty() || sights_.back().satellite != satellite;
    Sight& sight = sights_.emplace_back(row, satellite, m, block.combinations[number],
                                        block.observables + row * block.width, block.partials[row]);
    sight.leads = leads;
    if (!is_usable(sight)) sights_.pop_back();
  }
}

double Filter::pdop() {
  geometry_.clear();
  for (const Sight& sight : sights_) {
    if (sight.leads)
      geometry_.add(sight.measurement.group, row3(sight.partials.position, 0), 0.0, 1.0);
  }
  return geometry_.solve() ? geometry_.dilution() : kMissing;
}

void Filter::renew_arcs() {
  for (const Sight& sight : sights_) {
    ArcState* const arc = arcs_.find(sight);
    if (!arc || arc->status != ArcStatus::kMaybeSlipped) continue;
    const bool on_trial =
        slip_repair_ && slip_repair_->propose(*arc, epoch_, stochastic_model_, normals_);
    if (!on_trial) arc->status = ArcStatus::kEnded;
  }
  while (const ArcState* ended = oldest_ended(epoch_)) end_arc(*ended);
  start_arcs();
  if (!slip_repair_ || !slip_repair_->has_candidates()) return;
  // On trial only: the epoch is solved for good once it is known which arcs go on.
  slip_repair_->conclude(solve_epoch(), arcs_.since_outage_s(epoch_.time_ns) <= settings_.max_gap_s,
                         epoch_, normals_);
  while (const ArcState* broken = oldest_ended(epoch_)) end_arc(*broken);
  start_arcs();
}

/// For the sights that have none.
void Filter::start_arcs() {
  for (const Sight& sight : sights_) {
    if (arcs_.find(sight)) continue;
    ArcState& arc = arcs_.start(sight, epoch_);
    stochastic_model_.start_arc(arc);
    for (const auto& part : settings_.parametrisations) part->start_arc(arc, normals_);
  }
}

void Filter::end_arc(const ArcState& arc) {
  fixer_.end_arc(arc, epoch_);
  if (slip_repair_) slip_repair_->end_arc(arc, normals_);
  for (const auto& part : settings_.parametrisations) part->end_arc(arc, normals_);
  arcs_.end(arc, epoch_);
}

bool Filter::solve_epoch() {
  epoch_.observables.clear();
  equations_.clear();
  for (ArcState* arc : epoch_.arcs) {
    if (arc->status == ArcStatus::kOutOfView) continue;
    for (Observable& observable : arc->observables) {
      observable.used = true;
      epoch_.observables.push_back(&observable);
      equations_.emplace_back(arc->values[observable.column]);
    }
  }
  for (const auto& part : settings_.parametrisations) part->add_partials(epoch_, equations_);
  if (slip_repair_) slip_repair_->add_partials(epoch_, equations_);
  do {
    stochastic_model_.weigh(epoch_, equations_);
    if (!normals_.try_update(equations_)) return false;
  } while (outlier_test_.finds_fault(epoch_, equations_, stochastic_model_));
  return true;
}

void Filter::accept_epoch(const FilterBlock& block, Estimate& estimate) {
  normals_.accept(equations_);
  clock_.choose(epoch_, equations_);
  estimate.clock_m = clock_.value_m(normals_);
  estimate.clock_satellite = clock_.satellite();
  estimate.satellites = arcs_.accept(epoch_);
  if (slip_repair_) slip_repair_->remember(epoch_);

  if (!first_ns_) first_ns_ = epoch_.time_ns;
  std::optional<double> span_s;
  if (!position_is_renewed_) span_s = seconds_between(*first_ns_, epoch_.time_ns);
  CovarianceCorrection correction;
  if (settings_.adaptive)
    correction = {epoch_, equations_, stochastic_model_.phase_noise(), span_s, geometry_};
  fixer_.add(epoch_, stochastic_model_, arcs_);
  ReportedParameters parameters;
  int integers = fixer_.fix_epoch(epoch_, normals_, arcs_, block.may_fix,
                                  correction.variance_inflation(), parameters);
  if (slip_repair_ && slip_repair_->weighted() && settings_.weigh_integers &&
      slip_repair_->weighted()->covariance.trace() <
          kOutage.better_variance_share * parameters.covariance.trace()) {
    parameters = *slip_repair_->weighted();
    integers = 0;
  }
  correction.report(parameters, integers, estimate);
  if (arcs_.since_outage_s(epoch_.time_ns) < kOutage.recovery_s &&
      horizontal_variance_m2(estimate) > square(kOutage.most_when_fixed_m)) {
    estimate.integers = 0;
  }
  write_usage(block, integers > 0);

  stochastic_model_.learn(epoch_);
  estimate.phase_noise_ratio = std::sqrt(stochastic_model_.phase_scale());
  last_solved_ = {estimate, correction, clock_};
  if (epoch_records_) epoch_records_->write(&*last_solved_);
}

void Filter::write_usage(const FilterBlock& block, bool fixed) {
  for (const ArcState* arc : epoch_.arcs) {
    if (arc->status == ArcStatus::kOutOfView) continue;
    const ArcRecord& record = arcs_.record(*arc);
    block.usage[arc->row] = {arc->number, fixed && record.is_held, record.fractional,
                             stochastic_model_.groups()[arc->group()].found_bias_m2 > 0.0};
    double* const residuals_m = block.residuals_m + arc->row * block.width;
    for (const Observable& observable : arc->observables) {
      if (observable.used) residuals_m[observable.column] = observable.residual_m;
    }
  }
}

std::optional<WindowSolution> Filter::solve_window(double min_arc_s) {
  if (!last_solved_) return std::nullopt;
  WindowSolution solution{last_solved_->estimate, {}, {}, {}};
  const Resolution fix = fixer_.fix_window(epoch_, normals_, arcs_, min_arc_s, solution);
  if (!position_is_renewed_)
    last_solved_->correction.report(fix.parameters, fix.count, solution.estimate);
  return solution;
}

Smoother Filter::smoother(const Estimate& final, const std::vector<Arc>& arcs) const {
  if (!recording_ || !last_solved_) throw std::logic_error("no epochs were recorded");
  if (arcs.size() != arcs_.records().size())
    throw std::invalid_argument("the arcs are of another run");
  return {*recording_,
          epoch_records_,
          settings_.storage,
          arcs,
          fixer_.fixed_sigma_m(),
          position_is_renewed_ ? std::nullopt : std::optional(final)};
}

SmoothedSolution Filter::smooth(const std::optional<Vector3>& known_ecef_m) {
  if (position_is_renewed_ || !last_solved_ || settings_.history == History::kNone) {
    throw std::logic_error("there is no static solution to smooth");
  }
  std::vector<Arc> arcs;
  for (const ArcRecord& record : arcs_.records()) arcs.push_back(record.arc);
  return smooth_static(normals_, std::move(arcs), known_ecef_m);
}

}  // namespace pyppp
