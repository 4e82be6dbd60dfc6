#include "adjustment/back_substitution.hpp"

#include <map>
#include <utility>

namespace pyppp {

BackSubstitution::BackSubstitution(const NormalEquations& normals, int followed)
    : kept_rows_(normals.kept_rows_),
      position_(kept_rows_ ? kept_rows_->size() : 0),
      size_(tiled_size(static_cast<int>(normals.keys_.size()))),
      rows_(size_),
      covariance_(Matrix::Zero(size_ + tiled_size(followed), size_)),
      joined_gains_(size_, size_),
      joined_noise_(Matrix::Zero(size_, size_)),
      columns_(covariance_.rows(), size_) {
  for (Vector* vector : {&values, &gains_, &of_changed_, &noise_}) vector->setZero(size_);
  for (const Slot a : normals.slots_) {
    if (a == kNoSlot) continue;
    values[a] = normals.value(a);
    for (const Slot b : normals.slots_) {
      if (b != kNoSlot) covariance_(b, a) = normals.covariance(b, a);
    }
  }
}

template <typename P>
void BackSubstitution::join_step(P packet) {
  const int count = static_cast<int>(changed_.size());
  int own = count;
  for (int k = 0; k < count; ++k) {
    of_changed_[k] = std::exchange(gains_[changed_[k]], 0.0);
    if (changed_[k] == row.slot) own = k;
  }
  if (own == count) changed_.push_back(row.slot);
  add_columns(packet, gains_.data(), joined_gains_, of_changed_.data(), count, size_);
  joined_gains_.col(own) = gains_;
  noise_.setZero();
  add_columns(packet, noise_.data(), joined_noise_, of_changed_.data(), count, tiled_size(count));
  const double variance = row.variance + noise_.head(count).dot(of_changed_.head(count));
  for (int k = 0; k < count; ++k) joined_noise_(k, own) = joined_noise_(own, k) = noise_[k];
  joined_noise_(own, own) = variance;
}

template <typename P>
void BackSubstitution::apply_steps(P packet) {
  const int count = static_cast<int>(changed_.size()), rows = tiled_size(rows_);
  columns_.topLeftCorner(rows, count).setZero();
  for (int k = 0; k < count; ++k)
    add_columns(packet, &columns_(0, k), covariance_, &joined_gains_(0, k), size_, rows);
  for (int k = 0; k < count; ++k) {
    covariance_.col(changed_[k]).head(rows) = columns_.col(k).head(rows);
    covariance_.row(changed_[k]) = columns_.col(k).head(size_);
  }
  for (int k = 0; k < count; ++k) {
    for (int j = 0; j <= k; ++j) {
      covariance_(changed_[j], changed_[k]) = covariance_(changed_[k], changed_[j]) =
          joined_noise_(j, k) + dot(packet, &joined_gains_(0, j), &columns_(0, k), size_);
    }
  }
  changed_.clear();
}

bool BackSubstitution::step(std::size_t updates) {
  if (position_ == 0) return false;
  std::size_t position = position_;
  kept_rows_->read_back(position, &row);
  if (row.updates < updates) return false;
  gains_.setZero();
  kept_rows_->read_back(position, gains_.data(), row.size);
  position_ = position;
  values[row.slot] = row.constant + gains_.dot(values);
  on_widest_packets([&](auto packet) { join_step(packet); });
  return true;
}

const Matrix& BackSubstitution::covariance() {
  on_widest_packets([&](auto packet) { apply_steps(packet); });
  return covariance_;
}

int BackSubstitution::follow(Slot slot) {
  covariance_.row(rows_) = covariance().row(slot);
  return rows_++;
}

Gaussian NormalEquations::smooth(const std::vector<ParameterKey>& keys) {
  if (!refresh()) throw std::runtime_error("the normal equations are singular");
  const int wanted = static_cast<int>(keys.size());
  BackSubstitution back(*this, wanted);
  Gaussian result{Vector(wanted), Matrix(wanted, wanted)};
  std::vector<std::pair<int, int>> found;  // rows: in the result, and in the back-substitution
  const auto collect = [&](Slot slot, int at) {
    found.emplace_back(at, back.follow(slot));
    result.mean[at] = back.values[slot];
    const Matrix& covariance = back.covariance();
    for (const auto& [other, row] : found)
      result.covariance(at, other) = result.covariance(other, at) = covariance(row, slot);
  };
  std::map<ParameterKey, int> ended;
  for (int at = 0; at < wanted; ++at) {
    const Slot slot = find(keys[at]);
    if (slot == kNoSlot) {
      ended[keys[at]] = at;
    } else {
      collect(slot, at);
    }
  }
  while (!ended.empty()) {
    if (!back.step()) throw std::invalid_argument("no row was kept of a parameter");
    if (const auto entry = ended.extract(back.row.key)) collect(back.row.slot, entry.mapped());
  }
  return result;
}

}  // namespace pyppp
