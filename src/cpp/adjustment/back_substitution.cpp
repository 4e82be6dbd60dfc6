// From the normal equations' kept rows back to the parameters that have ended.
#include <stdexcept>

#include "adjustment/normal_equations.hpp"
#include "common/dispatch.hpp"
#include "common/quad.hpp"

namespace pyppp {

void NormalEquations::substitute_back(std::size_t from, std::size_t to, Vector& values,
                                      std::vector<double>& by_tag) const {
  while (from > to) {
    const KeptRow& row = kept_[--from];
    const Eigen::Map<const Vector> gains(gains_.data() + row.first_gain, row.size);
    values[row.slot] = row.constant + gains.dot(values.head(row.size));
    if (row.tag != kUntagged) by_tag.at(row.tag) = values[row.slot];
  }
}

Gaussian NormalEquations::state() const {
  Gaussian now{value_, Matrix::Zero(value_.size(), value_.size())};
  const int size = live_size();
  now.covariance.topLeftCorner(size, size) = inverse_.topLeftCorner(size, size);
  return now;
}

void NormalEquations::step_back(const KeptRow& row, Gaussian& state, Vector& work) const {
  const Eigen::Map<const Vector> gains(gains_.data() + row.first_gain, row.size);
  state.mean[row.slot] = row.constant + gains.dot(state.mean.head(row.size));
  const int size = static_cast<int>(state.mean.size());
  work.setZero(size);
  vectorised([&] {
    for (int j = 0; j < row.size; ++j)
      add_scaled(work.data(), &state.covariance(0, j), gains[j], size);
  });
  work[row.slot] = gains.dot(work.head(row.size)) + row.variance;
  state.covariance.col(row.slot) = work;
  state.covariance.row(row.slot) = work;
}

void NormalEquations::substitute_back(std::size_t from, std::size_t to, Gaussian& state) const {
  Vector work;
  while (from > to) step_back(kept_[--from], state, work);
}

Gaussian NormalEquations::smooth(const std::vector<Slot>& live, const std::vector<int>& tags) {
  if (!refresh()) throw std::runtime_error("the normal equations are singular");
  const int live_count = static_cast<int>(live.size());
  const int wanted = live_count + static_cast<int>(tags.size());
  std::vector<int> place_of_tag;
  for (int k = live_count; k < wanted; ++k) {
    const std::size_t tag = tags[k - live_count];
    if (tag >= place_of_tag.size()) place_of_tag.resize(tag + 1, -1);
    place_of_tag[tag] = k;
  }

  // Going back in time, each slot holds the parameter that lived in it then.
  Gaussian then = state();
  // A row for each parameter that has been found, and a column for each slot.
  Matrix with_found = Matrix::Zero(padded_size(wanted), value_.size());
  Vector sum(with_found.rows());
  std::vector<int> found;  // places in the result
  Gaussian result{Vector(wanted), Matrix(wanted, wanted)};
  const auto collect = [&](Slot slot, int place) {
    with_found.row(found.size()) = then.covariance.col(slot);
    found.push_back(place);
    result.mean[place] = then.mean[slot];
    for (std::size_t k = 0; k < found.size(); ++k) {
      result.covariance(place, found[k]) = result.covariance(found[k], place) = with_found(k, slot);
    }
  };
  for (int k = 0; k < live_count; ++k) collect(live[k], k);

  for (auto row = kept_.rbegin(); row != kept_.rend(); ++row) {
    if (static_cast<int>(found.size()) == wanted) break;
    const Eigen::Map<const Vector> gains(gains_.data() + row->first_gain, row->size);
    const int count = padded_size(static_cast<int>(found.size()));
    sum.head(count).setZero();
    vectorised([&] {
      for (int j = 0; j < row->size; ++j)
        add_scaled(sum.data(), &with_found(0, j), gains[j], count);
    });
    with_found.col(row->slot).head(count) = sum.head(count);
    step_back(*row, then, column_);
    const auto tag = static_cast<std::size_t>(row->tag);
    if (tag < place_of_tag.size() && place_of_tag[tag] >= 0) collect(row->slot, place_of_tag[tag]);
  }
  if (static_cast<int>(found.size()) != wanted) throw std::invalid_argument("an unknown tag");
  return result;
}

}  // namespace pyppp
