// Gauss-Jordan sweeps on the lower triangle, four pivots at a time. At this size that is several
// times faster than Eigen's blocked triangular solves, and it allocates nothing.
#include "estimation/symmetric_inverse.hpp"

namespace pyppp {
namespace {

constexpr int B = kSweepBlock;
using Block = Eigen::Matrix<double, B, B>;
using Panel = Eigen::Map<Eigen::Matrix<double, Eigen::Dynamic, B>>;

/// The inverse of the block's Cholesky factor.
bool inverse_root(Block block, Block& root) {
  root.setIdentity();
  for (int k = 0; k < B; ++k) {
    if (!(block(k, k) > 0.0)) return false;
    const double scale = 1.0 / std::sqrt(block(k, k));
    const Eigen::Matrix<double, B, 1> column = scale * block.col(k);
    block -= column * column.transpose();
    root.row(k) *= scale;
    for (int i = k + 1; i < B; ++i) root.row(i) -= column[i] * root.row(k);
  }
  return true;
}

}  // namespace

bool invert_symmetric(Matrix& matrix, int size, Vector& work) {
  const int n = padded_size(size);
  if (work.size() < B * n) work.resize(B * n);
  matrix.block(size, 0, n - size, n).setZero();
  matrix.diagonal().segment(size, n - size).setOnes();
  const auto tile = [&](int row, int column) { return matrix.block<B, B>(row, column); };
  Panel panel(work.data(), n, B);

  for (int k = 0; k < n; k += B) {
    Block root;
    if (!inverse_root(tile(k, k).selfadjointView<Eigen::Lower>(), root)) return false;
    for (int i = 0; i < k; i += B) panel.middleRows<B>(i) = (root * tile(k, i)).transpose();
    for (int i = k + B; i < n; i += B) {
      panel.middleRows<B>(i).noalias() = tile(i, k) * root.transpose();
    }
    for (int j = 0; j < n; j += B) {
      if (j == k) continue;
      const Block right = panel.middleRows<B>(j).transpose();
      for (int i = j; i < n; i += B) {
        if (i != k) tile(i, j).noalias() -= panel.middleRows<B>(i).lazyProduct(right);
      }
    }
    for (int i = 0; i < k; i += B) tile(k, i) = (panel.middleRows<B>(i) * root).transpose();
    for (int i = k + B; i < n; i += B) tile(i, k).noalias() = panel.middleRows<B>(i) * root;
    tile(k, k).noalias() = -root.transpose() * root;
  }
  // The sweeps leave the negative of the inverse.
  for (int j = 0; j < size; ++j) {
    for (int i = j; i < size; ++i) matrix(i, j) = matrix(j, i) = -matrix(i, j);
  }
  return true;
}

}  // namespace pyppp
