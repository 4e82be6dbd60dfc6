#include "estimation/code_position.hpp"

#include "estimation/geometry.hpp"
#include "model/site.hpp"
#include "model/troposphere.hpp"

namespace pyppp {
namespace {

constexpr int kMaxIterations = 12;
/// After a smaller step, what the linearisation neglected is below a millimetre.
constexpr double kConvergedM = 100.0;
/// Only blunders matter here; the filter has the fine test.
constexpr double kBlunderM = 30.0;
constexpr double kLowestM = -2e3, kHighestM = 100e3;

class EpochSolver {
 public:
  EpochSolver(const CodeInput& input, double mask_rad)
      : input_(input), sin_mask_(std::sin(mask_rad)) {}

  /// Starts from the last solution, or else from the Earth's centre.
  bool solve(Rows::Range rows) {
    candidates_.clear();
    for (const int row : rows) {
      if (input_.group[row] < 0) throw std::invalid_argument("a group number is negative");
      const double sum =
          input_.code_m[row] + input_.orbit[row].variance_m2 + input_.clock[row].offset_s;
      if (std::isfinite(sum)) candidates_.push_back({row});
    }
    const bool warm = located_;
    located_ = (warm && fit(true)) || (restart() && fit(false) && fit(true));
    return located_;
  }

  const Vector3& position_m() const { return position_m_; }
  double clock_m(int group) const { return clock_m_ + geometry_.clock_m(group) - clock_step_m_; }

 private:
  struct Candidate {
    int row;
    bool rejected = false;
    double weight = 0.0, misclosure_m = 0.0;
    Vector3 partial = Vector3::Zero();
  };

  bool restart() {
    position_m_.setZero();
    clock_m_ = 0.0;
    for (Candidate& candidate : candidates_) candidate.rejected = false;
    return !candidates_.empty();
  }

  /// Iterates, and drops blunders one at a time. Elevations mean something only `near_ground`.
  bool fit(bool near_ground) {
    const double limit_m = near_ground ? kBlunderM : 10.0 * kBlunderM;
    for (int iteration = 0; iteration < kMaxIterations; ++iteration) {
      if (!step(near_ground)) return false;
      if (geometry_.step_m().norm() > kConvergedM || std::abs(clock_step_m_) > 1e3 * kConvergedM) {
        // A blunder of many kilometres moves the horizon, and must go before that happens.
        if (!near_ground || !worst(limit_m * 100.0)) continue;
      }
      Candidate* const blunder = worst(limit_m);
      if (!blunder) {
        const double height_m = Site(position_m_).height_m;
        return !near_ground || (height_m > kLowestM && height_m < kHighestM);
      }
      if (geometry_.redundancy() < 2) return false;
      blunder->rejected = true;
      position_m_ -= geometry_.step_m();
      clock_m_ -= clock_step_m_;
      iteration = -1;
    }
    return false;
  }

  bool step(bool near_ground) {
    const Site site(position_m_);
    const ZenithDelay zenith(site.latitude_rad, site.height_m);
    geometry_.clear();
    int any_group = 0;
    for (Candidate& candidate : candidates_) {
      candidate.weight = 0.0;
      if (candidate.rejected) continue;
      const int row = candidate.row;
      const SignalPath path = trace_signal(input_.orbit[row], input_.clock[row], position_m_,
                                           clock_m_ / kLightSpeedMps);
      const double sin_elevation = near_ground ? path.direction.dot(site.up()) : 1.0;
      if (sin_elevation < sin_mask_) continue;
      const double delay_m = (zenith.hydrostatic_m + zenith.wet_m) * simple_mapping(sin_elevation);
      candidate.weight = square(sin_elevation);
      candidate.partial = -path.direction;
      candidate.misclosure_m =
          input_.code_m[row] - (path.range_m + clock_m_ - path.satellite_clock_m + delay_m);
      any_group = input_.group[row];
      geometry_.add(any_group, candidate.partial, candidate.misclosure_m, candidate.weight);
    }
    if (!geometry_.solve()) return false;
    position_m_ += geometry_.step_m();
    clock_step_m_ = geometry_.clock_m(any_group);
    clock_m_ += clock_step_m_;
    return true;
  }

  /// The row with the largest standardised residual, if that passes the limit.
  Candidate* worst(double limit_m) {
    Candidate* found = nullptr;
    double largest_m2 = square(limit_m);
    for (Candidate& candidate : candidates_) {
      if (candidate.weight == 0.0) continue;
      const int group = input_.group[candidate.row];
      const double residual_m = candidate.misclosure_m - geometry_.clock_m(group) -
                                candidate.partial.dot(geometry_.step_m());
      const double cofactor =
          1.0 / candidate.weight - geometry_.fit_cofactor(group, candidate.partial);
      if (cofactor > 1e-6 && square(residual_m) > largest_m2 * cofactor) {
        largest_m2 = square(residual_m) / cofactor;
        found = &candidate;
      }
    }
    return found;
  }

  const CodeInput& input_;
  double sin_mask_;
  std::vector<Candidate> candidates_;
  Geometry geometry_;
  Vector3 position_m_ = Vector3::Zero();
  double clock_m_ = 0.0, clock_step_m_ = 0.0;
  bool located_ = false;
};

}  // namespace

void solve_code_positions(const Rows& rows, const CodeInput& input, double mask_rad,
                          double* position_ecef_m, double* receiver_clock_m) {
  EpochSolver solver(input, mask_rad);
  for (int epoch = 0; epoch < rows.epochs(); ++epoch) {
    const bool solved = solver.solve(rows.of_epoch(epoch));
    row3(position_ecef_m, epoch) = solved ? solver.position_m() : Vector3::Constant(kMissing);
    for (const int row : rows.of_epoch(epoch)) {
      receiver_clock_m[row] = solved ? solver.clock_m(input.group[row]) : kMissing;
    }
  }
}

}  // namespace pyppp
