// Precise orbits: SP3 positions, interpolated.
#pragma once

#include <vector>

#include "common/rows.hpp"
#include "orbit/lagrange.hpp"
#include "orbit/states.hpp"

namespace pyppp {

class OrbitTable {
 public:
  /// `position_ecef_m` is [satellite][node][3], NaN where missing. `manoeuvre` is
  /// [satellite][node], set where one happened since the node before.
  OrbitTable(TimeNs start_ns, TimeNs step_ns, int nodes, const std::vector<Satellite>& satellites,
             const double* position_ecef_m, const bool* manoeuvre);

  /// A state per row. The polynomial never spans a gap or a manoeuvre, and gives no state where
  /// its own error estimate is too large, as it soon is past the table's ends.
  void evaluate(const Rows& rows, OrbitState* states) const;

 private:
  struct Node {
    int run_first = 0, run_last = -1;  // the unbroken run of nodes that holds this one
    double roughness_m = kMissing;     // the tenth difference for a window that starts here
    bool centred = false;              // the window around the interval from here lies in the run
  };

  /// Index of the first node to use at `x` node spacings from the start, or -1.
  int window_start(const Node* nodes, double x) const;
  void evaluate_epoch(const Rows& rows, int epoch, OrbitState* states) const;

  TimeNs start_ns_;
  double step_s_;
  int node_count_;
  std::vector<int> first_node_;  // per satellite number, -1 if absent
  std::vector<Node> nodes_;
  /// Turned to the Earth's axes at the start. An orbit is far smoother in an inertial frame.
  Eigen::Matrix4Xd inertial_m_;  // with a row of zeros, so that a node fills a vector register
};

}  // namespace pyppp
