// Once a filter's buffers have grown, an epoch at which no arc starts or ends allocates nothing.
#include <cstdio>
#include <random>

#include "estimation/filter.hpp"

// AddressSanitizer calls this for every allocation, Eigen's too.
static long allocations = 0;
extern "C" void __sanitizer_malloc_hook(const volatile void*, std::size_t) { ++allocations; }

namespace pyppp {
namespace {

constexpr int kSatellites = 14, kEpochs = 60;

struct NoStorage : Storage {
  std::size_t append(const char*, std::size_t) override { throw std::logic_error("spilt"); }
  void read(std::size_t, char*, std::size_t) override { throw std::logic_error("spilt"); }
};

FilterSettings settings_of(bool kinematic, bool decoupled, FixMethod method, History history) {
  std::vector<std::shared_ptr<Parametrisation>> parts{
      kinematic ? std::make_shared<KinematicPosition>() : std::make_shared<StaticPosition>(),
      std::make_shared<WetDelay>(0.15, 1e-8, 1e-10), std::make_shared<ChannelCodeBias>(),
      std::make_shared<Ambiguities>(1e-9, decoupled), std::make_shared<CommonClock>()};
  if (decoupled) parts.back() = std::make_shared<DecoupledClocks>();
  const Lane wide{{1, -1}, 0.3, 0.35, decoupled ? Datum::kMeanFraction : Datum::kBestPair};
  const Lane narrow{{1, 0}, 0.25, 0.25, decoupled ? Datum::kReference : Datum::kBestPair};
  const AmbiguityResolver resolver({{{wide, narrow}, method}}, {0.999, 0.5});
  return {parts, resolver, decoupled, history, std::make_shared<NoStorage>(),
          true,  true,     0.999,     20.0,    120.0,
          4.0,   0.003,    600.0};
}

/// In the second of two blocks, which has fresh searches and an outlier.
bool allocates_nothing(FilterSettings settings) {
  Matrix cycles_m(4, 2);
  cycles_m << 0.0, 0.0, 0.4844, -0.3775, 1.0, -1.0, 0.1903, -0.2442;
  const Combinations combinations{
      {{Role::kCode, Role::kPhase, Role::kMelbourneWuebbena, Role::kGeometryFree},
       cycles_m,
       Eigen::Vector4d(8.9, 8.9, 0.7, 2.0),
       kMissing,
       Vector::Zero(4)}};
  Filter filter(std::move(settings));
  std::mt19937 random(1);
  std::normal_distribution<double> noise;
  long counts[2];
  std::vector<Estimate> estimates(kEpochs);
  for (int block = 0; block < 2; ++block) {
    std::vector<TimeNs> time_ns;
    std::vector<std::int32_t> epoch;
    std::vector<Satellite> satellite;
    std::vector<Measurement> measurements;
    std::vector<Partials> partials;
    std::vector<double> position_m, observables;
    for (int e = 0; e < kEpochs; ++e) {
      const int step = block * kEpochs + e;
      time_ns.push_back((1'600'000'000 + TimeNs{30} * step) * kNsPerSecond);
      position_m.insert(position_m.end(), {kEarthRadiusM, 0.0, 0.0});
      for (int s = 0; s < kSatellites; ++s) {
        const double elevation = 0.3 + 0.07 * s + 0.002 * step, azimuth = 2.4 * s + 0.01 * step;
        const double up = std::sin(elevation), east = std::cos(elevation) * std::sin(azimuth),
                     north = std::cos(elevation) * std::cos(azimuth);
        epoch.push_back(e);
        satellite.push_back(static_cast<Satellite>(s + 1));
        Measurement& m = measurements.emplace_back();
        m.code_variance_m2 = 0.04;
        m.phase_variance_m2 = 4e-6;
        m.group = static_cast<std::int16_t>(s % 2);
        m.fixable = true;
        partials.push_back({{-up, -east, -north}, 1.0 / up, {east / up / up, north / up / up}});
        const double outlier_m = e == 30 && s == 3 ? 50.0 : 0.0;
        observables.insert(observables.end(), {0.3 * noise(random) + outlier_m,
                                               0.002 * noise(random), 0.1 * noise(random), 0.0});
      }
    }
    const Rows rows(time_ns, epoch.data(), satellite);
    std::vector<double> residuals_m(observables.size());
    std::vector<Usage> usage(measurements.size());
    allocations = 0;
    filter.process({rows, combinations, position_m.data(), measurements.data(), observables.data(),
                    4, partials.data(), true, estimates.data(), residuals_m.data(), usage.data()});
    counts[block] = allocations;
  }
  std::printf("filter: %ld allocations at first, then %ld; %d integers\n", counts[0], counts[1],
              estimates.back().integers);
  return counts[0] > 0 && counts[1] == 0 && estimates.back().integers > 0 &&
         filter.solve_window(600.0);
}

}  // namespace
}  // namespace pyppp

int main() {
  using namespace pyppp;
  return !(allocates_nothing(settings_of(false, false, FixMethod::kSearch, History::kArcs)) &&
           allocates_nothing(settings_of(true, false, FixMethod::kSearch, History::kEpochs)) &&
           allocates_nothing(settings_of(true, true, FixMethod::kRounding, History::kNone)));
}
