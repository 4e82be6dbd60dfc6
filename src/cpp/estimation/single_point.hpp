// Single-point positions: each epoch on its own, from its codes, by iterated least squares.
#pragma once

#include "common/rows.hpp"
#include "estimation/filter_records.hpp"
#include "estimation/geometry.hpp"
#include "orbit/states.hpp"

namespace pyppp {

/// One value a line of sight.
struct CodeInput {
  const double* code_m;
  const std::int16_t* group;  // those that share a receiver clock
  const OrbitState* orbit;
  const ClockState* clock;
};

/// What `adjust` needs besides.
struct CodeWeights {
  const double* start_ecef_m;  // three an epoch, from `locate`
  const double* receiver_clock_m;
  const double* variance_m2;
  const double* shared_error_m;  // a code's part, at one sigma, in an error that all codes share
  double outlier_sigmas;
};

class SinglePointSolver {
 public:
  /// Only simulated signals come without a `troposphere`.
  SinglePointSolver(double mask_rad, bool troposphere)
      : sin_mask_(std::sin(mask_rad)), troposphere_(troposphere) {}

  /// To metres, without a first guess: the points about which the model is linearised. Writes three
  /// coordinates an epoch and a receiver clock a row; NaN where too few satellites agree.
  void locate(const Rows& rows, const CodeInput& input, double* position_ecef_m,
              double* receiver_clock_m);

  /// The best that codes above the mask can give. A rejected one's residual is NaN. The covariance
  /// is scaled by how well the epoch's codes agree.
  void adjust(const Rows& rows, const CodeInput& input, const CodeWeights& weights,
              Estimate* estimates, double* residual_m);

 private:
  struct Code {
    int row, group;
    bool rejected = false;
    double weight = 0.0, misclosure_m = 0.0;
    Vector3 partial = Vector3::Zero();
  };
  /// Some codes side by side, for a loop that vectorises.
  struct alignas(64) Batch {
    static constexpr int kSize = 8;
    double position_m[3][kSize], velocity_mps[3][kSize], clock_s[kSize], drift[kSize],
        code_m[kSize];
    double direction[3][kSize], sin_elevation[kSize], misclosure_m[kSize];

    void trace(Xyz receiver_m, double clock_m, Xyz up, double overhead, double zenith_m);
  };

  void load(Rows::Range rows, const CodeInput& input);
  void linearise(bool near_ground, const double* variance_m2);
  bool fit();
  bool iterate(bool near_ground);
  void adjust_epoch(const CodeWeights& weights, Estimate& estimate, double* residual_m);
  double residual_m(const Code& code) const;
  double sum_of_squares() const;
  Code* worst(double& largest);

  double sin_mask_;
  bool troposphere_;
  std::vector<Code> codes_;
  std::vector<Batch> batches_;  // of the codes, in their order
  Geometry geometry_;
  Vector3 position_m_ = Vector3::Zero();
  double clock_m_ = 0.0, clock_step_m_ = 0.0;
  bool located_ = false;
};

}  // namespace pyppp
