#include "model/load_harmonics.hpp"

namespace pyppp {
namespace {

/// The fully normalised Legendre functions of one degree, by the usual recursion over the degree.
class Legendre {
 public:
  Legendre(double latitude_rad, int degrees)
      : sin_(std::sin(latitude_rad)),
        cos_(std::cos(latitude_rad)),
        value_(degrees + 1),
        before_(degrees + 1),
        e_(degrees) {
    value_[0] = 1.0;
  }

  /// With e = sqrt((n² - m²) / (4 n² - 1)): sin(latitude) P(n) = e(n+1) P(n+1) + e(n) P(n-1).
  void raise_degree() {
    const int n = ++degree_;
    for (int m = 0; m < n; ++m) {
      const double e = std::sqrt((n * n - m * m) / (4.0 * n * n - 1.0));
      before_[m] = (sin_ * value_[m] - e_[m] * before_[m]) / e;
      e_[m] = e;
    }
    before_[n] = value_[n - 1] * cos_ * std::sqrt((2.0 * n + 1.0) / (2 * n - (n == 1)));
    value_.swap(before_);
  }

  double value(int order) const { return value_[order]; }
  /// With latitude: a sum over the orders beside it.
  double slope(int order) const {
    const double from_below = order ? to_next(order - 1) * value_[order - 1] : 0.0;
    return to_next(order) * value_[order + 1] - from_below;
  }

 private:
  double to_next(int m) const {
    return 0.5 * std::sqrt((degree_ - m) * (degree_ + m + 1.0) * (1 + (m == 0)));
  }

  double sin_, cos_;
  int degree_ = 0;
  std::vector<double> value_, before_, e_;
};

}  // namespace

Eigen::Matrix<double, 3, Eigen::Dynamic, Eigen::RowMajor> load_harmonics_m(
    double latitude_rad, double longitude_rad, const std::vector<double>& vertical_m,
    const std::vector<double>& horizontal_m) {
  const int degrees = static_cast<int>(vertical_m.size()), terms = degrees * (degrees + 1) / 2;
  const Eigen::ArrayXd angle_rad =
      longitude_rad * Eigen::ArrayXd::LinSpaced(degrees, 0, degrees - 1);
  const Eigen::ArrayXd cos = angle_rad.cos(), sin = angle_rad.sin();
  const double per_cos_latitude = 1.0 / std::cos(latitude_rad);
  Eigen::Matrix<double, 3, Eigen::Dynamic, Eigen::RowMajor> harmonics_m(3, 2 * terms);
  Legendre legendre(latitude_rad, degrees);
  for (int n = 0, term = 0; n < degrees; ++n) {
    if (n) legendre.raise_degree();
    for (int m = 0; m <= n; ++m, ++term) {
      const double up_m = vertical_m[n] * legendre.value(m);
      const double west_m = horizontal_m.at(n) * legendre.value(m) * m * per_cos_latitude;
      const double south_m = -horizontal_m[n] * legendre.slope(m);
      harmonics_m.col(term) << up_m * cos[m], west_m * sin[m], south_m * cos[m];
      harmonics_m.col(terms + term) << up_m * sin[m], -west_m * cos[m], south_m * sin[m];
    }
  }
  return harmonics_m;
}

}  // namespace pyppp
