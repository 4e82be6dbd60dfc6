// The inverse of a small positive definite matrix: the filter's innermost loop.
#pragma once

#include "common/vectors.hpp"

namespace pyppp {

inline constexpr int kSweepBlock = 4;

inline int padded_size(int size) { return (size + kSweepBlock - 1) / kSweepBlock * kSweepBlock; }

/// Reads the lower triangle of the top left `size` rows and columns, and writes the whole inverse
/// there. `matrix` must have padded_size(size) rows and columns. False unless positive definite.
bool invert_symmetric(Matrix& matrix, int size, Vector& work, double* log_determinant = nullptr);

}  // namespace pyppp
