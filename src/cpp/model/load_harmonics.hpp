// How a load of each spherical harmonic displaces one place.
#pragma once

#include <vector>

#include "common/vectors.hpp"

namespace pyppp {

/// Rows: up, west and south. Columns: the cosine terms, and then the sine terms, each by degree and
/// within it by order. `vertical_m` and `horizontal_m` scale the fully normalised harmonic and its
/// gradient, by degree.
Eigen::Matrix<double, 3, Eigen::Dynamic, Eigen::RowMajor> load_harmonics_m(
    double latitude_rad, double longitude_rad, const std::vector<double>& vertical_m,
    const std::vector<double>& horizontal_m);

}  // namespace pyppp
