#include <pybind11/functional.h>

#include "bindings/arrays.hpp"
#include "model/load_harmonics.hpp"
#include "model/observation_model.hpp"
#include "model/ocean_loading.hpp"
#include "model/sampled_bodies.hpp"

namespace pyppp {
namespace {

using Triple = std::array<double, 3>;
using MaybeNumbers = std::optional<Array<double>>;

Vector3 vector3(const Triple& triple) { return row3(triple.data(), 0); }
auto triple(const Vector3& vector) { return std::tuple(vector.x(), vector.y(), vector.z()); }

LoadingRecord loading_record(const Array<double>& record) {
  return LoadingRecord(sized(record, LoadingRecord::SizeAtCompileTime, "record"));
}

py::tuple predict(ObservationModel& model, const Rows& rows, int width,
                  const Array<double>& marker_ecef_m, const Array<double>& sun_ecef_m,
                  const Array<double>& moon_ecef_m, const Array<std::int32_t>& path,
                  const Array<double>& receiver_clock_m, const Array<OrbitState>& orbit,
                  const Array<ClockState>& clock, const MaybeNumbers& yaw_rad) {
  const ModelInput input{sized(marker_ecef_m, 3 * rows.epochs(), "marker_ecef_m"),
                         sized(sun_ecef_m, 3 * rows.epochs(), "sun_ecef_m"),
                         sized(moon_ecef_m, 3 * rows.epochs(), "moon_ecef_m"),
                         sized(path, rows.size(), "path"),
                         sized(receiver_clock_m, rows.size(), "receiver_clock_m"),
                         sized(orbit, rows.size(), "orbit"),
                         sized(clock, rows.size(), "clock"),
                         yaw_rad ? sized(*yaw_rad, rows.size(), "yaw_rad") : nullptr};
  Array<double> computed_m({rows.size(), width}), variation_m(rows.size()),
      sin_elevation(rows.size()), variance_m2(rows.size()), zenith_m(rows.epochs()),
      sigma_m(rows.epochs());
  Array<Partials> partials(rows.size());
  const ModelOutput output{width,
                           computed_m.mutable_data(),
                           variation_m.mutable_data(),
                           sin_elevation.mutable_data(),
                           variance_m2.mutable_data(),
                           partials.mutable_data(),
                           zenith_m.mutable_data(),
                           sigma_m.mutable_data()};
  without_gil([&] { model.predict(rows, input, output); });
  return py::make_tuple(computed_m, variation_m, sin_elevation, variance_m2, partials, zenith_m,
                        sigma_m);
}

py::tuple zenith_delays(ObservationModel& model, const Array<TimeNs>& time_ns,
                        const Array<double>& marker_ecef_m, bool wet) {
  const py::ssize_t count = time_ns.size();
  const double* const markers = sized(marker_ecef_m, 3 * count, "marker_ecef_m");
  std::vector<double> delay_m(count, kMissing), sigma_m(count, kMissing);
  without_gil([&, times = time_ns.data()] {
    for (py::ssize_t k = 0; k < count; ++k) {
      const Site site(row3(markers, k));
      if (!std::isfinite(site.height_m)) continue;
      const TroposphereState zenith = model.troposphere(times[k], site);
      delay_m[k] = zenith.hydrostatic_m + wet * zenith.wet_m;
      sigma_m[k] = zenith.sigma_m;
    }
  });
  return py::make_tuple(to_array(std::move(delay_m)), to_array(std::move(sigma_m)));
}

Array<double> bodies_ecef_m(const Array<double>& nodes_m, TimeNs start_ns, TimeNs step_ns,
                            double start_rad, double turn_per_step_rad,
                            const Array<TimeNs>& time_ns) {
  const int bodies = static_cast<int>(nodes_m.shape(0)), nodes = static_cast<int>(nodes_m.shape(1));
  if (nodes < 2 || step_ns <= 0) throw std::invalid_argument("the bodies have too few samples");
  const SampledBodies sampled{sized(nodes_m, 3 * bodies * nodes, "nodes_m"),
                              bodies,
                              nodes,
                              start_ns,
                              step_ns,
                              start_rad,
                              turn_per_step_rad};
  Array<double> ecef_m({py::ssize_t{bodies}, time_ns.size(), py::ssize_t{3}});
  sampled.ecef_m(time_ns.data(), time_ns.size(), ecef_m.mutable_data());
  return ecef_m;
}

std::pair<double, double> mapped(const Mapping& mapping, double elevation_rad) {
  return {mapping.hydrostatic(std::sin(elevation_rad)), mapping.wet(std::sin(elevation_rad))};
}

void bind_model_parts(py::module_& module) {
  py::class_<PhaseCentre, std::shared_ptr<PhaseCentre>>(module, "PhaseCentre")
      .def(
          py::init([](const Triple& offset_m, double first_rad, double step_rad,
                      const py::array_t<double, py::array::c_style | py::array::forcecast>& table) {
            const int azimuths = table.ndim() == 2 ? static_cast<int>(table.shape(0)) : 1;
            return PhaseCentre(Xyz::of(offset_m.data()), first_rad, step_rad,
                               {table.data(), table.data() + table.size()}, std::max(azimuths, 1));
          }));

  using Columns = std::vector<std::array<double, 7>>;
  py::class_<TroposphereGrid>(module, "TroposphereGrid")
      .def(py::init([](double north_rad, double row_step_rad, double west_rad, int rows,
                       int columns, std::vector<TimeNs> time_ns, TimeNs reach_ns,
                       std::function<Columns(int, int)> node) {
        return TroposphereGrid(
            {north_rad, row_step_rad, west_rad, rows, columns}, std::move(time_ns), reach_ns,
            [node](int row, int column) {
              std::vector<TroposphereColumn> column_by_time;
              for (const auto& v : node(row, column)) {
                column_by_time.push_back({v[0], v[1], v[2], v[3], v[4], v[5], v[6]});
              }
              return column_by_time;
            });
      }));

  py::class_<OceanLoading>(module, "OceanLoading")
      .def(py::init([](TimeNs start_ns, TimeNs end_ns, std::function<MaybeNumbers(Triple)> find) {
        return OceanLoading(start_ns, end_ns, [find](const Vector3& ecef_m) {
          const py::gil_scoped_acquire locked;
          const MaybeNumbers record = find({ecef_m.x(), ecef_m.y(), ecef_m.z()});
          return record ? std::optional(loading_record(*record)) : std::nullopt;
        });
      }));
  module.def("bodies_ecef_m", &bodies_ecef_m);
  module.def("load_harmonics_m",
             [](double latitude_rad, double longitude_rad, const Array<double>& vertical_m,
                const Array<double>& horizontal_m) {
               const auto harmonics_m = load_harmonics_m(
                   latitude_rad, longitude_rad, to_vector(vertical_m), to_vector(horizontal_m));
               return Array<double>({harmonics_m.rows(), harmonics_m.cols()}, harmonics_m.data());
             });
  module.def("ocean_loading_enu_m", [](const Array<double>& record, TimeNs start_ns, TimeNs step_ns,
                                       int count) {
    Array<double> enu_m({count, 3});
    ocean_loading_enu_m(loading_record(record), start_ns, step_ns, count, enu_m.mutable_data());
    return enu_m;
  });
}

/// The terms one by one, so that each can be tested.
void bind_model_terms(py::module_& module) {
  module.def("zenith_delay_m", py::vectorize([](double latitude_rad, double height_m) {
               const ZenithDelay delay(latitude_rad, height_m);
               return delay.hydrostatic_m + delay.wet_m;
             }));
  module.def("niell_mapping",
             [](double latitude_rad, double height_m, double day_of_year, double elevation_rad) {
               return mapped(niell_mapping(latitude_rad, height_m, day_of_year), elevation_rad);
             });
  module.def("solid_tide_m", [](const Triple& site_m, const Triple& sun_m, const Triple& moon_m,
                                TimeNs time_ns) {
    return triple(SolidTide().at_m(vector3(site_m), vector3(sun_m), vector3(moon_m), time_ns));
  });
  module.def("pole_tide_m", [](const Triple& site_m, const std::array<double, 2>& wobble_rad) {
    return triple(pole_tide_m(vector3(site_m), wobble_rad));
  });
}

}  // namespace

void bind_model(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(Partials, position, wet_delay, gradient);
  module.attr("PARTIALS") = py::dtype::of<Partials>();
  bind_model_parts(module);
  bind_model_terms(module);

  using Centre = std::shared_ptr<PhaseCentre>;
  py::class_<PathBand>(module, "PathBand").def(py::init<double, double, Centre, Centre>());
  py::class_<ObservationModel>(module, "ObservationModel")
      .def(py::init([](const Triple& enu_m, bool troposphere) {
             return ObservationModel(vector3(enu_m), troposphere);
           }),
           "eccentricity_enu_m"_a, "troposphere"_a = true)
      .def(
          "set_tables",
          [](ObservationModel& model, std::optional<TroposphereGrid> climate,
             std::optional<TroposphereGrid> weather, const std::array<double, 2>& wobble_rad,
             std::optional<std::shared_ptr<AttitudeTable>> attitudes,
             std::optional<OceanLoading> loading) {
            model.set_tables({{std::move(climate), std::move(weather)},
                              wobble_rad,
                              attitudes.value_or(nullptr),
                              std::move(loading)});
          },
          "climate"_a = py::none(), "weather"_a = py::none(), "wobble_rad"_a = std::array{0.0, 0.0},
          "attitudes"_a = py::none(), "loading"_a = py::none())
      .def(
          "add_path",
          [](ObservationModel& model, std::vector<PathBand> bands, bool shares_offset,
             bool shares_variation, const std::optional<YawLaw>& yaw_law, const Triple& orbit_m) {
            return model.add_path({std::move(bands), shares_offset, shares_variation,
                                   yaw_law.value_or(YawLaw()), Xyz::of(orbit_m.data())});
          },
          "bands"_a, "shares_offset"_a = false, "shares_variation"_a = false,
          "yaw_law"_a = py::none(), "orbit_offset_m"_a = Triple{})
      .def("predict", &predict, "rows"_a, "width"_a, "marker_ecef_m"_a, "sun_ecef_m"_a,
           "moon_ecef_m"_a, "path"_a, "receiver_clock_m"_a, "orbit"_a, "clock"_a,
           "yaw_rad"_a = py::none())
      .def("zenith_delays", &zenith_delays, "time_ns"_a, "marker_ecef_m"_a, "wet"_a = true)
      .def("mapping", [](ObservationModel& model, TimeNs time_ns, const Triple& marker_m,
                         double elevation_rad) {
        const Site site(vector3(marker_m));
        if (!std::isfinite(site.height_m)) throw std::invalid_argument("no place on Earth");
        return mapped(model.troposphere(time_ns, site).mapping, elevation_rad);
      });
}

}  // namespace pyppp
