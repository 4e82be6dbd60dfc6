#include "orbit/attitude.hpp"

#include <algorithm>

namespace pyppp {
namespace {

/// Empirical. The sign of the Sun's angle decides a turn's direction. This near zero, the products
/// of two centres were seen to disagree on it.
constexpr double kDoubtfulBetaRad = 0.4 * kRadPerDeg;
/// Empirical: operators switch to and from orbit-normal flight this near the published angle.
constexpr double kDoubtfulSwitchRad = 1.0 * kRadPerDeg;
constexpr double kRecoveryS = 1800.0;  // of Block IIA after the shadow; empirical

/// Every turn in one form: as the orbit's angle from noon or midnight passes zero, the turn's own
/// angle rises from near zero through a right angle to near half a circle.
class Passage {
 public:
  Passage(const OrbitFrame& frame, const Xyz& sun)
      : noon(dot(sun, frame.radial) > 0.0),
        beta_rad(std::asin(std::clamp(dot(sun, frame.normal), -1.0, 1.0))),
        at_rad(angle_rad((noon ? -1.0 : 1.0) * dot(sun, frame.forward()),
                         std::abs(dot(sun, frame.radial)))),
        tan_beta_(std::tan(std::abs(beta_rad))),
        frame_(frame) {}

  const bool noon;
  const double beta_rad, at_rad;

  double nominal(double orbit_rad) const { return angle_rad(tan_beta_, -std::sin(orbit_rad)); }

  double yaw_rad(double turned_rad) const {
    return std::copysign(1.0, -beta_rad) * (noon ? turned_rad : kPi - turned_rad);
  }

  /// The shadow's half length along the orbit; zero outside the eclipse season.
  double shadow_rad() const {
    const double cos_edge = std::sqrt(1.0 - square(kEarthRadiusM / frame_.radius_m));
    return std::acos(std::min(cos_edge / std::cos(beta_rad), 1.0));
  }

  /// NaN where the satellite keeps the nominal yaw.
  double turned_rad(Turn turn, const YawLaw& law) const {
    const double rate = law.rate_radps / frame_.rate_radps, beta = std::abs(beta_rad);
    switch (turn) {
      case Turn::kCatchUp:
        return catch_up(rate, beta_rad * law.bias_rad > 0.0 && beta < std::abs(law.bias_rad));
      case Turn::kCentred:
        if (rate * std::abs(at_rad) > std::abs(nominal(at_rad) - 0.5 * kPi)) break;
        return 0.5 * kPi + rate * at_rad;
      case Turn::kEvenInShadow:
        if (const double edge = shadow_rad(); std::abs(at_rad) < edge) {
          return 0.5 * kPi + (nominal(edge) - 0.5 * kPi) * at_rad / edge;
        }
        break;
      case Turn::kFastInShadow:
        if (const double edge = shadow_rad(); std::abs(at_rad) < edge) {
          return std::min(nominal(-edge) + rate * (at_rad + edge), nominal(edge));
        }
        break;
      case Turn::kBentSun: {
        const double along = std::cos(beta) * std::sin(at_rad), reach = std::sin(law.window_rad);
        if (beta > law.beta_rad || std::abs(along) > reach) break;
        const double share = 0.5 + 0.5 * std::cos(kPi * along / reach);
        return angle_rad(share * std::sin(law.beta_rad) + (1.0 - share) * std::sin(beta), -along);
      }
      case Turn::kCosine: {
        if (beta > law.beta_rad || std::abs(at_rad) > law.window_rad) break;
        const double since_s = (at_rad + law.window_rad) / frame_.rate_radps;
        const double phase_rad = std::min(2.0 * kPi * since_s / law.period_s, kPi);
        return 0.5 * kPi + (nominal(-law.window_rad) - 0.5 * kPi) * std::cos(phase_rad);
      }
      case Turn::kHeldSun:
        if (beta > law.beta_rad) break;
        return angle_rad(std::tan(law.beta_rad), -std::sin(at_rad));
      default:
        break;
    }
    return kMissing;
  }

  /// Where the nominal turn may be too fast for a satellite of any kind. Empirical.
  bool fast() const {
    constexpr double kLowSunRad = 4.0 * kRadPerDeg, kTurnRad = 12.0 * kRadPerDeg;
    return std::abs(beta_rad) < kLowSunRad && std::abs(at_rad) < kTurnRad;
  }

  bool in_shadow() const { return !noon && std::abs(at_rad) < shadow_rad(); }

 private:
  double catch_up(double rate, bool reversed) const {
    if (tan_beta_ * rate >= 1.0) return kMissing;
    const double start_rad = -std::sqrt(tan_beta_ / rate - square(tan_beta_));
    if (at_rad < start_rad) return kMissing;
    const double since_rad = rate * (at_rad - start_rad);
    const double turned = nominal(start_rad) + (reversed ? -since_rad : since_rad);
    const bool behind = reversed ? turned > nominal(at_rad) - 2.0 * kPi : turned < nominal(at_rad);
    return behind ? turned : kMissing;
  }

  double tan_beta_;
  const OrbitFrame& frame_;
};

}  // namespace

OrbitFrame OrbitFrame::of(const Xyz& position_m, const Xyz& velocity_mps) {
  const Xyz momentum = cross(position_m, velocity_mps);
  const double radius2 = dot(position_m, position_m), size = std::sqrt(dot(momentum, momentum));
  return {unit(position_m), 1.0 / size * momentum, std::sqrt(radius2), size / radius2};
}

Yaw modelled_yaw(const YawLaw& law, const OrbitFrame& frame, const Xyz& sun) {
  const Passage passage(frame, sun);
  const Turn turn = passage.noon ? law.noon : law.midnight;
  const double beta = std::abs(passage.beta_rad);
  const double turned_rad = passage.turned_rad(turn, law);
  const bool turning = !std::isnan(turned_rad);
  const double yaw_rad = passage.yaw_rad(turning ? turned_rad : passage.nominal(passage.at_rad));
  switch (turn) {
    case Turn::kOrbitNormal:
      return {beta < law.beta_rad ? law.bias_rad : yaw_rad,
              std::abs(beta - law.beta_rad) < kDoubtfulSwitchRad};
    case Turn::kLostInShadow: {
      const double edge = passage.shadow_rad(), end = edge + kRecoveryS * frame.rate_radps;
      return {yaw_rad, edge > 0.0 && passage.at_rad > -edge && passage.at_rad < end};
    }
    case Turn::kUnknown:
      return {yaw_rad, passage.fast() || passage.in_shadow()};
    default:
      break;
  }
  // Analysis centres differ on the bias, and so on the direction of the turns that it reverses.
  const double half_bias = turn == Turn::kCatchUp ? 0.5 * law.bias_rad : 0.0;
  const bool either_way =
      std::abs(passage.beta_rad - half_bias) < std::abs(half_bias) + kDoubtfulBetaRad;
  const bool swinging = turn == Turn::kHeldSun ? passage.fast() : turning;
  return {yaw_rad, (swinging && either_way) || (!law.trusted && (swinging || passage.fast()))};
}

}  // namespace pyppp
