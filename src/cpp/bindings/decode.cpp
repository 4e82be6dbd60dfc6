#include <pybind11/stl/filesystem.h>

#include <fstream>

#include "bindings/arrays.hpp"
#include "decode/observation_records.hpp"
#include "decode/product_records.hpp"

namespace pyppp {
namespace {

constexpr int kMaxTypes = 999;  // the width of the header's count

template <typename T>
Array<T> column_array(Column<T>& column, std::vector<py::ssize_t> shape = {}) {
  if (shape.empty()) shape = {static_cast<py::ssize_t>(column.size())};
  T* const data = column.release();
  return Array<T>(shape, data, py::capsule(data, [](void* p) { std::free(p); }));
}

/// `next_piece` returns bytes, empty at the end, or None if the text broke off.
std::unique_ptr<LineReader> lines_of_pieces(const py::function& next_piece) {
  return std::make_unique<LineReader>(
      [next_piece, piece = py::object()]() mutable -> std::optional<Text> {
        const py::gil_scoped_acquire locked;
        piece = py::object();  // so that its memory serves the next
        piece = next_piece();
        if (piece.is_none()) return std::nullopt;
        return Text(piece.cast<py::bytes>());
      });
}

/// Needs no GIL, and one buffer that stays in the processor's cache.
std::unique_ptr<LineReader> lines_of_file(const std::filesystem::path& path) {
  const auto file = std::make_shared<std::ifstream>(path, std::ios::binary);
  return std::make_unique<LineReader>([file, buffer = std::vector<char>(1 << 17)]() mutable {
    file->read(buffer.data(), static_cast<std::streamsize>(buffer.size()));
    if (file->bad() || !file->is_open()) throw LimitError("reading failed", 0);
    return std::optional<Text>(Text(buffer.data(), static_cast<std::size_t>(file->gcount())));
  });
}

py::object header_lines(LineReader& lines) {
  const auto header = without_gil([&] { return read_header_lines(lines); });
  if (!header) return py::none();
  py::list texts;
  for (const std::string& line : *header) texts.append(py::bytes(line));
  return texts;
}

py::dict decode_observations(LineReader& lines, int major_version, bool compact,
                             const std::array<std::vector<int>, kSystemCount>& column_of_type,
                             const std::vector<std::string>& labels) {
  for (const auto& columns : column_of_type) {
    const bool valid =
        std::all_of(columns.begin(), columns.end(), [](int column) { return column < kMaxTypes; });
    if (!valid || (major_version < 3 && columns.size() != column_of_type[0].size())) {
      throw std::invalid_argument("the layout's columns do not fit the version");
    }
  }
  const ObservationLayout layout{major_version, column_of_type, labels};
  ObservationRecords records = without_gil(
      [&] { return compact ? decode_hatanaka(lines, layout) : decode_rinex(lines, layout); });

  py::list systems, most_fields, header_records;
  for (SystemRecords& system : records.systems) {
    const std::vector<py::ssize_t> shape{static_cast<py::ssize_t>(system.prn.size()),
                                         system.columns};
    most_fields.append(system.most_fields);
    systems.append(py::make_tuple(column_array(system.epoch), column_array(system.prn),
                                  column_array(system.values, shape),
                                  column_array(system.loss_of_lock, shape)));
  }
  for (const auto& [line, text] : records.header_records) {
    header_records.append(py::make_tuple(line, py::bytes(text)));
  }
  return py::dict("time_ns"_a = column_array(records.time_ns),
                  "flag"_a = column_array(records.flag), "systems"_a = systems,
                  "most_fields"_a = most_fields, "header_records"_a = header_records,
                  "damage"_a = records.damage);
}

py::dict clock_columns(ClockRecords& records) {
  return py::dict("time_ns"_a = column_array(records.time_ns),
                  "satellite"_a = column_array(records.satellite),
                  "offset_s"_a = column_array(records.offset_s), "damage"_a = records.damage);
}

}  // namespace

void bind_decode(py::module_& module) {
  static const py::handle limit_error = py::exception<LimitError>(module, "LimitError").release();
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const LimitError& error) {
      PyErr_SetObject(limit_error.ptr(), py::make_tuple(error.what(), error.line).ptr());
    }
  });
  py::class_<Damage>(module, "Damage")
      .def_readonly("first", &Damage::first)
      .def_readonly("count", &Damage::count)
      .def_readonly("truncated", &Damage::truncated);
  py::class_<LineReader>(module, "Lines")
      .def_static("of_pieces", &lines_of_pieces, "next_piece"_a)
      .def_static("of_file", &lines_of_file, "path"_a)
      .def_property_readonly("number", &LineReader::number)
      .def("at_end", &LineReader::at_end)
      .def("header", &header_lines);
  module.def("decode_observations", &decode_observations, "lines"_a, "major_version"_a, "compact"_a,
             "column_of_type"_a, "labels"_a);
  module.def(
      "decode_clocks",
      [](LineReader& lines) {
        ClockRecords records = without_gil([&] { return decode_clocks(lines); });
        return clock_columns(records);
      },
      "lines"_a);
  module.def(
      "decode_sp3",
      [](LineReader& lines) {
        OrbitRecords records = without_gil([&] { return decode_sp3(lines); });
        const auto count = static_cast<py::ssize_t>(records.time_ns.size());
        py::dict columns = clock_columns(records);
        columns["position_ecef_m"] = column_array(records.position_ecef_m, {count, 3});
        columns["manoeuvre"] = column_array(records.manoeuvre);
        columns["predicted"] = column_array(records.predicted);
        columns["epoch_ns"] = column_array(records.epoch_ns);
        columns["doubtful_ns"] = records.doubtful_ns;
        columns["low_orbiters"] = records.low_orbiters;
        return columns;
      },
      "lines"_a);
  module.def("parse_time", &parse_time, "text"_a);
}

}  // namespace pyppp
