#include "estimation/code_position.hpp"

#include "common/dispatch.hpp"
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

/// Some rows side by side, for a loop that vectorises.
struct Sightlines {
  static constexpr int kRows = 4;
  double position_m[3][kRows], velocity_mps[3][kRows], clock_s[kRows], drift[kRows], code_m[kRows];
  double direction[3][kRows], sin_elevation[kRows], misclosure_m[kRows];

  void load(int k, const CodeInput& input, int row) {
    for (int axis = 0; axis < 3; ++axis) {
      position_m[axis][k] = input.orbit[row].position_m[axis];
      velocity_mps[axis][k] = input.orbit[row].velocity_mps[axis];
    }
    clock_s[k] = input.clock[row].offset_s;
    drift[k] = input.clock[row].drift;
    code_m[k] = input.code_m[row];
  }

  /// With `up` zero and `overhead` one, every satellite counts as at the zenith.
  void trace(const Xyz receiver_m, double clock_m, const Xyz up, double overhead, double zenith_m) {
#ifdef __GNUC__
#pragma GCC unroll 1  // unrolled, it would not be vectorised
#endif
    for (int k = 0; k < kRows; ++k) {
      const PathOf<Xyz> path =
          trace_signal({position_m[0][k], position_m[1][k], position_m[2][k]},
                       {velocity_mps[0][k], velocity_mps[1][k], velocity_mps[2][k]}, clock_s[k],
                       drift[k], receiver_m, clock_m * (1.0 / kLightSpeedMps));
      direction[0][k] = path.direction.x;
      direction[1][k] = path.direction.y;
      direction[2][k] = path.direction.z;
      sin_elevation[k] = overhead + dot(path.direction, up);
      misclosure_m[k] = code_m[k] - (path.range_m + clock_m - path.satellite_clock_m +
                                     zenith_m * simple_mapping(sin_elevation[k]));
    }
  }
};

class EpochSolver {
 public:
  EpochSolver(const CodeInput& input, double mask_rad)
      : input_(input), sin_mask_(std::sin(mask_rad)) {}

  /// Starts from the last solution, or else from the Earth's centre.
  bool solve(Rows::Range rows) {
    candidates_.clear();
    for (const int row : rows) {
      if (input_.group[row] < 0) throw std::invalid_argument("a group number is negative");
      prefetch_after(&input_.orbit[row]);
      prefetch_after(&input_.clock[row]);
      const double sum =
          input_.code_m[row] + input_.orbit[row].variance_m2 + input_.clock[row].offset_s;
      if (std::isfinite(sum)) candidates_.push_back({row});
    }
    const int count = static_cast<int>(candidates_.size());
    blocks_.resize((count + Sightlines::kRows - 1) / Sightlines::kRows);
    for (int k = 0; k < Sightlines::kRows * static_cast<int>(blocks_.size()); ++k) {
      const int row = candidates_[std::min(k, count - 1)].row;
      blocks_[k / Sightlines::kRows].load(k % Sightlines::kRows, input_, row);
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
    const Xyz up = near_ground ? Xyz::of(site.up()) : Xyz{};
    int any_group = 0;
    geometry_.clear();
    vectorised([&] {
      for (Sightlines& block : blocks_) {
        block.trace(Xyz::of(position_m_), clock_m_, up, near_ground ? 0.0 : 1.0,
                    zenith.hydrostatic_m + zenith.wet_m);
      }
      for (std::size_t at = 0; at < candidates_.size(); ++at) {
        Candidate& candidate = candidates_[at];
        const Sightlines& block = blocks_[at / Sightlines::kRows];
        const std::size_t k = at % Sightlines::kRows;
        candidate.weight = 0.0;
        if (candidate.rejected || block.sin_elevation[k] < sin_mask_) continue;
        const Vector3 partial(-block.direction[0][k], -block.direction[1][k],
                              -block.direction[2][k]);
        candidate.weight = square(block.sin_elevation[k]);
        candidate.partial = partial;
        candidate.misclosure_m = block.misclosure_m[k];
        any_group = input_.group[candidate.row];
        geometry_.add(any_group, partial, candidate.misclosure_m, candidate.weight);
      }
    });
    if (!geometry_.solve()) return false;
    position_m_ += geometry_.step_m();
    clock_step_m_ = geometry_.clock_m(any_group);
    clock_m_ += clock_step_m_;
    return true;
  }

  double sum_of_squares_m2() const {
    double sum_m2 = 0.0, group_clock_m = 0.0;
    int group = -1;
    for (const Candidate& candidate : candidates_) {
      if (candidate.weight == 0.0) continue;
      if (group != input_.group[candidate.row]) {
        group_clock_m = geometry_.clock_m(group = input_.group[candidate.row]);
      }
      sum_m2 += candidate.weight * square(candidate.misclosure_m - group_clock_m -
                                          candidate.partial.dot(geometry_.step_m()));
    }
    return sum_m2;
  }

  /// The row with the largest standardised residual, if that passes the limit.
  Candidate* worst(double limit_m) {
    Candidate* found = nullptr;
    double largest_m2 = square(limit_m);
    // No standardised residual exceeds the sum of squares of them all.
    if (sum_of_squares_m2() < largest_m2) return found;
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
  std::vector<Sightlines> blocks_;  // of the candidates, in their order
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
    int group = -1;
    double clock_m = kMissing;
    for (const int row : rows.of_epoch(epoch)) {
      if (solved && group != input.group[row]) clock_m = solver.clock_m(group = input.group[row]);
      receiver_clock_m[row] = clock_m;
    }
  }
}

}  // namespace pyppp
