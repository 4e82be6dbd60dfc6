// Four doubles that one AVX2 instruction works on. Eigen's packets are fixed when they are
// compiled, and so cannot follow the choice that dispatch.hpp makes at run time.
#pragma once

namespace pyppp {

#if defined(__GNUC__) && !defined(__clang__)
// Clang takes any reference to this for aligned to 32 bytes, and crashes. It gets the plain form.
typedef double Quad __attribute__((vector_size(32), aligned(8), may_alias));
#else
struct Quad {
  double lane[4];

  double& operator[](int k) { return lane[k]; }
  double operator[](int k) const { return lane[k]; }
  Quad& operator+=(const Quad& other) {
    for (int k = 0; k < 4; ++k) lane[k] += other[k];
    return *this;
  }
  Quad& operator-=(const Quad& other) { return *this += other * -1.0; }
  Quad operator*(double factor) const {
    return {lane[0] * factor, lane[1] * factor, lane[2] * factor, lane[3] * factor};
  }
  Quad operator*(const Quad& other) const {
    return {lane[0] * other[0], lane[1] * other[1], lane[2] * other[2], lane[3] * other[3]};
  }
  Quad operator+(Quad other) const { return other += *this; }
};
#endif

inline Quad& quad(double* first) { return *reinterpret_cast<Quad*>(first); }
inline const Quad& quad(const double* first) { return *reinterpret_cast<const Quad*>(first); }

}  // namespace pyppp
