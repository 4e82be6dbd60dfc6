// As many doubles as the processor's widest instructions take, and sums of columns made with them.
#pragma once

#include "common/dispatch.hpp"
#include "common/quad.hpp"
#include "common/vectors.hpp"

/// Before a loop of few steps whose packets must stay in registers.
#ifdef __GNUC__
#define PYPPP_UNROLLED _Pragma("GCC unroll 8")
#else
#define PYPPP_UNROLLED
#endif

namespace pyppp {

/// A multiple of every width. Matrices have room for whole tiles of this many rows and columns.
inline constexpr int kTile = 8;

inline int tiled_size(int size) { return (size + kTile - 1) / kTile * kTile; }

template <int kDoubles>
struct Packet {
#if defined(__GNUC__) && !defined(__clang__)  // as for Quad
  static constexpr int kWidth = kDoubles;
  typedef double Type __attribute__((vector_size(8 * kDoubles), aligned(8)));
#else
  static constexpr int kWidth = 4;
  using Type = Quad;
#endif

  static Type& at(double* first) { return *reinterpret_cast<Type*>(first); }
  static const Type& at(const double* first) { return *reinterpret_cast<const Type*>(first); }
};

/// The sum of a packet's doubles, by halves.
template <typename P>
inline double total(const typename P::Type& parts) {
  if constexpr (P::kWidth == 2) {
    return parts[0] + parts[1];
  } else if constexpr (P::kWidth == 4) {
    return (parts[0] + parts[2]) + (parts[1] + parts[3]);
  } else {
    const Quad low{parts[0], parts[1], parts[2], parts[3]},
        high{parts[4], parts[5], parts[6], parts[7]};
    return total<Packet<4>>(low + high);
  }
}

#if PYPPP_DISPATCH
template <typename Work>
__attribute__((target("avx512f,avx512vl,fma"), flatten)) auto with_packets_of_8(Work& work) {
  return work(Packet<8>{});
}
#endif

/// As `vectorised`, for work that takes the widest Packet at hand.
template <typename Work>
auto on_widest_packets(Work&& work) {
#if PYPPP_DISPATCH
  const auto on_quads = [&] { return work(Packet<4>{}); };
  if (has_avx2())
    return __builtin_cpu_supports("avx512vl") ? with_packets_of_8(work) : with_avx2(on_quads);
#endif
  return work(Packet<2>{});  // SSE2 or NEON
}

/// sum += factor * terms, over a tiled size.
template <typename P>
inline void add_scaled(P, double* sum, const double* terms, double factor, int size) {
  for (int i = 0; i < size; i += P::kWidth) P::at(sum + i) += P::at(terms + i) * factor;
}

/// A tile's height of doubles, to be kept in registers.
template <typename P>
class TileColumn {
 public:
  TileColumn() = default;
  explicit TileColumn(const double* first) {
    for (int k = 0; k < kParts; ++k) parts_[k] = P::at(first + k * P::kWidth);
  }

  double operator[](int i) const { return parts_[i / P::kWidth][i % P::kWidth]; }
  TileColumn operator*(double factor) const {
    TileColumn result;
    for (int k = 0; k < kParts; ++k) result.parts_[k] = parts_[k] * factor;
    return result;
  }
  void operator+=(const TileColumn& other) {
    for (int k = 0; k < kParts; ++k) parts_[k] += other.parts_[k];
  }
  void add_to(double* first) const {
    for (int k = 0; k < kParts; ++k) P::at(first + k * P::kWidth) += parts_[k];
  }
  double dot(const TileColumn& other) const {
    typename P::Type sum = parts_[0] * other.parts_[0];
    for (int k = 1; k < kParts; ++k) sum += parts_[k] * other.parts_[k];
    return total<P>(sum);
  }

 private:
  static constexpr int kParts = kTile / P::kWidth;
  typename P::Type parts_[kParts] = {};
};

/// Over a tiled size.
template <typename P>
inline double dot(P, const double* a, const double* b, int size) {
  typename P::Type sum = P::at(a) * P::at(b);
  for (int i = P::kWidth; i < size; i += P::kWidth) sum += P::at(a + i) * P::at(b + i);
  return total<P>(sum);
}

/// The first `rows` of sum += the matrix's first `columns` times the factors. The rows are tiled.
template <typename P>
inline void add_columns(P, double* sum, const Matrix& matrix, const double* factors, int columns,
                        int rows) {
  const Eigen::Index stride = matrix.rows();
  for (int i = 0; i < rows; i += P::kWidth) {
    typename P::Type parts[4] = {P::at(sum + i)};  // so that no addition waits for the one before
    const double* row = matrix.data() + i;
    int j = 0;
    for (; j + 4 <= columns; j += 4) {
      for (int c = 0; c < 4; ++c, row += stride) parts[c] += P::at(row) * factors[j + c];
    }
    for (; j < columns; ++j, row += stride) parts[0] += P::at(row) * factors[j];
    P::at(sum + i) = (parts[0] + parts[1]) + (parts[2] + parts[3]);
  }
}

}  // namespace pyppp
