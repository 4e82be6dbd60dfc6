// Factors, inverses and updates of small positive definite matrices. All work on whole tiles, and
// read only the lower triangle.
#pragma once

#include "common/packet.hpp"

namespace pyppp {

/// Makes the rows and columns from `size` to the end of its tile those of the identity matrix.
void pad_with_identity(Matrix& matrix, int size);

/// With the top left `size` rows and columns as L L', the `factor` gets L below the diagonal tiles,
/// and the inverse of L' in and above them. Further `rows` of the matrix are multiplied by that
/// inverse. Both counts are tiled, and the two matrices may be one. False if the matrix is not
/// positive definite.
bool factorise(const Matrix& matrix, int size, int rows, Matrix& factor);

/// Turns a factor into both triangles of its matrix's inverse.
void invert_factorised(Matrix& factor, int size);

/// In place. The logarithm of the determinant is added to `log_determinant`, if given.
bool invert_symmetric(Matrix& matrix, int size, double* log_determinant = nullptr);

/// The lower triangle of result = matrix - panel panel', of the panel's first `columns`. It has the
/// rows and columns from `first` to before `end`, which are tiled. The two matrices may be one.
void subtract_outer_products(const Matrix& matrix, int first, int end, const Matrix& panel,
                             int columns, Matrix& result);

}  // namespace pyppp
