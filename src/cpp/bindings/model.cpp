#include "bindings/arrays.hpp"
#include "model/observation_model.hpp"
#include "model/solid_tide.hpp"
#include "model/troposphere.hpp"

namespace pyppp {
namespace {

using Triple = std::array<double, 3>;

Vector3 vector3(const Triple& triple) { return row3(triple.data(), 0); }

py::tuple predict(ObservationModel& model, const Rows& rows, const Array<double>& marker_ecef_m,
                  const Array<double>& sun_ecef_m, const Array<double>& moon_ecef_m,
                  const Array<std::int32_t>& link, const Array<double>& receiver_clock_m,
                  const Array<OrbitState>& orbit, const Array<ClockState>& clock) {
  const ModelInput input{sized(marker_ecef_m, 3 * rows.epochs(), "marker_ecef_m"),
                         sized(sun_ecef_m, 3 * rows.epochs(), "sun_ecef_m"),
                         sized(moon_ecef_m, 3 * rows.epochs(), "moon_ecef_m"),
                         sized(link, rows.size(), "link"),
                         sized(receiver_clock_m, rows.size(), "receiver_clock_m"),
                         sized(orbit, rows.size(), "orbit"),
                         sized(clock, rows.size(), "clock")};
  Array<Prediction> predictions(rows.size());
  Array<Partials> partials(rows.size());
  without_gil([&, first = predictions.mutable_data(), second = partials.mutable_data()] {
    model.predict(rows, input, first, second);
  });
  return py::make_tuple(predictions, partials);
}

}  // namespace

void bind_model(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(Prediction, code_m, phase_m, wide_lane_m, wind_up_cycles, sin_elevation,
                       variance_m2);
  PYBIND11_NUMPY_DTYPE(Partials, position, wet_delay, gradient);
  module.attr("PARTIALS") = py::dtype::of<Partials>();

  py::class_<PhaseCentre>(module, "PhaseCentre")
      .def(py::init([](const Triple& offset_m, double first_rad, double step_rad,
                       std::vector<double> variations_m) {
             return PhaseCentre{vector3(offset_m), first_rad, step_rad, std::move(variations_m)};
           }),
           "offset_m"_a, "first_rad"_a, "step_rad"_a, "variations_m"_a);

  using Centres = std::array<PhaseCentre, 2>;
  py::class_<ObservationModel>(module, "ObservationModel")
      .def(py::init([](const Triple& enu_m, bool troposphere) {
             return ObservationModel(vector3(enu_m), troposphere);
           }),
           "eccentricity_enu_m"_a, "troposphere"_a = true)
      .def(
          "add_link",
          [](ObservationModel& model, std::array<double, 2> frequency_hz, Centres satellite,
             Centres receiver, bool offsets_in_wide_lane) {
            return model.add_link(
                {frequency_hz, std::move(satellite), std::move(receiver), offsets_in_wide_lane});
          },
          "frequency_hz"_a, "satellite_antenna"_a, "receiver_antenna"_a,
          "satellite_offsets_in_wide_lane"_a)
      .def("predict", &predict, "rows"_a, "marker_ecef_m"_a, "sun_ecef_m"_a, "moon_ecef_m"_a,
           "link"_a, "receiver_clock_m"_a, "orbit"_a, "clock"_a);

  module.def("zenith_delay_m", py::vectorize([](double latitude_rad, double height_m) {
               const ZenithDelay delay(latitude_rad, height_m);
               return delay.hydrostatic_m + delay.wet_m;
             }),
             "latitude_rad"_a, "height_m"_a);
  module.def(
      "niell_mapping",
      [](double latitude_rad, double height_m, double day_of_year, double elevation_rad) {
        const NiellMapping mapping(latitude_rad, height_m, day_of_year);
        const double sine = std::sin(elevation_rad);
        return std::pair(mapping.hydrostatic(sine), mapping.wet(sine));
      },
      "latitude_rad"_a, "height_m"_a, "day_of_year"_a, "elevation_rad"_a);
  module.def(
      "solid_tide_m",
      [](const Triple& site_m, const Triple& sun_m, const Triple& moon_m, TimeNs time_ns) {
        const Vector3 tide =
            solid_tide_m(vector3(site_m), vector3(sun_m), vector3(moon_m), time_ns);
        return std::tuple(tide.x(), tide.y(), tide.z());
      },
      "site_ecef_m"_a, "sun_ecef_m"_a, "moon_ecef_m"_a, "time_ns"_a);
}

}  // namespace pyppp
