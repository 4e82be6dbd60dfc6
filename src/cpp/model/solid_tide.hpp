// Displacement of a site by the solid Earth tide.
#pragma once

#include "common/gnss.hpp"
#include "common/vectors.hpp"

namespace pyppp {

/// To be added to a conventional tide-free position; all vectors are ECEF, in metres.
/// IERS Conventions 2010, 7.1.1: degrees 2 and 3 in phase (7.5, 7.6) and the four largest
/// diurnal corrections (7.12). What is left out stays near a millimetre.
Vector3 solid_tide_m(const Vector3& site_m, const Vector3& sun_m, const Vector3& moon_m,
                     TimeNs time_ns);

}  // namespace pyppp
