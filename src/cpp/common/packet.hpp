// As many doubles as one of the processor's instructions takes. Where the work is cubic, it pays to
// fit the widest.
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
  typedef double Type __attribute__((vector_size(8 * kDoubles), aligned(8), may_alias));
#else
  static constexpr int kWidth = 4;
  using Type = Quad;
#endif

  static Type& at(double* first) { return *reinterpret_cast<Type*>(first); }
  static const Type& at(const double* first) { return *reinterpret_cast<const Type*>(first); }
};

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

/// Over a tiled size.
template <typename P>
inline double dot(P, const double* a, const double* b, int size) {
  double part[P::kWidth];
  P::at(part) = P::at(a) * P::at(b);
  for (int i = P::kWidth; i < size; i += P::kWidth) P::at(part) += P::at(a + i) * P::at(b + i);
  if constexpr (P::kWidth == 8) quad(part) += quad(part + 4);
  if constexpr (P::kWidth >= 4) return (part[0] + part[2]) + (part[1] + part[3]);
  return part[0] + part[1];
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
