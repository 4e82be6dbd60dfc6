#include <pybind11/stl/filesystem.h>

#include <fstream>

#include "bindings/blocks.hpp"
#include "decode/gzip_member.hpp"
#include "decode/navigation_records.hpp"
#include "decode/observation_records.hpp"
#include "decode/product_records.hpp"
#include "decode/row_writer.hpp"
#include "decode/table_records.hpp"

namespace pyppp {
namespace {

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

py::bytes unpacked(GzipMember& member, const py::bytes& packed, py::ssize_t most) {
  const Text data(packed);
  auto room = py::reinterpret_steal<py::object>(PyBytes_FromStringAndSize(nullptr, most));
  if (!room) throw py::error_already_set();
  char* const out = PyBytes_AS_STRING(room.ptr());
  const std::size_t size = without_gil([&] {
    if (!data.empty()) member.feed(data);
    return member.read(out, static_cast<std::size_t>(most));
  });
  PyObject* piece = room.release().ptr();
  if (_PyBytes_Resize(&piece, static_cast<py::ssize_t>(size)) < 0) throw py::error_already_set();
  return py::reinterpret_steal<py::bytes>(piece);
}

py::object header_lines(LineReader& lines) {
  const auto header = without_gil([&] { return read_header_lines(lines); });
  if (!header) return py::none();
  py::list texts;
  for (const std::string& line : *header) texts.append(py::bytes(line));
  return texts;
}

/// Per system and declared type: its signal, or none to skip it, and its scale factor.
using TypeLists = std::array<std::vector<std::pair<std::optional<Signal>, double>>, kSystemCount>;

std::unique_ptr<ObservationDecoder> make_decoder(LineReader& lines, int major_version, bool compact,
                                                 const TypeLists& types,
                                                 const std::vector<std::string>& labels) {
  ObservationLayout layout{major_version, {}, {}, labels};
  for (int system = 0; system < kSystemCount; ++system) {
    const std::size_t count = layout.type_count[system] = types[system].size();
    if (count > kMaxTypes || (major_version < 3 && count != types[0].size())) {
      throw std::invalid_argument("the lists of types do not fit the version");
    }
    for (std::size_t type = 0; type < count; ++type) {
      const auto& [signal, scale_factor] = types[system][type];
      if (signal) layout.wanted[system].push_back({type, *signal, scale_factor});
    }
  }
  return (compact ? hatanaka_decoder : rinex_decoder)(lines, std::move(layout));
}

py::object next_block(ObservationDecoder& decoder, std::size_t max_epochs, std::size_t max_sights) {
  return block_tuple(without_gil([&] { return decoder.next_block(max_epochs, max_sights); }));
}

py::list header_records(const ObservationDecoder& decoder) {
  py::list records;
  for (const auto& [line, text] : decoder.header_records) {
    records.append(py::make_tuple(line, py::bytes(text)));
  }
  return records;
}

py::dict clock_columns(ClockRecords& records) {
  return py::dict("time_ns"_a = column_array(records.time_ns),
                  "satellite"_a = column_array(records.satellite),
                  "offset_s"_a = column_array(records.offset_s), "damage"_a = records.damage);
}

py::tuple antenna_places(LineReader& lines) {
  const AntennaIndex index = without_gil([&] { return index_antex(lines); });
  py::list places;
  for (const auto& [line, first_byte, last_byte, type, validity] : index.places) {
    const auto limit = [](const auto& own) {
      return py::make_tuple(own.first, py::bytes(own.second));
    };
    places.append(py::make_tuple(py::bytes(type), line, first_byte, last_byte,
                                 py::make_tuple(limit(validity[0]), limit(validity[1]))));
  }
  return py::make_tuple(places, index.damage);
}

using ColumnArgument = std::tuple<std::string, py::array, int, int, char>;

py::str rows_as_text(const std::vector<ColumnArgument>& arguments, const std::string& ending) {
  const py::ssize_t count = arguments.empty() ? 0 : std::get<1>(arguments[0]).size();
  std::vector<TextColumn> columns;
  for (const auto& [before, values, width, decimals, padding] : arguments) {
    const bool numbers = py::isinstance<py::array_t<double>>(values);
    if (!(numbers || values.dtype().kind() == 'S') || values.ndim() != 1 ||
        values.itemsize() == 0 || values.size() != count || width < 0 || decimals < 0 ||
        decimals > kMaxWrittenDecimals) {
      throw std::invalid_argument("a column has the wrong type, length or format");
    }
    const auto word_size = static_cast<std::size_t>(numbers ? 0 : values.itemsize());
    columns.push_back({before, static_cast<const char*>(values.data()), values.strides(0),
                       word_size, width, decimals, padding});
  }
  const Column<char> text = without_gil([&] { return write_rows(count, columns, ending); });
  return {text.empty() ? "" : text.data(), text.size()};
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
  py::class_<GzipMember>(module, "GzipMember")
      .def(py::init())
      .def("unpack", &unpacked)
      .def_property_readonly("ended", &GzipMember::ended)
      .def_property_readonly("stated_crc", &GzipMember::stated_crc)
      .def("unused", [](const GzipMember& member) { return py::bytes(member.unused()); });
  py::class_<LineReader>(module, "Lines")
      .def_static("of_pieces", &lines_of_pieces)
      .def_static("of_file", &lines_of_file)
      .def_property_readonly("number", &LineReader::number)
      .def_property_readonly("bytes_read", &LineReader::bytes)
      .def("at_end", &LineReader::at_end)
      .def("header", &header_lines);
  py::class_<ObservationDecoder>(module, "ObservationDecoder")
      .def(py::init(&make_decoder), py::keep_alive<1, 2>())
      .def("next_block", &next_block)
      .def_readonly("epoch_count", &ObservationDecoder::epoch_count)
      .def_readonly("has_system", &ObservationDecoder::has_system)
      .def_readonly("most_fields", &ObservationDecoder::most_fields)
      .def_property_readonly("header_records", &header_records)
      .def_readonly("marks_ns", &ObservationDecoder::marks_ns)
      .def_readonly("site_event", &ObservationDecoder::site_event)
      .def_readonly("damage", &ObservationDecoder::damage);
  module.def("decode_clocks", [](LineReader& lines) {
    ClockRecords records = without_gil([&] { return decode_clocks(lines); });
    return clock_columns(records);
  });
  module.def("decode_sp3", [](LineReader& lines) {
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
  });
  PYBIND11_NUMPY_DTYPE(NavigationFields, value, time_ns, line, satellite, ionosphere, message);
  module.def("decode_navigation", [](LineReader& lines, int major_version, char system) {
    NavigationRecords decoded =
        without_gil([&] { return decode_navigation(lines, major_version, system); });
    return py::make_tuple(to_array(std::move(decoded.records)), decoded.damage);
  });
  module.def("decode_orbex", [](LineReader& lines) {
    AttitudeRecords records = without_gil([&] { return decode_orbex(lines); });
    const auto count = static_cast<py::ssize_t>(records.time_ns.size());
    return py::make_tuple(to_array(std::move(records.time_ns)),
                          to_array(std::move(records.satellite)),
                          to_array(std::move(records.quaternion), {count, 4}), records.damage);
  });
  module.def("index_antex", &antenna_places);
  module.def("decode_numbers",
             [](const py::bytes& data) { return to_array(decode_numbers(Text(data))); });
  module.def("rows_as_text", &rows_as_text);
  module.def("parse_time", &parse_time);
}

}  // namespace pyppp
