#include "bindings/arrays.hpp"
#include "decode/observation_records.hpp"
#include "decode/product_records.hpp"

namespace pyppp {
namespace {

constexpr int kMaxTypes = 999;  // the width of the header's count

py::dict decode_observations(const py::bytes& data, std::size_t offset, std::int64_t lines_before,
                             int major_version, bool compact,
                             const std::array<std::vector<int>, kSystemCount>& column_of_type) {
  for (const auto& columns : column_of_type) {
    const bool valid =
        std::all_of(columns.begin(), columns.end(), [](int column) { return column < kMaxTypes; });
    if (!valid || (major_version < 3 && columns.size() != column_of_type[0].size())) {
      throw std::invalid_argument("the layout's columns do not fit the version");
    }
  }
  LineReader lines(Text(data), offset, lines_before);
  const ObservationLayout layout{major_version, column_of_type};
  ObservationRecords records = without_gil(
      [&] { return compact ? decode_hatanaka(lines, layout) : decode_rinex(lines, layout); });

  py::list systems, header_records;
  for (SystemRecords& system : records.systems) {
    const std::vector<py::ssize_t> shape{static_cast<py::ssize_t>(system.prn.size()),
                                         system.columns};
    systems.append(py::make_tuple(to_array(std::move(system.epoch)),
                                  to_array(std::move(system.prn)),
                                  to_array(std::move(system.values), shape),
                                  to_array(std::move(system.loss_of_lock), shape)));
  }
  for (const std::string& record : records.header_records) header_records.append(py::bytes(record));
  return py::dict("time_ns"_a = to_array(std::move(records.time_ns)),
                  "flag"_a = to_array(std::move(records.flag)), "systems"_a = systems,
                  "header_records"_a = header_records, "damage"_a = records.damage,
                  "offset"_a = lines.offset(), "lines_before"_a = lines.number());
}

py::dict clock_columns(ClockRecords& records) {
  return py::dict("time_ns"_a = to_array(std::move(records.time_ns)),
                  "satellite"_a = to_array(std::move(records.satellite)),
                  "offset_s"_a = to_array(std::move(records.offset_s)),
                  "damage"_a = records.damage);
}

}  // namespace

void bind_decode(py::module_& module) {
  py::class_<Damage>(module, "Damage")
      .def_readonly("first", &Damage::first)
      .def_readonly("count", &Damage::count)
      .def_readonly("truncated", &Damage::truncated);
  module.def("decode_observations", &decode_observations, "data"_a, "offset"_a, "lines_before"_a,
             "major_version"_a, "compact"_a, "column_of_type"_a);
  module.def(
      "decode_clocks",
      [](const py::bytes& data, std::size_t offset, std::int64_t lines_before) {
        const LineReader lines(Text(data), offset, lines_before);
        ClockRecords records = without_gil([&] { return decode_clocks(lines); });
        return clock_columns(records);
      },
      "data"_a, "offset"_a, "lines_before"_a);
  module.def(
      "decode_sp3",
      [](const py::bytes& data) {
        const LineReader lines(Text(data), 0, 0);
        OrbitRecords records = without_gil([&] { return decode_sp3(lines); });
        const auto count = static_cast<py::ssize_t>(records.time_ns.size());
        py::dict columns = clock_columns(records);
        columns["position_ecef_m"] = to_array(std::move(records.position_ecef_m), {count, 3});
        columns["manoeuvre"] = to_array(std::move(records.manoeuvre));
        columns["predicted"] = to_array(std::move(records.predicted));
        return columns;
      },
      "data"_a);
  module.def("parse_time", &parse_time, "text"_a);
}

}  // namespace pyppp
