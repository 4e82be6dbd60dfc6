#include "orbit/orbit_table.hpp"

#include <algorithm>

#include "common/dispatch.hpp"
#include "common/quad.hpp"

namespace pyppp {
namespace {

/// Past the table's ends the polynomial magnifies SP3's rounding to millimetres. At this remainder,
/// a quarter of a node spacing out, that comes to about 2 cm for every satellite alike.
constexpr double kMaxRemainder = 0.11;
constexpr double kMaxErrorM = 0.1;  // empirical
/// Time tags off the round second may lie this far outside a run.
constexpr double kRunSlackS = 1.0;
constexpr int kNodesBefore = kLagrangeNodes / 2 - 1;

}  // namespace

OrbitTable::OrbitTable(TimeNs start_ns, TimeNs step_ns, int nodes,
                       const std::vector<Satellite>& satellites, const double* position_ecef_m,
                       const bool* manoeuvre)
    : start_ns_(start_ns),
      step_s_(seconds_between(0, step_ns)),
      node_count_(nodes),
      first_node_(kSatelliteLimit, -1),
      nodes_(satellites.size() * nodes),
      inertial_m_(4, nodes_.size()) {
  if (step_ns <= 0 || nodes <= 0) throw std::invalid_argument("the orbit table has no nodes");
  std::vector<Matrix3> rotations(nodes);
  for (int k = 0; k < nodes; ++k) {
    rotations[k] = rotation_about_z(kEarthRotationRadps * step_s_ * k);
  }
  Eigen::Matrix<double, kLagrangeNodes + 1, 1> tenth_difference;
  tenth_difference << 1, -10, 45, -120, 210, -252, 210, -120, 45, -10, 1;

  for (std::size_t s = 0; s < satellites.size(); ++s) {
    const int base = static_cast<int>(s) * nodes;
    first_node_.at(satellites[s]) = base;
    for (int k = 0; k < nodes; ++k) {
      inertial_m_.col(base + k) << rotations[k] * row3(position_ecef_m, base + k), 0.0;
    }
    const auto present = [&](int k) { return inertial_m_.col(base + k).allFinite(); };
    for (int first = 0, last = 0; first < nodes; first = ++last) {
      if (!present(first)) continue;
      while (last + 1 < nodes && present(last + 1) && !manoeuvre[base + last + 1]) ++last;
      for (int k = first; k <= last; ++k) {
        Node& node = nodes_[base + k];
        node.run_first = first;
        node.run_last = last;
        node.centred = last - first >= kLagrangeNodes && k - kNodesBefore >= first &&
                       k - kNodesBefore + kLagrangeNodes - 1 <= last;
        if (const int from = std::min(k, last - kLagrangeNodes); from >= first) {
          node.roughness_m =
              (inertial_m_.middleCols<kLagrangeNodes + 1>(base + from) * tenth_difference).norm();
        }
      }
    }
  }
}

int OrbitTable::window_start(const Node* nodes, double x) const {
  if (!(x >= -1.0 && x <= node_count_)) return -1;
  const Node& node = nodes[std::clamp(static_cast<int>(x + 0.5), 0, node_count_ - 1)];
  // One node more than the polynomial needs, to estimate its error.
  if (node.run_last - node.run_first < kLagrangeNodes) return -1;
  const double slack = kRunSlackS / step_s_;
  if (x < node.run_first - slack && node.run_first > 0) return -1;
  if (x > node.run_last + slack && node.run_last < node_count_ - 1) return -1;
  return std::clamp(static_cast<int>(x) - kNodesBefore, node.run_first,
                    node.run_last - (kLagrangeNodes - 1));
}

void OrbitTable::evaluate(const Rows& rows, OrbitState* states) const {
  vectorised([&] {
    for (int epoch = 0; epoch < rows.epochs(); ++epoch) evaluate_epoch(rows, epoch, states);
  });
}

void OrbitTable::evaluate_epoch(const Rows& rows, int epoch, OrbitState* states) const {
  const double elapsed_s = seconds_between(start_ns_, rows.time_ns(epoch));
  const double x = elapsed_s / step_s_, per_s = 1.0 / step_s_;
  const int below = x >= 0.0 && x < node_count_ ? static_cast<int>(x) : -1;
  const double turn_rad = kEarthRotationRadps * elapsed_s;
  const double c = std::cos(turn_rad), s = std::sin(turn_rad);
  int weights_start = below - kNodesBefore;  // most satellites share the window, and the weights
  LagrangeWeights weights = lagrange_weights(x - weights_start);
  for (const int row : rows.of_epoch(epoch)) {
    OrbitState& state = states[row];
    const int base = first_node_[rows.satellite(row)];
    int start = -1;
    if (base >= 0) {
      const bool centred = below >= 0 && nodes_[base + below].centred;
      start = centred ? below - kNodesBefore : window_start(&nodes_[base], x);
    }
    if (start >= 0 && start != weights_start) {
      weights = lagrange_weights(x - start);
      weights_start = start;
    }
    const double remainder = std::abs(weights.remainder);
    const double error_m = start < 0 ? kMissing : remainder * nodes_[base + start].roughness_m;
    if (remainder > kMaxRemainder || !(error_m <= kMaxErrorM)) {
      state = {{kMissing, kMissing, kMissing}, {kMissing, kMissing, kMissing}, kMissing};
      continue;
    }
    const double* const window = &inertial_m_(0, base + start);
    Quad p{}, v{};
    for (int k = 0; k < kLagrangeNodes; ++k) {
      p += quad(window + 4 * k) * weights.value[k];
      v += quad(window + 4 * k) * weights.slope[k];
    }
    state = {{c * p[0] + s * p[1], c * p[1] - s * p[0], p[2]},
             {per_s * (c * v[0] + s * v[1]), per_s * (c * v[1] - s * v[0]), per_s * v[2]},
             square(error_m) * (1.0 / 3.0)};  // the part along one line of sight
  }
}

}  // namespace pyppp
