// Each result is summed in registers, a strip of a tile at a time. At these sizes that is many
// times faster than Eigen's blocked solvers, and it allocates nothing.
#include "common/cholesky.hpp"

namespace pyppp {
namespace {

/// A packet's rows of a tile's columns.
template <typename P>
struct Strip {
  typename P::Type column[kTile] = {};

  void load(const Matrix& matrix, int i, int j) {
    for (int c = 0; c < kTile; ++c) column[c] = P::at(&matrix.coeffRef(i, j) + c * matrix.rows());
  }
  void store(double* first, Eigen::Index stride) const {
    for (int c = 0; c < kTile; ++c) P::at(first + c * stride) = column[c];
  }
  /// Adds `kSign` times its part of panel panel', over the panel's columns `from` to before `to`.
  template <int kSign>
  void add_products(const Matrix& panel, int i, int j, int from, int to) {
    const Eigen::Index stride = panel.rows();
    const double *left = panel.data() + from * stride + i, *right = left + (j - i);
    for (int k = from; k < to; ++k, left += stride, right += stride) {
      for (int c = 0; c < kTile; ++c) {
        if constexpr (kSign > 0) column[c] += P::at(left) * right[c];
        if constexpr (kSign < 0) column[c] -= P::at(left) * right[c];
      }
    }
  }
};

using Tile = double[kTile][kTile];  // by column

/// Writes the inverse of the transpose of the tile's Cholesky factor. It goes by way of L D L', so
/// that no step waits for a square root.
template <typename P>
inline bool inverse_root(P, Tile& tile, double* result, Eigen::Index stride) {
  alignas(64) static constexpr double kUnit[2 * kTile] = {0, 0, 0, 0, 0, 0, 0, 0, 1};
  alignas(64) Tile root;
  for (int c = 0; c < kTile; ++c) {
    for (int i = 0; i < kTile; i += P::kWidth) P::at(root[c] + i) = P::at(kUnit + kTile - c + i);
  }
  bool positive = true;
  double pivot = tile[0][0];
  PYPPP_UNROLLED
  for (int c = 0; c < kTile; ++c) {
    positive &= pivot > 0.0;
    const double reciprocal = 1.0 / pivot;
    // Ahead of its column, since the divisions set the pace.
    if (c + 1 < kTile) pivot = tile[c + 1][c + 1] - tile[c][c + 1] * tile[c][c + 1] * reciprocal;
    for (int i = 0; i < kTile; i += P::kWidth) {
      const typename P::Type of_tile = P::at(tile[c] + i) * reciprocal,
                             of_root = P::at(root[c] + i) * reciprocal;
      PYPPP_UNROLLED
      for (int later = c + 1; later < kTile; ++later) {
        if (i + P::kWidth > later) P::at(tile[later] + i) -= of_tile * tile[c][later];
        if (i <= c) P::at(root[later] + i) -= of_root * tile[c][later];
      }
      P::at(result + c * stride + i) = P::at(root[c] + i) * std::sqrt(reciprocal);
    }
  }
  return positive;
}

/// The tiles of one column, from those of the columns before it.
template <typename P>
inline bool factorise_column(P packet, const Matrix& matrix, int j, int rows, Matrix& factor) {
  const Eigen::Index stride = factor.rows();
  double *const result = &factor(0, j), *const root = result + j;
  alignas(64) Tile corner;
  for (int i = 0; i < kTile; i += P::kWidth) {
    Strip<P> strip;
    strip.load(matrix, j + i, j);
    strip.template add_products<-1>(factor, j + i, j, 0, j);
    strip.store(corner[0] + i, kTile);
  }
  if (!inverse_root(packet, corner, root, stride)) return false;
  for (int i = 0; i < rows; i += P::kWidth) {
    if (i / kTile == j / kTile) continue;
    // Above the diagonal, the same steps on the identity matrix give the inverse.
    Strip<P> strip;
    if (i > j) strip.load(matrix, i, j);
    strip.template add_products<-1>(factor, i, j, i > j ? 0 : i / kTile * kTile, j);
    PYPPP_UNROLLED
    for (int c = 0; c < kTile; ++c) {
      typename P::Type sum = strip.column[0] * root[c * stride];
      for (int k = 1; k <= c; ++k) sum += strip.column[k] * root[c * stride + k];
      P::at(result + c * stride + i) = sum;
    }
  }
  return true;
}

/// The four by four block at `from`, transposed, goes to `to`.
template <typename P>
inline void transpose(P, const double* from, double* to, Eigen::Index stride) {
#if !defined(__clang__) && __GNUC__ >= 12
  if constexpr (P::kWidth >= 4) {
    Quad even[2], odd[2];
    for (int k = 0; k < 2; ++k) {
      const Quad left = quad(from + 2 * k * stride), right = quad(from + (2 * k + 1) * stride);
      even[k] = __builtin_shufflevector(left, right, 0, 4, 2, 6);
      odd[k] = __builtin_shufflevector(left, right, 1, 5, 3, 7);
    }
    quad(to) = __builtin_shufflevector(even[0], even[1], 0, 1, 4, 5);
    quad(to + stride) = __builtin_shufflevector(odd[0], odd[1], 0, 1, 4, 5);
    quad(to + 2 * stride) = __builtin_shufflevector(even[0], even[1], 2, 3, 6, 7);
    quad(to + 3 * stride) = __builtin_shufflevector(odd[0], odd[1], 2, 3, 6, 7);
    return;
  }
#endif
  for (int j = 0; j < 4; ++j) {
    for (int i = 0; i < 4; ++i) to[j * stride + i] = from[i * stride + j];
  }
}

}  // namespace

void pad_with_identity(Matrix& matrix, int size) {
  const int end = tiled_size(size);
  for (int i = size; i < end; ++i) {
    for (int j = 0; j < end; ++j) matrix(i, j) = matrix(j, i) = i == j;
  }
}

bool factorise(const Matrix& matrix, int size, int rows, Matrix& factor) {
  return on_widest_packets([&](auto packet) {
    for (int j = 0; j < size; j += kTile) {
      if (!factorise_column(packet, matrix, j, rows, factor)) return false;
    }
    return true;
  });
}

void invert_factorised(Matrix& factor, int size) {
  on_widest_packets([&](auto packet) {
    using P = decltype(packet);
    const int end = tiled_size(size);
    const Eigen::Index stride = factor.rows();
    double* const result = factor.data();
    // A row of tiles is not read again once its column is done.
    for (int j = 0; j < end; j += kTile) {
      alignas(64) Tile corner;
      for (int i = j; i < end; i += P::kWidth) {
        Strip<P> strip;
        strip.template add_products<1>(factor, i, j, i / kTile * kTile, size);
        if (i < j + kTile) {
          strip.store(corner[0] + i - j, kTile);
        } else {
          strip.store(result + j * stride + i, stride);
        }
      }
      for (int c = 0; c < kTile; ++c) {
        for (int i = 0; i < kTile; i += P::kWidth)
          P::at(result + (j + c) * stride + j + i) = P::at(corner[c] + i);
      }
      for (int i = j + kTile; i < end; i += 4) {
        for (int c = j; c < j + kTile; c += 4)
          transpose(packet, result + c * stride + i, result + i * stride + c, stride);
      }
    }
  });
}

bool invert_symmetric(Matrix& matrix, int size, double* log_determinant) {
  const int end = tiled_size(size);
  pad_with_identity(matrix, size);
  if (!factorise(matrix, end, end, matrix)) return false;
  for (int k = 0; log_determinant && k < end; k += kTile)
    *log_determinant -= 2.0 * std::log(matrix.diagonal().segment<kTile>(k).prod());
  invert_factorised(matrix, size);
  return true;
}

void subtract_outer_products(const Matrix& matrix, int first, int end, const Matrix& panel,
                             int columns, Matrix& result) {
  on_widest_packets([&](auto packet) {
    using P = decltype(packet);
    for (int j = first; j < end; j += kTile) {
      for (int i = j; i < end; i += P::kWidth) {
        Strip<P> strip;
        strip.load(matrix, i, j);
        strip.template add_products<-1>(panel, i, j, 0, columns);
        strip.store(&result(i, j), result.rows());
      }
    }
  });
}

}  // namespace pyppp
