// The inverse of a small positive definite matrix, in place.
#pragma once

#include "common/quad.hpp"
#include "common/vectors.hpp"

namespace pyppp {

/// Reads the lower triangle of the top left `size` rows and columns, and writes both triangles.
/// `matrix` must have room for the padded size. False if it is not positive definite.
/// The logarithm of the determinant is added to `log_determinant`, if that is given.
bool invert_symmetric(Matrix& matrix, int size, Vector& work, double* log_determinant = nullptr);

}  // namespace pyppp
