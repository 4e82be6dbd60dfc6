// Gauss-Jordan sweeps on the lower triangle, four pivots at a time. At this size that is many
// times faster than Eigen's blocked triangular solves, and it allocates nothing.
#include "common/symmetric_inverse.hpp"

#include "common/dispatch.hpp"

namespace pyppp {
namespace {

using Root = double[4][4];

/// The inverse of the Cholesky factor of the block at `corner`.
inline bool inverse_root(const double* corner, Eigen::Index stride, Root& root) {
  double lower[4][4];
  for (int k = 0; k < 4; ++k) {
    for (int i = k; i < 4; ++i) {
      lower[i][k] = corner[k * stride + i];
      for (int j = 0; j < k; ++j) lower[i][k] -= lower[i][j] * lower[k][j];
    }
    if (!(lower[k][k] > 0.0)) return false;
    root[k][k] = 1.0 / std::sqrt(lower[k][k]);
    for (int i = k + 1; i < 4; ++i) lower[i][k] *= root[k][k];
    for (int j = 0; j < k; ++j) {
      double sum = 0.0;
      for (int i = j; i < k; ++i) sum += lower[k][i] * root[i][j];
      root[k][j] = -sum * root[k][k];
      root[j][k] = 0.0;
    }
  }
  return true;
}

inline void sweep(double* matrix, Eigen::Index stride, int n, int k, const Root& root,
                  double* panel) {
  // The panel is the pivots' four columns, times the root's transpose.
  for (int i = 0; i < n; i += 4) {
    Quad column[4] = {};
    for (int c = 0; c < 4 && i != k; ++c) {
      const double* const across = matrix + i * stride + k + c;
      column[c] = i > k ? quad(matrix + (k + c) * stride + i)
                        : Quad{across[0], across[stride], across[2 * stride], across[3 * stride]};
    }
    for (int c = 0; c < 4; ++c) {
      Quad sum = column[0] * root[c][0];
      for (int j = 1; j <= c; ++j) sum += column[j] * root[c][j];
      quad(panel + 4 * i + 4 * c) = sum;
    }
  }
  for (int j = 0; j < n; j += 4) {
    if (j == k) continue;
    const double* const right = panel + 4 * j;
    for (int i = j; i < n; i += 4) {
      if (i == k) continue;
      const double* const left = panel + 4 * i;
      const Quad a = quad(left), b = quad(left + 4), c = quad(left + 8), d = quad(left + 12);
      for (int column = 0; column < 4; ++column) {
        quad(matrix + (j + column) * stride + i) -= a * right[column] + b * right[4 + column] +
                                                    c * right[8 + column] + d * right[12 + column];
      }
    }
  }
  for (int i = 0; i < n; i += 4) {
    for (int c = 0; c < 4; ++c) {
      Quad sum = {};
      if (i > k) {
        for (int j = c; j < 4; ++j) sum += quad(panel + 4 * i + 4 * j) * root[j][c];
        quad(matrix + (k + c) * stride + i) = sum;
      } else {
        for (int j = 0; j < 4; ++j) {
          sum += quad(root[j]) * (i == k ? -root[j][c] : panel[4 * i + 4 * j + c]);
        }
        quad(matrix + (i + c) * stride + k) = sum;
      }
    }
  }
}

}  // namespace

bool invert_symmetric(Matrix& matrix, int size, Vector& work, double* log_determinant) {
  const int n = padded_size(size);
  if (work.size() < 4 * n) work.resize(4 * n);
  double* const first = matrix.data();
  const Eigen::Index stride = matrix.rows();
  return vectorised([&] {
    for (int j = 0; j < n; ++j) {
      for (int i = size; i < n; ++i) first[j * stride + i] = i == j;
    }
    for (int k = 0; k < n; k += 4) {
      Root root;
      if (!inverse_root(first + k * stride + k, stride, root)) return false;
      if (log_determinant) {
        *log_determinant -= 2.0 * std::log(root[0][0] * root[1][1] * root[2][2] * root[3][3]);
      }
      sweep(first, stride, n, k, root, work.data());
    }
    // The sweeps leave the negative of the inverse.
    for (int j = 0; j < n; j += 4) {
      for (int i = j; i < n; i += 4) {
        double* const tile = first + j * stride + i;
        for (int c = 0; c < 4; ++c) quad(tile + c * stride) = quad(tile + c * stride) * -1.0;
        for (int c = 0; c < 4 && i != j; ++c) {
          quad(first + (i + c) * stride + j) =
              Quad{tile[c], tile[stride + c], tile[2 * stride + c], tile[3 * stride + c]};
        }
      }
    }
    return true;
  });
}

}  // namespace pyppp
