#include <tuple>

#include "bindings/arrays.hpp"
#include "decode/row_writer.hpp"

namespace pyppp {
namespace {

using ColumnArgument = std::tuple<std::string, py::array, int, int, char>;

std::string rows_as_text(const std::vector<ColumnArgument>& arguments, const std::string& ending) {
  const py::ssize_t count = arguments.empty() ? 0 : std::get<1>(arguments[0]).size();
  std::vector<TextColumn> columns;
  for (const auto& [before, values, width, decimals, padding] : arguments) {
    const bool numbers = py::isinstance<Array<double>>(values);
    const bool words = values.dtype().kind() == 'S' && (values.flags() & py::array::c_style);
    if (!(numbers || words) || values.size() != count || width < 0 || decimals < 0 ||
        decimals > kMaxWrittenDecimals) {
      throw std::invalid_argument("a column has the wrong type, length or format");
    }
    columns.push_back({before, numbers ? static_cast<const double*>(values.data()) : nullptr,
                       static_cast<const char*>(values.data()),
                       static_cast<std::size_t>(values.itemsize()), width, decimals, padding});
  }
  return without_gil([&] { return write_rows(count, columns, ending); });
}

}  // namespace

void bind_text(py::module_& module) {
  module.def("rows_as_text", &rows_as_text, "columns"_a, "ending"_a);
}

}  // namespace pyppp
