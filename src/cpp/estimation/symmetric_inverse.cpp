// Gauss-Jordan sweeps on the lower triangle, four pivots at a time. At this size that is several
// times faster than Eigen's blocked triangular solves, and it allocates nothing.
#include "estimation/symmetric_inverse.hpp"

namespace pyppp {
namespace {

using Block = Eigen::Matrix<double, kSweepBlock, kSweepBlock>;
using Panel = Eigen::Map<Eigen::Matrix<double, Eigen::Dynamic, kSweepBlock>>;

/// The inverse of the block's Cholesky factor.
bool inverse_root(Block block, Block& root) {
  root.setIdentity();
  for (int k = 0; k < kSweepBlock; ++k) {
    if (!(block(k, k) > 0.0)) return false;
    const double scale = 1.0 / std::sqrt(block(k, k));
    const Eigen::Matrix<double, kSweepBlock, 1> column = scale * block.col(k);
    block -= column * column.transpose();
    root.row(k) *= scale;
    for (int i = k + 1; i < kSweepBlock; ++i) root.row(i) -= column[i] * root.row(k);
  }
  return true;
}

}  // namespace

bool invert_symmetric(Matrix& matrix, int size, Vector& work, double* log_determinant) {
  const int n = padded_size(size);
  if (work.size() < kSweepBlock * n) work.resize(kSweepBlock * n);
  matrix.block(size, 0, n - size, n).setZero();
  matrix.diagonal().segment(size, n - size).setOnes();
  const auto tile = [&](int row, int column) {
    return matrix.block<kSweepBlock, kSweepBlock>(row, column);
  };
  Panel panel(work.data(), n, kSweepBlock);

  for (int k = 0; k < n; k += kSweepBlock) {
    Block root;
    if (!inverse_root(tile(k, k).selfadjointView<Eigen::Lower>(), root)) return false;
    if (log_determinant) *log_determinant -= 2.0 * std::log(root.diagonal().prod());
    for (int i = 0; i < k; i += kSweepBlock)
      panel.middleRows<kSweepBlock>(i) = (root * tile(k, i)).transpose();
    for (int i = k + kSweepBlock; i < n; i += kSweepBlock) {
      panel.middleRows<kSweepBlock>(i).noalias() = tile(i, k) * root.transpose();
    }
    for (int j = 0; j < n; j += kSweepBlock) {
      if (j == k) continue;
      const Block right = panel.middleRows<kSweepBlock>(j).transpose();
      for (int i = j; i < n; i += kSweepBlock) {
        if (i != k) tile(i, j).noalias() -= panel.middleRows<kSweepBlock>(i).lazyProduct(right);
      }
    }
    for (int i = 0; i < k; i += kSweepBlock)
      tile(k, i) = (panel.middleRows<kSweepBlock>(i) * root).transpose();
    for (int i = k + kSweepBlock; i < n; i += kSweepBlock)
      tile(i, k).noalias() = panel.middleRows<kSweepBlock>(i) * root;
    tile(k, k).noalias() = -root.transpose() * root;
  }
  // The sweeps leave the negative of the inverse.
  for (int j = 0; j < size; ++j) {
    for (int i = j; i < size; ++i) matrix(i, j) = matrix(j, i) = -matrix(i, j);
  }
  return true;
}

}  // namespace pyppp
