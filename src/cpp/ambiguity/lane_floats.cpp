#include "ambiguity/lane_floats.hpp"

#include <algorithm>
#include <stdexcept>

namespace pyppp {

LaneModel lane_model(Matrix partials) {
  constexpr double kRoundOff = 1e-9;
  partials = (partials.array().abs() < kRoundOff).select(0.0, partials);
  const Eigen::Index lanes = partials.cols();
  if (partials.rows() != lanes) throw std::invalid_argument("an arc needs a float for each lane");
  // Gaussian elimination from the last lane on. It mixes no floats that need no mixing, so that
  // independent ones stay so.
  Matrix both(lanes, 2 * lanes);
  both << partials, Matrix::Identity(lanes, lanes);
  for (Eigen::Index lane = lanes, pivot = 0; lane-- > 0;) {
    if (!(both.col(lane).head(lane + 1).cwiseAbs().maxCoeff(&pivot) > kRoundOff)) {
      throw std::invalid_argument("an arc's floats do not determine its lanes");
    }
    both.row(lane).swap(both.row(pivot));
    both.row(lane) /= double{both(lane, lane)};
    for (Eigen::Index row = 0; row < lane; ++row)
      both.row(row) -= double{both(row, lane)} * both.row(lane);
  }
  return {partials, both.rightCols(lanes), both.leftCols(lanes)};
}

void list_differences(const FloatSolution& floats, const std::vector<double>& integers,
                      std::vector<Difference>& differences) {
  differences.clear();
  for (int arc = 0; arc < floats.size(); ++arc) {
    if (std::isnan(integers[arc])) continue;
    int base = 0;
    while (floats.arcs[base].group != floats.arcs[arc].group || std::isnan(integers[base])) ++base;
    if (base != arc) differences.push_back({arc, base});
  }
}

void LaneFloats::form(const FloatSolution& floats, int first, int end, const Integers& integers,
                      double inflation) {
  arcs_ = floats.size();
  unsigned before = 0, within = 0;
  for (int lane = 0; lane < end; ++lane) {
    sources_[lane] = 0;
    for (const FloatSolution::Arc& arc : floats.arcs) {
      for (int k = 0; k < arc.lanes->to_cycles.cols(); ++k) {
        if (arc.lanes->to_cycles(lane, k) == 0.0) continue;
        sources_[lane] |= floats.bears_on_position(arc.floats[k]) ? kWithPosition : kApart;
      }
    }
    (lane < first ? before : within) |= sources_[lane];
  }
  // Earlier lanes whose floats are independent of these tell only their integers.
  from_ = before & within ? 0 : first;
  transform(floats, end, inflation);
  for (int lane = from_; lane < end; ++lane) {
    for (int earlier = 0; earlier < std::min(lane, first); ++earlier) {
      for (int i = 0; i < arcs_; ++i) {
        if (std::isnan(integers[earlier][i])) continue;
        mean(lane)[i] -= floats.arcs[i].lanes->earlier(lane, earlier) * integers[earlier][i];
      }
    }
  }
  for (int lane = from_; lane < first; ++lane) condition(floats, lane, integers);
}

void LaneFloats::transform(const FloatSolution& floats, int end, double inflation) {
  const int size = place(end);
  mean_.assign(size, 0.0);
  time_correlated_.assign(size, 0.0);
  parts_.clear();
  for (int lane = from_, at = 0; lane < end; ++lane) {
    for (const FloatSolution::Arc& arc : floats.arcs) {
      for (int k = 0; k < arc.lanes->to_cycles.cols(); ++k) {
        const double factor = arc.lanes->to_cycles(lane, k);
        if (factor == 0.0) continue;
        parts_.push_back({arc.floats[k], k, at, arc.pass, factor});
        mean_[at] += factor * arc.floats[k].value;
        time_correlated_[at] += square(factor) * arc.floats[k].time_correlated_variance;
      }
      ++at;
    }
  }
  auto all = reused(covariance_, size, size);
  all.setZero();
  const auto bears = [&](const Part& part) { return floats.bears_on_position(part); };
  const auto apart = std::partition(parts_.begin(), parts_.end(), bears);
  for (const Part& b : parts_) {
    double* const column = &all(0, b.place);
    const double* const with = b.covariance->col(b.index).data();
    const double scale = bears(b) ? b.factor * inflation : b.factor;
    const auto last = bears(b) ? apart : parts_.end();
    for (auto a = bears(b) ? parts_.begin() : apart; a != last; ++a) {
      if (a->covariance == b.covariance) column[a->place] += a->factor * scale * with[a->index];
    }
    const int arc = b.place % arcs_;
    for (int lane = from_; lane < end; ++lane) {
      column[place(lane) + arc] +=
          floats.arcs[arc].lanes->to_cycles(lane, b.number) * b.factor * b.time_correlated_variance;
    }
    if (b.dispersive_sigma == 0.0) continue;
    for (const Part& a : parts_) {
      if (a.pass == b.pass)
        column[a.place] += a.factor * a.dispersive_sigma * b.factor * b.dispersive_sigma;
    }
  }
}

void LaneFloats::condition(const FloatSolution& floats, int lane, const Integers& integers) {
  const int size = static_cast<int>(mean_.size());
  auto all = reused(covariance_, size, size), means = reused(mean_, size, 1),
       gain = reused(gain_, size, 1);
  list_differences(floats, integers[lane], differences_);
  for (const auto& [arc, base] : differences_) {
    const int a = place(lane) + arc, b = place(lane) + base;
    gain = all.col(a) - all.col(b);
    const double variance = gain(a) - gain(b);
    const double residual = means(a) - means(b) - (integers[lane][arc] - integers[lane][base]);
    means -= (residual / variance) * gain;
    for (int j = 0; j < size; ++j) all.col(j) -= (gain(j) / variance) * gain;
  }
}

}  // namespace pyppp
